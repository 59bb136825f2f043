"""What goes into the holes, block by block, so that Dask can make each block on its own."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, IntArray, Lookup, Mask, Places
from pymanopt_lott.data.rows import Rows, put_back
from pymanopt_lott.data.split import at_places

_NUMBERS_AT_ONCE, _ENTRIES_AT_ONCE = 2**17, 2**19


class Filling(NamedTuple):
    """A value for every entry.

    Attributes:
        block: Gives a new array for a range of each mode.
        is_error: Whether the values are errors, which are zero at the known entries.
        keeps_dtype: Whether all numbers go back to the dtype in which they came.
        replaced: The indices of any known entries that are filled too.
        lazy: If the values come from tiles on Dask, an array of them all in place of ``block``;
            and perhaps another that marks the entries to be ``replaced``.
    """

    block: Callable[[Sequence[range]], Array]
    is_error: bool = False
    keeps_dtype: bool = False
    replaced: IntArray | None = None
    lazy: tuple[Any, ...] = ()

    @classmethod
    def of(cls, lookup: Lookup, **options: Any) -> "Filling":
        """The values that a function gives at places."""
        return cls(partial(_on_ranges, lookup), **options)

    def around(self, known: Rows, ranges: Sequence[range], domain: Mask | None) -> Array:
        """A block of fills, with the ``known`` entries put back and NaN outside ``domain``.

        The indices of ``known`` count from the corner of the block.
        """
        block = within(domain, self.block(ranges), ranges)
        if self.is_error:
            return put_back(known._replace(values=np.zeros(len(known.values))), block)
        if self.replaced is None:
            return put_back(known, block)
        inside = self.replaced - [span.start for span in ranges]
        at = tuple(inside[((inside >= 0) & (inside < block.shape)).all(axis=1)].T)
        replacements = block[at]
        put_back(known, block)[at] = replacements
        return block


def within(domain: Mask | None, block: Array, ranges: Sequence[range]) -> Array:
    """The block, after NaN has been written outside any ``domain``."""
    if domain is not None:
        np.copyto(block, np.nan, where=~at_places(domain, mesh(ranges)))
    return block


def mesh(ranges: Iterable[range]) -> Places:
    """The places of all the entries in a block."""
    return np.ix_(*(np.arange(span.start, span.stop) for span in ranges))


def by_entries(function: Callable[[IntArray], Array], places: Places) -> Array:
    """Evaluate a function of ``(m, d)`` indices at any places, in batches."""
    columns = np.broadcast_arrays(*places)
    values, step = np.empty(columns[0].shape), 1 + _NUMBERS_AT_ONCE // len(places)
    for part in (slice(start, start + step) for start in range(0, values.size, step)):
        values.flat[part] = function(np.array([column.flat[part] for column in columns]).T)
    return values


def _on_ranges(lookup: Lookup, ranges: Sequence[range]) -> Array:
    """A large block is made slab by slab, since a lookup needs several arrays of its size."""
    shape = tuple(map(len, ranges))
    if (count := min(math.prod(shape) // _ENTRIES_AT_ONCE, shape[0])) < 2:
        return lookup(mesh(ranges))
    block = None
    for start, stop in itertools.pairwise(np.arange(count + 1) * shape[0] // count):
        slab = lookup(mesh([ranges[0][start:stop], *ranges[1:]]))
        block = np.empty(shape, slab.dtype) if block is None else block
        block[start:stop] = slab
    return np.asarray(block)
