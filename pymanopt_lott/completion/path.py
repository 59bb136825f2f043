"""The path: fits under a penalty that falls stage by stage, with ranks that grow as needed.

A stage assumes that the data is noise below some *level* ``λ``. A new direction at bond
``k`` brings ``D_k = r_{k-1} n_k + n_{k+1} r_{k+1}`` parameters, so in ``m`` samples of ``N``
entries, noise alone would give it a singular value of about

    t_k = λ √(D_k N / m).

The penalty is set to suppress just that: ``μ_k = λ² D_k``, with ``ε_k`` a little below
``t_k``. Directions above ``t_k`` are *active*. Each bond keeps a few spare ones, through
which the descent escapes the traps that stop it at the true rank. Since ``D_k`` grows
with the neighbouring ranks, rank goes to the bonds where it is cheap.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pymanopt_lott.completion.fitting import ROUNDING_ERROR, Fit, Fitter
from pymanopt_lott.completion.penalty import Penalty
from pymanopt_lott.completion.starts import resize
from pymanopt_lott.kernels.types import Array, Cores
from pymanopt_lott.tensor.ranks import Ranks, dimension, feasible_ranks, shape_of
from pymanopt_lott.tensor.rounding import singular_values

SPARE_RANK = 3
FIRST_LEVEL = 0.8  # Over the error of the mean.
_SPARE_SHARE = 0.3  # At high ranks, the spare directions are this share of the active ones.
_SMOOTHING = 0.6  # ε over t.
_NEW_DIRECTION = 0.3  # The size of a new direction, over t.
_DEAD = 1e-3  # The size of a direction that is replaced, over t.
_COOLING = 0.8  # Of the level, from stage to stage.
_SLOW_COOLING = 0.9  # While no structure has been found.
_HIGHEST_LEVEL = 1.5  # Over the held-out error, which bounds the noise.
_LOWEST_LEVEL = 0.4  # Over the held-out error; lower only while that error still falls.
_MAX_STAGES = 150
_SCOUTING_LEVEL = 1.6  # Over the error of the mean.
_SCOUTING_STEPS = 6


@dataclass(frozen=True)
class Stage:
    """The fit at one level, and how many directions of each bond are active in it."""

    fit: Fit
    active: Ranks
    saturated: bool


class Path:
    """Follows the path from some cores, with ranks up to ``ceiling``."""

    def __init__(
        self, fitter: Fitter, cores: Cores, ceiling: Ranks, rng: np.random.Generator
    ) -> None:
        self._fitter, self._cores, self._ceiling, self._rng = fitter, list(cores), ceiling, rng
        self._shape = shape_of(cores)
        self._effective_ranks = np.ones(len(cores) + 1)

    def stages(self, level: float, spread: float) -> Iterator[Stage]:
        """Lower the level until it stops paying. ``spread`` is the error of the mean."""
        lowest, fruitless = math.inf, 0
        for _ in range(_MAX_STAGES):
            stage = self.advance(level, patient=0.9 * spread < lowest < math.inf)
            yield stage
            error = stage.fit.validation_error
            fruitless = 0 if error < 0.99 * lowest else fruitless + 1
            lowest = min(lowest, error)
            if lowest < 10 * ROUNDING_ERROR or (fruitless >= 2 and level < _LOWEST_LEVEL * lowest):
                return
            if fruitless or not stage.saturated:
                level *= _COOLING if lowest < 0.9 * spread else _SLOW_COOLING
            level = min(level, _HIGHEST_LEVEL * error)

    def advance(self, level: float, patient: bool = False) -> Stage:
        """Run one stage, and make room for the next."""
        penalty, thresholds = self._penalty(level)
        fit = self._fitter.descend(self._cores, penalty, patient=patient)
        self._cores = fit.cores
        active, alive = self._weigh_directions(thresholds)
        has_room = dimension(self._shape, active) <= self._fitter.training.summary.count
        ranks = self._with_spares(active, at_least=fit.rank) if has_room else fit.rank
        for target in (alive, ranks):  # A direction that has died would never grow again.
            self._cores = resize(self._cores, target, _NEW_DIRECTION * thresholds, self._rng)
        grown = zip(active, fit.rank, ranks, strict=True)
        return Stage(fit, active, any(used == old < new for used, old, new in grown))

    def scout(self, spread: float) -> list[Array]:
        """A few steps under a heavy penalty, which turn random cores toward the data."""
        penalty = self._penalty(_SCOUTING_LEVEL * spread)[0]
        return self._fitter.descend(self._cores, penalty, limit=_SCOUTING_STEPS).cores

    def adopt_ranks(self, level: float) -> None:
        """Take the ranks that the cores have at this level, plus spares: higher or lower."""
        for _ in range(3):  # The thresholds and the ranks depend on each other.
            thresholds = self._penalty(level)[1]
            active, _ = self._weigh_directions(thresholds)
        ranks = self._with_spares(active, at_least=active)
        self._cores = resize(self._cores, ranks, _NEW_DIRECTION * thresholds, self._rng)

    def _penalty(self, level: float) -> tuple[Penalty, Array]:
        sizes, ranks = np.array(self._shape), self._effective_ranks
        parameters = ranks[:-2] * sizes[:-1] + sizes[1:] * ranks[2:]
        sparsity = math.prod(self._shape) / self._fitter.training.summary.count
        thresholds = level * np.sqrt(parameters * sparsity)
        return Penalty(level**2 * parameters, _SMOOTHING * thresholds), thresholds

    def _weigh_directions(self, thresholds: Array) -> tuple[Ranks, Ranks]:
        """The ranks that are active, and alive. Also updates the soft count that sets ``D_k``."""
        spectra = singular_values(self._cores)
        ratios = [(values / t) ** 2 for values, t in zip(spectra, thresholds, strict=True)]
        self._effective_ranks[1:-1] = [max(1, np.sum(ratio / (1 + ratio))) for ratio in ratios]

        def ranks_above(least: float) -> Ranks:
            counts = (max(1, int(np.sum(ratio > least**2))) for ratio in ratios)
            return feasible_ranks((1, *counts, 1), self._shape)

        return ranks_above(1.0), ranks_above(_DEAD)

    def _with_spares(self, active: Ranks, at_least: Ranks) -> Ranks:
        used = np.maximum(active, np.round(self._effective_ranks))
        wanted = used + np.maximum(SPARE_RANK, np.ceil(_SPARE_SHARE * used))
        bounds = np.minimum(np.maximum(wanted, at_least), self._ceiling)
        return feasible_ranks(bounds.astype(int).tolist(), self._shape)
