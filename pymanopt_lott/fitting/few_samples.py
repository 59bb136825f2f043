"""Exact fits of data so small that it cannot spare any held-out entries."""

from collections.abc import Iterator
from dataclasses import replace

from pymanopt_lott.fitting.folds import Fold
from pymanopt_lott.fitting.path import FIRST_NOISE, Path
from pymanopt_lott.fitting.state import State
from pymanopt_lott.fitting.task import SPARE_RANK, Task
from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.rounding import round_cores

_FEW_SAMPLES = 300  # With up to this many, holding some out may hide an exact fit.
_BEYOND_LUCK = 1e-8  # With fewer unknowns than samples, so small a residual cannot be chance.


def look_for_exact_fit(task: Task, state: State) -> Iterator[State]:
    """Follow the path with nothing held out, for as long as the samples determine a fit."""
    if not state.validated or task.distinct > _FEW_SAMPLES or task.is_solved(state.best):
        return
    request = task.request._replace(tolerance=min(task.request.tolerance, _BEYOND_LUCK))
    # A fold of its own keeps these points from being taken for those of the refit.
    task = replace(task, request=request, fold=Fold(task.whole.training))
    path = Path.start(task, task.first_guess([SPARE_RANK] * len(request.max_ranks)))
    tried = set()
    for stage in path.stages(FIRST_NOISE * task.mean_error):
        ranks = task.returnable(stage.active)
        if task.can_memorise(ranks) or not _determines_slices(task.fold, ranks):
            return
        if ranks not in tried:
            tried.add(ranks)
            fit = task.least_squares(round_cores(stage.fit.cores, ranks))
            if task.is_solved(fit):
                yield replace(state, best=fit, validated=False)
                return


def _determines_slices(fold: Fold, ranks: Ranks) -> bool:
    slices = zip(fold.training.summary.slice_counts, ranks, ranks[1:], strict=False)
    return all(counts[counts > 0].min() >= left * right for counts, left, right in slices)
