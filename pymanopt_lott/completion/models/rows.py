"""The multivariate normal model of a table, fitted by expectation-maximisation.

The rows are independent draws from one Gaussian (Little and Rubin, *Statistical Analysis with
Missing Data*). An array of more modes is read as a table whose rows run along its longest mode.

With the precision ``P``, a row's holes ``h`` have the covariance ``(P_hh)⁻¹``, and their
conditional mean lies ``-(P_hh)⁻¹ P_hk d_k`` from the mean, where ``d_k`` are the known deviations.
A row that is mostly holes has a smaller block to invert in the covariance ``C``. Its mean lies
``C_hk (C_kk)⁻¹ d_k`` away, and its covariance is ``C_hh - C_hk (C_kk)⁻¹ C_kh``.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.places import mesh
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.completion.encoding.units import Units, standard_units
from pymanopt_lott.completion.grid.estimates import GridEstimate
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.models.method import Method, Study
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.tensor.ranks import Shape

_ROUNDS = 30
_SETTLED = 1e-3  # The rounds end once no covariance moves by more.
_PRIOR_ROWS = 1.0  # A prior worth even one row keeps the covariance invertible.
_WORK = 5000  # A round may take this many operations for each known entry.
_NUMBERS_AT_ONCE = 2**21


@saved_as("row model")
class RowModel(NamedTuple):
    """The mean and the covariance of a row."""

    mean: Array
    covariance: Array

    def condition(self, table: Array, variances: Array | None = None) -> tuple[Array, Array]:
        """The table with conditional means for its NaNs, and the sum of the rows' covariances.

        Given an array of zeros for the ``variances``, it also writes those of the holes there.
        """
        holes = np.isnan(table)
        precision = np.linalg.inv(self.covariance)
        deviations = np.where(holes, 0.0, table - self.mean)
        is_sparse = 2 * holes.sum(axis=1, keepdims=True) > len(precision)
        shifts, total = _solve_blocks(
            precision, holes & ~is_sparse, deviations @ precision, variances
        )
        if is_sparse.any():
            weights, inverses = _solve_blocks(self.covariance, ~holes & is_sparse, deviations)
            shifts -= weights @ self.covariance
            total += (
                is_sparse.sum() * self.covariance - self.covariance @ inverses @ self.covariance
            )
            if variances is not None:
                for row in np.flatnonzero(is_sparse):
                    across = self.covariance[~holes[row]]
                    explained = across * np.linalg.solve(across[:, ~holes[row]], across)
                    variances[row] = self.covariance.diagonal() - explained.sum(axis=0)
        return np.where(holes, -shifts, deviations) + self.mean, total


class Prior(NamedTuple):
    """A model to start from and to shrink toward, and its strength as a number of rows."""

    model: RowModel
    rows: float = _PRIOR_ROWS


@saved_as("table model")
class TableModel(NamedTuple):
    """A `RowModel` of the slices along a ``mode``, with the units of its columns."""

    rows: RowModel
    mode: int
    units: Units

    def predict(self, tile: Tile) -> GridEstimate:
        """The conditional means and variances."""
        table = as_table(tile.values, self.mode)
        places = mesh(map(range, table.shape))
        variances = np.zeros(table.shape)
        filled = self.rows.condition(self.units.encode(table, places), variances)[0]
        # A known entry has no variance, so it gets the least that a hole in its column can have.
        precision = np.linalg.inv(self.rows.covariance)
        variances = np.maximum(variances, 1 / precision.diagonal()) * self.units.sizes(places) ** 2

        def restore(scores: Array) -> Array:
            return from_table(self.units.decode(scores, places), self.mode, tile.values.shape)

        return GridEstimate(
            restore(filled),
            math.sqrt(variances.mean()),
            from_table(variances, self.mode, tile.values.shape),
            leave_one_out=lambda: restore(
                filled - (filled - self.rows.mean) @ precision / precision.diagonal()
            ),
        )


class RowMethod(Method):
    """A multivariate normal, which suits a narrow matrix with many rows to learn from."""

    name = "rows"
    description = "a Gaussian model of the rows"
    needs_columns = True

    def applies(self, summary: Summary) -> bool:
        """The covariance must be small enough to invert."""
        counts = max(summary.slice_counts, key=len)
        columns = math.prod(summary.shape) // len(counts)
        return is_affordable(counts.clip(max=columns), columns)

    def suits(self, study: Study) -> bool:
        """Other models do better on more modes."""
        return len(study.axes) == 2

    def learn(self, tile: Tile, rng: np.random.Generator) -> TableModel:
        """The mean and covariance of greatest likelihood."""
        mode = int(np.argmax(tile.values.shape))
        table = as_table(tile.values, mode)
        units = standard_units(table, 1)
        scores = units.encode(table, mesh(map(range, table.shape)))
        return TableModel(fit_rows(scores, tile.tick), mode, units)


def as_table(array: Array, mode: int) -> Array:
    """A row for each slice of a mode."""
    return np.moveaxis(array, mode, 0).reshape(array.shape[mode], -1)


def from_table(table: Array, mode: int, shape: Shape) -> Array:
    """The array of this shape that `as_table` made the table from."""
    return np.moveaxis(table.reshape(shape[mode], *shape[:mode], *shape[mode + 1 :]), 0, mode)


def fit_rows(table: Array, tick: Callable[[], None], prior: Prior | None = None) -> RowModel:
    """The model of a table with NaN in its holes, and columns of about unit size."""
    model, prior_rows = prior or Prior(RowModel(np.zeros(table.shape[1]), np.eye(table.shape[1])))
    prior_squares = prior_rows * model.covariance
    for _ in range(_ROUNDS):
        tick()
        filled, uncertain = model.condition(table)
        deviations = filled - filled.mean(axis=0)
        squares = deviations.T @ deviations + uncertain + prior_squares
        last = model
        model = RowModel(filled.mean(axis=0), squares / (len(table) + prior_rows))
        if np.abs(model.covariance - last.covariance).max() < _SETTLED:
            break
    return model


def is_affordable(known: IntArray, columns: int) -> bool:
    """Whether a round costs in proportion to the entries, given the count ``known`` by row."""
    blocks = np.minimum(known, columns - known).astype(float)
    return bool(np.sum(blocks**3) + columns**3 <= _WORK * known.sum())


def _solve_blocks(
    matrix: Array, marked: Mask, sides: Array, diagonals: Array | None = None
) -> tuple[Array, Array]:
    """For each row, solve with the block of ``matrix`` that the row marks, and its ``sides``.

    Returns the solutions, and the sum of the inverse blocks, each in its place in the matrix. Their
    diagonals are written to ``diagonals``, if that is given.
    """
    solutions = np.zeros(marked.shape)
    total = np.zeros(matrix.size)
    counts = marked.sum(axis=1)
    for count in np.unique(counts[counts > 0]).tolist():
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, 1 + len(alike) * count**2 // _NUMBERS_AT_ONCE):
            columns = np.nonzero(marked[rows])[1].reshape(len(rows), count)
            pairs = columns[:, :, None] * len(matrix) + columns[:, None, :]
            at = (rows[:, None], columns)
            inverses = np.linalg.inv(matrix.take(pairs))
            solutions[at] = (inverses @ sides[at][:, :, None])[:, :, 0]
            if diagonals is not None:
                diagonals[at] = inverses.diagonal(axis1=1, axis2=2)
            total += np.bincount(pairs.ravel(), inverses.ravel(), len(total))
    return solutions, total.reshape(matrix.shape)
