"""The result of `complete`."""

import math
from dataclasses import dataclass, field
from typing import Any

from pymanopt_lott.adapters.template import Labels, Template
from pymanopt_lott.base.validation import abbreviate
from pymanopt_lott.completion.plot import plot_run
from pymanopt_lott.search.progress import Record, StopReason
from pymanopt_lott.tensor.train import TensorTrain


@dataclass(frozen=True, repr=False, eq=False)
class Completion:
    """The result of `complete`.

    Attributes:
        tensor: The fit, with left-orthogonal cores.
        stop_reason: Why the run ended.
        training_error: The relative error on the samples that the fit used.
        validation_error: The relative error on entries that were held out until the final
            fit. They lie as the holes do, so it estimates the error of the fills, noise
            included. NaN if nothing was held out, or if the run was cut short while
            the fit might still remember those entries from ``initial``.
        history: A `Record` for every point, from the first to the one returned.
        labels: For xarray and pandas data, each mode's name with a ``pandas.Index`` of its
            labels, in the order of ``tensor``'s indices. Else None.
    """

    tensor: TensorTrain
    stop_reason: StopReason
    training_error: float
    validation_error: float
    history: tuple[Record, ...]
    labels: Labels | None
    _template: Template = field(kw_only=True)
    _method: str | None = field(default=None, kw_only=True)

    @property
    def converged(self) -> bool:
        """Whether the run finished, with a fit that the samples bear out."""
        return self.stop_reason in (StopReason.TOLERANCE, StopReason.NOISE_FLOOR)

    def filled(self) -> Any:
        """A float64 copy of the input with its holes filled, and its observed entries as given.

        Labelled data keeps its type and labels. `Samples` give a NumPy array, with the
        weighted mean of any repeated measurements.

        Raises:
            MemoryError: At once, if the result is larger than this machine's memory.
        """
        return self._template.fill(self.tensor)

    def plot(self) -> Any:
        """A Matplotlib figure of the errors by step, and of each bond's singular values."""
        return plot_run(self.history, self.stop_reason, self.tensor)

    def __repr__(self) -> str:
        last, error = self.history[-1], self.validation_error
        shape, rank = abbreviate(self.tensor.shape), abbreviate(self.tensor.rank)
        return (
            f"Completion(shape={shape}, rank={rank})\n"
            f"  {'converged' if self.converged else 'NOT converged'} after {last.iteration} steps "
            f"in {last.time:.2f} s: {self.stop_reason.value}\n"
            f"  relative error: {self.training_error:.3g} on the samples, "
            f"{'unknown' if math.isnan(error) else f'{error:.3g}'} on held-out entries"
            + (f"\n  chosen: {self._method}" if self._method else "")
        )
