"""The regularisation path: a penalty that falls stage by stage, and ranks that grow as needed.

A stage assumes that the data has noise of some size ``λ``. A new direction at bond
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
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.fitting.descent import SCOUTING, STAGE
from pymanopt_lott.fitting.fit import ROUNDING_ERROR, Fit
from pymanopt_lott.fitting.penalty import Penalty
from pymanopt_lott.fitting.starts import resize
from pymanopt_lott.fitting.task import SPARE_RANK, Task
from pymanopt_lott.tensor.ranks import Ranks, dimension, feasible_ranks, shape_of
from pymanopt_lott.tensor.rounding import singular_values

FIRST_NOISE = 0.8  # The first stage takes this share of the error of the mean for noise.
_SCOUTING_NOISE = 1.6  # `Path.scout` assumes more, so that only the strongest directions grow.
LEAN_NOISE = 0.6  # A fit with no spare directions needs only this share of a stage's noise.
# The noise falls by these factors from stage to stage.
_COOLING = 0.8
_SLOW_COOLING = 0.9
_SIGN_OF_STRUCTURE = 0.9  # It falls slowly until the error is below this share of the mean's.
_MOST_NOISE = 1.5  # It skips down to this multiple of the held-out error, which bounds the noise.
FRUITFUL = 0.99  # A stage has helped if it lowers the held-out error by this factor.
# The path ends after this many stages that did not help, once the noise is below this share of the
# held-out error.
_MOST_FRUITLESS = 2
_LEAST_NOISE = 0.4
_MOST_STAGES = 150  # This bounds the time on hopeless data, and is ample for exact data.
SPARE_SHARE = 0.3  # A bond of high rank has this share of spare directions.
SMOOTHING = 0.6  # ε is this share of t. Less spares weak directions, but slows each stage.
_NEW_DIRECTION = 0.3  # A new direction starts at this share of t.


class PathStage(NamedTuple):
    """The outcome of one stage.

    It is ``saturated`` if all the directions of some bond are active and that bond will grow.
    ``onward`` is where the next stage starts.
    """

    fit: Fit
    active: Ranks
    saturated: bool
    onward: "Path"


class Path(NamedTuple):
    """A point on the path.

    ``soft_ranks`` count the active directions of each bond smoothly, to set ``D_k``. ``soft_sizes``
    count the active slices of each mode likewise. In a completion, all slices are active.
    """

    task: Task
    cores: Cores
    soft_ranks: Array
    soft_sizes: Array

    @classmethod
    def start(cls, task: Task, cores: Cores) -> "Path":
        """The path from ``cores``."""
        return cls(task, cores, np.ones(len(cores) + 1), np.array(shape_of(cores)))

    def stages(self, noise: float) -> Iterator[PathStage]:
        """Run stages with ever less noise, until the held-out error stops falling."""
        path = self
        lowest = math.inf
        fruitless = 0
        sign = _SIGN_OF_STRUCTURE * self.task.mean_error
        for _ in range(_MOST_STAGES):
            stage = path.advance(noise)
            yield stage
            path = stage.onward
            error = stage.fit.validation_error
            fruitless = 0 if error < FRUITFUL * lowest else fruitless + 1
            lowest = min(lowest, error)
            overfits = fruitless >= _MOST_FRUITLESS and noise < _LEAST_NOISE * lowest
            if overfits or lowest < 10 * ROUNDING_ERROR:
                return
            if fruitless or not stage.saturated:
                noise *= self.cooling(lowest < sign)
            noise = min(noise, _MOST_NOISE * error)

    def cooling(self, has_sign: bool) -> float:
        """The factor by which the noise falls, before or after the first sign of structure."""
        return _COOLING if has_sign else _SLOW_COOLING

    def advance(self, noise: float) -> PathStage:
        """Run one stage, and make room for the next."""
        penalty, thresholds = self.penalty(noise)
        fit = self.task.descend(self.cores, penalty, STAGE)
        path, active = self._replace(cores=fit.cores).weighed(thresholds)
        has_room = dimension(fit.shape, active) <= self.task.fold.training.summary.count
        ranks = path.with_spares(active, at_least=fit.rank) if has_room else fit.rank
        onward = path.resized(ranks, thresholds)
        grown = zip(active, fit.rank, ranks, strict=True)
        return PathStage(fit, active, any(used == old < new for used, old, new in grown), onward)

    def scout(self) -> list[Array]:
        """A few steps under a heavy penalty, which turn random cores toward the data."""
        penalty = self.penalty(_SCOUTING_NOISE * self.task.mean_error)[0]
        return self.task.descend(self.cores, penalty, SCOUTING).cores

    def with_ranks_for(self, noise: float) -> "Path":
        """The path at the ranks that are active at this noise, plus spares: higher or lower."""
        path = self
        for _ in range(3):  # The thresholds and the ranks depend on each other.
            thresholds = path.penalty(noise)[1]
            path, active = path.weighed(thresholds)
        return path.resized(path.with_spares(active, at_least=active), thresholds)

    def penalty(self, noise: float) -> tuple[Penalty, Array]:
        """The penalty for this noise, and the thresholds ``t_k``."""
        sizes = self.soft_sizes
        ranks = self.soft_ranks
        parameters = ranks[:-2] * sizes[:-1] + sizes[1:] * ranks[2:]
        sparsity = self.task.volume / self.task.fold.training.summary.count
        thresholds = noise * np.sqrt(parameters * sparsity)
        return Penalty(noise**2 * parameters, SMOOTHING * thresholds), thresholds

    def weighed(self, thresholds: Array) -> tuple["Path", Ranks]:
        """The path with its soft ranks renewed, and the ranks that are active."""
        spectra = singular_values(self.cores)
        ratios = [(values / t) ** 2 for values, t in zip(spectra, thresholds, strict=True)]
        soft = np.array([1.0, *(max(1, np.sum(ratio / (1 + ratio))) for ratio in ratios), 1.0])
        counts = (max(1, int(np.sum(ratio > 1))) for ratio in ratios)
        return self._replace(soft_ranks=soft), feasible_ranks((1, *counts, 1), shape_of(self.cores))

    def with_spares(self, active: Ranks, at_least: Ranks) -> Ranks:
        """The ranks for the next stage."""
        used = np.maximum(active, np.round(self.soft_ranks))
        wanted = used + np.maximum(SPARE_RANK, np.ceil(SPARE_SHARE * used))
        ranks = self.task.workable(np.maximum(wanted, at_least).astype(int).tolist())
        return feasible_ranks(ranks, shape_of(self.cores))

    def resized(self, ranks: Ranks, thresholds: Array) -> "Path":
        """The path at other ranks, with new directions a little below the thresholds."""
        sizes = _NEW_DIRECTION * thresholds
        return self._replace(cores=resize(self.cores, ranks, sizes, self.task.rng))
