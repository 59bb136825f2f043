"""Slices with too few samples to determine their part of a core, or with none.

Such a part is first guessed from the mode's other slices: as their mean, or by interpolation if
that predicts those slices better. Its own samples then correct the guess, as far as the errors of
such guesses allow. In the gauge used here, a change of the part is as large as that of the slice.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.fitting.folds import Subset
from pymanopt_lott.fitting.splits import Slices
from pymanopt_lott.tensor.sweeps import left_orthogonalize, right_orthogonalize

# A slice is thin if it has fewer than this many samples per unknown, and less than this share of
# the median slice's samples.
_THIN_MULTIPLE = 4
_THIN_SHARE = 0.2
# A cycle is also thin below both this many samples and this share of the median. The number is
# capped because kriging a slice takes time cubic in its samples.
_MOST_TO_KRIGE = 200
_PART_OF_A_CYCLE = 0.8
_FEWEST_TO_INTERPOLATE = 6  # Fewer slices cannot show whether their mode has an order.
_WORTH_INTERPOLATING = 0.8  # Interpolation must err by less than this share of what the mean does.
_WIDEST_SPLINE_GAP = 4  # Over wider gaps a spline swings more than it helps.

Guess = Callable[[IntArray, Array, IntArray], Array]

_NUMBERS_AT_ONCE = 2**20


class Mended(NamedTuple):
    """Left-orthogonal cores, and the modes along which slices were interpolated."""

    cores: list[Array]
    interpolated: frozenset[int]


def mend_thin_slices(
    cores: Cores, samples: Subset, noise: float, cycles: int | None = None
) -> Mended:
    """Cores that were fitted to ``samples`` with this ``noise``, with their thin slices mended.

    The slices of one mode may be the ``cycles`` of a series. Half a day says little about the
    other half, so any of those that lacks a good part of its samples counts as thin.
    """
    cores = list(cores)
    interpolated = set()
    for mode, counts in enumerate(samples.summary.slice_counts):
        enough = _THIN_MULTIPLE * len(cores[mode]) * cores[mode].shape[2]
        thin = (counts == 0) | (counts < min(enough, _THIN_SHARE * np.median(counts)))
        if mode == cycles:
            thin |= counts < min(_MOST_TO_KRIGE, _PART_OF_A_CYCLE * np.median(counts))
        if not thin.any():
            continue
        cores = [*cores[:mode], *right_orthogonalize(cores[mode:])]
        slices = cores[mode].swapaxes(0, 1).copy()
        parts = slices.reshape(len(slices), -1)
        full = np.flatnonzero(~thin)
        guess, errors = best_guess(full, parts[full])
        parts[thin] = guess(full, parts[full], np.flatnonzero(thin))
        interpolated |= {mode} if guess is not mean_of_slices else set()
        if counts[thin].any():
            rows = samples.source.select(Slices(mode, thin)).all_rows()
            column = rows.indices[:, mode]
            is_inner = (full[0] < column) & (column < full[-1])
            _correct(parts, rows.where(is_inner), cores, mode, errors, noise)
            _correct(parts, rows.where(~is_inner), cores, mode, parts - parts.mean(axis=0), noise)
        cores[mode] = np.ascontiguousarray(slices.swapaxes(0, 1))
        cores = left_orthogonalize(cores)
    return Mended(cores, frozenset(interpolated))


def best_guess(places: IntArray, parts: Array) -> tuple[Guess, Array]:
    """The way to guess that best predicts every third slice from the others, and its errors."""
    if len(places) < _FEWEST_TO_INTERPOLATE:
        return mean_of_slices, parts - parts.mean(axis=0)
    inner = np.arange(1, len(places) - 1)  # The ends would have to be extrapolated.
    thirds = [np.isin(np.arange(len(places)), inner[k::3]) for k in range(3)]
    errors = {
        guess: np.vstack(
            [guess(places[~out], parts[~out], places[out]) - parts[out] for out in thirds]
        )
        for guess in (mean_of_slices, _line, _spline)
    }
    sizes = {guess: float(np.linalg.norm(each)) for guess, each in errors.items()}
    sizes[mean_of_slices] *= _WORTH_INTERPOLATING
    best = min(sizes, key=sizes.__getitem__)
    return best, errors[best]


def mean_of_slices(places: IntArray, parts: Array, wanted: IntArray) -> Array:
    """The guess that ignores the order of the slices."""
    return np.tile(parts.mean(axis=0), (len(wanted), 1))


def _line(places: IntArray, parts: Array, wanted: IntArray) -> Array:
    return np.column_stack([np.interp(wanted, places, column) for column in parts.T])


def _spline(places: IntArray, parts: Array, wanted: IntArray) -> Array:
    """A cubic spline. Over wide gaps and past the ends it would swing, so `_line` is used there."""
    from scipy.interpolate import CubicSpline

    after = np.searchsorted(places, wanted).clip(1, len(places) - 1)
    is_near = places[after] - places[after - 1] <= _WIDEST_SPLINE_GAP
    is_inner = (places[0] < wanted) & (wanted < places[-1])
    curve = CubicSpline(places, parts, bc_type="natural")(wanted)
    return np.where((is_near & is_inner)[:, None], curve, _line(places, parts, wanted))


def _correct(
    parts: Array, rows: Rows, cores: Cores, mode: int, errors: Array, noise: float
) -> None:
    """Correct the guessed ``parts`` in place, by kriging from their slices' samples.

    The covariance is that of the ``errors``, shrunk halfway toward its diagonal.
    """
    root = np.asarray(np.linalg.qr(errors, "r")) / math.sqrt(len(errors))
    variances = np.mean(errors**2, axis=0)
    stacks = [core.swapaxes(0, 1) for core in cores]
    noises = noise**2 / (np.ones(len(rows.values)) if rows.weights is None else rows.weights)
    widest = max(stack[0].size for stack in stacks)
    for own in _batches(rows.indices[:, mode], widest):
        columns = np.moveaxis(rows.indices[own], -1, 0)
        left = right = np.ones((*own.shape, 1, 1))
        for k in range(mode):
            left = left @ stacks[k][columns[k]]
        for k in reversed(range(mode + 1, len(cores))):
            right = stacks[k][columns[k]] @ right
        features = (left.mT * right.mT).reshape(*own.shape, -1)
        slices = columns[mode][:, 0]
        covariances = (features @ root.T @ root + features * variances) / 2
        system = covariances @ features.mT + noises[own][:, None] * np.eye(own.shape[1])
        residuals = rows.values[own][:, None] - parts[slices][:, None] @ features.mT
        parts[slices] += (residuals @ np.linalg.pinv(system, hermitian=True) @ covariances)[:, 0]


def _batches(column: IntArray, width: int) -> Iterator[IntArray]:
    """The numbers of the samples, in a row for each slice, for slices with equally many."""
    order = np.argsort(column, kind="stable")
    _, starts, counts = np.unique(column[order], return_index=True, return_counts=True)
    for count in np.unique(counts).tolist():
        alike = starts[counts == count]
        step = 1 + _NUMBERS_AT_ONCE // (count * max(count, width))
        for first in range(0, len(alike), step):
            yield order[alike[first : first + step, None] + np.arange(count)]
