"""What goes into the holes, block by block, so that Dask can make each block on its own."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.optional import require
from pymanopt_lott.base.places import at_places, mesh
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Lookup, Mask
from pymanopt_lott.completion.grid.repeats import reading_errors
from pymanopt_lott.data.rows import Rows, known_entries, put_back
from pymanopt_lott.data.source import Source, dask_arrays
from pymanopt_lott.distributed.cluster import constant
from pymanopt_lott.distributed.samples import DistributedSamples

READ_SOME = "Read entries with .predict(indices), and their errors with .uncertainty(indices)."

_ENTRIES_AT_ONCE = 2**19


@saved_as("filling")
class Filling(NamedTuple):
    """A value for every entry.

    Attributes:
        block: Gives a new array for a range of each mode.
        is_error: Whether the values are errors, which are zero at the known entries.
        keeps_dtype: Whether all numbers go back to the dtype in which they came.
        replaced: The indices of any known entries that are filled too.
        lazy: If the values come from tiles on Dask, an array of them all in place of ``block``;
            and perhaps another that marks the entries to be ``replaced``.
        lookup: Unless they are lazy, gives the same values at any places.
    """

    block: Callable[[Sequence[range]], Array] | None
    is_error: bool = False
    keeps_dtype: bool = False
    replaced: IntArray | None = None
    lazy: tuple[Any, ...] = ()
    lookup: Lookup | None = None

    @classmethod
    def of(cls, lookup: Lookup, **options: Any) -> "Filling":
        """The values that a function gives at places."""
        return cls(partial(_on_ranges, lookup), lookup=lookup, **options)

    def array(self, source: Source, domain: Mask | None) -> Any:
        """The samples, these values in the holes, and NaN outside ``domain``.

        It is lazy if the samples came from a Dask array. Listed samples on Dask are gathered.
        """
        if dask_arrays(source):
            return self._in_chunks(source, domain)
        floats = math.prod(source.shape) * (1 + source.is_complex)
        if isinstance(source, DistributedSamples):
            floats += len(source) * (2 * len(source.shape) + 6)
            require_memory(floats, "The filled array", "Use .tensor.at on a Dask array of indices.")
        require_memory(floats, "The full array", READ_SOME)
        array = self.around(source.all_rows(), list(map(range, source.shape)), domain)
        errors = reading_errors(source) if self.is_error else None
        return array if errors is None else put_back(errors, array)

    def within(self, domain: Mask | None, ranges: Sequence[range]) -> Array:
        """A block of these values, with NaN outside any ``domain``."""
        assert self.block is not None
        block = self.block(ranges)
        if domain is not None:
            np.copyto(block, np.nan, where=~at_places(domain, mesh(ranges)))
        return block

    def around(self, known: Rows, ranges: Sequence[range], domain: Mask | None) -> Array:
        """A block of fills, with the ``known`` entries put back and NaN outside ``domain``.

        The indices of ``known`` count from the corner of the block.
        """
        block = self.within(domain, ranges)
        if self.is_error:
            return put_back(known._replace(values=np.zeros(len(known.values))), block)
        if self.replaced is None:
            return put_back(known, block)
        inside = self.replaced - [span.start for span in ranges]
        at = tuple(inside[((inside >= 0) & (inside < block.shape)).all(axis=1)].T)
        replacements = block[at]
        put_back(known, block)[at] = replacements
        return block

    def _in_chunks(self, source: Source, domain: Mask | None) -> Any:
        values, mask, *_ = *dask_arrays(source), None
        dtype = complex if source.is_complex and not self.is_error else float
        return require("dask.array", "distributed").map_blocks(
            fill_block,
            values,
            mask,
            *(each.rechunk(values.chunks, method="tasks") for each in self.lazy),
            filling=constant(self._replace(lazy=())),
            domain=constant(domain),
            meta=np.empty((0,) * values.ndim, dtype),
        )


@saved_as("fill block")
def fill_block(
    block: Any, mask: Any = None, *tiled: Any, filling: Filling, domain: Any, block_info: Any
) -> Array:
    """One filled block, known entries kept. ``tiled`` is its lazy fills and any outlier mask."""
    if not block.size:
        return np.empty(block.shape)
    ranges = [range(*span) for span in block_info[None]["array-location"]]
    if tiled:
        replaced = np.add(np.argwhere(tiled[1]), [x.start for x in ranges]) if tiled[1:] else None
        filling = filling._replace(block=lambda _: np.array(tiled[0], order="C"), replaced=replaced)
    positions, values = known_entries(block, mask)
    return filling.around(Rows(np.array(positions).T, values, None, block.shape), ranges, domain)


@saved_as("on ranges")
def _on_ranges(lookup: Lookup, ranges: Sequence[range]) -> Array:
    """A large block is made slab by slab, since a lookup needs several arrays of its size."""
    shape = tuple(map(len, ranges))
    count = min(math.prod(shape) // _ENTRIES_AT_ONCE, shape[0])
    if count < 2:
        return lookup(mesh(ranges))
    block = None
    for start, stop in itertools.pairwise(np.arange(count + 1) * shape[0] // count):
        slab = lookup(mesh([ranges[0][start:stop], *ranges[1:]]))
        block = np.empty(shape, slab.dtype) if block is None else block
        block[start:stop] = slab
    return np.asarray(block)
