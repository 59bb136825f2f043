"""How deep each entry lies in its hole, and how much the holes of each depth count.

A *level* is the logarithm of the distance to the nearest known entry, to the base 3. An entry of
a slice with no sample is another kind of hole, and has levels of its own above the others.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.completion.grid.axes import Axes, spatial_modes
from pymanopt_lott.completion.grid.tiles import Grid
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source

# Holes are told apart up to 81 steps from known entries.
_BASE = 3
_DEEPEST = 4
EMPTY_SLICE = _DEEPEST + 1  # This is added to the level in a slice with no sample.
_MOST_SMOOTH_MODES = 4
_FEWEST_AT_A_LEVEL = 40  # A level with fewer held-out entries is judged with its neighbours.
_LEAST_SHARE = 1e-3  # Every level that was held out counts this much, since outliers lie anywhere.


class Strata(NamedTuple):
    """The whole levels at which models are weighed. Between them, the weights are interpolated.

    Attributes:
        shares: For each of the ``knots``, its share of the real holes.
        held_out: The level of each held-out entry, fold after fold.
        on_folds: The levels of all the entries, given each fold's training samples.
        final: The same, given all the samples.
    """

    knots: Array
    shares: Array
    held_out: Array
    on_folds: Sequence[Grid]
    final: Grid

    @classmethod
    def single(cls, held_out: Sequence[Rows], folds: int) -> "Strata":
        """One stratum, in which all held-out entries count equally."""
        count = sum(len(rows.values) for rows in held_out)
        zero = np.zeros((), np.float32)
        return cls(np.zeros(1), np.ones(1), np.zeros(count), [zero] * folds, zero)

    @classmethod
    def of(
        cls, on_folds: Sequence[Grid], held_out: Sequence[Rows], final: Grid, holes: Mask
    ) -> "Strata":
        """From the levels on each fold with its held-out samples, and those of the real holes."""
        pairs = zip(on_folds, held_out, strict=True)
        found = np.hstack([each[tuple(rows.indices.T)] for each, rows in pairs])
        every = np.arange(2.0 * EMPTY_SLICE)
        counts = _totals(every, found)
        knots = every[counts >= min(_FEWEST_AT_A_LEVEL, counts.max())]
        shares = _totals(knots, final[holes]) / max(holes.sum(), 1) + _LEAST_SHARE
        return cls(knots, shares / shares.sum(), found, on_folds, final)

    def memberships(self) -> Array:
        """For each knot, how much each held-out entry belongs to it. The columns sum to 1."""
        return np.array(
            [np.interp(self.held_out, self.knots, one) for one in np.eye(len(self.knots))]
        )

    def importances(self) -> Array:
        """Importance weights of mean 1, which match the held-out depths to the real holes'."""
        parts = self.memberships()
        return np.asarray(self.shares / parts.sum(axis=1).clip(1e-9) @ parts * parts.shape[1])


def known_mask(source: Source) -> Mask:
    """True at the samples."""
    known = np.zeros(source.shape, bool)
    known[tuple(source.all_rows().indices.T)] = True
    return known


def levels(known: Mask, axes: Axes) -> Grid:
    """The level of every entry."""
    found: Grid = np.log(depths(known, axes).clip(1), dtype=np.float32) / np.float32(np.log(_BASE))
    found[in_empty_slices(known, [axis.has_neighbours for axis in axes])] += EMPTY_SLICE
    return found


def depths(known: Mask, axes: Axes) -> IntArray:
    """The number of steps from each entry to the nearest known one.

    It is measured in each plane of two smooth modes, and the largest counts.
    """
    from scipy.ndimage import distance_transform_cdt

    smooth = spatial_modes(axes)[:_MOST_SMOOTH_MODES]
    found = (~known).astype(np.int32)
    steps = np.zeros((3, 3, 3), bool)
    steps[1] = True
    for plane in itertools.combinations(smooth, min(len(smooth), 2)) if smooth else ():
        moved = np.moveaxis(found, plane, range(-len(plane), 0))
        planes = moved.reshape(-1, *(1, *moved.shape[-len(plane) :])[-2:]) > 0
        distances = distance_transform_cdt(planes, steps)  # It is -1 in a plane with no sample.
        np.maximum(moved, distances.reshape(moved.shape), out=moved)
        if len(smooth) < 3:
            moved[distances.reshape(moved.shape) < 0] = _BASE**_DEEPEST
    return found.clip(max=_BASE**_DEEPEST)


def in_empty_slices(known: Mask, modes: Sequence[bool]) -> Mask:
    """The entries of the slices that have no sample, along the marked modes."""
    found = np.zeros_like(known)
    for mode in np.flatnonzero(modes).tolist():
        found |= ~known.any(tuple(k for k in range(known.ndim) if k != mode), keepdims=True)
    return found


def _totals(knots: Array, found: Grid) -> Array:
    """How many of the levels belong to each knot."""
    values, counts = np.unique(found, return_counts=True)
    return np.array([np.interp(values, knots, one) @ counts for one in np.eye(len(knots))])
