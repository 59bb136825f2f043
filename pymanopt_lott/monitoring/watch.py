"""How the user wants a run bounded and reported: its budget, its callback and its progress bar."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pymanopt_lott.base.validation import as_choice, as_integer, as_non_negative, describe
from pymanopt_lott.monitoring.progress import StopReason

_QUIET_SECONDS = 2.0  # A shorter run shows no bar unless it is asked to.


class Stop(Exception):
    """Ends a run from inside a step."""

    def __init__(self, reason: StopReason) -> None:
        super().__init__(reason.value)
        self.reason = reason


@dataclass(frozen=True)
class Watch:
    """The options that bound and report a run. Making it starts the clock."""

    max_iterations: float = math.inf
    max_time: float = math.inf
    callback: Callable[[Any], object] | None = None
    progress: bool | None = False
    start: float = field(default_factory=lambda: time.perf_counter())

    @property
    def elapsed(self) -> float:
        """The seconds since the start."""
        return time.perf_counter() - self.start

    def check_time(self) -> None:
        """Raise `Stop` if the time is up."""
        if self.elapsed >= self.max_time:
            raise Stop(StopReason.MAX_TIME)

    def check_budget(self, steps: int) -> None:
        """Raise `Stop` if, after this many ``steps``, the iterations or the time are used up."""
        if steps >= self.max_iterations:
            raise Stop(StopReason.MAX_ITERATIONS)
        self.check_time()

    def call_back(self, make_report: Callable[[], object]) -> None:
        """Give any callback a report, and raise `Stop` if it returns True."""
        answer = self.callback is not None and self.callback(make_report())
        if answer is True or answer is np.True_:  # Other truthy results may be accidental.
            raise Stop(StopReason.CALLBACK)


def as_watch(
    max_iterations: Any,
    max_time: Any,
    callback: Any,
    progress: Any,
    prepare: Callable[[], None] = lambda: None,
) -> Watch:
    """Those options, checked. Under a limit on time, ``prepare`` runs before the clock starts."""
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, got {describe(callback)}.")
    steps = math.inf if max_iterations is None else as_integer(max_iterations, "max_iterations", 0)
    seconds = math.inf if max_time is None else as_non_negative(max_time, "max_time")
    progress = as_choice(progress, "progress")
    if max_time is not None:
        prepare()
    return Watch(steps, seconds, callback, progress)


class Bar:
    """A progress bar, which appears at once if it was asked for, or else for a long run."""

    def __init__(self, name: str, watch: Watch) -> None:
        self._name, self._watch = name, watch
        self._bar: Any = None
        self._delay = 0.0 if watch.progress else math.inf
        if watch.progress is None and _is_interactive():
            self._delay = _QUIET_SECONDS

    def show(self, step: int, total: float, make_text: Callable[[], str]) -> None:
        """Count a step, out of a total that may be infinite."""
        if self._watch.elapsed < self._delay:
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(desc=self._name, unit=" steps", initial=step - 1)
        self._bar.total = None if total == math.inf else total
        self._bar.set_postfix_str(make_text(), refresh=False)
        self._bar.update()

    def close(self) -> None:
        """Finish the bar."""
        if self._bar is not None:
            self._bar.close()


def _is_interactive() -> bool:
    """Whether a person is watching, at a terminal or in a notebook."""
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())
