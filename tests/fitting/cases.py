"""Small tasks, and states made by hand."""

from dataclasses import replace

import numpy as np

from pymanopt_lott.base.watch import Watch
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.grid.survey import survey_of
from pymanopt_lott.completion.train.grid_task import make_task
from pymanopt_lott.fitting.fit import Fit
from pymanopt_lott.fitting.monitor import Monitor
from pymanopt_lott.fitting.state import State
from pymanopt_lott.fitting.task import Request
from pymanopt_lott.tensor.ranks import as_ranks
from tests.completion.cases import sampled


def small_task(rank=8, *, fixed=False, shape=(10, 11, 12), count=600, noise=0.0):
    """A task on a tensor of rank 2, and that tensor in the task's units."""
    samples, target = sampled(shape, 2, count=count, noise=noise)
    survey = survey_of(samples, Ordering({}))
    request, monitor = Request(as_ranks(rank, shape), fixed, 1e-8), Monitor(Watch())
    task = make_task(survey, request, monitor, np.random.default_rng(0))
    return task, survey.from_data(list(target))


def state_at(task, best=None, **fields):
    return replace(State(best or task.baseline, task.mean_error, bool(task.folds)), **fields)


def made_up(task, rank, error, training_error=None):
    """A fit of this rank that claims this held-out error."""
    cores = task.first_guess(as_ranks(rank, task.shape))
    return Fit(cores, error if training_error is None else training_error, error)


def scripted(task, answer):
    """The task with a solver that takes no step, and claims the error ``answer(fit, fold)``."""

    def solver(start, objective, stopping):
        error = answer(Fit(list(start), 0, 0), objective.fold)
        return Fit(list(start), error, error, objective.penalty)

    return replace(task, solver=solver)


def after(step, task, state):
    return [state, *step(task, state)][-1]
