"""Choosing the tiles, from a look at a few blocks of the array."""

import math
from collections.abc import Collection, Sequence
from functools import reduce

import numpy as np

from pymanopt_lott.base.places import at_places
from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.grid.axes import Axes, axes_of, is_narrow_table, smooth_modes
from pymanopt_lott.completion.grid.survey import Survey
from pymanopt_lott.completion.tiling.layout import Ranges, Tiling, distances_to_known, places_of
from pymanopt_lott.completion.tiling.reading import Archive
from pymanopt_lott.data.rows import rows_of

ONE_TILE = 1_500_000  # An array of up to this many entries is not cut.
TILE = 400_000  # The tiles of a larger one have about this many, margins included.
_PROBES = 4
_FEWEST_IN_A_PROBE = 200
# The modes that stay whole have at most this many slices together. With more, the train matters
# most, and it needs all the samples.
_MOST_WHOLE = 512
# No cut side is shorter than the first. To allow that, a tile may exceed TILE by the second factor.
_NARROWEST = 24
_MOST_TILES_IN_ONE = 8
_FIBRES_A_SLICE = 16  # A tile needs this many per uncut slice, to learn how the slices relate.
_TAIL = 0.01  # The share that is winsorized at each end.
_DEEP = 0.999  # The margin is 1.5 times this quantile of the holes' depths,
# at least this, and between these of a side.
_LEAST_MARGIN = 4
_MARGIN_SHARES = (1 / 32, 1 / 5)
_LAG = 4  # Fine detail is the differences between entries that lie this many steps apart.
# A squared correlation counts only beyond this multiple of its chance level, which is estimated
# from this many circular shifts.
_CHANCE = 6
_SHIFTS = 16
_FAR_CORRELATION = 0.2  # A mode stays whole if even its distant slices are so correlated.


def plan_tiles(
    survey: Survey, archive: Archive, variables: Collection[int], rng: np.random.Generator
) -> Tiling | None:
    """The tiles, or None if no local model could fill them. Modes of ``variables`` stay whole."""
    shape = survey.source.shape
    sides = _sides(shape, variables)
    blocks = [_random_block(survey, sides, rng) for _ in range(_PROBES)]
    if not _is_small_enough(sides):
        return None
    probes = [
        (block, winsorized(parts))
        for block, parts in zip(blocks, archive.parts(blocks), strict=True)
        if np.count_nonzero(~np.isnan(parts)) >= _FEWEST_IN_A_PROBE
    ]
    if not probes:
        return None
    votes = np.mean([smooth_modes(rows_of(parts)) for _, parts in probes], axis=0)
    are_smooth = [bool(vote >= 0.5 and k not in variables) for k, vote in enumerate(votes)]
    axes = axes_of(shape, are_smooth, survey.coordinates)
    whole = _whole_modes(axes, variables, [parts for _, parts in probes])
    sides = _sides(shape, whole)
    if math.prod(shape[k] for k in whole) > _MOST_WHOLE or not _is_small_enough(sides):
        return None
    axes = tuple(x._replace(is_cut=side < x.size) for x, side in zip(axes, sides, strict=True))
    cut = [side for side, axis in zip(sides, axes, strict=True) if axis.is_cut]
    if not cut:
        return None
    deepest = max(_hole_depth(survey, axes, *probe) for probe in probes)
    least, most = (int(share * min(cut)) for share in _MARGIN_SHARES)
    margin = max(min(max(math.ceil(1.5 * deepest), least), most), _LEAST_MARGIN)
    counts = [
        math.ceil((size - 2 * margin) / (side - 2 * margin)) if side < size else 1
        for size, side in zip(shape, sides, strict=True)
    ]
    edges = (
        np.arange(count + 1) * size // count for count, size in zip(counts, shape, strict=True)
    )
    return Tiling(axes, tuple(edges), margin)


def winsorized(parts: Array) -> Array:
    """The values with their tails clipped, so that outliers do not hide how smooth they are."""
    return np.asarray(parts.clip(*np.nanquantile(parts, [_TAIL, 1 - _TAIL])))


def _is_small_enough(sides: Sequence[int]) -> bool:
    return math.prod(sides) <= _MOST_TILES_IN_ONE * TILE


def _sides(shape: Sequence[int], whole: Collection[int]) -> list[int]:
    """Sides that are as equal as the shape allows. A mode that nearly fits is not cut."""
    sides = list(shape)
    width = math.prod(shape[k] for k in whole)
    room = min(max(TILE / width, _FIBRES_A_SLICE * width), _MOST_TILES_IN_ONE / 2 * TILE / width)
    free = sorted({*range(len(shape))} - {*whole}, key=lambda k: shape[k])
    for taken, mode in enumerate(free):
        side = max(int(room ** (1 / (len(free) - taken))), _NARROWEST)
        sides[mode] = shape[mode] if shape[mode] <= 1.3 * side else side
        room /= sides[mode]
    return sides


def _random_block(survey: Survey, sides: Sequence[int], rng: np.random.Generator) -> Ranges:
    """A random block, centred on slices that are drawn in proportion to their samples."""
    found = []
    for counts, side in zip(survey.summary.slice_counts, sides, strict=True):
        middle = int(np.searchsorted(counts.cumsum(), rng.integers(counts.sum()), "right"))
        start = min(max(middle - side // 2, 0), len(counts) - side)
        found.append(range(start, start + side))
    return tuple(found)


def _whole_modes(axes: Axes, variables: Collection[int], probes: Sequence[Array]) -> list[int]:
    """The modes not to cut: the rough ones, and perhaps one whose distant slices correlate."""
    if is_narrow_table(axes):
        longest = max(range(len(axes)), key=lambda k: axes[k].size)
        return [k for k in range(len(axes)) if k != longest or k in variables]
    whole = [k for k, axis in enumerate(axes) if not axis.is_smooth]
    room = _MOST_WHOLE / math.prod(axes[k].size for k in whole)
    scores = {
        k: max(_far_correlation(parts, k) for parts in probes)
        for k, axis in enumerate(axes)
        if axis.is_smooth
        and 4 <= axis.size <= room
        and _is_small_enough(_sides([x.size for x in axes], [*whole, k]))
    }
    best = max(scores, key=scores.__getitem__, default=0)
    return whole + [best] * bool(scores.get(best, 0) > _FAR_CORRELATION)


def _far_correlation(parts: Array, mode: int) -> float:
    """The correlation of fine detail between the means of non-adjacent quarters of a mode.

    Differences along all the other modes remove trends, which would make any slices look alike.
    """
    slices = np.ma.masked_invalid(np.moveaxis(parts / (np.nanmax(np.abs(parts)) or 1.0), mode, 0))
    others = tuple(range(1, parts.ndim))
    slices = (slices - slices.mean(others, keepdims=True)) / slices.std(others, keepdims=True)
    details = np.array([x.mean(axis=0).filled(np.nan) for x in np.array_split(slices, 4)])
    for other in (k for k in others if details.shape[k] > _LAG):
        details = np.moveaxis(details, other, 0)
        details = np.moveaxis(details[_LAG:] - details[:-_LAG], 0, other)
    squares = []
    for pair in (0, 2), (1, 3), (0, 3):
        first, second = details[list(pair)][:, ~np.isnan(details[list(pair)]).any(axis=0)]
        shifts = np.arange(_SHIFTS + 1) * len(first) // (_SHIFTS + 1)
        own, *by_chance = ((first @ np.roll(second, shift)) ** 2 for shift in shifts)
        norms = max((first @ first) * (second @ second), 1e-300)
        squares.append((own - _CHANCE * np.mean(by_chance)) / norms)
    return math.sqrt(max(np.mean(squares), 0))


def _hole_depth(survey: Survey, axes: Axes, block: Ranges, parts: Array) -> int:
    """The depth of nearly the deepest hole in a block."""
    places = places_of(block, survey.source.shape)
    known = ~np.isnan(parts)
    holes = reduce(np.logical_and, (at_places(mask, places) for mask in survey.masks), ~known)
    found = np.broadcast_to(distances_to_known(known, axes), holes.shape)[holes]
    return int(np.quantile(found, _DEEP)) if len(found) else 0
