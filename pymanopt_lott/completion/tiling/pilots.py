"""Pilot tiles: the few on which the local models are learned, weighed and calibrated."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.encoding.units import Units
from pymanopt_lott.completion.grid.axes import Axes, with_cycles
from pymanopt_lott.completion.grid.survey import Survey
from pymanopt_lott.completion.tiling.layout import Ranges, TileNumber, Tiling, block_of, inside
from pymanopt_lott.completion.tiling.reading import Archive
from pymanopt_lott.completion.tiling.sample import Lattice
from pymanopt_lott.completion.validation.depths import known_mask
from pymanopt_lott.completion.validation.large_holes import real_holes, with_large_holes
from pymanopt_lott.completion.validation.like_holes import folds_like_holes, pattern_of
from pymanopt_lott.data.rows import Rows, rows_of
from pymanopt_lott.data.source import Kept
from pymanopt_lott.fitting.holdout import Holes

_PILOTS = 4
_NO_HOLES = 1e-3  # A tile with no holes counts as if it had this share.


class Pilot(NamedTuple):
    """A tile with some of its samples held out, in the pattern of its holes.

    Attributes:
        parts: Its values, before any powers and units.
        scored: The held-out samples that lie in the tile's core.
        holes: Its real holes.
        has_copies: Whether copies of large holes are held out too.
    """

    ranges: Ranges
    parts: Array
    held_out: Mask
    scored: Mask
    holes: Mask
    pattern: list[Holes]
    has_copies: bool


class Groundwork(NamedTuple):
    """All that is read before any fit. The ``sample`` lacks what the pilots hold out."""

    archive: Archive
    tiling: Tiling
    lattice: Lattice
    sample: Survey
    pilots: list[Pilot]


def lay_groundwork(
    survey: Survey, archive: Archive, tiling: Tiling, rng: np.random.Generator
) -> Groundwork | None:
    """Draw the sample, and read the pilots. None, if those have too few samples to hold any out."""
    lattice = Lattice.of(tiling.axes, rng)
    share = lattice.share(survey)
    rows = lattice.draw(survey, share, rng)
    indices = lattice.indices(rows)
    numbers = _choose_pilots(survey, tiling, lattice, indices, share)
    blocks = list(map(tiling.full_size, numbers))
    every = archive.parts(blocks)
    if not every:
        return None
    cycles = with_cycles(tiling.axes_of(blocks[0]), rows_of(every[0]))
    axes = (a._replace(cycles=b.cycles) for a, b in zip(tiling.axes, cycles, strict=True))
    tiling = tiling._replace(axes=tuple(axes))
    found = (_pilot(survey, tiling, *pair, rng) for pair in zip(numbers, every, strict=True))
    pilots = [pilot for pilot in found if pilot and pilot.scored.any()]
    if not pilots:
        return None
    is_free = ~np.any([_is_held_out(pilot, indices) for pilot in pilots], axis=0)
    sample = survey.of(Kept(rows.where(is_free)))._replace(
        ordering=Ordering({}),
        domain=lattice.mask(survey.domain),
        void=lattice.mask(survey.void),
        coordinates={k: x for k, x in survey.coordinates.items() if not tiling.axes[k].is_cut},
        cells=[(on_lattice(cell, lattice), share) for cell, share in pilots[0].pattern],
    )
    return Groundwork(archive, tiling, lattice, sample, pilots)


def on_lattice(cell: Sequence[int], lattice: Lattice) -> tuple[int, ...]:
    """The shape of a cell of the array, counted in the lattice's slices."""
    triples = zip(cell, lattice.slices, lattice.shape, strict=True)
    return tuple(max(width * len(own) // size, 1) for width, own, size in triples)


def _choose_pilots(
    survey: Survey, tiling: Tiling, lattice: Lattice, indices: IntArray, sampled: float
) -> list[TileNumber]:
    """A systematic sample of the tiles, weighted by samples times holes. The heaviest is first."""
    if not len(indices):
        return []
    own = [
        np.searchsorted(edges, at, "right") - 1
        for edges, at in zip(tiling.edges, indices.T, strict=True)
    ]
    tiles, known = np.unique(np.ravel_multi_index(own, tiling.counts), return_counts=True)
    numbers = np.unravel_index(tiles, tiling.counts)
    room = _entry_counts(survey, tiling, lattice, numbers)
    holes = (room - known / sampled).clip(0) + _NO_HOLES * room
    weights = known * holes
    ends = weights.cumsum()
    chosen = np.unique(np.searchsorted(ends, (np.arange(_PILOTS) + 0.5) / _PILOTS * ends[-1]))
    return [tuple(int(each[k]) for each in numbers) for k in chosen[np.argsort(-weights[chosen])]]


def _entry_counts(
    survey: Survey, tiling: Tiling, lattice: Lattice, numbers: Sequence[IntArray]
) -> Array:
    """The number of entries of the lattice that exist in each of these tiles."""
    ones = np.ones((1,) * len(numbers), bool)
    masks: list[Any] = list(map(lattice.mask, survey.masks))
    counts = reduce(np.logical_and, masks, ones).astype(np.int32)
    factors = np.ones(len(numbers[0]))
    at = []
    for mode, (own, edges, number) in enumerate(
        zip(lattice.slices, tiling.edges, numbers, strict=True)
    ):
        cuts = np.searchsorted(own, edges)
        if counts.shape[mode] > 1:
            counts = np.add.reduceat(counts, cuts[:-1].clip(max=len(own) - 1), mode)
            at.append(number)
        else:
            factors *= np.diff(cuts)[number]
            at.append(0 * number)
    return np.asarray(factors * counts[tuple(at)].clip(1))


def _pilot(
    survey: Survey, tiling: Tiling, number: TileNumber, parts: Array, rng: np.random.Generator
) -> Pilot | None:
    ranges = tiling.full_size(number)
    axes: Axes = tiling.axes_of(ranges)
    domain, void = (_part_of(mask, ranges) for mask in (survey.domain, survey.void))
    rows: Rows = rows_of(parts)
    own = survey._replace(units=Units()).of(Kept(rows))._replace(domain=domain, void=void)
    pattern = pattern_of(own)
    folds = folds_like_holes(own, pattern, 0, int(rng.integers(2**63)))
    if not folds:
        return None
    (fold,) = with_large_holes(folds[:1], own, lambda: axes, rng)
    held_out = ~np.isnan(parts) & ~known_mask(fold.training.source)
    scored = np.zeros_like(held_out)
    core = inside(tiling.core(number), ranges)
    scored[core] = held_out[core]
    holes = real_holes(~np.isnan(parts), own, axes)
    return Pilot(ranges, parts, held_out, scored, holes, pattern, fold.wider is not None)


def _part_of(mask: Mask | None, ranges: Ranges) -> Mask | None:
    if mask is None:
        return None
    spans = [span if size > 1 else range(1) for span, size in zip(ranges, mask.shape, strict=True)]
    return np.asarray(block_of(mask, spans, mask.shape))


def _is_held_out(pilot: Pilot, indices: IntArray) -> Mask:
    own = indices - [span.start for span in pilot.ranges]
    found = np.asarray(((own >= 0) & (own < pilot.parts.shape)).all(axis=1))
    found[found] = pilot.held_out[tuple(own[found].T)]
    return found
