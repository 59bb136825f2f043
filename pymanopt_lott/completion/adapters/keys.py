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
# If rows that lay on the grid at random would repeat this often, none does once in 1,000 times.
_FEWEST_BY_CHANCE = 7
_STRAY_REPEATS = 0.05  # A key may have this share of any further repeats that chance would give.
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
    found = (x for x in keys if _identifies([columns[k] for k in x], grids[x], max(spare[x], 0)))
    return list(next(found, ()))


def is_text(column: Column) -> bool:
    """Whether it is neither numbers, nor times, nor categories."""
    return not (column.is_numeric or column.is_time or column.is_category)


def _recurs(column: Column) -> bool:
    """Whether it has no hole and repeats its values, as a few cells at random mostly show."""
    cells = column.cells
    if column.has_holes or cells.dtype.kind != "f":
        return not column.has_holes and cells.dtype.kind != "c"
    count = min(len(cells), 5 * math.isqrt(len(cells)))
    return len(np.unique(np.random.default_rng(0).choice(cells, count, replace=False))) < count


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


def _identifies(key: Sequence[Column], grid: int, spare: float) -> bool:
    """Whether at most ``spare`` rows repeat the labels of others. The first rows mostly tell."""
    for count in math.isqrt(int(grid * (100 + 4 * spare))), len(key[0].cells):
        table = nw.from_dict({str(k): each.series.head(count) for k, each in enumerate(key)})
        if len(table) - len(table.unique()) > spare:
            return False
    return True
