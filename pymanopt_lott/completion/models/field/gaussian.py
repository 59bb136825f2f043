"""A Gaussian random field with a diagonal spectrum, and its conditional mean in the holes.

This is stationary kriging on a grid, solved by conjugate gradients as in Guinness and Fuentes
(2014). The coefficients ``c = U Z`` of the grid in a product basis are independent.
With variances ``V`` and the holes' mask ``H``, the holes' conditional mean solves

    H Uᵀ V⁻¹ U Z = 0.

Known entries screen the holes from each other, much as a constant added to ``V⁻¹`` would. So
the preconditioner is ``H Uᵀ (V⁻¹ + 1/δ)⁻¹ U H``, with ``δ`` near the variance of the weakest
coefficient that this number of known entries can still determine.

That suits the edges of the holes. Their interiors are solved first, in stages with a larger ``δ``.
A nugget in proportion to ``δ`` hides the fine scales from such a stage, which then converges in a
few steps. This is continuation, as in multigrid.

The likelihood is stationary where the conditional mean has the same spectrum as that of a draw
from the field, seen through the same holes. Each round multiplies ``V`` by their smoothed ratio,
which takes a few rounds where expectation-maximisation takes hundreds.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.completion.grid.tiles import Grid
from pymanopt_lott.completion.models.field.bases import ProductBasis, principal_axes, waves
from pymanopt_lott.completion.models.field.spectrum import Smoother
from pymanopt_lott.kernels.threads import side_by_side

# More would gain under 1%, since each solve continues from the last.
ROUNDS = 6
_STEPS = 8
LAST_STEPS = 32
STAGES = 4
_LEARNING_ROUNDS = (1, 3)  # A basis that is learned more often comes to fit its own fills.
_NUGGET = 2e-4  # This share of δ is added to the variances.
# Narrower smoothing follows the peaks of the spectrum, but also its noise.
_WIDTH = 0.25
_RATIO_WIDTH = 0.4
_LARGEST_RATIO = 20.0
_SCREENING = 10.0  # Among scattered holes, δ is this multiple of the weakest known variance.
_WIDE = 2.0  # Holes count as wide at this multiple of the width of scattered ones.
# The largest δ is the geometric mean of the smallest, and of the δ that leaves this share of the
# variance undetermined.
_DEPTH = 0.5
_FLOOR = 1e-8  # Below this share of their mean, variances are lost to float32.


@saved_as("random field")
class RandomField(NamedTuple):
    """A basis, the variance of each coefficient, and the RMSE to expect of the fills."""

    basis: ProductBasis
    variances: Grid
    error: float

    def condition(
        self, grid: Grid, holes: Grid, steps: int = LAST_STEPS, stages: int = STAGES
    ) -> Grid:
        """Move the ``holes``, marked by ones, toward their conditional mean.

        Conjugate gradients converge last on the smooth components, which stay near the start.
        """
        flat = self.variances.ravel()
        some = flat[np.arange(2003) * (len(flat) - 1) // 2002].astype(float)
        deltas = np.geomspace(some.min() / 100, 100 * flat.max(), 60)
        shares = np.mean(some / (some + deltas[:, None]), axis=1)
        delta = _SCREENING * np.exp(np.interp(holes.mean() - 1, -shares, np.log(deltas)))
        depth = np.exp(np.interp(_DEPTH * flat.mean(), shares * deltas, np.log(deltas)))
        for each in np.geomspace(delta, np.sqrt(delta * max(depth, delta)), stages)[::-1].tolist():
            grid = self._solve(grid, holes, each, steps // stages)
        return grid

    def resized(self, shape: tuple[int, ...]) -> "RandomField":
        """The field of a grid with other sizes along the modes that have cosines."""
        variances = self.variances
        for mode, (old, new) in enumerate(zip(variances.shape, shape, strict=True)):
            if old != new:
                variances = variances.take(
                    (np.arange(new) * old + new // 2) // new, mode, mode="clip"
                )
        return self._replace(variances=variances)

    def left_out(self, grid: Grid) -> Grid:
        """The leave-one-out prediction of each entry of a filled grid, valid away from edges."""
        precisions = 1 / self.variances
        return grid - self.basis.filter(grid, precisions / precisions.mean())

    def _solve(self, grid: Grid, holes: Grid, delta: float, steps: int) -> Grid:
        precisions = 1 / (self.variances + delta * _NUGGET)
        screened = 1 / (precisions + 1 / float(delta))
        grid, direction, square = grid.copy(), np.zeros_like(grid), 1.0
        residual = -holes * self.basis.filter(grid, precisions)
        for _ in range(steps):
            preconditioned = self.basis.filter(residual, screened)
            preconditioned *= holes
            previous = square
            square = float(np.vdot(residual, preconditioned))
            direction *= square / previous
            direction += preconditioned
            image = self.basis.filter(direction, precisions)
            image *= holes
            curvature = float(np.vdot(direction, image))
            if not min(square, curvature) > 1e-20:
                break
            grid += np.multiply(direction, square / curvature, out=preconditioned)
            image *= square / curvature
            residual -= image
        return grid


class Options(NamedTuple):
    """How to fit a field. By default every mode has cosines, which do no harm if it is unordered.

    Attributes:
        learns: Whether the first mode has its principal axes in place of cosines.
        keeps_depths: Whether the start is better than the field in the depths of the holes.
        wraps: For each mode, whether it closes to a circle, and so has sines too.
        rounds: How often the spectrum is renewed.
        inner: The part of the grid whose holes are real ones.
    """

    learns: bool = False
    keeps_depths: bool = False
    wraps: Sequence[bool] = ()
    rounds: int = ROUNDS
    inner: tuple[slice, ...] = ()


def fit_field(
    grid: Grid, holes: Grid, options: Options, rng: np.random.Generator, tick: Callable[[], None]
) -> tuple[RandomField, Grid]:
    """A field for a centred grid whose holes hold a first guess, and its own fill."""
    learns, keeps_depths, wraps, rounds, inner = options
    stages = 1 + (not keeps_depths and are_wide(holes[inner]))
    smoother = Smoother(grid.shape, _WIDTH)
    ratio_smoother = Smoother(grid.shape, _RATIO_WIDTH)
    modes = zip_longest(grid.shape, wraps)
    basis = ProductBasis(tuple(waves(size) if is_circle else None for size, is_circle in modes))
    field = _field(basis, smoother.variances(basis.forward(grid)), 1.0)
    # The noise stays the same, so that the draw's deviation is a good start for the next round.
    noise = rng.standard_normal(grid.shape, np.float32)
    deviation = np.zeros_like(grid)
    for round_ in range(rounds):
        tick()
        draw = basis.filter(noise, np.sqrt(field.variances))
        solves = [
            partial(field.condition, start, holes, _STEPS, stages)
            for start in (grid, draw - deviation)
        ]
        grid, guess = side_by_side(solves, 100 * grid.size)
        deviation = draw - guess
        error = math.sqrt(float(np.sum(deviation[inner] ** 2)) / max(float(holes[inner].sum()), 1))
        if learns and round_ in _LEARNING_ROUNDS:
            basis = ProductBasis((principal_axes(grid + deviation), *basis.matrices[1:]))
            field = _field(basis, smoother.variances(basis.forward(grid + deviation)), error)
        else:
            seen, expected = (
                ratio_smoother.at_knots(basis.forward(mean) ** 2 / field.variances) + 1e-20
                for mean in (grid, guess)
            )
            ratios = np.clip(seen / expected, 1 / _LARGEST_RATIO, _LARGEST_RATIO)
            field = _field(basis, field.variances * ratio_smoother.between_knots(ratios), error)
    return field, field.condition(grid, holes, stages=1 if keeps_depths else STAGES)


def _field(basis: ProductBasis, variances: Grid, error: float) -> RandomField:
    return RandomField(basis, variances + _FLOOR * variances.mean() + 1e-20, error)


def are_wide(holes: Grid) -> bool:
    """Whether the holes are long along two modes. A missing fibre is long along only one."""
    by_chance = 2 * float(holes.var())
    edges = sorted(float(np.abs(np.diff(holes, axis=k)).mean()) for k in range(holes.ndim))
    return by_chance > _WIDE * edges[min(1, holes.ndim - 1)]
