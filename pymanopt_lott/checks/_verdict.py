"""The outcome of a check."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pymanopt_lott.kernels.types import Array


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether a check passed, and the figures behind that. Its truth value is ``passed``.

    Attributes:
        passed: Whether the check found nothing wrong.
        message: What it found, and on a failure the likely cause.
        figures: What it measured, by name. A Taylor test has ``slope`` (NaN if the model is
            exact to rounding) and ``expected_slope``.
        steps: The step lengths of a Taylor test, or the bonds of `check_invariance`.
        errors: The error at each of the ``steps``.
        noise: The level below which each error counts as rounding.
    """

    passed: bool
    message: str
    figures: Mapping[str, float]
    steps: Array = field(repr=False)
    errors: Array = field(repr=False)
    noise: Array = field(repr=False)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return f"{'Passed' if self.passed else 'FAILED'}: {self.message}"

    def plot(self) -> Any:
        """A Matplotlib figure of the errors, beside the noise and the slope expected."""
        from pymanopt_lott.edges.verdict_plot import plot_verdict

        return plot_verdict(self)
