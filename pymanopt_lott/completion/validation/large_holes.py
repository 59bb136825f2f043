"""Holding out holes as large as the largest real ones.

Cells of the usual size say nothing of how models do deep inside a wide cloud, in a long outage or
at a station with no reading. So shifted copies of just those holes are held out too. The search
for a train is still steered by the cells alone, since no rank helps in an empty slice.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from pymanopt_lott.base.types import Mask
from pymanopt_lott.completion.grid.axes import Axes, is_a_map, spatial_modes
from pymanopt_lott.completion.grid.survey import Survey
from pymanopt_lott.completion.validation.depths import depths, in_empty_slices, known_mask
from pymanopt_lott.fitting.folds import Fold
from pymanopt_lott.fitting.holdout import make_fold
from pymanopt_lott.fitting.splits import AnyOf, Slices, Within

_LEAST_DENSITY = 0.02  # Among sparser samples, every hole is large.
# A run of holes is worth a closer look if it is at least this long, and if scattered holes would
# form it with less than this probability.
_SHORTEST_RUN = 5
_BY_CHANCE = 1e-3
# Held-out cells test the models down to this quantile of their depths, which is their reach. On a
# map, the reach is at most this many steps.
_REACH = 0.98
_MOST_REACH = 5
# There are large holes if entries deeper than this multiple of the reach make up this share.
_FAR_DEEPER = 2
_MATERIAL = 0.002
_SHARE = 0.12  # The copies hide at most this share of the samples in one fold,
_MOST_COPIES = 8  # and there are at most this many of them.
_SAMPLES_IN_ALL_FOLDS = 220_000  # Such folds hold out twice as much, so fewer of them will do.


def with_large_holes(
    folds: Sequence[Fold], survey: Survey, axes: Callable[[], Axes], rng: np.random.Generator
) -> tuple[Fold, ...]:
    """The folds, which also hold out copies of any holes that are far larger than their cells."""
    first = folds[0]
    shape = survey.source.shape
    if survey.summary.distinct < _LEAST_DENSITY * math.prod(shape) or first.split is None:
        return tuple(folds)
    known = known_mask(survey.source)
    if not _could_be_large(real_holes(known, survey, ())):
        return tuple(folds)
    large = _large(
        real_holes(known, survey, axes()), known, known_mask(first.training.source), axes()
    )
    if not large.any():
        return tuple(folds)
    among = first.split.among if isinstance(first.split.among, Slices) else None
    folds = folds[: max(_SAMPLES_IN_ALL_FOLDS // survey.summary.distinct, 1)]
    copies = [_copies(large, known, axes(), among, rng) for _ in folds]
    return tuple(_widened(fold, each, survey) for fold, each in zip(folds, copies, strict=True))


def real_holes(known: Mask, survey: Survey, axes: Axes) -> Mask:
    """The holes that are worth filling, without the empty slices that no model can predict."""
    hopeless = in_empty_slices(known, [not axis.has_neighbours for axis in axes])
    return np.asarray(reduce(np.logical_and, survey.masks, ~known & ~hopeless))


def _could_be_large(holes: Mask) -> bool:
    """A cheap first test: whether there is an empty slice, or an improbably long run of holes."""
    if in_empty_slices(~holes, [True] * holes.ndim).any():
        return True
    modes = [mode for mode, size in enumerate(holes.shape) if size >= _SHORTEST_RUN]
    longest = max((_longest_run(np.moveaxis(holes, mode, -1)) for mode in modes), default=0)
    return bool(longest >= _SHORTEST_RUN and holes.size * holes.mean() ** longest < _BY_CHANCE)


def _longest_run(fibres: Mask) -> int:
    edges = np.flatnonzero(np.diff(fibres, prepend=False, append=False))
    return int(np.max(edges[1::2] - edges[::2], initial=0))


def _large(holes: Mask, known: Mask, training: Mask, axes: Axes) -> Mask:
    """The empty slices, and the parts of the holes around their deep entries."""
    from scipy.ndimage import maximum_filter

    reach = int(np.quantile(depths(training, axes)[known & ~training], _REACH))
    reach = min(reach, _MOST_REACH) if is_a_map(axes) else reach
    real = depths(known, axes) * holes
    large = in_empty_slices(known, [axis.has_neighbours for axis in axes])
    if np.sum(real > _FAR_DEEPER * reach) > _MATERIAL * holes.sum():
        large |= maximum_filter(
            real > reach, [1 + 2 * reach * (k in spatial_modes(axes)) for k in range(len(axes))]
        )
    return large & holes


def _copies(
    large: Mask, known: Mask, axes: Axes, among: Slices | None, rng: np.random.Generator
) -> Mask:
    """The samples that randomly shifted copies of the ``large`` holes cover.

    A copy that would hide too many samples is cut short along the longest mode.
    """
    modes = [k for k in range(large.ndim) if among is None or k != among.mode]
    longest = max(modes, key=lambda k: (axes[k].is_smooth, axes[k].size))
    others = tuple(k for k in range(large.ndim) if k != longest)
    hidden = np.zeros_like(large)
    room = _SHARE * known.sum()
    known = known & ~_spared_ends(known, axes)
    for _ in range(_MOST_COPIES):
        copy = np.roll(large, [rng.integers(axes[k].size) for k in modes], modes) & known & ~hidden
        if copy.sum() > room:
            if room < hidden.sum():
                break
            counts = copy.sum(others, keepdims=True)
            start = rng.integers(axes[longest].size)
            copy &= (
                np.roll(np.roll(counts, -start, longest).cumsum(longest), start, longest) <= room
            )
        hidden = hidden | copy
        room = room - copy.sum()
    return hidden


def _spared_ends(known: Mask, axes: Axes) -> Mask:
    """The end slices of the smooth modes whose empty slices are all interior.

    Holding these out would test extrapolation, whereas the real holes need interpolation.
    """
    spared = np.zeros_like(known)
    for mode in (k for k, axis in enumerate(axes) if axis.is_smooth):
        is_seen = np.asarray(np.moveaxis(known, mode, 0).any(tuple(range(1, known.ndim))))
        np.moveaxis(spared, mode, 0)[[0, -1]] |= is_seen[0] and is_seen[-1] and not is_seen.all()
    return spared


def _widened(fold: Fold, copies: Mask, survey: Survey) -> Fold:
    if fold.split is None:
        return fold
    both = replace(fold.split, splits=(*fold.split.splits, Within(copies)))
    cells = replace(fold.split, among=AnyOf((Within(~copies),), fold.split.among))
    wider, narrow = (make_fold(survey.in_units, split) for split in (both, cells))
    return replace(narrow, training=wider.training, wider=wider) if wider and narrow else fold
