"""The standard errors on any tile, calibrated on the pilots.

The predictors are those of `ensemble.errors`, as far as they carry over from tile to tile.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.data.rows import Rows, join
from pymanopt_lott.data.scatter import slice_factors
from pymanopt_lott.ensemble import surroundings
from pymanopt_lott.ensemble.calibration import Calibration, calibrate
from pymanopt_lott.ensemble.correlation import Correlation
from pymanopt_lott.grid.tiles import Grid, Tile
from pymanopt_lott.tiling.blend import Mixed
from pymanopt_lott.validation.threshold import gross_limit

_LEAST_ERROR = 1e-14
_PRIOR_WEIGHT = 100.0  # The prior on each coefficient weighs as much as this many residuals.


class Predictors(NamedTuple):
    """The reference scales of the predictors, from which standard errors are regressed.

    Attributes:
        unit: The size of the largest residual.
        factors: For each mode that the tiles do not cut, the size of each slice's residuals.
        bends: The mean absolute second difference along each smooth mode.
    """

    unit: float
    factors: dict[int, Array]
    bends: list[float]

    def grids(self, tile: Tile, mixed: Mixed) -> Iterator[Any]:
        """Each predictor, as an array that broadcasts to the tile."""
        for mode, factors in self.factors.items():
            yield np.log(factors).reshape(-1, *[1] * (len(tile.axes) - 1 - mode))
        for variance in mixed.variances:
            yield np.log(variance.clip(1e-300)) / 2
        yield np.log(np.abs(mixed.mean / self.unit, dtype=np.float32) + 0.02)
        if any(are_smooth := [axis.is_smooth for axis in tile.axes]):
            holes = np.isnan(tile.values)
            filled = np.where(holes, mixed.mean, tile.values)
            yield from surroundings.predictors(filled, ~holes, are_smooth, self.bends)


class TileErrors(NamedTuple):
    """The model of the standard errors. A residual of over ``limit`` of them is an outlier."""

    predictors: Predictors
    calibration: Calibration
    limit: float
    correlation: Correlation

    @classmethod
    def of(
        cls, tiles: Sequence[Tile], mixes: Sequence[Mixed], held_out: Sequence[Rows]
    ) -> "TileErrors":
        """From the pilots, their predictions and their held-out samples."""
        parts = [
            rows._replace(values=mixed.mean[tuple(rows.indices.T)] - rows.values)
            for mixed, rows in zip(mixes, held_out, strict=True)
        ]
        rows, axes = join(parts), tiles[0].axes
        unit = max(float(np.abs(rows.values).max()), _LEAST_ERROR)
        factors = slice_factors(rows.indices, np.abs(rows.values) / unit, rows.shape)
        filled = np.where(np.isnan(tiles[0].values), mixes[0].mean, tiles[0].values)
        predictors = Predictors(
            unit,
            {k: factors[k] for k, axis in enumerate(axes) if not axis.is_cut},
            surroundings.usual_bends(filled, [axis.is_smooth for axis in axes]),
        )
        table = np.hstack(
            [
                [
                    np.broadcast_to(grid, own.shape)[tuple(own.indices.T)]
                    for grid in predictors.grids(tile, mixed)
                ]
                for tile, mixed, own in zip(tiles, mixes, parts, strict=True)
            ]
        )
        expected = np.arange(len(table)) < len(predictors.factors) + bool(mixes[0].variances)
        calibration = calibrate(
            table, rows.values / unit, 1.0 * expected, np.full(len(table), _PRIOR_WEIGHT)
        )
        scores = rows.values / unit / np.exp(calibration.coefficients @ table + calibration.offset)
        each = np.split(scores, np.cumsum([len(own.values) for own in parts[:-1]], dtype=int))
        correlation = Correlation.of(
            [own._replace(values=x) for own, x in zip(parts, each, strict=True)]
        )
        return cls(predictors, calibration, gross_limit(np.sort(np.abs(scores))), correlation)

    def sizes(self, tile: Tile, mixed: Mixed) -> Grid:
        """The standard errors, as if every entry were a hole."""
        total = np.full(tile.values.shape, self.calibration.offset, np.float32)
        terms = zip(
            self.predictors.grids(tile, mixed),
            *(x.tolist() for x in self.calibration[:3]),
            strict=True,
        )
        for grid, coefficient, low, high in terms:
            if coefficient:
                total += coefficient * grid.clip(low, high)
        return np.asarray(self.predictors.unit * np.exp(total))
