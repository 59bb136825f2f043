"""The standard errors on any tile, calibrated on the pilots.

The predictors are those of `ensemble.errors`, as far as they carry over from tile to tile.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.ensemble import surroundings
from pymanopt_lott.completion.ensemble.calibration import Calibration, calibrate, residual_unit
from pymanopt_lott.completion.ensemble.correlation import Correlation
from pymanopt_lott.completion.ensemble.mixture import Mixture
from pymanopt_lott.completion.grid.estimates import GridEstimate
from pymanopt_lott.completion.grid.tiles import Grid, Tile
from pymanopt_lott.completion.scatter import slice_factors
from pymanopt_lott.completion.validation.threshold import gross_limit
from pymanopt_lott.data.rows import Rows, join, with_values

_PRIOR_WEIGHT = 100.0  # The prior on each coefficient weighs as much as this many residuals.


@saved_as("error scales")
class ErrorScales(NamedTuple):
    """The reference scales of the predictors, from which standard errors are regressed.

    Attributes:
        unit: The size of the largest residual.
        factors: For each mode that the tiles do not cut, the size of each slice's residuals.
        bends: The mean absolute second difference along each smooth mode.
    """

    unit: float
    factors: dict[int, Array]
    bends: list[float]

    def grids(self, tile: Tile, mixed: Mixture) -> Iterator[Any]:
        """Each predictor, as an array that broadcasts to the tile."""
        for mode, factors in self.factors.items():
            yield np.log(factors).reshape(-1, *[1] * (len(tile.axes) - 1 - mode))
        for variance in _variances(mixed):
            yield np.log(variance.clip(1e-300)) / 2
        yield np.log(np.abs(mixed.mean / self.unit, dtype=np.float32) + 0.02)
        are_smooth = [axis.is_smooth for axis in tile.axes]
        if any(are_smooth):
            holes = np.isnan(tile.values)
            filled = np.where(holes, mixed.mean, tile.values)
            yield from surroundings.predictors(filled, ~holes, are_smooth, self.bends)

    def table(self, tile: Tile, mixed: Mixture, rows: Rows) -> Array:
        """A row for each predictor, at the indices of some ``rows``."""
        at = tuple(rows.indices.T)
        return np.array([np.broadcast_to(grid, rows.shape)[at] for grid in self.grids(tile, mixed)])


@saved_as("tile errors")
class TileErrors(NamedTuple):
    """The model of the standard errors. A residual of over ``limit`` of them is an outlier."""

    scales: ErrorScales
    calibration: Calibration
    limit: float
    correlation: Correlation

    @classmethod
    def of(
        cls, tiles: Sequence[Tile], mixes: Sequence[Mixture], residuals: Sequence[Rows]
    ) -> "TileErrors":
        """From the pilots, their predictions and their held-out residuals."""
        rows = join(residuals)
        axes = tiles[0].axes
        unit = residual_unit(rows.values)
        factors = slice_factors(rows.indices, np.abs(rows.values) / unit, rows.shape)
        filled = np.where(np.isnan(tiles[0].values), mixes[0].mean, tiles[0].values)
        scales = ErrorScales(
            unit,
            {k: factors[k] for k, axis in enumerate(axes) if not axis.is_cut},
            surroundings.usual_bends(filled, [axis.is_smooth for axis in axes]),
        )
        table = np.hstack(list(map(scales.table, tiles, mixes, residuals)))
        expected = np.arange(len(table)) < len(scales.factors) + bool(_variances(mixes[0]))
        trust = np.full(len(table), _PRIOR_WEIGHT)
        calibration = calibrate(table, rows.values / unit, 1.0 * expected, trust)
        scores = rows.values / unit / calibration.sizes(table)
        correlation = Correlation.of(with_values(residuals, scores))
        return cls(scales, calibration, gross_limit(np.sort(np.abs(scores))), correlation)

    def sizes(self, tile: Tile, mixed: Mixture) -> Grid:
        """The standard errors, as if every entry were a hole."""
        total = np.full(tile.values.shape, self.calibration.offset, np.float32)
        self.calibration.add_terms(total, self.scales.grids(tile, mixed))
        return np.asarray(self.scales.unit * np.exp(total))


def _variances(mixed: Mixture) -> list[Array]:
    grids = (part.variance for part in mixed.parts if isinstance(part, GridEstimate))
    return [grid for grid in grids if grid is not None]
