"""The regularisation path of a regression, along which the degrees grow as well as the ranks.

The features are orthonormal, so a slice of mode ``k`` has ``r_{k-1} r_k`` parameters, and noise
``λ`` in ``m`` samples would give it a norm of about ``t_k = λ √(r_{k-1} r_k / m)``. The penalty is
set to suppress just that, as for the ranks. Above the degrees in use, it tightens further.
"""

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.fitting.descent import STAGE
from pymanopt_lott.fitting.path import LEAN_NOISE, SMOOTHING, SPARE_SHARE, Path, PathStage
from pymanopt_lott.fitting.penalty import Penalty
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.metric import full_metric
from pymanopt_lott.regression.penalty import DegreePenalty, slice_energies
from pymanopt_lott.tensor.packed import pack
from pymanopt_lott.tensor.ranks import Shape, feasible_ranks, ranks_of, shape_of
from pymanopt_lott.tensor.rounding import round_cores

# An odd or even function skips degrees, so look ahead.
SPARE_DEGREES = 3
_LEAN_DEGREES = 1
# The penalty's smoothing shrinks with each spare degree.
_FALLING = 0.6
_MOST_FALLS = 3
# A function's error falls over many decades.
_FUNCTION_COOLING = 0.6
_SLOW_FUNCTION_COOLING = 0.8


class DegreePath(Path):
    """A path on which the cores' mode sizes (the degrees) vary, up to the task's shape."""

    def cooling(self, has_sign: bool) -> float:
        """The factor by which the assumed noise falls per stage: faster than in completion."""
        return _FUNCTION_COOLING if has_sign else _SLOW_FUNCTION_COOLING

    def advance(self, noise: float) -> PathStage:
        """Run one stage, refit only its active ranks and degrees, and go on from that fit.

        Spare directions that are kept for long grow into spikes between the points.
        """
        fit, active, saturated, path = super().advance(noise)
        energies = slice_energies(Frame(pack(fit.cores), full_metric(len(fit.cores))))
        ratios = [w / t**2 for w, t in zip(energies, self._thresholds(noise), strict=True)]
        soft = np.array([1 + np.sum(ratio[1:] / (1 + ratio[1:])) for ratio in ratios])
        used = np.array([1 + np.flatnonzero(ratio > 1).max(initial=0) for ratio in ratios])
        spares = np.maximum(SPARE_DEGREES, np.ceil(SPARE_SHARE * used)).astype(int)
        shape = np.minimum(used + spares, self.task.shape)
        saturated |= bool(((used + 1 >= fit.shape) & (shape > fit.shape)).any())

        start = reshape(fit.cores, np.minimum(used + _LEAN_DEGREES, fit.shape))
        lean = path._replace(cores=round_cores(start, active), soft_sizes=soft)
        fit = self.task.descend(lean.cores, lean.penalty(LEAN_NOISE * noise)[0], STAGE)
        ranks = feasible_ranks(ranks_of(path.cores), tuple(shape.tolist()))
        onward = lean._replace(cores=reshape(fit.cores, shape))
        return PathStage(fit, fit.rank, saturated, onward.resized(ranks, lean.penalty(noise)[1]))

    def penalty(self, noise: float) -> tuple[Penalty, Array]:
        """The penalty on ranks and degrees, constant terms exempt; and the ranks' thresholds."""
        of_ranks, thresholds = super().penalty(noise)
        count = self.task.fold.training.summary.count
        weights = []
        smoothings = []
        modes = zip(shape_of(self.cores), self.soft_sizes, self._thresholds(noise), strict=True)
        for size, soft_size, threshold in modes:
            falls = np.clip(np.arange(size) - soft_size, 0, _MOST_FALLS)
            weights.append(count * threshold**2 * (np.arange(size) > 0))
            smoothings.append(SMOOTHING * threshold * _FALLING**falls)
        return DegreePenalty(of_ranks.weights, of_ranks.smoothings, weights, smoothings), thresholds

    def _thresholds(self, noise: float) -> Array:
        parameters = self.soft_ranks[:-1] * self.soft_ranks[1:]
        return np.asarray(noise * np.sqrt(parameters / self.task.fold.training.summary.count))


def reshape(cores: Cores, shape: Shape | IntArray) -> list[Array]:
    """The function with its highest degrees cut, or with further ones of coefficient zero."""
    resized = [
        np.pad(core[:, :size], [(0, 0), (0, max(size - core.shape[1], 0)), (0, 0)])
        for core, size in zip(cores, shape, strict=True)
    ]
    return round_cores(resized, None)
