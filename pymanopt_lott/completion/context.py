"""What every part of the strategy knows about one run."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pymanopt_lott.completion import starts
from pymanopt_lott.completion.fitting import Fitter
from pymanopt_lott.completion.path import SPARE_RANK, Path
from pymanopt_lott.kernels.types import Array, Cores
from pymanopt_lott.tensor.ranks import Ranks, Shape, dimension, feasible_ranks


@dataclass(frozen=True)
class Request:
    """What the user asked for. ``limit`` bounds the ranks, and ``fixed`` says to reach it."""

    limit: Ranks
    fixed: bool
    tolerance: float
    initial: list[Array] | None


@dataclass(frozen=True)
class Context:
    """The request and the data, in units in which the samples have a root mean square of 1.

    Attributes:
        distinct: The number of different indices.
        mean: The mean of the values.
        spread: The error of filling with that mean.
    """

    request: Request
    shape: Shape
    distinct: int
    mean: float
    spread: float
    rng: np.random.Generator

    @property
    def ceiling(self) -> Ranks:
        """The highest ranks to work at: the limit, and the spare directions."""
        inner = (rank + SPARE_RANK for rank in self.request.limit[1:-1])
        return feasible_ranks((1, *inner, 1), self.shape)

    def within_limit(self, ranks: Iterable[int]) -> Ranks:
        """``ranks``, lowered to what may be returned."""
        return feasible_ranks(map(min, ranks, self.request.limit), self.shape)

    def within_ceiling(self, ranks: Iterable[int]) -> Ranks:
        """``ranks``, lowered to what may be worked at."""
        return feasible_ranks(map(min, ranks, self.ceiling), self.shape)

    def can_memorise(self, ranks: Ranks) -> bool:
        """Whether these ranks could match any values at all at the samples."""
        return dimension(self.shape, ranks) >= self.distinct

    def first_guess(self, ranks: Ranks) -> list[Array]:
        """A fresh start."""
        return starts.first_guess(self.shape, ranks, self.mean, self.spread, self.rng)

    def resize(self, cores: Cores, ranks: Ranks) -> list[Array]:
        """``cores`` at other ranks; new directions are too small to matter yet."""
        size = 1e-3 * self.spread * math.sqrt(math.prod(self.shape))
        return starts.resize(cores, ranks, np.full(len(ranks) - 2, size), self.rng)

    def path(self, fitter: Fitter, cores: Cores) -> Path:
        """The path from ``cores``."""
        return Path(fitter, cores, self.ceiling, self.rng)
