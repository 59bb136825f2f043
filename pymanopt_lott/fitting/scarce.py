"""Message passing, for barely more samples than unknowns, where every descent overfits.

Message passing tells each sample only what the others say, so none can fit itself. The held-out
error stays above the mean's for tens of sweeps, and then falls at once.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pymanopt_lott.data.rows import FAINT_WEIGHT, Rows
from pymanopt_lott.fitting.descent import CHECK_EVERY
from pymanopt_lott.fitting.fit import Fit, score
from pymanopt_lott.fitting.path import FRUITFUL
from pymanopt_lott.fitting.state import State
from pymanopt_lott.fitting.task import PROMISING, Task
from pymanopt_lott.kernels.messages import Messages
from pymanopt_lott.tensor.ranks import core_shapes, dimension
from pymanopt_lott.tensor.sweeps import left_orthogonalize

_SCARCE = 3.0  # With more samples than this for each unknown, a failure has another cause.
_MOST_WORK_A_SWEEP = 1e9  # With more operations in a sweep, the attempts would take minutes.
_ATTEMPTS = (1.5, 1), (2.5, 0), (2.0, 0)  # The caution and the spare rank of each attempt.
_MOST_SWEEPS = 400  # An attempt ends after this many sweeps.
# Less of either is quicker, until the messages oscillate.
_SWEEP_NOISE = 0.02
_DAMPING = 0.5
_BREAKTHROUGH = 0.7  # Below this share of the error of the mean, an attempt has found the tensor.
_NOISE_OF_ERROR = 0.05  # The noise then falls to this share of the error, to sharpen the fit.


def needs_messages(task: Task, state: State) -> bool:
    """Whether a given rank has found little, in samples that are few but could determine it."""
    ranks = task.request.max_ranks
    best = state.best
    work = task.distinct * sum((a * b) ** 2 for a, _, b in core_shapes(task.shape, ranks))
    return (
        task.request.fixed
        and task.source.is_local
        and state.validated
        and not task.is_solved(best)
        and best.validation_error > PROMISING * task.mean_error
        and 1 < task.distinct / dimension(task.shape, ranks) <= _SCARCE
        and work <= _MOST_WORK_A_SWEEP
    )


def start_from_messages(task: Task, best: Fit) -> Fit | None:
    """A fit that predicts the held-out samples, if any attempt finds one.

    Meanwhile, progress reports show the ``best`` fit so far.
    """
    rows = task.fold.training.source.all_rows().trusted(FAINT_WEIGHT)
    for caution, spare in _ATTEMPTS:
        fits = _attempt(task, rows, best, caution, spare)
        found = min(fits, key=lambda fit: fit.validation_error, default=None)
        if found and _has_broken_through(task, found.validation_error):
            return replace(found, cores=left_orthogonalize(found.cores))
    return None


def _has_broken_through(task: Task, error: float) -> bool:
    """Whether a held-out error is clearly below the baseline's.

    The held-out values may happen to be small, so the baseline is scored on those same values.
    """
    return error < _BREAKTHROUGH * task.baseline.validation_error


def _attempt(task: Task, rows: Rows, best: Fit, caution: float, spare: int) -> Iterator[Fit]:
    """Fits from a draw of the prior, until they settle after a breakthrough or run away."""
    shapes = core_shapes(task.shape, task.workable(r + spare for r in task.request.max_ranks))
    start = [task.rng.standard_normal(shape) / math.sqrt(shape[0]) for shape in shapes]
    messages = Messages(rows.indices, rows.values, start)
    lowest = math.inf
    noise = _SWEEP_NOISE
    for _ in range(_MOST_SWEEPS // CHECK_EVERY):
        has_broken_through = _has_broken_through(task, lowest)
        if has_broken_through:
            # Caution that helped to find the target would now keep it blurred.
            caution = math.sqrt(caution)
            noise = min(noise, _NOISE_OF_ERROR * lowest)
        for _ in range(CHECK_EVERY):
            task.monitor.tick(best)
            try:
                cores = messages.sweep(noise, caution, _DAMPING)
            # The messages diverged, or their variances became too small for float64.
            except np.linalg.LinAlgError:
                return
        fit = score(task.fold, cores)
        if not math.isfinite(fit.validation_error):
            return
        yield fit
        if has_broken_through and fit.validation_error > FRUITFUL * lowest:
            return
        lowest = min(lowest, fit.validation_error)
