"""Watches a run: its budget, its history, the callback and the progress bar."""

import math
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pymanopt_lott.base.errors import DataLostError
from pymanopt_lott.base.types import Cores
from pymanopt_lott.monitoring.progress import Progress, Record, StopReason
from pymanopt_lott.tensor.ranks import ranks_of
from pymanopt_lott.tensor.train import TensorTrain

T = TypeVar("T")

_QUIET_SECONDS = 2.0  # A shorter run shows no bar unless it is asked to.


class Stop(Exception):
    """Ends a run from inside a step."""

    def __init__(self, reason: StopReason) -> None:
        super().__init__(reason.value)
        self.reason = reason


@dataclass(frozen=True)
class Watch:
    """How the user wants a run bounded and reported. Making it starts the clock."""

    max_iterations: float = math.inf
    max_time: float = math.inf
    callback: Callable[[Progress], object] | None = None
    progress: bool | None = False
    start: float = field(default_factory=lambda: time.perf_counter())


class Monitor:
    """Sees every step of a run, and raises `Stop` when it must end.

    Attributes:
        history: A record of every point.
    """

    def __init__(self, watch: Watch) -> None:
        self.history: list[Record] = []
        self._watch, self._iteration = watch, 0
        self._total = watch.max_iterations
        self.start(list)
        self._bar: Any = None
        self._bar_delay = 0.0 if watch.progress else math.inf
        if watch.progress is None and _is_interactive():
            self._bar_delay = _QUIET_SECONDS

    def start(self, to_data: Callable[[Cores], Cores]) -> None:
        """Begin a search, whose trains reach the user through ``to_data``."""
        self._to_data, self._lowest = to_data, math.nan

    def record(self, cores: Cores, training_error: float, validation_error: float) -> Record:
        """Add a point to the history."""
        elapsed = time.perf_counter() - self._watch.start
        entry = Record(self._iteration, elapsed, training_error, validation_error, ranks_of(cores))
        self.history.append(entry)
        return entry

    def validated(self, error: float) -> None:
        """Note a held-out error at the latest record."""
        self.history[-1] = self.history[-1]._replace(validation_error=error)
        self._lowest = min(error, self._lowest)  # A NaN in second place loses.

    def check_budget(self) -> None:
        """Raise `Stop` unless another step may be taken."""
        if self._iteration >= self._watch.max_iterations:
            raise Stop(StopReason.MAX_ITERATIONS)
        self.check_time()

    def check_time(self) -> None:
        """Raise `Stop` if the time is up. Work that counts as no step asks this."""
        if time.perf_counter() - self._watch.start >= self._watch.max_time:
            raise Stop(StopReason.MAX_TIME)

    def expect(self, steps: int) -> None:
        """Let the progress bar show that so many steps are left."""
        self._total = min(self._iteration + steps, self._watch.max_iterations)

    def close(self) -> None:
        """Finish the progress bar."""
        if self._bar is not None:
            self._bar.close()

    def step(self, cores: Cores, training_error: float) -> None:
        """Count a step, and report the train that it led to."""
        self._iteration += 1
        entry = self.record(cores, training_error, math.nan)
        if entry.time >= self._bar_delay:
            self._show(entry)
        if self._watch.callback is not None:
            tensor = TensorTrain(self._to_data(cores))
            answer = self._watch.callback(Progress(*entry[:3], self._lowest, tensor))
            if answer is True or answer is np.True_:  # A lambda's incidental result is no answer.
                raise Stop(StopReason.CALLBACK)

    def _show(self, entry: Record) -> None:
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(desc="complete", unit=" steps", initial=entry[0] - 1)
        self._bar.total = None if self._total == math.inf else self._total
        self._bar.set_postfix_str(
            f"rank {max(entry.rank)}, error {entry.training_error:.2g}, "
            f"held out {self._lowest:.2g}",
            refresh=False,
        )
        self._bar.update()


class Ending(NamedTuple):
    """Why a run was cut short, if it was, and the error to raise if its cluster was lost."""

    reason: StopReason | None = None
    loss: DataLostError | None = None

    @property
    def can_go_on(self) -> bool:
        """Whether there are still the samples and the memory to tidy up the last state."""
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


def _is_interactive() -> bool:
    """Whether a person is watching, at a terminal or in a notebook."""
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())
