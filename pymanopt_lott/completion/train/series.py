"""The first train of one long series.

Each entry is a slice of its own, so there are no ranks to find and nothing to descend on. The
train holds the known values, and interpolates between them. Gross errors are found as in a Hampel
filter, by their distance from the median of their neighbours.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.scatter import bulk_size, root_mean_square
from pymanopt_lott.completion.validation.threshold import Threshold, noise_floor
from pymanopt_lott.data.rows import Rows, put_back
from pymanopt_lott.fitting.fit import Fit, score
from pymanopt_lott.fitting.folds import Fold
from pymanopt_lott.fitting.state import State
from pymanopt_lott.fitting.task import Task
from pymanopt_lott.fitting.thin_slices import best_guess, mean_of_slices
from pymanopt_lott.tensor.ranks import Shape
from pymanopt_lott.tensor.sweeps import left_orthogonalize

_FEWEST_TO_COMPARE = 10  # A shorter series cannot show whether its mean beats straight lines.
_NEIGHBOURS = (1, 1, 1, 0, 1, 1, 1)
# Beyond this share and this number, spikes belong to the series, as a daily peak does.
_RARE = 0.015
_FEW = 3


def is_one_series(shape: Shape) -> bool:
    """Whether just one mode has more than one slice."""
    return math.prod(shape) == max(shape) > 1


def interpolate(task: Task, state: State) -> Iterator[State]:
    """Find any spikes, or else interpolate. For one series, this is the whole search."""
    if task.request.robust is not False and task.folds and (outliers := _spikes(task)):
        yield replace(state, outliers=outliers)
        return
    fits = [_fit(fold) for fold in task.folds]
    cores, is_interpolated = _cores(task.whole)
    best = score(task.whole, cores)
    if fits:
        error = root_mean_square(np.array([fit.validation_error for fit in fits]))
        best = replace(best, validation_error=error)
    modes = frozenset({int(np.argmax(task.shape))} if is_interpolated else ())
    on_folds = tuple(fit.cores for fit in fits or [best])
    yield replace(state, best=best, on_folds=on_folds, is_final=bool(fits), interpolated=modes)


def _fit(fold: Fold) -> Fit:
    return score(fold, _cores(fold)[0])


def _cores(fold: Fold) -> tuple[list[Array], bool]:
    """The train of the fold's training samples, and whether it interpolates between them."""
    rows = fold.training.source.all_rows()
    values = put_back(rows, np.full(rows.shape, np.nan)).ravel()
    known = np.flatnonzero(~np.isnan(values))
    holes = np.flatnonzero(np.isnan(values))
    if len(known) < _FEWEST_TO_COMPARE:
        values[holes] = np.interp(holes, known, values[known])
        is_interpolated = True
    else:
        guess = best_guess(known, values[known, None])[0]
        values[holes] = guess(known, values[known, None], holes)[:, 0]
        is_interpolated = guess is not mean_of_slices
    cores = [values.reshape(1, -1, 1) if size > 1 else np.ones((1, 1, 1)) for size in rows.shape]
    return left_orthogonalize(cores), is_interpolated


def _spikes(task: Task) -> Rows | None:
    from scipy.ndimage import median_filter

    rows = task.source.all_rows()
    rows = rows.take(np.argsort(rows.indices.max(axis=1), kind="stable"))
    values = rows.values / (np.abs(rows.values).max() or 1.0)
    residuals = values - median_filter(values, footprint=np.array(_NEIGHBOURS), mode="mirror")
    floor = noise_floor(0.0, bulk_size(np.abs(values - np.median(values))))
    if not floor:
        return None
    pooled = Rows(np.zeros((len(values), 1), np.uint8), residuals, None, (1,))
    threshold = Threshold.of(pooled, lambda indices: np.zeros(len(indices)), floor)
    is_gross = np.abs(threshold.excess(pooled)) > 1
    return rows.where(is_gross) if 0 < is_gross.sum() <= max(_RARE * len(values), _FEW) else None
