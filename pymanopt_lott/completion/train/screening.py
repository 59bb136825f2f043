"""The steps that look for gross errors among the samples.

The ordinary fits are left as they are, so that clean data pays only for a look at their
residuals. Where some are gross, a robust fit decides which samples are to be set aside. The
search then ends, and is run again without them.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.completion.scatter import bulk_size
from pymanopt_lott.completion.train.robust import fit_robustly
from pymanopt_lott.completion.validation.threshold import (
    LEAST_GROSS,
    LEAST_SIZE,
    MOST_JUDGED,
    Threshold,
    residual_sizes,
)
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.fitting.state import State
from pymanopt_lott.fitting.task import Task
from pymanopt_lott.tensor.algebra import entries
from pymanopt_lott.tensor.rounding import round_cores

_POOR = 0.6  # Above this share of the error of the mean, any long tail is worth a robust fit.
_WILD = 5.0  # Before any fit, a value must exceed the threshold for outliers by this factor.


def screen_values(task: Task, state: State) -> Iterator[State]:
    """Look for extreme values before any fit, since they would make the search long and futile."""
    if task.request.robust is not False and _has_wild_values(task):
        yield _screened(task, state)


def screen_residuals(task: Task, state: State) -> Iterator[State]:
    """Look for outliers in the residuals of the chosen train, and of one earlier stage.

    That is the stage in which a residual stood out most. A later stage may have hidden that sample
    by fitting it with a direction of its own.
    """
    if task.request.robust is False or state.is_screened:
        return
    if task.request.robust is None and task.will_be_replaced(state.best):
        return  # So poor a fit would take real extremes for outliers.
    stages = [round_cores(t.fit.cores, t.active) for t in state.trials[1:] if t.is_stage]
    if task.is_solved(state.best) and (task.request.fixed or not stages):
        return
    rows = task.whole.training.source.some(MOST_JUDGED, task.distinct)
    fits = [] if task.is_solved(state.best) else [(state.best.cores, rows)]
    if stages:
        fitted = task.fold.training.source.some(MOST_JUDGED, task.distinct)
        fits.append((max(stages, key=lambda cores: _peak(rows, cores)), fitted))
    is_poor = state.best.validation_error > _POOR * task.mean_error
    for cores, fitted in fits:
        threshold = Threshold.of(rows, partial(entries, cores), LEAST_SIZE * task.mean_error)
        # Held-out samples would form a second peak, or a long tail, beside those that were fitted.
        if (
            task.request.robust
            or task.whole.training.source.reduce(threshold.count, sum)
            or threshold.finds_second_peak(fitted)
            or (is_poor and _has_long_tail(fitted, cores))
        ):
            yield _screened(task, state)
            return


def _has_long_tail(rows: Rows, cores: Cores) -> bool:
    """Whether any residual is far beyond the trimmed RMS.

    A fit that outliers have ruined absorbs them in part, so this may be their only trace.
    """
    sizes = residual_sizes(rows, partial(entries, cores))
    return bool(sizes.max() > LEAST_GROSS * bulk_size(sizes))


def _screened(task: Task, state: State) -> State:
    outliers = fit_robustly(task, state)
    return replace(state, is_screened=True, outliers=outliers if len(outliers.values) else None)


def _peak(rows: Rows, cores: Cores) -> float:
    sizes = residual_sizes(rows, partial(entries, cores))
    return float(sizes.max() / (sizes.mean() or 1.0))


def _has_wild_values(task: Task) -> bool:
    """Whether any value is extremely far from the median. A cheap test per shard comes first."""
    if not task.source.reduce(_stands_out, any):
        return False
    rows = task.source.some(MOST_JUDGED, task.distinct)
    threshold = Threshold.of(rows, partial(_constant, float(np.median(rows.values))), 0.0)
    threshold = threshold._replace(limit=_WILD * threshold.limit)
    return bool(task.source.reduce(threshold.count, sum))


def _constant(value: float, indices: IntArray) -> Array:
    return np.full(len(indices), value)


def _stands_out(rows: Rows) -> bool:
    if not len(rows.values):
        return False
    some = rows.values[:: 1 + len(rows.values) // 1000]
    centre = np.median(some)
    reach = max(rows.values.max() - centre, centre - rows.values.min())
    return bool(reach > _WILD * LEAST_GROSS * bulk_size(np.abs(some - centre)))
