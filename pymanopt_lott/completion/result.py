"""What `complete` reports: while it runs, and when it is done."""

import enum
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.train import TensorTrain

Labels = dict[Hashable, Any]


class StopReason(enum.Enum):
    """Why `complete` stopped. Only the first two count as converged."""

    TOLERANCE = "the residual reached the tolerance"
    NOISE_FLOOR = "no closer fit predicted the held-out entries better"
    NOT_RECOVERED = "the samples do not bear out the fit's predictions"
    RANK_LIMIT = "the data needs a higher rank than was allowed"
    MAX_ITERATIONS = "max_iterations was reached"
    MAX_TIME = "max_time was reached"
    CALLBACK = "the callback asked to stop"
    INTERRUPTED = "the run was interrupted"
    DATA_LOST = "the cluster that held the samples was lost"


class CompletionWarning(UserWarning):
    """The samples do not determine the tensor, or the fit did not recover it."""


class DataLostError(ConnectionError):
    """The cluster that held the samples is gone.

    Attributes:
        best: From `complete`, the best fit so far, to pass as ``initial=`` to a new run.
            None if no fit had begun.
    """

    best: "Completion | None" = None


class Record(NamedTuple):
    """One point of a run. Errors are relative, in the (weighted) Euclidean norm.

    Attributes:
        iteration: The number of steps taken, in all stages.
        time: The seconds since the call.
        training_error: The error on the samples being fitted.
        validation_error: The error on the held-out samples; NaN where it was not measured.
        rank: All ``d + 1`` ranks, spare directions included.
    """

    iteration: int
    time: float
    training_error: float
    validation_error: float
    rank: Ranks


class Progress(NamedTuple):
    """What a callback receives after each step.

    Attributes:
        iteration: The number of steps taken, in all stages.
        time: The seconds since the call.
        training_error: The relative error on the samples being fitted.
        validation_error: The lowest held-out error so far; NaN before the first.
        tensor: A copy of the current fit, in the data's units. It can go to ``initial=``.
    """

    iteration: int
    time: float
    training_error: float
    validation_error: float
    tensor: TensorTrain


@dataclass(frozen=True, repr=False, eq=False)
class Completion:
    """The result of `complete`.

    Attributes:
        tensor: The fit, with left-orthogonal cores.
        stop_reason: Why the run ended.
        training_error: The relative error on the samples that the fit used.
        validation_error: The relative error on entries that were held out until the final
            fit. It estimates the error on unseen entries, noise included, if the holes
            lie at random. NaN if nothing was held out, or if the run was cut short while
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
    _fill: Callable[[TensorTrain], Any] = field(kw_only=True)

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
        return self._fill(self.tensor)

    def plot(self) -> Any:
        """A Matplotlib figure of the errors by step, and of each bond's singular values."""
        from pymanopt_lott.edges.plotting import plot_completion

        return plot_completion(self)

    def __repr__(self) -> str:
        last, error = self.history[-1], self.validation_error
        shape, rank = abbreviate(self.tensor.shape), abbreviate(self.tensor.rank)
        return (
            f"Completion(shape={shape}, rank={rank})\n"
            f"  {'converged' if self.converged else 'NOT converged'} after {last.iteration} steps "
            f"in {last.time:.2f} s: {self.stop_reason.value}\n"
            f"  relative error: {self.training_error:.3g} on the samples, "
            f"{'unknown' if math.isnan(error) else f'{error:.3g}'} on held-out entries"
        )


def abbreviate(sizes: tuple[int, ...]) -> str:
    """A shape or ranks as text, without the middle of a long one."""
    shown = sizes if len(sizes) <= 12 else (*sizes[:5], "...", *sizes[-5:])
    return f"({', '.join(map(str, shown))})"
