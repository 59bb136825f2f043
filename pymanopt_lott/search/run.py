"""Running the steps, to their end or until something cuts them short."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pymanopt_lott.base import memory
from pymanopt_lott.base.errors import DataLostError
from pymanopt_lott.data.pattern import find_pattern
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.survey import Survey
from pymanopt_lott.search import holdout, starts, tuning
from pymanopt_lott.search.fit import Fit, Fold, Subset
from pymanopt_lott.search.monitor import Monitor, Stop
from pymanopt_lott.search.progress import StopReason
from pymanopt_lott.search.refine import REFINEMENT, close_blend
from pymanopt_lott.search.solver import conjugate_gradients
from pymanopt_lott.search.state import Outcome, State
from pymanopt_lott.search.steps import SINGLE_TRAIN, mend
from pymanopt_lott.search.task import Request, Task
from pymanopt_lott.tensor.ranks import dimension
from pymanopt_lott.tensor.rounding import round_cores


def make_task(survey: Survey, request: Request, monitor: Monitor, rng: np.random.Generator) -> Task:
    """Hold out samples like the holes, and score the mean on them."""
    source, units, summary = survey.source, survey.units, survey.summary
    shape, distinct = source.shape, summary.distinct
    needed = dimension(shape, request.max_ranks) if request.fixed else 0
    pattern = find_pattern(source, summary, survey.masks)
    share = holdout.held_out_share(distinct, needed, in_cells=any(max(c) > 1 for c, _ in pattern))
    if request.fixed and distinct == math.prod(shape):
        share = 0.0  # With no holes, the best fit at that rank is all there is to find.
    folds = holdout.make_folds(source, units, pattern, share, seed=int(rng.integers(2**63)))
    whole = Fold(Subset(source.transform(units.apply)))
    fold, solver = folds[0] if folds else whole, partial(conjugate_gradients, monitor)
    baseline, no_grid = fold.score(starts.mean(shape, units)), _why_no_grid(source, distinct)
    return Task(
        request, shape, fold, folds, whole, distinct, baseline, solver, monitor, rng, no_grid
    )


def _why_no_grid(source: Source, distinct: int) -> str | None:
    entries = math.prod(source.shape)
    if not source.is_local:
        return "the data is on Dask"
    if 8 * tuning.FLOATS_PER_ENTRY * entries > memory.memory_limit():
        return "the tensor is too large for memory"
    if entries > tuning.SPARSEST_GRID * distinct:
        return f"under 1 entry in {tuning.SPARSEST_GRID} is known"
    return None


def search(task: Task) -> Outcome:
    """Take every step, from the mean."""
    state, monitor = State(task.baseline, task.mean_error, validated=bool(task.folds)), task.monitor
    monitor.record(state.best.cores, state.best.training_error, math.nan)
    try:
        try:
            for step in (*SINGLE_TRAIN, *REFINEMENT):
                for reached in step(task, state):
                    state = reached
            return Outcome(state)
        except Stop as stop:
            return Outcome(salvage(task, state, monitor.latest), stop.reason)
        except KeyboardInterrupt:
            return Outcome(salvage(task, state, monitor.latest), StopReason.INTERRUPTED)
    except DataLostError as loss:
        state = salvage(task, state, monitor.latest, has_data=False)
        return Outcome(state, StopReason.DATA_LOST, loss)


def salvage(task: Task, state: State, latest: dict[Fold, Fit], *, has_data: bool = True) -> State:
    """The state with the best fit that may be returned, counting the descent that was cut.

    With no data to score on, that descent's point stands in if no fit has beaten the mean.
    """
    if state.method:  # The single train is final, and the candidates so far may improve on it.
        return next(close_blend(task, state), state) if has_data else state
    best, reached = state.unproven or state.best, latest.get(task.fold)
    if state.is_final and task.whole in latest:
        best = replace(latest[task.whole], validation_error=best.validation_error)
    elif reached and has_data and not state.is_final:
        best = min(best, task.fold.score(reached.cores), key=lambda fit: fit.validation_error)
    elif reached and best is task.baseline:
        best = reached
    if (ranks := task.returnable(best.rank)) != best.rank:
        cores = round_cores(best.cores, ranks)
        best = task.fold.score(cores) if has_data else Fit(cores, math.nan, math.nan)
    state = replace(state, best=best)
    if has_data and not state.unproven:
        return next(mend(task, state), state)
    return (
        replace(state, best=replace(best, validation_error=math.nan)) if state.unproven else state
    )
