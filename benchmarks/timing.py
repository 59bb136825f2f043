"""Timing two things against each other on a machine whose speed drifts."""

import statistics
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


def timed(function: Callable[[], T]) -> tuple[float, T]:
    """The wall time of one call, and its result."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def seconds(function: Callable[[], object]) -> float:
    """The wall time of one call."""
    return timed(function)[0]


def report(name: str, ratios: Iterable[float], detail: str, form: str = "{:.1f}x") -> None:
    """Print the median of some ratios, with their range."""
    ratios = list(ratios)
    low, middle, high = (form.format(f(ratios)) for f in (min, statistics.median, max))
    print(f"{name:<46} {middle:>8}  [{low}, {high}]  {detail}", flush=True)
