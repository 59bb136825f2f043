"""The errors of an estimate: a standard error for each entry, and random errors of that size.

The logarithm of a standard error is a sum of predictors, calibrated on the held-out residuals:
the models' own variances, the size of the residuals in each slice, the size of the value, and on
a smooth grid the surroundings. A draw multiplies the standard errors by a random pattern of unit
variance. On a grid, that is correlated as the residuals are. Otherwise the model gives it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from pymanopt_lott.base.places import by_entries, look_up, mesh
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Lookup, Mask
from pymanopt_lott.completion.encoding.units import Units
from pymanopt_lott.completion.ensemble import surroundings
from pymanopt_lott.completion.ensemble.calibration import (
    LEAST_ERROR,
    Calibration,
    calibrate,
    residual_unit,
)
from pymanopt_lott.completion.ensemble.correlation import Correlation
from pymanopt_lott.completion.ensemble.residuals import FoldFit, held_out_residuals, stand_in
from pymanopt_lott.completion.grid.axes import Axes, smooth_modes, spatial_modes
from pymanopt_lott.completion.grid.estimates import Estimate, GridEstimate, Variances
from pymanopt_lott.completion.grid.tiles import Grid, why_no_grid
from pymanopt_lott.completion.scatter import root_mean_square, slice_factors
from pymanopt_lott.data.rows import join, with_values
from pymanopt_lott.data.source import Source
from pymanopt_lott.kernels.hashing import fingerprints

_ENTRIES_A_SAMPLE = 50  # With more entries per sample, a train's standard errors use no grid.
_GROUPS = 4  # The slices' factors are cross-validated over this many groups of residuals.
# The prior expects a coefficient of 1 for the first variance and for the slices' factors, and of 0
# for the other predictors. These are its strengths, as equivalent numbers of residuals: for the
# first variance, and for each other predictor.
_TRUST_IN_THE_VARIANCE = 25.0
_TRUST = 4.0
# Residuals in a few large holes are many but correlated, so the prior counts as this share of them.
_IN_LARGE_HOLES = 0.08


class Errors(Protocol):
    """What a result needs to know of its errors."""

    @property
    def sizes(self) -> Lookup:
        """The standard errors, as if every entry were a hole. It holds no samples."""

    def sample(self, rng: np.random.Generator) -> Lookup:
        """One draw of the errors."""


@saved_as("grid errors")
class GridErrors(NamedTuple):
    """A standard error for each entry, and how alike the errors of nearby entries are."""

    sizes: Estimate
    correlation: Correlation

    def sample(self, rng: np.random.Generator) -> Lookup:
        """One draw of the errors."""
        return GridEstimate(self.sizes.dense() * self.correlation.sample(rng))


@saved_as("standard errors")
class StandardErrors(NamedTuple):
    """The predictors of an estimate's errors, and their calibration.

    Attributes:
        unit: The size of the largest residual.
        factors: For each mode, the size of each slice's residuals.
        surroundings: On a smooth grid, the sum of the predictors that need it.
    """

    estimate: Estimate
    unit: float
    variances: list[Variances]
    factors: list[Array]
    calibration: Calibration
    surroundings: Grid | None

    def at(self, indices: IntArray) -> Array:
        """The standard errors at ``(m, d)`` indices."""
        slices = [factor[column] for factor, column in zip(self.factors, indices.T, strict=True)]
        table = _predictors(self.estimate, self.unit, self.variances, slices, indices)
        coefficients, lows, highs, offset = self.calibration
        own = slice(len(table))
        logarithms = coefficients[own] @ table.clip(lows[own, None], highs[own, None]) + offset
        # An empty slice has a larger variance than any held-out entry, so extrapolate.
        if self.variances:
            logarithms += np.maximum(table[0] - highs[0], 0)
        if self.surroundings is not None:
            logarithms += self.surroundings[tuple(indices.T)]
        return np.asarray(self.unit * np.exp(logarithms))


class CalibratedErrors:
    """The `Errors` of an estimate, calibrated on the held-out residuals of its ``folds``."""

    def __init__(
        self,
        source: Source,
        estimate: Estimate,
        folds: Sequence[FoldFit],
        validation_error: float,
        axes: Axes | None,
    ) -> None:
        self._summary = source.summary()
        self._estimate = estimate
        self._axes = axes or ()
        self._source = source = source.transform(Units(weight=self._summary.mean_weight).apply)
        parts = [held_out_residuals(fold, source) for fold in folds]
        self._parts = [part for part in parts if len(part.rows.values)]
        self._parts = self._parts or [stand_in(source, estimate, validation_error)]
        rows = join([part.rows for part in self._parts])
        self._unit = residual_unit(rows.values)
        self._error = max(root_mean_square(rows.values), LEAST_ERROR)
        self._all = rows._replace(values=rows.values / self._unit)
        self._smooth = [axis.is_smooth for axis in axes] if axes else self._find_smooth_modes()
        self._errors, self._scores = self._calibrated()

    @property
    def sizes(self) -> Lookup:
        """The standard errors, as if every entry were a hole."""
        return partial(by_entries, self._errors.at)

    def sample(self, rng: np.random.Generator) -> Lookup:
        """One draw of the errors."""
        if any(self._smooth) or not self._estimate.as_train():
            return self.on_the_grid.sample(rng)
        posterior: Any = self._errors.variances[0]
        return partial(by_entries, partial(_scaled_draw, self._errors, posterior.sample(rng)))

    @cached_property
    def on_the_grid(self) -> GridErrors:
        """All the standard errors, and the correlation of the residuals."""
        correlation = Correlation.of(with_values([part.rows for part in self._parts], self._scores))
        sizes = self.sizes(mesh(map(range, self._source.shape))).astype(np.float32)
        return GridErrors(GridEstimate(sizes), correlation)

    def _calibrated(self) -> tuple[StandardErrors, Array]:
        """The standard errors, and the residuals in units of theirs."""
        variances = self._estimate.variances(self._source, self._error)
        table = self._held_out_predictors()
        calibration = calibrate(table, self._all.values, *self._theory(len(table), len(variances)))
        factors = self._slice_factors(np.ones(len(self._all.values), bool))
        around = None
        if any(self._smooth):
            around = np.zeros(self._source.shape, np.float32)
            grids = self._surroundings(self._estimate, self._source)
            calibration.add_terms(around, grids, first=len(variances) + len(factors) + 1)
        errors = StandardErrors(self._estimate, self._unit, variances, factors, calibration, around)
        return errors, self._all.values / calibration.sizes(table)

    def _held_out_predictors(self) -> Array:
        """A row for each predictor, and a column for each residual."""
        ends = np.cumsum([len(part.rows.values) for part in self._parts])
        on_folds = np.split(self._cross_validated_factors(), ends[:-1], axis=1)
        columns = []
        for (rows, estimate, known, *_), factors in zip(self._parts, on_folds, strict=True):
            variances = estimate.variances(known, self._error)
            table = _predictors(estimate, self._unit, variances, factors, rows.indices)
            grids = self._surroundings(estimate, known)
            columns.append([*table, *(look_up(grid, rows.indices) for grid in grids)])
        return np.hstack(columns)

    def _theory(self, predictors: int, variances: int) -> tuple[Array, Array]:
        """The prior mean of each coefficient, and its strength as a number of residuals."""
        expected = np.zeros(predictors)
        trust = np.full(predictors, _TRUST)
        in_large_holes = sum(int(np.sum(~part.is_usual)) for part in self._parts)
        # A row of a map says nothing about the middle of a large hole that it crosses.
        crossing = spatial_modes(self._axes) if in_large_holes else []
        for mode in {*range(len(self._all.shape))} - {*crossing}:
            expected[variances + mode] = 1
        if variances:
            expected[0] = 1
            trust[0] = _TRUST_IN_THE_VARIANCE
        # Residuals in one cell are alike, and so are worth fewer than their number.
        alike = math.sqrt(math.prod(self._parts[0].cell))
        return expected, trust * max(alike, in_large_holes * _IN_LARGE_HOLES / _TRUST)

    def _cross_validated_factors(self) -> Array:
        """For each mode, the factor of each residual's slice, estimated from other cells only."""
        rows = self._all
        cell = np.array(self._parts[0].cell, np.uint32)
        groups = (fingerprints(rows.indices // cell, 1) >> 32) % _GROUPS
        held_out_factors = np.ones((len(rows.shape), len(groups)))
        for own in (groups == group for group in range(_GROUPS)):
            pairs = zip(self._slice_factors(~own), rows.indices[own].T, strict=True)
            held_out_factors[:, own] = [factor[column] for factor, column in pairs]
        return held_out_factors

    def _slice_factors(self, chosen: Mask) -> list[Array]:
        """The slices' factors from the ``chosen`` residuals, except those in large holes.

        A large hole would inflate the factors of the slices that it happens to cross.
        """
        rows = self._all.where(chosen & np.concatenate([part.is_usual for part in self._parts]))
        if not len(rows.values):
            return [np.ones(size) for size in rows.shape]
        return slice_factors(rows.indices, abs(rows.values), rows.shape)

    def _find_smooth_modes(self) -> list[bool]:
        """Which modes are smooth. For a train, none counts unless its residuals are smooth too."""
        source = self._source
        distinct = self._summary.distinct
        is_train = bool(self._estimate.as_train())
        is_sparse = math.prod(source.shape) > _ENTRIES_A_SAMPLE * distinct
        if is_train and (is_sparse or why_no_grid(source, distinct)):
            return []
        rows = source.all_rows()
        residuals = rows._replace(values=rows.values - self._estimate.at(rows.indices))
        return [] if is_train and not any(smooth_modes(residuals)) else smooth_modes(rows)

    def _surroundings(self, estimate: Estimate, known: Source) -> Iterator[Grid]:
        if any(self._smooth):
            values = known.as_array()
            holes = np.isnan(values)
            filled = np.where(holes, estimate.dense(), values)
            yield from surroundings.predictors(filled, ~holes, self._smooth)


def _predictors(
    estimate: Estimate,
    unit: float,
    variances: Sequence[Variances],
    factors: Sequence[Array] | Array,
    indices: IntArray,
) -> Array:
    """The predictors that need no grid. Counts, say, are noisier where they are large."""
    sizes = np.abs(estimate.at(indices)) / unit + 0.02
    return np.log([*(np.sqrt(each.at(indices)) for each in variances), *factors, sizes])


@saved_as("scaled draw")
def _scaled_draw(errors: StandardErrors, draw: Callable[..., Array], indices: IntArray) -> Array:
    """A model's own draw, at the size of the standard errors."""
    return np.asarray(errors.at(indices) * draw(indices) / errors.variances[0].at(indices) ** 0.5)
