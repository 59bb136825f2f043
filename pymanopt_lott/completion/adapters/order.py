"""The order in which labels put the slices of each mode."""

import re
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from pymanopt_lott.base.types import IntArray
from pymanopt_lott.completion.adapters.template import Labels
from pymanopt_lott.completion.encoding.ordering import Ordering

# These are patterns of text in which each digit has been replaced by 0.
_YEAR_FIRST = re.compile(r"0000\D.*")
_NUMBER_OR_CLOCK = re.compile(r"0+(\.0+)?|00(:00)+")
_SHUFFLED = 0.25  # Shuffled labels decrease at half of their steps, dates like 12.2010 rarely.


def ordering_of(labels: Labels | None) -> Ordering:
    """The order of the numbers, times and ordered categories among the labels."""
    return _ordering([_sorter(index) for index in (labels or {}).values()])


def ordering_of_rows(levels: list[Any], codes: list[IntArray]) -> Ordering:
    """The order of a long table's ``levels``. Names follow the rows, unless those are shuffled."""
    changes = [column[1:] != column[:-1] for column in codes]
    slower = np.zeros(len(codes[0]) - 1, bool)
    sorters = [_sorter(level) for level in levels]
    for mode in sorted(range(len(codes)), key=lambda mode: int(changes[mode].sum())):
        if levels[mode].inferred_type == "string" and not is_year_first(levels[mode]):
            steps = changes[mode] & ~slower
            sorters[mode] = _sequence(codes[mode][:-1][steps], codes[mode][1:][steps], levels[mode])
        slower |= changes[mode]
    return _ordering(sorters)


def is_year_first(labels: Any) -> bool:
    """Whether the labels are text of one pattern that begins with a year, as ISO dates do."""
    is_text = labels.inferred_type == "string" and not labels.hasnans
    return is_text and _has_pattern(labels, _YEAR_FIRST)


def _ordering(sorters: list[IntArray | None]) -> Ordering:
    return Ordering({mode: sorter for mode, sorter in enumerate(sorters) if sorter is not None})


def _sorter(index: Any) -> IntArray | None:
    """The order that sorts an index, or None to keep it. Names are not sorted alphabetically."""
    if index.nlevels > 1 or index.is_monotonic_increasing or index.is_monotonic_decreasing:
        return None
    known = index.dropna()
    if known.inferred_type == "string":
        is_shuffled = np.count_nonzero(known[1:] < known[:-1]) > _SHUFFLED * len(known)
        is_number = is_shuffled and _has_pattern(known, _NUMBER_OR_CLOCK)
        if not is_number and not is_year_first(known):
            return None
    elif not getattr(index, "ordered", True):
        return None
    try:
        order = known.argsort(kind="stable")
    except TypeError:
        return None
    return np.append(np.flatnonzero(index.notna())[order], np.flatnonzero(index.isna()))


def _has_pattern(texts: Any, pattern: re.Pattern[str]) -> bool:
    """Whether the texts differ only in their digits, so that they sort as those numbers do."""
    shapes = {re.sub(r"\d", "0", text) for text in texts}
    return len(shapes) == 1 and bool(pattern.fullmatch(shapes.pop()))


def _sequence(before: IntArray, after: IntArray, labels: Any) -> IntArray | None:
    """A topological order for steps from ``before`` to ``after``; None if needless or cyclic."""
    if (before < after).all():
        return None
    graph: dict[int, list[int]] = {code: [] for code in range(len(labels))}
    for step in np.unique(after.astype(np.int64) * len(labels) + before).tolist():
        graph[step // len(labels)].append(step % len(labels))
    try:
        return np.array(list(TopologicalSorter(graph).static_order()))
    except CycleError:
        return None
