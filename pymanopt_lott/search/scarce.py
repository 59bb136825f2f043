"""Recovery from barely more samples than unknowns, where every descent overfits.

Message passing tells each sample only what the others say, so none can fit itself. The held-out
error stays above the mean's for tens of sweeps, and then falls at once.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pymanopt_lott.data.rows import Rows
from pymanopt_lott.kernels.messages import Messages
from pymanopt_lott.search import tuning
from pymanopt_lott.search.fit import Fit
from pymanopt_lott.search.state import State
from pymanopt_lott.search.task import Task
from pymanopt_lott.tensor.ranks import core_shapes, dimension
from pymanopt_lott.tensor.sweeps import left_orthogonalize


def needs_messages(task: Task, state: State) -> bool:
    """Whether a given rank has found little, in samples that are few but could determine it."""
    ranks, best = task.request.max_ranks, state.best
    work = task.distinct * sum((a * b) ** 2 for a, _, b in core_shapes(task.shape, ranks))
    return (
        task.request.fixed
        and task.source.is_local
        and state.validated
        and not task.is_solved(best)
        and best.validation_error > tuning.PROMISING * task.mean_error
        and 1 < task.distinct / dimension(task.shape, ranks) <= tuning.SCARCE
        and work <= tuning.MOST_WORK_A_SWEEP
    )


def start_from_messages(task: Task, best: Fit) -> Fit | None:
    """A fit that predicts the held-out samples, if any attempt finds one. It shows the ``best``."""
    rows = task.fold.training.source.all_rows().trusted(tuning.FAINT_WEIGHT)
    for caution, spare in tuning.ATTEMPTS:
        fits = _attempt(task, rows, best, caution, spare)
        found = min(fits, key=lambda fit: fit.validation_error, default=None)
        if found and _is_through(task, found.validation_error):
            return replace(found, cores=left_orthogonalize(found.cores))
    return None


def _is_through(task: Task, error: float) -> bool:
    """The held-out values may happen to be small, so only the mean's error on them will do."""
    return error < tuning.BREAKTHROUGH * task.baseline.validation_error


def _attempt(task: Task, rows: Rows, best: Fit, caution: float, spare: int) -> Iterator[Fit]:
    """Fits from a draw of the prior, until they settle after a breakthrough or run away."""
    shapes = core_shapes(task.shape, task.workable(r + spare for r in task.request.max_ranks))
    start = [task.rng.standard_normal(shape) / math.sqrt(shape[0]) for shape in shapes]
    messages, lowest = Messages(rows.indices, rows.values, start), math.inf
    noise = tuning.SWEEP_NOISE
    for _ in range(tuning.MOST_SWEEPS // tuning.CHECK_EVERY):
        if is_through := _is_through(task, lowest):
            # Caution that helped to find the target would now keep it blurred.
            caution, noise = math.sqrt(caution), min(noise, tuning.NOISE_OF_ERROR * lowest)
        for _ in range(tuning.CHECK_EVERY):
            task.monitor.tick(best)
            try:
                cores = messages.sweep(noise, caution, tuning.DAMPING)
            except np.linalg.LinAlgError:  # They ran away, or grew too sure for double precision.
                return
        fit = task.fold.score(cores)
        if not math.isfinite(fit.validation_error):
            return
        yield fit
        if is_through and fit.validation_error > tuning.FRUITFUL * lowest:
            return
        lowest = min(lowest, fit.validation_error)
