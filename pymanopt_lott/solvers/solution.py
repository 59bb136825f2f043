"""What `minimize`, `solve`, `eigensolve` and `cross` return."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.base.saving import restore, save
from pymanopt_lott.base.validation import abbreviate
from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.train import TensorTrain


class Stage(NamedTuple):
    """The end of a sweep, or of a run of the optimizer, as an entry of `Solution.history`.

    Attributes:
        iteration: The number of steps taken since the call.
        time: The seconds since the call.
        cost: As in `Solution`.
        error: As in `Solution`.
        rank: All ``d + 1`` ranks.
    """

    iteration: int
    time: float
    cost: float
    error: float
    rank: Ranks


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """The result of `minimize`, of `solve`, of `cross`, or for one eigenvalue of `eigensolve`.

    Attributes:
        tensor: The best train found.
        cost: The cost there. For `eigensolve` it is the eigenvalue, for `solve` the norm of the
            residual ``A x - b``, and for `cross` the root-mean-square error.
        error: What the tolerance is compared with. For `solve` it is the relative residual, and for
            `cross` the relative error on entries that the fit never used. For the others it is an
            estimate of how far the cost lies above its minimum, relative to the cost. It is
            infinite while there is no estimate.
        stop_reason: Why the run ended. It is None in what a callback receives.
        history: A `Stage` for the start, for each sweep or run of the optimizer, and for the
            result. Between the start and the result, the errors of `solve` may be estimates.
    """

    tensor: TensorTrain
    cost: float
    error: float
    stop_reason: StopReason | None
    history: tuple[Stage, ...]

    @property
    def converged(self) -> bool:
        """Whether the tolerance was met."""
        return self.stop_reason is StopReason.TOLERANCE

    def __repr__(self) -> str:
        return (
            f"Solution(cost={self.cost:.10g}, error={self.error:.1e}, converged={self.converged}, "
            f"rank={abbreviate(self.tensor.rank)})"
        )

    def __getstate__(self) -> dict[str, Any]:
        reason = self.stop_reason and self.stop_reason.name
        return save({**vars(self), "stop_reason": reason, "history": [*map(tuple, self.history)]})

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = restore(state)
        reason = state["stop_reason"] and StopReason[state["stop_reason"]]
        history = tuple(Stage(*entry) for entry in state["history"])
        vars(self).update(state, stop_reason=reason, history=history)
