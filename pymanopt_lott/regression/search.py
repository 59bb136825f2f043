"""The search for a function of scattered points: the steps of a completion, from its own starts."""

from collections.abc import Iterator
from functools import partial
from typing import Self

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.watch import Watch
from pymanopt_lott.fitting import holdout, starts
from pymanopt_lott.fitting.choice import choose
from pymanopt_lott.fitting.descent import descend
from pymanopt_lott.fitting.fit import ROUNDING_ERROR, Fit, score
from pymanopt_lott.fitting.folds import Fold, Subset
from pymanopt_lott.fitting.holdout import Holes
from pymanopt_lott.fitting.monitor import Monitor
from pymanopt_lott.fitting.path import FIRST_NOISE
from pymanopt_lott.fitting.starts import START_SIZE
from pymanopt_lott.fitting.state import State
from pymanopt_lott.fitting.steps import (
    RESTART_RANK,
    SearchStep,
    drop_negligible_directions,
    refit,
    take_steps,
    walk,
)
from pymanopt_lott.fitting.task import PADDING_SIZE, Request, Task
from pymanopt_lott.geometry.manifold import precondition
from pymanopt_lott.regression.bases import Waves
from pymanopt_lott.regression.degrees import DegreePath, reshape
from pymanopt_lott.regression.few_terms import few_terms
from pymanopt_lott.regression.points import Points
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.ranks import Ranks, Shape, feasible_ranks, shape_of
from pymanopt_lott.tensor.rounding import round_cores

_FIRST_FUNCTIONS = 120  # The start tries this many basis functions in all, and their pairs.
_FIRST_DEGREES = 4, 16  # Each input's share of them lies between these, for polynomials.
_FEWEST_FIRST_WAVES = 9  # Uncapped, since low harmonics give no hint of high ones.
_MUCH_LEFT = 0.3  # Above this share of the error of the mean, a wider search is worth its time.
_POINTS_FOR_A_START = 5000  # More would find weaker terms, which the later stages find too.


class RegressionTask(Task):
    """The task of a regression. Its shape is the largest number of basis functions per input."""

    @classmethod
    def of(cls, points: Points, request: Request, rng: np.random.Generator) -> Self:
        """Hold out some of the points, and score the mean on them."""
        summary = points.summary()
        share = holdout.held_out_share(summary.distinct, 0)
        folds = holdout.make_folds(points, [Holes((1,), 1.0)], share, int(rng.integers(2**63)))
        whole = Fold(Subset(points))
        fold = folds[0] if folds else whole
        monitor = Monitor(Watch())
        return cls(
            request=request,
            shape=points.sizes,
            fold=fold,
            folds=folds,
            whole=whole,
            distinct=summary.distinct,
            baseline=score(fold, scale([np.ones((1, 1, 1))] * len(points.sizes), summary.mean)),
            solver=partial(descend, monitor, preconditioner=precondition),
            monitor=monitor,
            rng=rng,
            source=points,
        )

    @property
    def volume(self) -> float:
        """Orthonormal features give a function the norm of its coefficients."""
        return 1.0

    def resize(self, cores: Cores, ranks: Ranks) -> list[Array]:
        """``cores`` at other ranks. New directions are small beside what the cores still miss."""
        size = PADDING_SIZE * max(self.fold.training.error(cores), ROUNDING_ERROR)
        ranks = feasible_ranks(ranks, shape_of(cores))
        return starts.resize(cores, ranks, np.full(len(ranks) - 2, size), self.rng)

    def start_like(self, fit: Fit, cores: Cores | None) -> list[Array]:
        """A start of the fit's degrees and ranks."""
        return self.resize(reshape(cores or _few_terms(self), fit.shape), fit.rank)


def learn(points: Points, request: Request, rng: np.random.Generator) -> State:
    """Take every step, for values with a root mean square of 1."""
    task = RegressionTask.of(points, request, rng)
    return take_steps(task, State.at_the_mean(task), STEPS if task.folds else [take_few_terms])


def take_few_terms(task: Task, state: State) -> Iterator[State]:
    """With nothing held out, keep only the statistically significant terms."""
    yield state.offer(task, score(task.fold, round_cores(_few_terms(task), task.request.max_ranks)))


def follow_path(task: Task, state: State) -> Iterator[State]:
    """Follow the path from the few-term start, whose error sets the first noise level."""
    if not task.is_solved(state.best):
        start = score(task.fold, _few_terms(task))
        noise = FIRST_NOISE * max(start.validation_error, ROUNDING_ERROR)
        yield from walk(task, state, _path(task, start.cores).with_ranks_for(noise), noise)


def widen(task: Task, state: State) -> Iterator[State]:
    """If much is unexplained, go on with higher degrees and ranks. Keep the better path."""
    best = state.best
    error = state.best.validation_error
    if error > _MUCH_LEFT * task.mean_error and not task.is_solved(best):
        cores = reshape(best.cores, np.maximum(best.shape, _first_shape(task)))
        ranks = task.workable(max(rank, RESTART_RANK) for rank in best.rank)
        sizes = np.full(len(cores) - 1, START_SIZE * error)
        cores = starts.resize(cores, feasible_ranks(ranks, shape_of(cores)), sizes, task.rng)
        *_, last = walk(task, state, _path(task, cores), FIRST_NOISE * error)
        if last.best is not best:
            yield last


STEPS: tuple[SearchStep, ...] = follow_path, widen, drop_negligible_directions, choose, refit


def _few_terms(task: Task) -> list[Array]:
    assert isinstance(task.source, Points)
    training = task.fold.training
    rows = training.source.some(_POINTS_FOR_A_START, training.summary.distinct)
    features = task.source.features(rows, _first_shape(task))
    return few_terms(features, rows.values, task.working_ranks)


def _path(task: Task, cores: Cores) -> DegreePath:
    """A new path, which treats each input as linear until its first stage has run."""
    return DegreePath(task, cores, np.ones(len(cores) + 1), np.minimum(shape_of(cores), 2))


def _first_shape(task: Task) -> Shape:
    assert isinstance(task.source, Points)
    waves = [k for k, basis in enumerate(task.source.bases) if isinstance(basis, Waves)]
    sizes = np.full(len(task.shape), share := _FIRST_FUNCTIONS // len(task.shape))
    sizes = sizes.clip(*_FIRST_DEGREES)
    sizes[waves] = max(share, _FEWEST_FIRST_WAVES) | 1
    return tuple(np.minimum(sizes, task.shape).tolist())
