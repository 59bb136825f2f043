"""What `evolve` returns."""

from dataclasses import dataclass
from typing import Any

from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.base.saving import restore, save
from pymanopt_lott.base.types import Array
from pymanopt_lott.base.validation import abbreviate
from pymanopt_lott.tensor.train import TensorTrain


@dataclass(frozen=True, repr=False, eq=False)
class Evolution:
    """The result of `evolve`.

    Attributes:
        times: The given times that were reached. They are all, unless the run was cut short.
        values: A list with what ``observe`` returned at each of those times, or else the trains.
        tensor: The last train. Pass it as ``initial`` to go on from ``time``.
        time: The time of that train. If the run was cut short, it may lie between two given ones.
        error: An estimate of the state's largest relative error at those times.
        steps: The number of steps in time that were taken.
        stop_reason: Why the run ended. It is None in what a callback receives.
    """

    times: Array
    values: list[Any]
    tensor: TensorTrain
    time: float
    error: float
    steps: int
    stop_reason: StopReason | None

    @property
    def converged(self) -> bool:
        """Whether the last time was reached, and the tolerance was met at all of them."""
        return self.stop_reason is StopReason.TOLERANCE

    def __repr__(self) -> str:
        return (
            f"Evolution(time={self.time:g}, error={self.error:.1e}, converged={self.converged}, "
            f"rank={abbreviate(self.tensor.rank)})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return save({**vars(self), "stop_reason": self.stop_reason and self.stop_reason.name})

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = restore(state)
        reason = state["stop_reason"] and StopReason[state["stop_reason"]]
        vars(self).update(state, stop_reason=reason)
