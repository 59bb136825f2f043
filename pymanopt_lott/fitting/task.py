"""What every step of the search knows about one run."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.data.source import Source
from pymanopt_lott.fitting import starts
from pymanopt_lott.fitting.descent import LEAST_SQUARES, STAGE, Objective, Solver, Stopping
from pymanopt_lott.fitting.fit import Fit
from pymanopt_lott.fitting.folds import Fold
from pymanopt_lott.fitting.monitor import Monitor
from pymanopt_lott.fitting.penalty import Penalty
from pymanopt_lott.tensor.ranks import Ranks, Shape, dimension, feasible_ranks

SPARE_RANK = 3  # Each bond has this many directions beyond those in use, to escape local minima.
PADDING_SIZE = 1e-3  # New directions have this share of the error of the mean, so they do no harm.
# Below these shares of the error of the mean, a fit has clearly found the structure of the data,
# or is near enough to exact that plain least squares is worth its many steps.
CLEAR_STRUCTURE = 0.5
PROMISING = 0.1


class Request(NamedTuple):
    """What the user asked for. If ``fixed``, the result must have just the ``max_ranks``."""

    max_ranks: Ranks
    fixed: bool
    tolerance: float
    initial: list[Array] | None = None
    refine: bool = False
    robust: bool | None = False
    models: tuple[str, ...] | None = None

    @property
    def may_refine(self) -> bool:
        """Whether other models may follow the train."""
        return self.refine and not self.fixed


@dataclass(frozen=True)
class Task:
    """The request, the data and the tools of one search, in the units of the fit.

    Attributes:
        fold: The fold to work on: the first of the ``folds``, or with none, the ``whole``.
        folds: Every fold that holds samples out.
        whole: The fold that trains on all the samples.
        distinct: The number of different indices among them.
        baseline: The fit that has their mean everywhere.
        source: The samples in the data's own units, where no gross error can blur the others.
    """

    request: Request
    shape: Shape
    fold: Fold
    folds: tuple[Fold, ...]
    whole: Fold
    distinct: int
    baseline: Fit
    solver: Solver
    monitor: Monitor
    rng: np.random.Generator
    source: Source

    @property
    def mean_error(self) -> float:
        """The RMSE of predicting the mean everywhere, against which all errors are judged."""
        return max(self.baseline.validation_error, self.baseline.training_error)

    @property
    def volume(self) -> float:
        """The squared norm of a change of the tensor that changes the samples by about 1."""
        return math.prod(self.shape)

    @property
    def working_ranks(self) -> Ranks:
        """The highest ranks to work at: those that may be returned, and the spare directions."""
        inner = (rank + SPARE_RANK for rank in self.request.max_ranks[1:-1])
        return feasible_ranks((1, *inner, 1), self.shape)

    def returnable(self, ranks: Iterable[int]) -> Ranks:
        """``ranks``, lowered to what may be returned."""
        return feasible_ranks(map(min, ranks, self.request.max_ranks), self.shape)

    def workable(self, ranks: Iterable[int]) -> Ranks:
        """``ranks``, lowered to what may be worked at."""
        return feasible_ranks(map(min, ranks, self.working_ranks), self.shape)

    def can_memorise(self, ranks: Ranks) -> bool:
        """Whether these ranks could match any values at all at the samples."""
        return dimension(self.shape, ranks) >= self.distinct

    def is_too_costly(self, ranks: Ranks) -> bool:
        """Whether the path should end at these ranks to save time. By default it goes on."""
        return False

    def will_be_replaced(self, fit: Fit) -> bool:
        """Whether another model will do better than any fit like this. By default none will."""
        return False

    def is_solved(self, fit: Fit) -> bool:
        """Whether the fit meets the tolerance, at ranks that may be returned."""
        return fit.meets(self.request.tolerance) and self.returnable(fit.rank) == fit.rank

    def first_guess(self, ranks: Iterable[int]) -> list[Array]:
        """A fresh start, at ranks that may be worked at."""
        ranks = self.workable(ranks)
        return starts.first_guess(self.baseline.cores, ranks, self.mean_error, self.rng)

    def resize(self, cores: Cores, ranks: Ranks) -> list[Array]:
        """``cores`` at other ranks. New directions are too small to matter yet."""
        size = PADDING_SIZE * self.mean_error * math.sqrt(self.volume)
        return starts.resize(cores, ranks, np.full(len(ranks) - 2, size), self.rng)

    def start_like(self, fit: Fit, cores: Cores | None) -> list[Array]:
        """A start of the fit's size, from ``cores`` or else afresh."""
        return self.resize(cores, fit.rank) if cores else self.first_guess(fit.rank)

    def descend(self, start: Cores, penalty: Penalty | None, stopping: Stopping) -> Fit:
        """Run the solver on the fold."""
        stopping = stopping._replace(tolerance=self.request.tolerance)
        return self.solver(start, Objective(self.fold, penalty), stopping)

    def least_squares(self, start: Cores) -> Fit:
        """Descend with no penalty, for as long as it pays."""
        return self.descend(start, None, LEAST_SQUARES)

    def repeat(self, fit: Fit, start: Cores) -> Fit:
        """Descend as ``fit`` did, from another start."""
        return self.descend(start, fit.penalty, STAGE) if fit.penalty else self.least_squares(start)
