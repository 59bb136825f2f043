"""The errors of a result: a bar for each entry, and a random pattern of unit size.

A draw's error is their product, so its spread is the bar by construction. The bars come from
clues, calibrated on the held-out entries: how well the samples determine the train there, the
slices, the size of the value, and on a smooth grid the surroundings. The pattern is noise plus a
random tangent vector, or on a smooth grid, a field that is correlated as the misses are.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray, Mask
from pymanopt_lott.data.filling import Filling
from pymanopt_lott.data.rows import join, put_back
from pymanopt_lott.data.scatter import product_at, root_mean_square, slice_factors
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.survey import Survey
from pymanopt_lott.data.units import Units
from pymanopt_lott.field.bases import Grid
from pymanopt_lott.kernels.hashing import fingerprints
from pymanopt_lott.search import tuning
from pymanopt_lott.search.blend import full_array, values_at
from pymanopt_lott.search.evidence import neighbours_are_alike
from pymanopt_lott.search.run import why_no_grid
from pymanopt_lott.tensor.algebra import entries, scale, to_dense
from pymanopt_lott.tensor.ranks import feasible_ranks
from pymanopt_lott.tensor.rounding import round_cores
from pymanopt_lott.uncertainty import surroundings
from pymanopt_lott.uncertainty.calibration import Calibration, calibrate
from pymanopt_lott.uncertainty.correlation import Correlation
from pymanopt_lott.uncertainty.posterior import Posterior
from pymanopt_lott.uncertainty.rehearsal import Misses

_MOST_RANK, _MOST_NUMBERS = 32, 2**24  # The posterior keeps a matrix for each slice.
_SAMPLES_FOR_NOISE = 20_000
_LEAST_NOISE = 0.3  # However closely a fit follows its samples, they have this share of its error.
_ENTRIES_A_SAMPLE = 50  # Only a refined result, which has formed it before, gets a sparser grid.
_GROUPS = 4
_TRUST_IN_THE_POSTERIOR, _TRUST = 25.0, 4.0


class Bars(NamedTuple):
    """The standard deviation of each entry's error, noise included. It holds no samples."""

    cores: Cores
    unit: float
    posterior: Posterior
    noise: float
    factors: list[Array]
    calibration: Calibration
    surroundings: Grid | None

    def at(self, indices: IntArray) -> tuple[Array, Array]:
        """The bars, and the posterior's variances over the noise's."""
        relative = self.posterior.variances(indices) / self.noise**2
        slices = [factor[column] for factor, column in zip(self.factors, indices.T, strict=True)]
        clues = _clues(relative, slices, entries(self.cores, indices))
        shares, lows, highs, offset = self.calibration
        own = slice(len(clues))
        logarithms = shares[own] @ clues.clip(lows[own, None], highs[own, None]) + offset
        # Nothing held out was as ill determined as an empty slice, so there theory decides.
        logarithms += np.maximum(clues[0] - highs[0], 0)
        if self.surroundings is not None:
            logarithms += self.surroundings[tuple(indices.T)]
        return self.unit * np.exp(logarithms), relative


class ErrorModel:
    """The errors of a train of the surveyed samples, in their sorted order."""

    def __init__(
        self, survey: Survey, cores: Cores, misses: Sequence[Misses], *, is_refined: bool
    ) -> None:
        # All is worked out in units of the misses, where no square overflows.
        self._unit = max(float(np.abs(each.rows.values).max()) for each in misses)
        self._unit = max(self._unit, tuning.ROUNDING_ERROR * survey.units.overall)
        self._units = Units(self._unit, survey.summary.mean_weight)
        self._source, self._summary = survey.source.transform(self._units.apply), survey.summary
        self._cores, self._is_refined = scale(cores, 1 / self._unit), is_refined
        self._misses = [each.over(self._units) for each in misses]
        self._all = join([each.rows for each in self._misses])
        self._factors = slice_factors(self._all.indices, abs(self._all.values), self._all.shape)
        self.bars, self._scores = self._calibrated()

    def sample(self, rng: np.random.Generator) -> Callable[[IntArray], Array]:
        """One draw of the errors, as a function of the indices."""
        if self.bars.surroundings is not None:
            bars, correlation = self._on_the_grid
            errors = bars * correlation.sample(rng)
            return lambda indices: errors[tuple(indices.T)]
        tangent = scale(self.bars.posterior.sample(rng), 1 / self.bars.noise)
        return partial(_noise_and_tangent, self.bars, tangent, int(rng.integers(2**63)))

    @cached_property
    def _on_the_grid(self) -> tuple[Array, Correlation]:
        """What every draw needs: all the bars, and the correlation of the misses."""
        ends = np.cumsum([len(each.rows.values) for each in self._misses])
        folds = zip(self._misses, np.split(self._scores, ends[:-1]), strict=True)
        correlation = Correlation.of([each.rows._replace(values=own) for each, own in folds])
        bars = Filling.of_entries(lambda indices: self.bars.at(indices)[0])
        return bars.block(list(map(range, self._source.shape))), correlation

    def _calibrated(self) -> tuple[Bars, Array]:
        """The bars, and the misses in units of theirs."""
        cores, noise = self._lean_train()
        is_smooth, apart = self._is_smooth(), self._factors_apart()
        columns, start = [], 0
        for rows, fit, known, _ in self._misses:
            indices, own = rows.indices, slice(start, start := start + len(rows.values))
            relative = Posterior.of(cores, known, noise).variances(indices) / noise**2
            clues = [*_clues(relative, apart[:, own], values_at(fit, indices))]
            if is_smooth:
                grids = surroundings.clues(*_grid(full_array(fit), known))
                clues += [grid[tuple(indices.T)] for grid in grids]
            columns.append(clues)
        table, order = np.hstack(columns), len(cores)
        expected, trust = np.zeros(len(table)), np.full(len(table), _TRUST)
        expected[: 1 + order], trust[0] = 1, _TRUST_IN_THE_POSTERIOR
        # Misses in one cell are alike, and so are worth fewer than their number.
        trust *= math.sqrt(math.prod(self._misses[0].cell))
        calibration = calibrate(table, self._all.values, expected, trust)
        around = self._surroundings(calibration, 2 + order) if is_smooth else None
        posterior = Posterior.of(cores, self._source, noise)
        bars = Bars(self._cores, self._unit, posterior, noise, self._factors, calibration, around)
        return bars, self._all.values / np.exp(calibration.shares @ table + calibration.offset)

    def _lean_train(self) -> tuple[Cores, float]:
        """The train at a modest rank, in units that make very unequal slices alike; its noise."""
        shape = self._source.shape
        units = [f if np.log(f).std() > tuning.WIDELY else np.ones(len(f)) for f in self._factors]
        cores = [core / unit[:, None] for core, unit in zip(self._cores, units, strict=True)]
        error = root_mean_square(self._all.values / product_at(units, self._all.indices))
        error = max(error, tuning.ROUNDING_ERROR)
        most = min(_MOST_RANK, max(math.isqrt(_MOST_NUMBERS // sum(shape)), 1))
        cores = round_cores(cores, feasible_ranks((1, *[most] * (len(shape) - 1), 1), shape))
        rows = self._source.some(_SAMPLES_FOR_NOISE, self._summary.distinct)
        residuals = rows.values / product_at(units, rows.indices) - entries(cores, rows.indices)
        # The noise lies midway, in ratio, between a fit's errors on its samples and on others.
        training = root_mean_square(rows.weighed(residuals))
        return cores, math.sqrt(error * max(training, _LEAST_NOISE * error))

    def _factors_apart(self) -> Array:
        """For each mode, each miss's factor as the misses of other cells give it."""
        rows, cell = self._all, np.array(self._misses[0].cell, np.uint32)
        groups = (fingerprints(rows.indices // cell, 1) >> 32) % _GROUPS
        apart = np.ones((len(rows.shape), len(groups)))
        for own in (groups == group for group in range(_GROUPS)):
            if not own.all():
                factors = slice_factors(rows.indices[~own], abs(rows.values[~own]), rows.shape)
                apart[:, own] = [f[c] for f, c in zip(factors, rows.indices[own].T, strict=True)]
        return apart

    def _is_smooth(self) -> bool:
        """Whether neighbours are alike in what the train alone does not explain."""
        source, distinct = self._source, self._summary.distinct
        is_sparse = math.prod(source.shape) > _ENTRIES_A_SAMPLE * distinct
        if why_no_grid(source, distinct) or (is_sparse and not self._is_refined):
            return False
        rows = source.all_rows()
        if self._is_refined:
            return neighbours_are_alike(rows, rows.values)
        return neighbours_are_alike(rows, rows.values - entries(self._cores, rows.indices))

    def _surroundings(self, calibration: Calibration, first: int) -> Grid:
        """The grid's part of the bars' logarithms, from the clues that come ``first`` and after."""
        terms = zip(*(each[first:] for each in calibration[:3]), strict=True)
        total = np.zeros(self._source.shape, np.float32)
        grids = surroundings.clues(*_grid(to_dense(self._cores), self._source))
        for grid, (share, low, high) in zip(grids, terms, strict=True):
            total += np.float32(share) * grid.clip(low, high)
        return total


def _noise_and_tangent(bars: Bars, tangent: Cores, seed: int, indices: IntArray) -> Array:
    """The errors of one draw. The noise is hashed, so that Dask's blocks need not confer."""
    from scipy.special import ndtri

    sizes, relative = bars.at(indices)
    noise = ndtri(((fingerprints(indices.astype(np.uint64), seed) >> 12) + 0.5) / 2**52)
    return np.asarray(sizes * (noise + entries(tangent, indices)) / np.sqrt(1 + relative))


def _grid(fill: Array, source: Source) -> tuple[Array, Mask]:
    """A fill with the samples put back, and where they lie."""
    grid = put_back(source.all_rows(), np.full(source.shape, np.nan))
    return np.where(holes := np.isnan(grid), fill, grid), ~holes


def _clues(relative: Array, factors: Sequence[Array] | Array, values: Array) -> Array:
    """The clues that need no grid. Counts, say, are noisier where they are large."""
    return np.vstack([np.log1p(relative) / 2, np.log(factors), np.log(np.abs(values) + 0.02)])
