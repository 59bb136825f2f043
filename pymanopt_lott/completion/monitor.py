"""Watches a run: its budget, its history, the callback and the progress bar."""

import math
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from pymanopt_lott.completion.result import Progress, Record, StopReason
from pymanopt_lott.completion.units import Units
from pymanopt_lott.kernels.types import Cores
from pymanopt_lott.tensor.ranks import ranks_of
from pymanopt_lott.tensor.train import TensorTrain

_QUIET_SECONDS = 2.0  # A shorter run shows no bar unless it is asked to.


class Stop(Exception):
    """Ends a run from inside a step."""

    def __init__(self, reason: StopReason) -> None:
        super().__init__(reason.value)
        self.reason = reason


class Monitor:
    """Sees every point of a run, and raises `Stop` when it must end."""

    def __init__(
        self,
        max_iterations: float,
        max_time: float,
        callback: Callable[[Progress], object] | None,
        progress: bool | None,
    ) -> None:
        self.history: list[Record] = []
        self.units = Units()  # Of the cores that it is shown.
        self._max_iterations, self._max_time, self._callback = max_iterations, max_time, callback
        self._start, self._iteration, self._lowest = time.perf_counter(), 0, math.nan
        self._bar: Any = None
        self._bar_delay = 0.0 if progress else math.inf
        if progress is None and _is_interactive():
            self._bar_delay = _QUIET_SECONDS

    def record(self, cores: Cores, training_error: float, validation_error: float) -> Record:
        """Add a point to the history."""
        elapsed = time.perf_counter() - self._start
        entry = Record(self._iteration, elapsed, training_error, validation_error, ranks_of(cores))
        self.history.append(entry)
        return entry

    def validated(self, error: float) -> None:
        """Note the held-out error of the latest point."""
        self.history[-1] = self.history[-1]._replace(validation_error=error)
        if not error > self._lowest:
            self._lowest = error

    def step(self, cores: Cores, training_error: float) -> None:
        """Count the step that led to ``cores``, and report it."""
        self._iteration += 1
        entry = self.record(cores, training_error, math.nan)
        if entry.time >= self._bar_delay:
            self._show(entry)
        if self._callback is not None:
            tensor = TensorTrain(self.units.to_data(cores))
            answer = self._callback(Progress(*entry[:3], self._lowest, tensor))
            if answer is True or answer is np.True_:  # Not a lambda's incidental result.
                raise Stop(StopReason.CALLBACK)

    def check_budget(self) -> None:
        """Raise `Stop` unless another step may be taken."""
        if self._iteration >= self._max_iterations:
            raise Stop(StopReason.MAX_ITERATIONS)
        if time.perf_counter() - self._start >= self._max_time:
            raise Stop(StopReason.MAX_TIME)

    def close(self) -> None:
        """Finish the progress bar."""
        if self._bar is not None:
            self._bar.close()

    def _show(self, entry: Record) -> None:
        if self._bar is None:
            from tqdm import tqdm

            total = None if self._max_iterations == math.inf else self._max_iterations
            self._bar = tqdm(desc="complete", unit=" steps", total=total, initial=entry[0] - 1)
        self._bar.set_postfix_str(
            f"rank {max(entry.rank)}, error {entry.training_error:.2g}, "
            f"held out {self._lowest:.2g}",
            refresh=False,
        )
        self._bar.update()


def _is_interactive() -> bool:
    """Whether a person is watching, at a terminal or in a notebook."""
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())
