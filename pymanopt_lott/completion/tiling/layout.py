"""How an array is cut into tiles. Each has a *core* that it fills, and a margin that it reads."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import IntArray, Mask, Places
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.grid.axes import Axes, Axis
from pymanopt_lott.tensor.ranks import Shape

Ranges = tuple[range, ...]
TileNumber = tuple[int, ...]  # A tile's position among the tiles, along each mode.


@saved_as("tiling")
class Tiling(NamedTuple):
    """The axes of the whole array, the ``edges`` of the cores along each, and the margin."""

    axes: Axes
    edges: tuple[IntArray, ...]
    margin: int

    @property
    def shape(self) -> Shape:
        """The shape of the whole array."""
        return tuple(axis.size for axis in self.axes)

    @property
    def counts(self) -> Shape:
        """The number of tiles along each mode."""
        return tuple(len(edges) - 1 for edges in self.edges)

    @property
    def margins(self) -> list[int]:
        """The margin along each mode."""
        return [self.margin * (axis.is_cut and axis.is_smooth) for axis in self.axes]

    def numbers(self) -> Iterator[TileNumber]:
        """All the tiles."""
        return itertools.product(*map(range, self.counts))

    def chunks(self, shape: Shape) -> tuple[tuple[int, ...], ...]:
        """The sizes of the cores, for an array that may differ along the modes that are whole."""
        sizes = (tuple(np.diff(edges).tolist()) for edges in self.edges)
        return tuple(own if own[1:] else (size,) for own, size in zip(sizes, shape, strict=False))

    def core(self, number: TileNumber) -> Ranges:
        """The entries that a tile fills."""
        pairs = zip(self.edges, (*number, 0), strict=False)  # The parts may add a last mode.
        return tuple(range(edges[k], edges[k + 1]) for edges, k in pairs)

    def padded(self, number: TileNumber) -> Ranges:
        """The entries that a tile reads: its core and its margin."""
        return tuple(map(_padded, self.core(number), self.margins, self.axes))

    def full_size(self, number: TileNumber) -> Ranges:
        """A block around a tile that has the shape of the largest, and lies inside the array."""
        found = []
        for span, edges, margin in zip(self.core(number), self.edges, self.margins, strict=True):
            size = min(int(np.diff(edges).max()) + 2 * margin, int(edges[-1]))
            start = int(np.clip(span.start - margin, 0, edges[-1] - size))
            found.append(range(start, start + size))
        return tuple(found)

    def axes_of(self, ranges: Ranges) -> Axes:
        """The axes of a block."""
        return tuple(map(_part_of, self.axes, ranges))


def places_of(ranges: Sequence[range], shape: Shape) -> Places:
    """The places of a block's entries, also where it reaches around a circle."""
    return np.ix_(*(np.arange(r.start, r.stop) % n for r, n in zip(ranges, shape, strict=True)))


def inside(inner: Ranges, outer: Ranges) -> tuple[slice, ...]:
    """Where one block lies in another."""
    return tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True)
    )


def block_of(array: Any, ranges: Sequence[range], shape: Shape) -> Any:
    """A block of the data, lazy or not. The ``ranges`` index the encoded data, of this ``shape``.

    That shape differs from the array's only along modes that the tiles do not cut.
    """
    for mode, span in enumerate(ranges[: array.ndim]):
        if span != range(shape[mode]):
            is_inside = span.start >= 0 and span.stop <= shape[mode]
            own = slice(span.start, span.stop) if is_inside else np.array(span) % shape[mode]
            array = array[(slice(None),) * mode + (own,)]
    return array


def sorted_by(array: Any, ordering: Ordering) -> Any:
    """An array, lazy or not, with its slices sorted by ``ordering``."""
    for mode, sorter in ordering.sorters.items():
        array = array[(slice(None),) * mode + (sorter,)]
    return array


def distances_to_known(known: Mask, axes: Axes) -> IntArray:
    """Each entry's distance, along the smooth modes, to a known entry of any variable.

    The result has size 1 along the other modes.
    """
    from scipy.ndimage import distance_transform_cdt

    others = tuple(mode for mode, axis in enumerate(axes) if not axis.is_smooth)
    holes = np.asarray(~known.any(others, keepdims=True))
    if len(others) == len(axes) or holes.all():
        return np.where(holes, max(known.shape), 0)
    return np.asarray(distance_transform_cdt(holes.squeeze(others)).reshape(holes.shape))


def _padded(span: range, margin: int, axis: Axis) -> range:
    start, stop = span.start - margin, span.stop + margin
    return range(start, stop) if axis.wraps else range(max(start, 0), min(stop, axis.size))


def _part_of(axis: Axis, span: range) -> Axis:
    if len(span) == axis.size and not axis.is_cut:
        return axis
    uneven = None if axis.uneven is None else axis.uneven[span] - axis.uneven[span.start]
    return axis._replace(size=len(span), uneven=uneven, wraps=False)
