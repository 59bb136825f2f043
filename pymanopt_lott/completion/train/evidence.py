"""Signs, in one train and its residuals, that the data has more structure than the train.

They are cheap, and spare data that is truly of low rank the cost of trying other models.
"""

import math

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.completion.grid.axes import Axis, is_narrow_table, smooth_modes
from pymanopt_lott.completion.train.grid_task import GridTask
from pymanopt_lott.data.rows import FAINT_WEIGHT, Rows
from pymanopt_lott.data.source import Source
from pymanopt_lott.fitting.fit import Fit
from pymanopt_lott.fitting.path import Path
from pymanopt_lott.tensor.algebra import entries
from pymanopt_lott.tensor.rounding import singular_values

_FEWEST_IN_A_SLICE = 10  # Fewer residuals say too little about a slice's noise.
_UNEQUAL = 0.35  # Slices are unequal if the logarithms of their residuals' sizes deviate by more.
# Below this share of the error of the mean, other models have nothing to add.
ALL_BUT_EXACT = 1e-3
_CLEAR_GAP = 2.0  # The weakest direction of a true rank exceeds what noise explains by this factor.


def leaves_structure(task: GridTask, fit: Fit) -> bool:
    """Whether the train leaves structure that other models might capture.

    The signs are residuals whose size differs by slice, singular values with no clear gap above the
    noise, ranks that are too costly, and residuals that are alike between neighbours. A narrow
    table counts too, unless the fit is nearly exact: its rows have too few entries to determine a
    train.
    """
    if unequal_mode(task.whole.training.source, fit.cores) is not None:
        return True
    if fit.validation_error < ALL_BUT_EXACT * task.mean_error:
        return False
    if is_narrow_table(tuple(map(Axis, task.shape))):
        return True
    path = Path.start(task, fit.cores)._replace(soft_ranks=np.array(fit.rank))
    thresholds = path.penalty(fit.validation_error)[1]
    weakest = np.array([values[-1] for values in singular_values(fit.cores)])
    if (weakest < _CLEAR_GAP * thresholds).any() or task.is_too_costly(fit.rank):
        return True
    if task.no_grid:
        return False
    rows = task.whole.training.source.all_rows().trusted(FAINT_WEIGHT)
    return any(smooth_modes(rows._replace(values=rows.values - entries(fit.cores, rows.indices))))


def unequal_mode(source: Source, cores: Cores) -> int | None:
    """The mode whose slices differ most in the size of their residuals, if any differ clearly."""
    sums = np.split(source.reduce(_slice_residuals, sum, cores), np.cumsum(source.shape[:-1]), 1)
    inequalities = [_inequality(*part) for part in sums]
    return int(np.argmax(inequalities)) if max(inequalities) > _UNEQUAL else None


def _slice_residuals(rows: Rows, cores: Cores) -> Array:
    """For the slices of all modes in a row, their counts and their sums of absolute residuals."""
    sizes = np.abs(rows.values - entries(cores, rows.indices))
    sizes *= 1.0 if rows.weights is None else np.sqrt(rows.weights)
    columns = list(zip(rows.indices.T, rows.shape, strict=True))
    return np.array([np.hstack([np.bincount(c, w, n) for c, n in columns]) for w in (None, sizes)])


def _inequality(counts: Array, sums: Array) -> float:
    """The standard deviation of the log of the slices' mean residuals, corrected for chance."""
    judged = (counts >= _FEWEST_IN_A_SLICE) & (sums > 0)
    if 2 * counts[judged].sum() < counts.sum():
        return 0.0
    variance = np.var(np.log(sums[judged] / counts[judged])) - np.mean(1 / counts[judged])
    return math.sqrt(max(float(variance), 0))
