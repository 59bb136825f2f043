"""A robust fit of the train, and the outliers that it reveals.

It follows the ordinary regularisation path. Its units, its measure of error and its loss all ignore
the few residuals that are far larger than the others.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.ndimage import percentile_filter

from pymanopt_lott.base.types import Cores, Mask
from pymanopt_lott.completion.encoding.units import robust_units
from pymanopt_lott.completion.scatter import bulk_size
from pymanopt_lott.completion.train.grid_task import with_centres
from pymanopt_lott.completion.validation.threshold import (
    ALWAYS_GROSS,
    LEAST_SIZE,
    MOST_JUDGED,
    Threshold,
    gross_rows,
    in_units,
    noise_floor,
    residual_sizes,
)
from pymanopt_lott.data.rows import Rows, join
from pymanopt_lott.fitting import holdout
from pymanopt_lott.fitting.descent import Objective, Stopping, descend
from pymanopt_lott.fitting.fit import Fit, score
from pymanopt_lott.fitting.folds import Fold, Subset
from pymanopt_lott.fitting.holdout import Holes
from pymanopt_lott.fitting.monitor import Monitor, SideMonitor
from pymanopt_lott.fitting.state import State, Trial
from pymanopt_lott.fitting.steps import follow_path, restart, take_steps
from pymanopt_lott.fitting.task import Task
from pymanopt_lott.tensor.algebra import entries
from pymanopt_lott.tensor.ranks import dimension
from pymanopt_lott.tensor.rounding import round_cores

_CUTOFF = 4.0  # Residuals lose weight beyond this multiple of the error.
# Samples are fitted badly if, among so many with similar predictions, this percentile of the
# residuals exceeds the usual one by this factor.
_NEIGHBOURS = 41
_PERCENTILE = 67
_FAR_WORSE = 3.0
_LEAN_ENOUGH = 1.15  # A lower rank hides fewer outliers, and is worth this factor on the error.
_ENOUGH_TO_TRIM = 10_000  # A trimmed error is taken from this many residuals.


@dataclass(frozen=True)
class TrimmedSubset(Subset):
    """Samples whose error is the trimmed RMS of their residuals."""

    @cached_property
    def _judged(self) -> Rows:
        return self.source.some(_ENOUGH_TO_TRIM, self.summary.distinct)

    def error(self, cores: Cores) -> float:
        """The root-mean-square residual, without the gross ones."""
        return bulk_size(residual_sizes(self._judged, partial(entries, cores)))


def fit_robustly(task: Task, state: State) -> Rows:
    """The samples that are gross errors, as `Task.source` has them."""
    rows = task.source.some(MOST_JUDGED, task.distinct)
    request, units = with_centres(
        task.request._replace(initial=None), robust_units(rows), task.shape
    )
    change = partial(in_units, units)
    needed = dimension(task.shape, request.max_ranks) if request.fixed else 0
    folds = holdout.make_folds(
        task.source.transform(change),
        [Holes((1,) * len(task.shape), 1.0)],
        holdout.held_out_share(task.distinct, needed),
        seed=int(task.rng.integers(2**63)),
    )
    if not folds or not folds[0].held_out:
        return rows.where(np.zeros(len(rows.values), bool))
    fold = Fold(TrimmedSubset(folds[0].training.source), TrimmedSubset(folds[0].held_out.source))
    task = replace(
        task,
        request=request._replace(tolerance=LEAST_SIZE / 10, refine=True),
        fold=fold,
        folds=(fold,),
        baseline=score(fold, units.mean_train(task.shape)),
        solver=partial(_descend, SideMonitor(task.monitor, state.best)),
    )
    fit = _leanest_good_fit(task)
    predict = partial(entries, fit.cores)
    floor = noise_floor(fit.validation_error, task.mean_error, LEAST_SIZE)
    threshold = Threshold.of(change(rows), predict, floor)
    threshold = _lenient_in_thin_slices(task, threshold, fit, max(fit.validation_error, floor))
    gross: Rows = task.source.reduce(gross_rows, join, units, threshold)
    return gross.where(_are_not_just_hard_to_fit(change(gross), change(rows), threshold))


def _are_not_just_hard_to_fit(suspects: Rows, rows: Rows, threshold: Threshold) -> Mask:
    """Which suspects are bad readings, and no feature that the robust fit gave up on.

    Bad readings fall anywhere. Near the peak of a function, by contrast, the samples with similar
    predictions are all fitted badly. If most suspects lie among such, each is judged by them. A
    bad reading must also stand out from the suspects that were cleared in this way.
    """
    if not len(suspects.values):
        return np.zeros(0, bool)
    predictions = threshold.predict(rows.indices)
    order = np.argsort(predictions)
    sizes = np.abs(threshold.excess(rows))[order]
    places = np.searchsorted(predictions[order], threshold.predict(suspects.indices))
    nearby = percentile_filter(sizes, _PERCENTILE, _NEIGHBOURS).take(places, mode="clip")
    usual = max(np.percentile(sizes, _PERCENTILE), threshold.floor / threshold.limit)
    if np.median(nearby) <= _FAR_WORSE * usual:
        return np.ones(len(nearby), bool)
    excess = np.abs(threshold.excess(suspects))
    is_gross = excess > _FAR_WORSE * np.maximum(ALWAYS_GROSS * nearby, 1)
    if is_gross.all():
        return np.asarray(is_gross)
    return np.asarray(is_gross & (excess > _FAR_WORSE * np.median(excess[~is_gross])))


def _leanest_good_fit(task: Task) -> Fit:
    """A good fit of the path, at the lowest ranks: in spare directions, gross errors can hide."""
    state = take_steps(task, State.at_the_mean(task), [follow_path, restart])
    limit = _LEAN_ENOUGH * state.best.validation_error
    near = [trial for trial in state.trials if trial.fit.validation_error <= limit]
    best = Trial(state.best, state.best.rank)
    fit, active, _ = min(near, key=lambda t: (sum(t.active), t.fit.validation_error), default=best)
    return fit if active == fit.rank else task.repeat(fit, round_cores(fit.cores, active))


def _lenient_in_thin_slices(task: Task, threshold: Threshold, fit: Fit, error: float) -> Threshold:
    """Raise the threshold in slices that have no more samples than unknowns.

    A fit cannot tell which of those samples is wrong, so only the spread of the data judges them.
    """
    counts = task.whole.training.summary.slice_counts
    leeway = max(task.mean_error / error, 1)
    factors = [
        np.where(count <= len(core) * core.shape[2], leeway, 1) * factor
        for core, count, factor in zip(fit.cores, counts, threshold.factors, strict=True)
    ]
    return threshold._replace(factors=factors)


def _descend(monitor: Monitor, start: Cores, objective: Objective, stopping: Stopping) -> Fit:
    """A `Solver` whose cutoff follows the error of its start."""
    fold = objective.fold
    cutoff = _CUTOFF * max((fold.held_out or fold.training).error(start), 1e-14)
    fit = descend(monitor, start, objective._replace(cutoff=cutoff), stopping)
    return replace(fit, training_error=fold.training.error(fit.cores))
