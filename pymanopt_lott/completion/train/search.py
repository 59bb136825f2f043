"""Running the steps of the search, to their end or until something cuts them short."""

import math
from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter

from pymanopt_lott.base.ending import Ending, StopReason, last_state
from pymanopt_lott.base.errors import DataLostError
from pymanopt_lott.completion.train.screening import screen_residuals, screen_values
from pymanopt_lott.completion.train.series import interpolate, is_one_series
from pymanopt_lott.fitting.fit import Fit, score
from pymanopt_lott.fitting.folds import Fold
from pymanopt_lott.fitting.state import State
from pymanopt_lott.fitting.steps import SINGLE_TRAIN, mend
from pymanopt_lott.fitting.task import Task
from pymanopt_lott.tensor.rounding import round_cores


def search(task: Task) -> tuple[State, Ending]:
    """Take every step, from the mean. The best fit of the last state may be returned."""
    first = State.at_the_mean(task)
    task.monitor.record(first.best.cores, first.best.training_error, math.nan)
    state, ending = last_state(first, _states(task, first))
    if ending.reason is None:
        return state, ending
    if ending.can_go_on:
        try:
            return salvage(task, state, task.monitor.latest), ending
        except DataLostError as loss:
            ending = Ending(StopReason.DATA_LOST, loss)
    return salvage(task, state, task.monitor.latest, has_data=False), ending


def _states(task: Task, state: State) -> Iterator[State]:
    if is_one_series(task.shape):
        yield from interpolate(task, state)
        return
    for step in (screen_values, *SINGLE_TRAIN, screen_residuals):
        if state.is_final and not task.is_solved(state.best):
            task.monitor.watch.check_time()
        for reached in step(task, state):
            state = reached
            yield state
        if state.outliers:
            return


def salvage(task: Task, state: State, latest: dict[Fold, Fit], *, has_data: bool = True) -> State:
    """The state with the best fit that may be returned, counting the descent that was cut.

    If the data is lost, nothing can be scored. That descent's last point is then used only if it
    was the final refit, or if no fit has beaten the mean.
    """
    on_the_fold = [fit for fold, fit in latest.items() if fold.held_out is task.fold.held_out]
    best = state.unproven or state.best
    reached = on_the_fold[-1] if on_the_fold else None
    if state.is_final and task.whole in latest:
        best = replace(latest[task.whole], validation_error=best.validation_error)
    elif reached and has_data and not state.is_final:
        # A user's start may have seen the held-out samples, which then cannot judge it.
        error = attrgetter("training_error" if state.unproven else "validation_error")
        best = min(best, score(task.fold, reached.cores), key=error)
    elif reached and best is task.baseline:
        best = reached
    ranks = task.returnable(best.rank)
    if ranks != best.rank:
        cores = round_cores(best.cores, ranks)
        best = score(task.fold, cores) if has_data else Fit(cores, math.nan, math.nan)
    state = replace(state, best=best)
    if state.unproven:
        return replace(state, best=replace(best, validation_error=math.nan))
    return next(mend(task, state), state) if has_data else state
