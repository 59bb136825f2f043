"""Dates, times and durations of any kind, as numbers."""

import re
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.adapters.storage import is_missing

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d)(?:[-/.](\d\d)(.*))?")


def as_times(cells: NDArray[Any]) -> Array | None:
    """Whole steps since the earliest time, with NaN for a missing one; or None for other cells.

    A step is the longest that divides every interval, so the cells' own resolution does not matter.
    Text counts if it is a date that begins with the year.
    """
    if cells.dtype.kind in "OUT" and cells.ndim == 1 and _is_time(first_known(cells), True):
        cells = _as_durations(cells)
    if cells.dtype.kind not in "mM" or cells.ndim != 1:
        return None
    is_known = ~np.isnat(cells)
    ticks = cells[is_known].astype(np.int64)
    # Without a sign, the difference of any two such integers fits.
    steps = (ticks - ticks.min(initial=np.iinfo(np.int64).max)).view(np.uint64)
    times = np.full(len(cells), np.nan)
    times[is_known] = steps // max(np.gcd.reduce(steps), 1)
    return times


def are_times(cells: NDArray[Any]) -> bool:
    """Whether the cells are times by their type, as text is not."""
    return cells.dtype.kind in "mM" or (cells.dtype == object and _is_time(first_known(cells)))


def first_known(cells: NDArray[Any]) -> Any:
    """The first cell that is no hole, or None."""
    return next((cell for cell in cells if not is_missing(cell)), None)


def _is_time(cell: Any, may_be_text: bool = False) -> bool:
    if isinstance(cell, str):
        return may_be_text and bool(_YEAR_FIRST.fullmatch(cell))
    # These are the dates of any calendar, and the periods of pandas.
    return isinstance(cell, time | timedelta) or hasattr(cell, "timetuple") or _is_period(cell)


def _is_period(cell: Any) -> bool:
    return hasattr(cell, "freqstr")


def _as_durations(cells: NDArray[Any]) -> NDArray[Any]:
    """The time from the first cell to each. If one is no time after all, they stay as they are."""
    try:
        start = _as_instant(first_known(cells))
        spans = [None if is_missing(x) else _as_instant(x) - start for x in cells.tolist()]
    except (TypeError, ValueError):
        return cells
    return np.array(spans, "timedelta64[us]")


def _as_instant(cell: Any) -> Any:
    if isinstance(cell, str) and (match := _YEAR_FIRST.fullmatch(cell)):
        year, month, day, clock = match.groups("")
        return datetime.fromisoformat(f"{year}-{month}-{day or '01'}{clock}")
    if isinstance(cell, time):
        return datetime.combine(date(2000, 1, 1), cell)
    return timedelta(microseconds=cell.ordinal) if _is_period(cell) else cell
