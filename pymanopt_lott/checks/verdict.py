"""The outcome of a check, with its picture."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pymanopt_lott.base.optional import require
from pymanopt_lott.base.types import Array


@dataclass(frozen=True, eq=False)
class Verdict:
    """The outcome of a check. It is true if the check passed, and prints its message.

    Attributes:
        passed: Whether the check found nothing wrong.
        message: What it found, and after a failure, the likely cause.
        figures: What it measured, by name. A Taylor test has the ``slope`` of the error against the
            step on logarithmic axes, and the ``expected_slope``. The slope is NaN if the prediction
            is exact up to rounding error.
        steps: The step lengths of a Taylor test, or the numbers of the bonds that
            `check_invariance` rotated.
        errors: The error at each of the ``steps``.
        noise: For each of the ``errors``, the level below which it counts as rounding error.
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
        """Return a Matplotlib figure of the errors, the rounding level and the expected slope."""
        figure, axes = require("matplotlib.pyplot", "plot").subplots(layout="constrained")
        steps = self.steps
        errors = self.errors
        expected = self.figures.get("expected_slope")
        axes.plot(steps, errors, "o", markersize=4, label="error")
        axes.plot(steps, self.noise, "_:", color="grey", label="rounding lies below")
        axes.set_yscale("log", nonpositive="mask")
        if expected is None:
            axes.set(xlabel="rotated bond", ylabel="change of the cost")
            axes.xaxis.get_major_locator().set_params(integer=True)
        else:
            axes.set(xscale="log", xlabel="relative step", ylabel="error of the model")
            axes.set_ylim(axes.get_ylim())
            for anchor in np.flatnonzero(errors > self.noise)[:1]:
                line = errors[anchor] * (steps / steps[anchor]) ** expected
                axes.plot(steps, line, "--", label=f"slope {expected:.0f}")
        axes.set_title("Passed" if self else "Failed")
        axes.legend()
        return figure
