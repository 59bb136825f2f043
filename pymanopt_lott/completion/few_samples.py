"""Extra care for small data, where one held-out share is both too few and too many."""

from collections.abc import Sequence

import numpy as np

from pymanopt_lott.completion.context import Context
from pymanopt_lott.completion.fitting import Fit, Fitter
from pymanopt_lott.completion.path import FIRST_LEVEL, SPARE_RANK
from pymanopt_lott.kernels.types import Array
from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.rounding import round_cores

FEW_SAMPLES = 300
EXACT = 1e-8  # A residual that a fit with fewer dimensions than samples cannot have by luck.


def pooled_errors(context: Context, folds: Sequence[Fitter], fits: Sequence[Fit]) -> Array:
    """The held-out errors of the mean and the first fold's stages, replayed on all folds."""
    errors = [[fit.validation_error for fit in fits]]
    for fitter in folds[1:]:
        errors.append([fitter.score(fits[0].cores).validation_error])
        cores = context.first_guess(fits[1].rank)
        for fit in fits[1:]:
            replayed = fitter.descend(context.resize(cores, fit.rank), fit.penalty)
            errors[-1].append(replayed.validation_error)
            cores = replayed.cores
    counts = [fitter.validation.summary.count for fitter in folds if fitter.validation]
    pooled: Array = np.sqrt(np.average(np.square(errors), axis=0, weights=counts))
    return pooled


def exact_fit(context: Context, fitter: Fitter) -> Fit | None:
    """Follow the path with nothing held out, for as long as the samples determine a fit."""
    start = context.first_guess(context.within_ceiling([SPARE_RANK] * len(context.ceiling)))
    tried = set()
    for stage in context.path(fitter, start).stages(FIRST_LEVEL * context.spread, context.spread):
        ranks = context.within_limit(stage.active)
        if context.can_memorise(ranks) or not _determines_slices(fitter, ranks):
            break
        if ranks not in tried:
            tried.add(ranks)
            fit = fitter.descend(round_cores(stage.fit.cores, ranks), None)
            if fitter.is_solved(fit):
                return fit
    return None


def _determines_slices(fitter: Fitter, ranks: Ranks) -> bool:
    slices = zip(fitter.training.summary.slice_counts, ranks, ranks[1:], strict=False)
    return all(counts[counts > 0].min() >= left * right for counts, left, right in slices)
