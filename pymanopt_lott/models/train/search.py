"""Running the steps of the search, to their end or until something cuts them short."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from operator import attrgetter

import numpy as np

from pymanopt_lott.base.errors import DataLostError
from pymanopt_lott.data.coordinates import Coordinates
from pymanopt_lott.data.rows import FAINT_WEIGHT
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.survey import Survey
from pymanopt_lott.grid.axes import Axes, Axis, find_axes
from pymanopt_lott.grid.tiles import why_no_grid
from pymanopt_lott.models.train import starts
from pymanopt_lott.models.train.fit import Fit, score
from pymanopt_lott.models.train.screening import screen_residuals, screen_values
from pymanopt_lott.models.train.series import interpolate, is_one_series
from pymanopt_lott.models.train.solver import conjugate_gradients
from pymanopt_lott.models.train.state import State
from pymanopt_lott.models.train.steps import SINGLE_TRAIN, mend
from pymanopt_lott.models.train.task import Request, Task
from pymanopt_lott.models.train.tracker import Tracker
from pymanopt_lott.monitoring.monitor import Ending, Monitor, last_state
from pymanopt_lott.monitoring.progress import StopReason
from pymanopt_lott.tensor.ranks import dimension
from pymanopt_lott.tensor.rounding import round_cores
from pymanopt_lott.validation import holdout
from pymanopt_lott.validation.folds import Fold, Subset
from pymanopt_lott.validation.large_holes import with_large_holes


def make_task(survey: Survey, request: Request, monitor: Monitor, rng: np.random.Generator) -> Task:
    """Hold out samples like the holes, and score the mean on them."""
    source, units, summary = survey.source, survey.units, survey.summary
    shape, distinct = source.shape, summary.distinct
    needed = dimension(shape, request.max_ranks) if request.fixed else 0
    pattern = holdout.pattern_of(survey)
    among = holdout.slices_with_holes(survey)
    pool = int(summary.slice_counts[among.mode][among.marked].sum()) if among else distinct
    share = holdout.held_out_share(
        pool, needed * pool / distinct, in_cells=any(max(c) > 1 for c, _ in pattern)
    )
    if request.fixed and distinct == math.prod(shape):
        share = 0.0  # With no holes, the best fit at that rank is all there is to find.
    seed = int(rng.integers(2**63))
    folds = holdout.make_folds(source, units, pattern, share, seed, among, survey.siblings)
    in_units, no_grid = source.transform(units.apply), why_no_grid(source, distinct)
    seen = folds[0].training.source if folds else in_units
    axes = cache(partial(_axes, seen, survey.coordinates, no_grid))
    if folds and request.refine and not (request.fixed or no_grid or survey.cells):
        folds = with_large_holes(folds, survey, axes, rng)
    fold = folds[0] if folds else Fold(Subset(in_units))
    whole, tracker = fold.joined(in_units), Tracker(monitor)
    baseline = score(fold, starts.mean(shape, units))
    return Task(
        request,
        shape,
        fold,
        folds,
        whole,
        distinct,
        baseline,
        partial(conjugate_gradients, tracker),
        tracker,
        rng,
        source,
        no_grid,
        axes,
    )


def _axes(source: Source, coordinates: Coordinates, no_grid: str | None) -> Axes:
    """What each mode means. With no grid, no model could use that, so the axes stay plain."""
    if no_grid:
        return tuple(map(Axis, source.shape))
    return find_axes(source.all_rows().trusted(FAINT_WEIGHT), coordinates)


def search(task: Task) -> tuple[State, Ending]:
    """Take every step, from the mean. The best fit of the last state may be returned."""
    first = State.at_the_mean(task)
    task.tracker.monitor.record(first.best.cores, first.best.training_error, math.nan)
    state, ending = last_state(first, _states(task, first))
    if ending.reason is None:
        return state, ending
    if ending.can_go_on:
        try:
            return salvage(task, state, task.tracker.latest), ending
        except DataLostError as loss:
            ending = Ending(StopReason.DATA_LOST, loss)
    return salvage(task, state, task.tracker.latest, has_data=False), ending


def _states(task: Task, state: State) -> Iterator[State]:
    if is_one_series(task.shape):
        yield from interpolate(task, state)
        return
    for step in (screen_values, *SINGLE_TRAIN, screen_residuals):
        if state.is_final and not task.is_solved(state.best):
            task.tracker.monitor.check_time()
        for reached in step(task, state):
            yield (state := reached)
        if state.outliers:
            return


def salvage(task: Task, state: State, latest: dict[Fold, Fit], *, has_data: bool = True) -> State:
    """The state with the best fit that may be returned, counting the descent that was cut.

    If the data is lost, nothing can be scored. That descent's last point is then used only if it
    was the final refit, or if no fit has beaten the mean.
    """
    on_the_fold = [fit for fold, fit in latest.items() if fold.held_out is task.fold.held_out]
    best, reached = state.unproven or state.best, on_the_fold[-1] if on_the_fold else None
    if state.is_final and task.whole in latest:
        best = replace(latest[task.whole], validation_error=best.validation_error)
    elif reached and has_data and not state.is_final:
        # A user's start may have seen the held-out samples, which then cannot judge it.
        error = attrgetter("training_error" if state.unproven else "validation_error")
        best = min(best, score(task.fold, reached.cores), key=error)
    elif reached and best is task.baseline:
        best = reached
    if (ranks := task.returnable(best.rank)) != best.rank:
        cores = round_cores(best.cores, ranks)
        best = score(task.fold, cores) if has_data else Fit(cores, math.nan, math.nan)
    state = replace(state, best=best)
    if state.unproven:
        return replace(state, best=replace(best, validation_error=math.nan))
    return next(mend(task, state), state) if has_data else state
