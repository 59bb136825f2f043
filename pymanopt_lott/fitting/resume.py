"""Warm starts: continuing from a train that the user gave.

Such a start may have been fitted to the entries that are now held out, and its held-out
error would then flatter it. So it first runs stages that take that error for the noise,
which rises as the fit forgets them. Only later fits are judged.
"""

from collections.abc import Iterator
from dataclasses import replace

from pymanopt_lott.base.types import Cores
from pymanopt_lott.fitting.fit import score
from pymanopt_lott.fitting.path import FIRST_NOISE, Path
from pymanopt_lott.fitting.state import State
from pymanopt_lott.fitting.task import Task
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.ranks import ranks_of

_NEARLY_EXACT = 0.01  # Below this share of the error of the mean, least squares is tried first.
_MEMORISED = 0.1  # Below this share, a start that could match any samples is not believed.
# A start has forgotten the held-out entries once a stage raises its error by under this factor.
_FORGOTTEN = 1.1
_MOST_FORGETTING = 8


def try_initial(task: Task, state: State) -> Iterator[State]:
    """Take the user's start if least squares makes it exact, and else note it as unproven."""
    max_ranks, fixed, _, initial, *_ = task.request
    if initial is None or task.is_solved(state.best):
        return
    fit = score(task.fold, task.resize(initial, task.returnable(ranks_of(initial))))
    yield replace(state, unproven=fit)
    ranks = max_ranks if fixed else fit.rank
    hopeful = fixed or fit.validation_error < _NEARLY_EXACT * task.mean_error
    if hopeful and not task.can_memorise(ranks):
        fit = fit if task.is_solved(fit) else task.least_squares(task.resize(initial, ranks))
        if task.is_solved(fit):
            yield replace(state, best=fit)


def join_path(task: Task, initial: Cores) -> tuple[Path, float]:
    """The path from ``initial``, and the noise at which to go on."""
    ranks = task.workable(ranks_of(initial))
    mean_error = task.mean_error
    cores = task.resize(initial, ranks)
    noise = min(max(score(task.fold, cores).validation_error, 1e-12), mean_error)
    if noise < _MEMORISED * mean_error and task.can_memorise(ranks):
        # It is halved, since a descent does not leave a point that matches the samples.
        cores = scale(cores, 0.5)
        noise = FIRST_NOISE * mean_error
    path = Path.start(task, cores).with_ranks_for(noise)
    for _ in range(_MOST_FORGETTING):
        stage = path.advance(noise)
        path = stage.onward.with_ranks_for(noise)
        error = stage.fit.validation_error
        if error < _FORGOTTEN * noise or noise == mean_error:
            break
        noise = min(error, mean_error)
    return path, min(noise, error)
