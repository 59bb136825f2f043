"""The limits of a run, its count of steps, its callback and its progress bar."""

import math
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from pymanopt_lott.base.ending import Stop, StopReason
from pymanopt_lott.base.validation import as_choice, as_integer, as_non_negative, require_function

_QUIET_SECONDS = 2.0  # A shorter run shows no bar unless it is asked to.


class Watch:
    """Counts the steps of a run, and raises `Stop` when it must end. Making it starts the clock.

    Attributes:
        steps: The number of steps so far.
    """

    def __init__(
        self,
        name: str = "",
        max_iterations: float = math.inf,
        max_time: float = math.inf,
        callback: Callable[[Any], object] | None = None,
        progress: bool | None = False,
    ) -> None:
        self.name = name
        self.callback = callback
        self.steps = 0
        self._max_iterations = max_iterations
        self._expected_steps = max_iterations
        self._max_time = max_time
        self._bar: Any = None
        self._bar_delay = 0.0 if progress else math.inf
        if progress is None and _is_interactive():
            self._bar_delay = _QUIET_SECONDS
        self._start = time.perf_counter()

    @property
    def elapsed(self) -> float:
        """The seconds since the start."""
        return time.perf_counter() - self._start

    @property
    def is_overdue(self) -> bool:
        """Whether the time is up."""
        return self.elapsed >= self._max_time

    def check_time(self) -> None:
        """Raise `Stop` if the time is up."""
        if self.is_overdue:
            raise Stop(StopReason.MAX_TIME)

    def check_budget(self) -> None:
        """Raise `Stop` unless another step may be taken."""
        if self.steps >= self._max_iterations:
            raise Stop(StopReason.MAX_ITERATIONS)
        self.check_time()

    def timer(self) -> "Watch":
        """A watch for work on the way, which has only the time that is left as its limit."""
        return Watch(max_time=self._max_time - self.elapsed)

    def call_back(self, make_report: Callable[[], object]) -> None:
        """Give any callback a report, and raise `Stop` if it returns True."""
        answer = self.callback is not None and self.callback(make_report())
        if answer is True or answer is np.True_:  # Other truthy results may be accidental.
            raise Stop(StopReason.CALLBACK)

    def expect(self, steps: int) -> None:
        """Tell the progress bar how many steps are left."""
        self._expected_steps = min(self.steps + steps, self._max_iterations)

    def count_step(self, make_text: Callable[[], str]) -> None:
        """Count a step, and show it with this text if the progress bar is due."""
        self.steps += 1
        if self.elapsed < self._bar_delay:
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(desc=self.name, unit=" steps", initial=self.steps - 1)
        self._bar.total = None if self._expected_steps == math.inf else self._expected_steps
        self._bar.set_postfix_str(make_text(), refresh=False)
        self._bar.update()

    def close(self) -> None:
        """Finish the progress bar. A further step would begin a new one."""
        if self._bar is not None:
            self._bar.close()
        self._bar = None


def as_watch(
    name: str,
    max_iterations: Any,
    max_time: Any,
    callback: Any,
    progress: Any,
    prepare: Callable[[], None] = lambda: None,
) -> Watch:
    """Those options, checked. Under a limit on time, ``prepare`` runs before the clock starts."""
    if callback is not None:
        require_function(callback, "callback")
    steps = math.inf if max_iterations is None else as_integer(max_iterations, "max_iterations", 0)
    seconds = math.inf if max_time is None else as_non_negative(max_time, "max_time")
    progress = as_choice(progress, "progress")
    if max_time is not None:
        prepare()
    return Watch(name, steps, seconds, callback, progress)


def _is_interactive() -> bool:
    """Whether a person is watching, at a terminal or in a notebook."""
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())
