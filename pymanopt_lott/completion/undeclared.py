"""Values that look like markers of holes, though nothing declares them."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source

_MANY = 3  # A value that occurs less often is an outlier, not a marker.
_MOST_MARKERS = 3  # At most this many are sought at each end of the range.
# A marker lies at least this far from the other values, in multiples of their range:
_FAR = 2.0
_FAR_FOR_NINES = 0.5  # Values such as -999 are seldom measured.
_FAR_FOR_SATURATION = 20.0  # Values such as 255 often are.


class _End(NamedTuple):
    value: float
    repeats: int


def likely_markers(source: Source) -> dict[float, int]:
    """The repeated values that lie far from all the others, with their counts."""
    lows = _ends(source, 1.0)
    highs = _ends(source, -1.0)
    peels = [(i, j) for i in range(len(lows)) for j in range(len(highs)) if i or j]
    for i, j in sorted(peels, key=sum):
        low, high = lows[i].value, highs[j].value
        peeled = dict([*lows[:i], *highs[:j]])
        if low < high and all(_is_far(source, value, low, high) for value in peeled):
            return peeled
    return {}


def _is_far(source: Source, value: float, low: float, high: float) -> bool:
    far = _FAR
    if re.fullmatch(r"-?9[9.]+", f"{value:g}"):
        far = _FAR_FOR_NINES
    elif low >= 0 and value > high and math.log2(value + 1) % 1 == 0:
        far = _FAR_FOR_SATURATION
    if not max(low - value, value - high) > far * (high - low):
        return False
    return value != 0 or not source.reduce(_are_counts, all)


def _ends(source: Source, sign: float) -> list[_End]:
    """The lowest values of ``sign * values``, up to the first that does not repeat."""
    ends: list[_End] = []
    last = _End(-math.inf, _MANY)
    while last.repeats >= _MANY and len(ends) <= _MOST_MARKERS:
        last = source.reduce(_next_above, _lowest, sign, last.value)
        if last.repeats:
            ends.append(_End(sign * last.value, last.repeats))
    return ends


def _next_above(rows: Rows, sign: float, floor: float) -> _End:
    values = sign * rows.values
    lowest = float(values.min(initial=math.inf, where=floor == -math.inf or values > floor))
    return _End(lowest, int(np.count_nonzero(values == lowest)))


def _lowest(ends: Sequence[_End]) -> _End:
    lowest = min(end.value for end in ends)
    return _End(lowest, sum(end.repeats for end in ends if end.value == lowest))


def _are_counts(rows: Rows) -> bool:
    return bool(((rows.values >= 0) & (rows.values % 1 == 0)).all())
