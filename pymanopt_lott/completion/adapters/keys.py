"""The key of a long table: the columns of labels and dates that together identify each row."""

import itertools
import math
from collections.abc import Sequence

import narwhals as nw
import numpy as np

from pymanopt_lott.base.types import IntArray
from pymanopt_lott.completion.adapters.columns import Column
from pymanopt_lott.completion.adapters.kinds import Declared

_MOST_COLUMNS = 200  # A table with more is wide.
_MOST_CANDIDATES = 16  # A key is sought among the first so many columns of labels,
_MOST_TRIES = 20  # and among so many of their combinations.
# If rows that lay on the grid at random would repeat this often, none does once in 1,000 times.
_FEWEST_BY_CHANCE = 7
_STRAY_REPEATS = 0.05  # A key may have this share of any further repeats that chance would give.
_TELLING = 500  # A sample in which chance would give so many repeats is large enough.
_RUNS_A_LEVEL = 8  # A factor of an experiment that is a number has so many rows for each value,
_MOST_RESULTS = 3  # and there are at most so many columns of results with holes.


def find_key(columns: Sequence[Column], declared: Declared) -> list[int]:
    """The positions of the key's columns, of which there are none or at least two.

    A column that ``kinds=`` or ``bounds=`` names is a variable. Of several keys, the fullest wins.
    """
    if len(columns) > _MOST_COLUMNS:
        return []
    named = {*declared.named, *declared.bounded}
    labels = (k for k, each in enumerate(columns) if each.name not in named and _recurs(each))
    candidates = list(itertools.islice(labels, _MOST_CANDIDATES))
    has_text = any(is_text(columns[k]) for k in candidates)
    if len(candidates) < 2 or (declared.is_matrix and not has_text):
        return []
    count = len(columns[0].cells)
    sizes = {k: columns[k].series.n_unique() for k in candidates}
    sizes = {k: size for k, size in sizes.items() if 1 < size <= count / 2}
    measured = {k for k, each in enumerate(columns) if not each.is_time and not is_text(each)}
    grids = {
        key: math.prod(map(sizes.__getitem__, key))
        for length in range(2, len(sizes) + 1)
        for key in itertools.combinations(sizes, length)
    }
    spare = {key: _spare_repeats(count, grid) for key, grid in grids.items() if measured - {*key}}
    keys = [key for key in spare if spare[key] >= max(count - grids[key], 0)]
    keys = sorted(keys, key=grids.__getitem__)[:_MOST_TRIES]
    if (factors := _factors(columns, sizes, has_text)) in spare:
        keys.append(factors)
    found = (x for x in keys if _identifies([columns[k] for k in x], grids[x]))
    return list(next(found, ()))


def is_text(column: Column) -> bool:
    """Whether it is neither numbers, nor times, nor categories."""
    return not (column.is_numeric or column.is_time or column.is_category)


def _recurs(column: Column) -> bool:
    """Whether it has no hole and repeats its values, as a few cells at random mostly show."""
    cells = column.cells
    if cells.dtype.kind == "c" or column.has_holes:
        return False
    some = cells[_some_rows(len(cells), 5 * math.isqrt(len(cells)))]
    return cells.dtype == object or len(np.unique(some)) < len(some)


def _some_rows(count: int, most: int) -> IntArray:
    return np.random.default_rng(0).choice(count, min(count, most), replace=False)


def _spare_repeats(count: int, grid: int) -> float:
    """How many rows may repeat the labels of others. If negative, even none would prove nothing."""
    by_chance = count + grid * math.expm1(-count / grid)
    # On a small, full grid, rows avoid each other far more rarely than that mean suggests.
    evidence = max(by_chance, count**2 / (2 * grid) * (count <= grid))
    return min(_STRAY_REPEATS * by_chance, _STRAY_REPEATS * (evidence - _FEWEST_BY_CHANCE))


def _factors(columns: Sequence[Column], sizes: dict[int, int], has_text: bool) -> tuple[int, ...]:
    """The factors, if the table looks like one of experiments. A few of those prove no key."""
    most = len(columns[0].cells) / _RUNS_A_LEVEL
    labels = [k for k in sizes if not columns[k].is_numeric and not columns[k].is_time]
    factors = tuple(k for k in sizes if k in labels or sizes[k] <= most)
    results = sum(each.has_holes for each in columns)
    is_alone = len(factors) == len(sizes) and results <= _MOST_RESULTS
    return factors if is_alone and len(labels) >= (1 if has_text else 2) else ()


def _identifies(key: Sequence[Column], grid: int) -> bool:
    """Whether hardly any rows repeat the labels of others. In a large table, a sample tells."""
    rows = _some_rows(len(key[0].cells), math.isqrt(2 * _TELLING * grid))
    table = nw.from_dict({str(k): each.series[rows] for k, each in enumerate(key)})
    return len(rows) - len(table.unique()) <= max(_spare_repeats(len(rows), grid), 0)
