"""Exact fits of data so small that it cannot spare any held-out entries."""

from pymanopt_lott.completion.context import Context
from pymanopt_lott.completion.fitting import Fit, Fitter
from pymanopt_lott.completion.path import FIRST_LEVEL, SPARE_RANK
from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.rounding import round_cores

FEW_SAMPLES = 300
EXACT = 1e-8  # A residual that a fit with fewer dimensions than samples cannot have by luck.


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
