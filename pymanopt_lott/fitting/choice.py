"""Choosing among the fits along a path, by held-out error."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pymanopt_lott.base.types import Cores
from pymanopt_lott.fitting.fit import ROUNDING_ERROR, Fit, score
from pymanopt_lott.fitting.state import State, Trial
from pymanopt_lott.fitting.task import CLEAR_STRUCTURE, Task
from pymanopt_lott.tensor.ranks import dimension
from pymanopt_lott.tensor.rounding import round_cores

_CONTENDER = 1.1  # Fits within this factor of the best error are repeated on the other folds.
_CLEARLY_WORSE = 1.25  # The first fold overrules a choice that is this much worse on it.
_AS_GOOD = 1.005  # A lower rank is worth a held-out error that is larger by this factor.


def choose(task: Task, state: State) -> Iterator[State]:
    """For inexact data, keep the fit that predicts best, and drop directions that add nothing."""
    if task.is_solved(state.best):
        return
    judged = replace(task, folds=task.folds[:1]) if task.will_be_replaced(state.best) else task
    (chosen, active, _), error, mean_error, replays = best_trial(judged, state.trials)
    if chosen.validation_error > _CLEARLY_WORSE * state.best.validation_error:
        # The path went astray, or the other folds lost the signal.
        chosen = state.best
        active = state.best.rank
        error = state.best.validation_error
        replays = []
    best = chosen
    state = replace(state, best=best, mean_error=mean_error)
    yield state
    for ranks in map(task.returnable, [best.rank] if task.request.fixed else [best.rank, active]):
        if ranks != best.rank:
            fit = task.repeat(chosen, round_cores(chosen.cores, ranks))
            too_large = task.returnable(best.rank) != best.rank
            if too_large or fit.validation_error <= _AS_GOOD * best.validation_error:
                yield replace(state, best=(best := fit))
    ratio = best.validation_error / max(chosen.validation_error, ROUNDING_ERROR)
    # The first fold tells what the change of rank added to the squared error of all.
    added = best.validation_error**2 - chosen.validation_error**2
    best = replace(best, validation_error=math.sqrt(max(error**2 + added, 0)) or error)
    yield replace(state, best=best, truncation_ratio=ratio, on_folds=(best.cores, *replays))


def best_trial(task: Task, trials: Sequence[Trial]) -> tuple[Trial, float, float, list[Cores]]:
    """Choose among the trials by cross-validation.

    Returns the best trial, its RMSE over all the folds, the baseline's RMSE over them, and its
    cores on each fold after the first.

    The trials come from the first fold, and are repeated on the others. An error is only known to
    about ``1 / √count``, so within that margin fewer parameters win.
    """
    # A user's start has forgotten only the samples that the first fold holds out.
    folds = [task.fold, *(task.folds[1:] if task.request.initial is None else ())]
    trials, start = _contenders(trials)
    replays = [_replay(replace(task, fold=fold), trials, start) for fold in folds[1:]]
    errors = [
        [fit.validation_error for fit in fits] for fits in ([t.fit for t in trials], *replays)
    ]
    counts = [(fold.held_out or fold.training).summary.count for fold in folds]
    pooled = np.sqrt(np.average(np.square(errors), axis=0, weights=counts))
    sizes = np.array([dimension(trial.fit.shape, trial.fit.rank) for trial in trials])
    margins = np.minimum(sizes / task.distinct, 1) / math.sqrt(sum(counts))
    best = int(np.argmin(pooled * (1 + margins)))
    return (
        trials[best],
        float(pooled[best]),
        float(pooled[0]),
        [fits[best].cores for fits in replays],
    )


def _contenders(trials: Sequence[Trial]) -> tuple[list[Trial], Cores | None]:
    """The mean and the trials that could win, with the cores to replay them from.

    Finding structure takes luck, so a replay starts from the stage that first found it.
    """
    errors = np.array([trial.fit.validation_error for trial in trials])
    last = int(np.flatnonzero(errors <= _CONTENDER * errors.min())[-1])
    for first in range(1, last + 1):
        if errors[first] < CLEAR_STRUCTURE * errors[0]:
            return [trials[0], *trials[first : last + 1]], trials[first].fit.cores
    return list(trials[: last + 1]), None


def _replay(task: Task, trials: Sequence[Trial], cores: Cores | None) -> list[Fit]:
    fits = [score(task.fold, trials[0].fit.cores)]
    for fit, _, is_stage in trials[1:]:
        fits.append(task.repeat(fit, task.start_like(fit, cores)))
        cores = fits[-1].cores if is_stage else cores
    return fits
