"""Watches a run: its budget, its history, the callback and the progress bar."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from pymanopt_lott.base.errors import DataLostError
from pymanopt_lott.base.types import Cores
from pymanopt_lott.monitoring.progress import Progress, Record, StopReason
from pymanopt_lott.monitoring.watch import Bar, Stop, Watch
from pymanopt_lott.tensor.ranks import ranks_of
from pymanopt_lott.tensor.train import TensorTrain

T = TypeVar("T")


class Monitor:
    """Sees every step of a run, and raises `Stop` when it must end.

    Attributes:
        history: A record of every iterate.
    """

    def __init__(self, watch: Watch) -> None:
        self.history: list[Record] = []
        self._watch, self._iteration = watch, 0
        self._total = watch.max_iterations
        self.start(list)
        self._bar = Bar("complete", watch)

    def start(self, to_data: Callable[[Cores], Cores]) -> None:
        """Begin a search, whose trains reach the user through ``to_data``."""
        self._to_data, self._lowest = to_data, math.nan

    def record(self, cores: Cores, training_error: float, validation_error: float) -> Record:
        """Add a point to the history."""
        elapsed = self._watch.elapsed
        entry = Record(self._iteration, elapsed, training_error, validation_error, ranks_of(cores))
        self.history.append(entry)
        return entry

    def validated(self, error: float) -> None:
        """Note a held-out error at the latest record."""
        self.history[-1] = self.history[-1]._replace(validation_error=error)
        self._lowest = min(error, self._lowest)  # In this order, min ignores the initial NaN.

    def check_budget(self) -> None:
        """Raise `Stop` unless another step may be taken."""
        self._watch.check_budget(self._iteration)

    def check_time(self) -> None:
        """Raise `Stop` if the time is up. This is for work that is not counted in steps."""
        self._watch.check_time()

    def expect(self, steps: int) -> None:
        """Tell the progress bar how many steps are left."""
        self._total = min(self._iteration + steps, self._watch.max_iterations)

    def close(self) -> None:
        """Finish the progress bar."""
        self._bar.close()

    def step(self, cores: Cores, training_error: float) -> None:
        """Count a step, and report the train that it led to."""
        self._iteration += 1
        entry = self.record(cores, training_error, math.nan)
        self._bar.show(
            self._iteration,
            self._total,
            lambda: (
                f"rank {max(entry.rank)}, error {training_error:.2g}, held out {self._lowest:.2g}"
            ),
        )
        self._watch.call_back(
            lambda: Progress(*entry[:3], self._lowest, TensorTrain(self._to_data(cores)))
        )


class Ending(NamedTuple):
    """Why a run was cut short, if it was, and the error to raise if its cluster was lost."""

    reason: StopReason | None = None
    loss: DataLostError | None = None

    @property
    def can_go_on(self) -> bool:
        """Whether the samples and enough memory are still there to post-process the last state."""
        return self.reason not in (StopReason.DATA_LOST, StopReason.OUT_OF_MEMORY)


def last_state(first: T, states: Iterable[T]) -> tuple[T, Ending]:
    """The last state that a run reaches before it ends, or before something cuts it short."""
    last = first
    try:
        for state in states:
            last = state
    except Stop as stop:
        return last, Ending(stop.reason)
    except KeyboardInterrupt:
        return last, Ending(StopReason.INTERRUPTED)
    except MemoryError:
        return last, Ending(StopReason.OUT_OF_MEMORY)
    except DataLostError as loss:
        return last, Ending(StopReason.DATA_LOST, loss)
    return last, Ending()
