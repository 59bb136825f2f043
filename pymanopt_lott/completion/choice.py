"""Choosing among the fits along a path, by held-out error."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.completion.context import Context
from pymanopt_lott.completion.fitting import Fit, Fitter
from pymanopt_lott.kernels.types import Cores
from pymanopt_lott.tensor.ranks import Ranks, dimension

_CONTENDER = 1.1  # The path is replayed up to the last fit within this factor of the best.
_CLEAR_STRUCTURE = 0.5  # A held-out error, over that of the mean.


class Trial(NamedTuple):
    """A fit with its active ranks: a stage of the path, or a lean fit from the stage before."""

    fit: Fit
    active: Ranks
    is_stage: bool


def choose(
    context: Context, folds: Sequence[Fitter], trials: Sequence[Trial]
) -> tuple[Trial, float, float]:
    """The best trial, its error over all the folds, and that of the first trial, the mean.

    The trials come from the first fold, and are replayed on the others. An error is only
    known to about ``1 / √count``, so within that margin fewer parameters win.
    """
    trials, start = _contenders(trials)
    errors = [[trial.fit.validation_error for trial in trials]]
    errors += [_replay(context, fitter, trials, start) for fitter in folds[1:]]
    counts = [(fitter.validation or fitter.training).summary.count for fitter in folds]
    pooled = np.sqrt(np.average(np.square(errors), axis=0, weights=counts))
    sizes = np.array([dimension(context.shape, trial.fit.rank) for trial in trials])
    margins = np.minimum(sizes / context.distinct, 1) / math.sqrt(sum(counts))
    best = int(np.argmin(pooled * (1 + margins)))
    return trials[best], float(pooled[best]), float(pooled[0])


def _contenders(trials: Sequence[Trial]) -> tuple[list[Trial], Cores | None]:
    """The mean and the trials that could win, with the cores to replay them from.

    Finding structure takes luck, so a replay starts from the stage that first found it.
    """
    errors = np.array([trial.fit.validation_error for trial in trials])
    last = int(np.flatnonzero(errors <= _CONTENDER * errors.min())[-1])
    for first in range(1, last + 1):
        if errors[first] < _CLEAR_STRUCTURE * errors[0]:
            return [trials[0], *trials[first : last + 1]], trials[first].fit.cores
    return list(trials[: last + 1]), None


def _replay(
    context: Context, fitter: Fitter, trials: Sequence[Trial], cores: Cores | None
) -> list[float]:
    errors = [fitter.score(trials[0].fit.cores).validation_error]
    for fit, _, is_stage in trials[1:]:
        start = context.resize(cores, fit.rank) if cores else context.first_guess(fit.rank)
        replayed = fitter.descend(start, fit.penalty)
        errors.append(replayed.validation_error)
        cores = replayed.cores if is_stage else cores
    return errors
