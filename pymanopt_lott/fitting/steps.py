"""The search for a single train: a short list of steps, each from one frozen state to the next.

A step yields each state that it reaches, so that a run that is cut short has the latest.
One that has nothing to do yields none.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from pymanopt_lott.base.types import Array
from pymanopt_lott.data.split import Arc
from pymanopt_lott.fitting.choice import choose
from pymanopt_lott.fitting.descent import STAGE
from pymanopt_lott.fitting.few_samples import look_for_exact_fit
from pymanopt_lott.fitting.fit import ROUNDING_ERROR, Fit, score
from pymanopt_lott.fitting.folds import Subset
from pymanopt_lott.fitting.path import FIRST_NOISE, LEAN_NOISE, Path
from pymanopt_lott.fitting.resume import join_path, try_initial
from pymanopt_lott.fitting.scarce import needs_messages, start_from_messages
from pymanopt_lott.fitting.state import FOUND_STRUCTURE, State, Trial
from pymanopt_lott.fitting.task import CLEAR_STRUCTURE, PROMISING, SPARE_RANK, Task
from pymanopt_lott.fitting.thin_slices import mend_thin_slices
from pymanopt_lott.tensor.ranks import Ranks, dimension, feasible_ranks, ranks_of
from pymanopt_lott.tensor.rounding import round_cores

RESTART_RANK = 8  # A restart has more spare rank: slower, but surer.
# With more modes than the first number, a given rank gets up to so many further paths.
_FEW_MODES = 4
_MOST_PATHS = 12
_WORTH_A_RETRY = 0.2  # The same ranks are tried again once the error has fallen by this factor.
_NEGLIGIBLE = (10, 1)  # An exact fit is rounded at these multiples of its error, in turn.
# Plentiful samples are first fitted on a subset. These are its samples per unknown, its least size,
# and the largest share of all the samples at which it is worth making.
_AMPLE = 20
_LEAST_PART = 50_000
_LARGEST_PART = 0.25

SearchStep = Callable[[Task, State], Iterator[State]]


def take_steps(task: Task, state: State, steps: Iterable[SearchStep]) -> State:
    """Take all the steps, and return only the last state."""
    for step in steps:
        *_, state = state, *step(task, state)
    return state


def try_least_squares(task: Task, state: State) -> Iterator[State]:
    """With a given rank and no start, try plain least squares. Easy problems end here."""
    if task.request.fixed and task.request.initial is None and not task.is_solved(state.best):
        yield state.offer(task, task.least_squares(_fit_to_a_part(task) or _scouted(task)))


def follow_path(task: Task, state: State) -> Iterator[State]:
    """Lower the penalty stage by stage. Exact data ends here."""
    if task.is_solved(state.best):
        return
    if state.unproven and task.request.initial is not None:
        yield from walk(task, state, *join_path(task, task.request.initial))
    else:
        yield from _walk_afresh(task, state, SPARE_RANK)


def restart(task: Task, state: State) -> Iterator[State]:
    """If no path has found any structure, start another with more spare rank."""
    if state.is_lost(task):
        yield from _walk_afresh(task, state, RESTART_RANK)


def pass_messages(task: Task, state: State) -> Iterator[State]:
    """If scarce samples have defeated every path, go on from what message passing finds."""
    if needs_messages(task, state) and (start := start_from_messages(task, state.best)):
        yield from _go_on_from(task, state, start)


def persist_at_high_order(task: Task, state: State) -> Iterator[State]:
    """If a given rank has found nothing in many modes, start more paths, at higher ranks.

    A random start is then nearly orthogonal to the data, so a path finds the tensor only by luck.
    """
    goal = FOUND_STRUCTURE * task.baseline.validation_error
    is_lost = state.validated and state.best.validation_error > goal
    if not (task.request.fixed and len(task.shape) > _FEW_MODES and is_lost):
        return
    inner = (max(rank, RESTART_RANK) for rank in task.request.max_ranks[1:-1])
    caps = feasible_ranks((1, *inner, 1), task.shape)
    free = replace(task, request=task.request._replace(max_ranks=caps, fixed=False))
    for _ in range(_MOST_PATHS):
        *_, found = _walk_afresh(free, State.at_the_mean(free), RESTART_RANK)
        if found.best.validation_error < CLEAR_STRUCTURE * task.baseline.validation_error:
            yield from _go_on_from(task, state, found.best)
            return


def _go_on_from(task: Task, state: State, start: Fit) -> Iterator[State]:
    """Try least squares at the given rank from a fit that has found the tensor, then its path."""
    lean = task.least_squares(task.resize(start.cores, task.request.max_ranks))
    state = state.offer(task, lean)
    yield state
    if not task.is_solved(lean):
        noise = start.validation_error
        yield from walk(task, state, Path.start(task, start.cores).with_ranks_for(noise), noise)


def drop_negligible_directions(task: Task, state: State) -> Iterator[State]:
    """Give an exact fit the lowest ranks at which it stays exact, or predicts better.

    Noise just above the tolerance, like that of float32, lets a path meet it by overfitting.
    """
    if task.request.fixed or not task.is_solved(state.best):
        return
    for margin in _NEGLIGIBLE:
        cores = round_cores(state.best.cores, None, margin * state.best.validation_error)
        ranks = task.returnable(ranks_of(cores))
        if ranks == state.best.rank:
            return
        fit = task.least_squares(round_cores(cores, ranks))
        predicts_better = state.trials and fit.validation_error < state.best.validation_error
        if task.is_solved(fit) or predicts_better:
            yield replace(state, best=fit)
            return


def refit(task: Task, state: State) -> Iterator[State]:
    """Fit the held-out samples too. The held-out error stays that of the chosen fit."""
    chosen = state.best
    ratio = chosen.validation_error / max(chosen.training_error, ROUNDING_ERROR)
    state = replace(state, overfit_ratio=ratio, on_folds=state.on_folds or (chosen.cores,))
    state = replace(state, is_final=state.validated)
    yield state
    if state.validated:
        fit = score(task.whole, chosen.cores)
        if chosen.cores is not task.baseline.cores and (chosen.penalty or not task.is_solved(fit)):
            fit = replace(task, fold=task.whole).repeat(chosen, chosen.cores)
        yield replace(state, best=replace(fit, validation_error=chosen.validation_error))


def mend(task: Task, state: State) -> Iterator[State]:
    """Mend the slices that have too few samples, or none."""
    noise = min(state.best.validation_error, task.mean_error)
    cores, interpolated = mend_thin_slices(state.best.cores, task.whole.training, noise)
    if cores[-1] is not state.best.cores[-1]:
        best = replace(state.best, cores=cores, training_error=task.whole.training.error(cores))
        yield replace(state, best=best, interpolated=interpolated)


SINGLE_TRAIN: tuple[SearchStep, ...] = (
    try_initial,
    try_least_squares,
    follow_path,
    restart,
    restart,
    pass_messages,
    persist_at_high_order,
    drop_negligible_directions,
    choose,
    refit,
    look_for_exact_fit,
    mend,
)


def _scouted(task: Task) -> list[Array]:
    cores = Path.start(task, task.first_guess(task.working_ranks)).scout()
    return task.resize(cores, task.request.max_ranks)


def _fit_to_a_part(task: Task) -> list[Array] | None:
    """Where samples are plentiful, a part of them finds the same structure for less."""
    wanted = max(_AMPLE * dimension(task.shape, task.request.max_ranks), _LEAST_PART)
    if wanted > _LARGEST_PART * task.distinct or not task.folds:
        return None
    part = Subset(task.fold.training.source.select(Arc(0, 0.0, wanted / task.distinct)))
    task = replace(task, fold=replace(task.fold, training=part))
    fit = task.least_squares(_scouted(task))
    return fit.cores if fit.validation_error < CLEAR_STRUCTURE * task.mean_error else None


def _walk_afresh(task: Task, state: State, rank: int) -> Iterator[State]:
    ranks = task.working_ranks if task.request.fixed else [rank] * len(task.working_ranks)
    return walk(
        task, state, Path.start(task, task.first_guess(ranks)), FIRST_NOISE * task.mean_error
    )


def walk(task: Task, state: State, path: Path, noise: float) -> Iterator[State]:
    """Follow the path. Whenever the active ranks stay the same, try a fit at just those ranks."""
    tried: dict[Ranks, float] = {}  # The error of the stage that each lean fit came from.
    trials = [Trial(task.baseline, task.baseline.rank)]
    previous = None
    for stage in path.stages(noise):
        trials.append(Trial(stage.fit, stage.active, is_stage=True))
        state = replace(state.offer(task, stage.fit), trials=(*trials,), unproven=None)
        yield state
        ranks = task.returnable(stage.active)
        error = stage.fit.validation_error
        is_new = error < _WORTH_A_RETRY * tried.get(ranks, math.inf)
        if stage.active == previous and is_new and not task.is_solved(state.best):
            tried[ranks] = error
            trials.append(Trial(_lean_fit(task, stage.fit, ranks), ranks))
            state = replace(state.offer(task, trials[-1].fit), trials=(*trials,))
            yield state
        if task.is_solved(state.best) or task.is_too_costly(stage.active):
            return
        previous = stage.active


def _lean_fit(task: Task, fit: Fit, ranks: Ranks) -> Fit:
    """A fit at just these ranks. With no spare directions, it needs little or no penalty."""
    start = round_cores(fit.cores, ranks)
    if fit.validation_error < PROMISING * task.mean_error or not task.folds:
        return task.least_squares(start)
    return task.descend(start, fit.penalty and fit.penalty.scaled(LEAN_NOISE), STAGE)
