"""The autoregression as a method. It reads the array as a table with a row for each time step.

The mean of each slot of each cycle is taken off first. Time steps that the data lacks become rows
of holes. A wide table is cut into groups of correlated columns, each with a process of its own,
so the cost is linear in the columns.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.places import mesh
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.completion.encoding.units import Units, standard_units
from pymanopt_lott.completion.grid.axes import Axes, Axis, spatial_modes, time_mode
from pymanopt_lott.completion.grid.cycles import slots_of
from pymanopt_lott.completion.grid.estimates import GridEstimate
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.models.autoregression.process import Conditional, Process, fit_process
from pymanopt_lott.completion.models.method import Method, Study
from pymanopt_lott.completion.models.rows import as_table, from_table
from pymanopt_lott.data.summary import Summary

_FEWEST_ROWS = 20
# A group has at most this many columns, and needs this many rows for each.
_WIDEST_GROUP = 48
_ROWS_A_COLUMN = 40
# A narrow group gets a higher order, to reach this many predictors.
_LEAST_ORDER = 3
_PREDICTORS = 12
_MOST_ROWS_A_SLICE = 4  # Long gaps are shortened until there are at most this many rows per slice.
_REWEIGHTINGS = 2


class Series(NamedTuple):
    """A tile as a table of unit size, with NaN in its holes and without its cycles' means.

    Attributes:
        rows: The row of each slice of the ``mode``.
        means: The cycles' means that were subtracted, at those rows.
    """

    table: Array
    mode: int
    rows: IntArray
    means: Array
    units: Units

    @classmethod
    def of(cls, tile: Tile) -> "Series":
        """The table of a tile's values."""
        mode = _mode(tile.axes)
        axis = tile.axes[mode]
        values = as_table(tile.values, mode)
        units = standard_units(values, 1)
        means = np.zeros(values.shape)
        values = units.encode(values, mesh(map(range, values.shape)))
        for cycle in sorted(axis.cycles):
            means += slot_means(values - means, axis.line, cycle)
        rows = _rows(axis)
        table = np.full((rows[-1] + 1, values.shape[1]), np.nan)
        table[rows] = values - means
        return cls(table, mode, rows, means, units)


@saved_as("autoregression")
class Autoregression(NamedTuple):
    """The columns of each group with their process, and a seed for the variances."""

    groups: Sequence[tuple[IntArray, Process]]
    seed: int

    def predict(self, tile: Tile) -> GridEstimate:
        """The conditional means and variances."""
        series = Series.of(tile)
        rng = np.random.default_rng(self.seed)
        means = interpolated(series.table)
        variances = np.empty(series.table.shape)
        for columns, process in self.groups:
            holes = np.isnan(series.table[:, columns])
            table = means[:, columns]
            weights = np.ones(len(table))
            for _ in range(_REWEIGHTINGS):
                tile.tick()
                table = Conditional(process, holes, weights).fill(table, rng)
                weights = process.weights(table)
            conditional = Conditional(process, holes, weights)
            means[:, columns] = conditional.fill(conditional.fill(table))
            variances[:, columns] = conditional.variances(rng)
        places = mesh(map(range, series.means.shape))
        means = series.units.decode(means[series.rows] + series.means, places)
        variances = variances[series.rows] * series.units.sizes(places) ** 2
        restore = partial(from_table, mode=series.mode, shape=tile.values.shape)
        return GridEstimate(restore(means), math.sqrt(variances.mean()), restore(variances))


class AutoregressionMethod(Method):
    """A vector autoregression, which suits long series that are smooth or have cycles."""

    name = "autoregression"
    description = "an autoregression"
    needs_columns = True

    def applies(self, summary: Summary) -> bool:
        """Some mode must be long enough to learn from."""
        return max(summary.shape) >= _FEWEST_ROWS

    def suits(self, study: Study) -> bool:
        """The series must be longer than they are many. On a smooth cube, the field does better."""
        mode = time_mode(study.axes)
        if mode is None or len(spatial_modes(study.axes)) > 2:
            return False
        axis = study.axes[mode]
        return axis.has_neighbours and axis.size**2 >= math.prod(study.shape)

    def learn(self, tile: Tile, rng: np.random.Generator) -> Autoregression:
        """A process for each group of columns."""
        series = Series.of(tile)
        groups = []
        start = interpolated(series.table)
        count = len(series.rows)
        for columns in correlated_groups(start, min(_WIDEST_GROUP, 1 + count // _ROWS_A_COLUMN)):
            order = max(_LEAST_ORDER, min(_PREDICTORS, count // _ROWS_A_COLUMN) // len(columns))
            lags = _cycle_lags(tile.axes[series.mode].cycles, order)
            holes = np.isnan(series.table[:, columns])
            process = fit_process(start[:, columns], holes, order, lags, rng, tile.tick)
            groups.append((columns, process))
        return Autoregression(groups, int(rng.integers(2**63)))


def slot_means(table: Array, line: Array, cycle: float) -> Array:
    """Each entry's mean over its slot of the cycle, shrunk to 0 as far as chance explains it."""
    slots = slots_of(line, cycle)
    known = ~np.isnan(table)
    sums, counts = np.zeros((2, round(cycle), table.shape[1]))
    np.add.at(sums, slots, np.nan_to_num(table))
    np.add.at(counts, slots, known)
    means = sums / counts.clip(1)
    freedom = (counts - 1).clip(0).sum(axis=0).clip(1)
    chance = np.nansum((table - means[slots]) ** 2, axis=0) / freedom / counts.clip(1)
    between = np.mean((means**2 - chance) * (counts > 0), axis=0).clip(0)
    return np.asarray((means * between / (between + chance + 1e-300))[slots])


def interpolated(table: Array) -> Array:
    """The table with straight lines across its holes."""
    filled = np.nan_to_num(table)
    rows = np.arange(len(table))
    for column, known in zip(filled.T, ~np.isnan(table.T), strict=True):
        if known.any():
            column[:] = np.interp(rows, rows[known], column[known])
    return filled


def correlated_groups(table: Array, most: int) -> list[IntArray]:
    """Groups of at most ``most`` columns, by bisection along the first principal axis."""
    groups: list[IntArray] = []
    parts = [np.arange(table.shape[1])]
    while parts:
        columns = parts.pop()
        if len(columns) <= most:
            groups.append(columns)
            continue
        some = table[:: 1 + len(table) // 2000, columns]
        some = some / (np.linalg.norm(some, axis=0) + 1e-300)
        some -= some.mean(axis=1, keepdims=True)
        order = np.argsort(np.linalg.svd(some, full_matrices=False)[2][0])
        pieces = math.ceil(len(columns) / most)
        parts += np.split(columns[order], [len(columns) * (pieces // 2) // pieces])
    return groups


def _mode(axes: Axes) -> int:
    mode = time_mode(axes)
    return max(range(len(axes)), key=lambda k: axes[k].size) if mode is None else mode


def _rows(axis: Axis) -> IntArray:
    steps = np.diff(axis.line).round().clip(1)
    while steps.sum() > _MOST_ROWS_A_SLICE * axis.size:
        steps = steps.clip(max=steps.max() // 2)
    return np.append(0, steps.cumsum()).astype(np.intp)


def _cycle_lags(cycles: Sequence[float], order: int) -> list[int]:
    """One and two cycles back, each with the step before, so that changes can repeat too."""
    lags = {round(k * cycle) + before for cycle in cycles for k in (1, 2) for before in (0, 1)}
    return sorted(lag for lag in lags if lag > order)
