"""Running the steps, to their end or until something cuts them short."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pymanopt_lott.base.errors import DataLostError
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.data.units import Units
from pymanopt_lott.search import holdout, starts
from pymanopt_lott.search.fit import Fit, Fold, Subset
from pymanopt_lott.search.monitor import Monitor, Stop
from pymanopt_lott.search.progress import StopReason
from pymanopt_lott.search.solver import conjugate_gradients
from pymanopt_lott.search.state import Outcome, State
from pymanopt_lott.search.steps import STEPS
from pymanopt_lott.search.task import Request, Task
from pymanopt_lott.tensor.ranks import dimension
from pymanopt_lott.tensor.rounding import round_cores


def make_task(
    source: Source,
    units: Units,
    summary: Summary,
    request: Request,
    monitor: Monitor,
    rng: np.random.Generator,
) -> Task:
    """Hold samples out, and score the mean on them."""
    shape, distinct, mean = source.shape, summary.distinct, summary.mean / units.overall
    needed = dimension(shape, request.max_ranks) if request.fixed else 0
    share = holdout.held_out_share(distinct, needed)
    if request.fixed and distinct == math.prod(shape):
        share = 0.0  # With no holes, the best fit at that rank is all there is to find.
    folds = holdout.make_folds(source, units, share, seed=int(rng.integers(2**63)))
    whole = Fold(Subset(source.transform(units.apply)))
    fold, solver = folds[0] if folds else whole, partial(conjugate_gradients, monitor)
    baseline = fold.score(starts.constant(shape, mean))
    return Task(request, shape, fold, folds, whole, distinct, mean, baseline, solver, rng)


def search(task: Task, monitor: Monitor) -> Outcome:
    """Take every step, from the mean."""
    state = State(task.baseline, task.mean_error, validated=bool(task.folds))
    monitor.record(state.best.cores, state.best.training_error, math.nan)
    try:
        try:
            for step in STEPS:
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
    return replace(state, best=replace(best, validation_error=math.nan) if state.unproven else best)
