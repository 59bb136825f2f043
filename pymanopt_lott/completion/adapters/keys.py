"""The key of a long table: the columns of labels and dates that together identify each row."""

import itertools
import math
from collections.abc import Sequence

import narwhals as nw
import numpy as np

from pymanopt_lott.completion.adapters.columns import Column
from pymanopt_lott.completion.adapters.kinds import Declared

_MOST_COLUMNS = 200  # A table with more is wide.
_MOST_CANDIDATES = 16  # A key is sought among the first so many columns of labels,
_MOST_TRIES = 20  # and among so many of their combinations.
_CHANCE = 1e-3  # Columns that would identify the rows more often by chance prove nothing.


def find_key(columns: Sequence[Column], declared: Declared) -> list[int]:
    """The positions of the key's columns, of which there are none or at least two.

    A column that ``kinds=`` names is a variable. Of several keys, the fullest grid wins.
    """
    if len(columns) > _MOST_COLUMNS:
        return []
    labels = (k for k, x in enumerate(columns) if x.name not in declared.named and _recurs(x))
    candidates = list(itertools.islice(labels, _MOST_CANDIDATES))
    has_text = any(is_text(columns[k]) for k in candidates)
    if len(candidates) < 2 or (declared.is_matrix and not has_text):
        return []
    count = len(columns[0].cells)
    sizes = {k: columns[k].series.n_unique() for k in candidates}
    recurring = tuple(k for k in candidates if 1 < sizes[k] <= count / 2)
    measured = {k for k, each in enumerate(columns) if not each.is_time and not is_text(each)}
    grids = {
        key: math.prod(map(sizes.__getitem__, key))
        for length in range(2, len(recurring) + 1)
        for key in itertools.combinations(recurring, length)
    }
    keys = [key for key in grids if measured - {*key} and _is_beyond_chance(count, grids[key])]
    keys = sorted(keys, key=grids.__getitem__)[:_MOST_TRIES]
    # A few experiments prove no key. But a lone result beside labels can mean nothing else.
    has_labels = any(not columns[k].is_numeric and not columns[k].is_time for k in recurring)
    if recurring in grids and has_labels and len(measured - {*recurring}) == 1:
        keys.append(recurring)
    found = (key for key in keys if _identifies([columns[k] for k in key], grids[key]))
    return list(next(found, ()))


def is_text(column: Column) -> bool:
    """Whether it is neither numbers, nor times, nor categories."""
    return not (column.is_numeric or column.is_time or column.is_category)


def _recurs(column: Column) -> bool:
    """Whether it has no hole and repeats its values, as a few cells at random mostly show."""
    cells = column.cells
    if cells.dtype.kind == "c" or (cells.dtype.kind == "f" and np.isnan(cells).any()):
        return False
    if cells.dtype.kind not in "biuf" and column.series.null_count():
        return False
    if not column.is_numeric or column.is_whole:
        return True
    count = min(len(cells), 5 * math.isqrt(len(cells)))
    return len(np.unique(np.random.default_rng(0).choice(cells, count, replace=False))) < count


def _is_beyond_chance(count: int, grid: int) -> bool:
    """Whether so many rows, put on a grid at random, would almost surely meet somewhere."""
    if not count <= grid <= count**2:
        return False
    logarithm = math.lgamma(grid + 1) - math.lgamma(grid - count + 1) - count * math.log(grid)
    return logarithm < math.log(_CHANCE)


def _identifies(key: Sequence[Column], grid: int) -> bool:
    """Whether no two rows have the same labels. If any do, the first rows mostly show it."""
    for count in 10 * math.isqrt(grid), len(key[0].cells):
        columns = {str(k): each.series.head(count) for k, each in enumerate(key)}
        if not nw.from_dict(columns).is_unique().all():
            return False
    return True
