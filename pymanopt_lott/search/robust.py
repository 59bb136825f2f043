"""A fit that gross errors cannot move, and the samples that it shows to be such.

It follows the ordinary path, but in units, with errors and under a loss that all ignore the few
residuals that are far beyond the others.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.data.pattern import Holes
from pymanopt_lott.data.rows import Rows, join
from pymanopt_lott.data.scatter import bulk_size, root_mean_square
from pymanopt_lott.data.units import SliceUnits, Units
from pymanopt_lott.search import holdout, starts, tuning
from pymanopt_lott.search.fit import Fit, Fold, Subset
from pymanopt_lott.search.monitor import Monitor, SideMonitor
from pymanopt_lott.search.solver import Objective, Stopping, conjugate_gradients
from pymanopt_lott.search.state import State, Trial
from pymanopt_lott.search.steps import follow_path, restart, take_steps
from pymanopt_lott.search.task import Task, with_centres
from pymanopt_lott.search.yardstick import Yardstick, residual_sizes
from pymanopt_lott.tensor.ranks import dimension
from pymanopt_lott.tensor.rounding import round_cores

_FARTHEST = 1e30  # Values are clipped to so many units, so that their squares stay finite.


@dataclass(frozen=True)
class TrimmedSubset(Subset):
    """Samples whose error is that of the bulk of their residuals."""

    @cached_property
    def _judged(self) -> Rows:
        return self.source.some(tuning.ENOUGH_TO_TRIM, self.summary.distinct)

    def error(self, cores: Cores) -> float:
        """The root-mean-square residual, without the gross ones."""
        return bulk_size(residual_sizes(self._judged, cores))


def fit_robustly(task: Task, state: State) -> Rows:
    """The samples that are gross errors, as `Task.source` has them."""
    rows = task.source.some(tuning.MOST_JUDGED, task.distinct)
    request, units = with_centres(task.request._replace(initial=None), _units(rows), task.shape)
    change = partial(_in_units, units)
    needed = dimension(task.shape, request.max_ranks) if request.fixed else 0
    folds = holdout.make_folds(
        task.source.transform(change),
        Units(),
        [Holes((1,) * len(task.shape), 1.0)],
        holdout.held_out_share(task.distinct, needed),
        seed=int(task.rng.integers(2**63)),
    )
    if not folds or not folds[0].held_out:
        return rows.where(np.zeros(len(rows.values), bool))
    fold = Fold(TrimmedSubset(folds[0].training.source), TrimmedSubset(folds[0].held_out.source))
    task = replace(
        task,
        request=request._replace(tolerance=tuning.LEAST_SIZE / 10, refine=True),
        fold=fold,
        folds=(fold,),
        baseline=fold.score(starts.mean(task.shape, units)),
        solver=partial(_descend, SideMonitor(task.monitor, state.best)),
    )
    fit = _leanest_good_fit(task)
    floor = max(tuning.LEAST_OF_ERROR * fit.validation_error, tuning.LEAST_SIZE * task.mean_error)
    yardstick = Yardstick.of(change(rows), fit.cores, floor)
    yardstick = _lenient_in_thin_slices(task, yardstick, max(fit.validation_error, floor))
    gross: Rows = task.source.reduce(_gross, join, units, yardstick)
    # An ordinary fit may have given a few of them directions of their own.
    could_hide = len(gross.values) < tuning.GROUP and sum(state.best.rank) > sum(fit.rank)
    if len(gross.values) and not could_hide and units.slices is None:
        error = root_mean_square(residual_sizes(change(rows), fit.cores)) / task.mean_error
        if _are_only_hard(state, error):
            return gross.where(np.zeros(len(gross.values), bool))
    return gross


def _are_only_hard(state: State, robust_error: float) -> bool:
    """Gross errors would show in the ordinary fit's held-out error.

    If that is far below the robust fit's plain one, the latter gave up on entries that can be
    predicted, as near the pole of an exact function.
    """
    ordinary = state.best.validation_error / state.mean_error
    return ordinary < tuning.FAR_BETTER * min(robust_error, tuning.FAR_BETTER)


def _leanest_good_fit(task: Task) -> Fit:
    """A good fit of the path, at the lowest ranks: in spare directions, gross errors can hide."""
    state = take_steps(task, State.at_the_mean(task), [follow_path, restart])
    bar = tuning.LEAN_ENOUGH * state.best.validation_error
    near = [trial for trial in state.trials if trial.fit.validation_error <= bar]
    best = Trial(state.best, state.best.rank)
    fit, active, _ = min(near, key=lambda t: (sum(t.active), t.fit.validation_error), default=best)
    return fit if active == fit.rank else task.repeat(fit, round_cores(fit.cores, active))


def _lenient_in_thin_slices(task: Task, yardstick: Yardstick, error: float) -> Yardstick:
    """Where a slice's samples cannot outvote each other, only the data's own spread judges them."""
    counts, leeway = task.whole.training.summary.slice_counts, max(task.mean_error / error, 1)
    factors = [
        np.where(count <= len(core) * core.shape[2], leeway, 1) * factor
        for core, count, factor in zip(yardstick.cores, counts, yardstick.factors, strict=True)
    ]
    return yardstick._replace(factors=factors)


def _descend(monitor: Monitor, start: Cores, objective: Objective, stopping: Stopping) -> Fit:
    """A `Solver` whose cutoff follows the error of its start."""
    fold = objective.fold
    cutoff = tuning.CUTOFF * max((fold.held_out or fold.training).error(start), 1e-14)
    fit = conjugate_gradients(monitor, start, objective._replace(cutoff=cutoff), stopping)
    return replace(fit, training_error=fold.training.error(fit.cores))


def _units(rows: Rows) -> Units:
    """Units from medians and bulks; for each slice, if those of some mode differ widely."""
    weight = 1.0 if rows.weights is None else float(rows.weights.mean())
    overall = bulk_size(np.abs(rows.values)) or 1.0
    units, widest = Units(overall, weight, None, np.median(rows.values) / overall), tuning.WIDELY
    for mode, column in enumerate(rows.indices.T):
        counts = np.bincount(column, minlength=rows.shape[mode])
        if counts.min() >= 2 * tuning.FEWEST_IN_A_SLICE:
            parts = np.split(rows.values[np.argsort(column)], np.cumsum(counts[:-1]))
            medians, sizes = np.array([_median_and_size(part, overall) for part in parts]).T
            if (width := float(np.log(sizes).std())) > widest:
                units, widest = Units(1.0, weight, SliceUnits(mode, sizes), medians / sizes), width
    return units


def _median_and_size(values: Array, otherwise: float) -> tuple[float, float]:
    median = float(np.median(values))
    is_tied = 2 * np.sum(values == median) > len(values)
    return median, otherwise if is_tied else bulk_size(np.abs(values - median))


def _in_units(units: Units, rows: Rows) -> Rows:
    with np.errstate(over="ignore"):
        rows = units.apply(rows)
    return rows._replace(values=rows.values.clip(-_FARTHEST, _FARTHEST))


def _gross(rows: Rows, units: Units, yardstick: Yardstick) -> Rows:
    if rows.weights is not None:
        rows = rows.where(rows.weights / units.weight > 0)
    return rows.where(np.abs(yardstick.excess(_in_units(units, rows))) > 1)
