"""Signs, in one train and its residuals, that the data has more structure than the train.

They are cheap, and spare data that is truly of low rank the cost of looking further.
"""

import math
import operator
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.search import tuning
from pymanopt_lott.search.fit import Fit
from pymanopt_lott.search.path import Path
from pymanopt_lott.search.task import Task
from pymanopt_lott.tensor.algebra import entries
from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.rounding import singular_values


class Evidence(NamedTuple):
    """What there is to gain.

    Attributes:
        fades: The singular values fade into the noise, with no gap that marks a true rank.
        smooth: Neighbours along some mode are alike, beyond what a true rank explains.
        unequal: The modes whose slices differ in the size of their residuals, the most first.
    """

    fades: bool = False
    smooth: bool = False
    unequal: tuple[int, ...] = ()


def gather_evidence(task: Task, fit: Fit) -> Evidence:
    """The signs in a fit of all the samples."""
    source = task.whole.training.source
    sums = source.reduce(_slice_residuals, lambda parts: np.sum(parts, axis=0), fit.cores)
    inequalities = [_inequality(*part) for part in np.split(sums, np.cumsum(task.shape[:-1]), 1)]
    least = tuning.ALSO_UNEQUAL if max(inequalities) > tuning.UNEQUAL else math.inf
    unequal = tuple(int(k) for k in np.argsort(inequalities)[::-1] if inequalities[k] > least)
    if not unequal and fit.validation_error < tuning.ALL_BUT_EXACT * task.mean_error:
        return Evidence()
    path = Path.start(task, fit.cores)._replace(soft_ranks=np.array(fit.rank))
    thresholds = path.penalty(fit.validation_error)[1]
    weakest = np.array([values[-1] for values in singular_values(fit.cores)])
    fades = bool((weakest < tuning.CLEAR_GAP * thresholds).any()) or is_for_a_field(task, fit.rank)
    if task.no_grid:
        return Evidence(fades, False, unequal)
    rows = source.all_rows().trusted(tuning.FAINT_WEIGHT)
    residuals = rows.values - entries(fit.cores, rows.indices)
    return Evidence(fades, neighbours_are_alike(rows, residuals, *[rows.values] * fades), unequal)


def is_for_a_field(task: Task, ranks: Ranks) -> bool:
    """Whether a train of these ranks has grown dear, on smooth data that a field can take over."""
    is_dear = max(map(operator.mul, ranks, ranks[1:])) > tuning.DEAR_RANK**2
    if not is_dear or not task.request.refine or task.request.fixed or task.no_grid:
        return False
    rows = task.fold.training.source.all_rows()
    return neighbours_are_alike(rows, rows.values)


def _slice_residuals(rows: Rows, cores: Cores) -> Array:
    """For the slices of all modes in a row, their counts and their sums of absolute residuals."""
    sizes = np.abs(rows.values - entries(cores, rows.indices))
    sizes *= 1.0 if rows.weights is None else np.sqrt(rows.weights)
    columns = list(zip(rows.indices.T, rows.shape, strict=True))
    return np.array([np.hstack([np.bincount(c, w, n) for c, n in columns]) for w in (None, sizes)])


def _inequality(counts: Array, sums: Array) -> float:
    """The deviation of the logarithms of the slices' mean residuals, less its share of chance."""
    judged = (counts >= tuning.FEWEST_IN_A_SLICE) & (sums > 0)
    if 2 * counts[judged].sum() < counts.sum():
        return 0.0
    variance = np.var(np.log(sums[judged] / counts[judged])) - np.mean(1 / counts[judged])
    return math.sqrt(max(float(variance), 0))


def neighbours_are_alike(rows: Rows, *columns: Array) -> bool:
    """Whether, in any column and along any mode, an entry is nearer the next than one far off."""
    places = np.ravel_multi_index(tuple(rows.indices.T), rows.shape)
    order = np.argsort(places)
    places, anchors = places[order], order[:: 1 + len(order) // tuning.MOST_ANCHORS]
    starts = np.ravel_multi_index(tuple(rows.indices[anchors].T), rows.shape)

    def gaps(mode: int, steps: int | IntArray) -> Array:
        index = rows.indices[anchors, mode].astype(np.int64)
        wanted = starts + ((index + steps) % rows.shape[mode] - index) * math.prod(
            rows.shape[mode + 1 :]
        )
        at = np.searchsorted(places, wanted).clip(max=len(places) - 1)
        found = places[at] == wanted
        return np.abs([column[anchors[found]] - column[order[at[found]]] for column in columns])

    for mode, size in enumerate(rows.shape):
        if size > 3:
            # On a lattice, the next sample is some steps away.
            near = next((g for step in (1, 2, 3) if (g := gaps(mode, step)).size), np.empty((0, 0)))
            far = gaps(mode, 2 + np.arange(len(anchors)) % (size - 3))
            if pairs := min(near.shape[1], far.shape[1]):
                margin = max(tuning.ALIKE, tuning.ALIKE_BY_CHANCE / math.sqrt(pairs))
                if (near.mean(axis=1) * math.exp(margin) < far.mean(axis=1)).any():
                    return True
    return False
