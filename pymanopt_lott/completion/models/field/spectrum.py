"""Smoothing over a spectrum, in the logarithm of each mode's index.

Low frequencies thus keep their own variances, and high ones are averaged widely. Averages are
taken at a few *knots* and interpolated between them, so the cost is linear in the grid.
"""

import numpy as np

from pymanopt_lott.completion.grid.tiles import Grid
from pymanopt_lott.completion.models.field.bases import along

_OFFSET = 0.7  # With it, the mean and the first cosine lie well apart.
_KNOT_SPACING = 0.15


class Smoother:
    """A Gaussian average of some ``width`` along every mode of one shape."""

    def __init__(self, shape: tuple[int, ...], width: float) -> None:
        self._averages = []
        self._interpolations = []
        for size in shape:
            places = np.log(np.arange(size) + _OFFSET)
            wanted = np.arange(places[0], places[-1] + _KNOT_SPACING, _KNOT_SPACING)
            knots = places[np.unique(np.searchsorted(places, wanted).clip(max=size - 1))]
            averages = np.empty((len(knots), size), np.float32)
            hats = np.empty_like(averages)
            for k, unit in enumerate(np.eye(len(knots))):  # All at once would take more memory.
                weights = np.exp(-0.5 * ((knots[k] - places) / width) ** 2)
                weights[weights < 1e-8] = 0  # Denormal numbers would be slow.
                averages[k] = weights / weights.sum()
                hats[k] = np.interp(places, knots, unit)
            self._averages.append(averages)
            self._interpolations.append(hats.T)

    def at_knots(self, grid: Grid) -> Grid:
        """The averages around the knots."""
        for mode in reversed(range(grid.ndim)):
            grid = along(mode, self._averages[mode], grid)
        return grid

    def between_knots(self, grid: Grid) -> Grid:
        """The whole spectrum, from values at the knots."""
        for mode, matrix in enumerate(self._interpolations):
            grid = along(mode, matrix, grid)
        return grid

    def variances(self, coefficients: Grid) -> Grid:
        """The smoothed squares of the coefficients.

        Their local geometric mean is divided out first, so that a steep spectrum does not leak into
        the weak frequencies.
        """
        squares = coefficients**2
        squares += 1e-9 * squares.mean() + 1e-30
        trend = np.exp(self.between_knots(self.at_knots(np.log(squares))))
        smoothed: Grid = trend * self.between_knots(self.at_knots(squares / trend))
        return smoothed
