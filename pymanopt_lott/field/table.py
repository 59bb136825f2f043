"""A table whose rows are independent draws from one Gaussian, fitted by expectation-maximisation.

With the precision ``P``, a row's holes ``h`` have the covariance ``(P_hh)⁻¹``, and their
conditional mean lies ``-(P_hh)⁻¹ P_hk d_k`` from the mean, where ``d_k`` are the known deviations.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, IntArray, Mask

_ROUNDS = 30
_SETTLED = 1e-3  # The rounds end once no covariance moves by more.
_PRIOR_ROWS = 1.0  # Even one imagined row keeps the covariance regular.
_WORK = 5000  # A round may take so many operations for each known entry.
_NUMBERS_AT_ONCE = 2**21


class RowModel(NamedTuple):
    """The mean and the covariance of a row."""

    mean: Array
    covariance: Array

    def condition(self, table: Array) -> tuple[Array, Array]:
        """The table with conditional means for its NaNs, and the sum of the rows' covariances."""
        holes, precision = np.isnan(table), np.linalg.inv(self.covariance)
        deviations, total = np.where(holes, 0.0, table - self.mean), np.zeros(precision.size)
        pulls = deviations @ precision
        for rows, columns in _groups(holes):
            pairs = columns[:, :, None] * len(precision) + columns[:, None, :]
            covariances = np.linalg.inv(precision.take(pairs))
            shifts = covariances @ pulls[rows, columns][:, :, None]
            deviations[rows, columns] = -shifts[:, :, 0]
            total += np.bincount(pairs.ravel(), covariances.ravel(), len(total))
        return deviations + self.mean, total.reshape(precision.shape)


class Prior(NamedTuple):
    """A model to start from, and the number of its rows that are imagined beside the real ones."""

    model: RowModel
    rows: float = _PRIOR_ROWS


def fit_rows(table: Array, tick: Callable[[], None], prior: Prior | None = None) -> RowModel:
    """The model of a table with NaN in its holes, and columns of about unit size."""
    model, imagined = prior or Prior(RowModel(np.zeros(table.shape[1]), np.eye(table.shape[1])))
    imagined_squares = imagined * model.covariance
    for _ in range(_ROUNDS):
        tick()
        filled, uncertain = model.condition(table)
        deviations = filled - filled.mean(axis=0)
        squares = deviations.T @ deviations + uncertain + imagined_squares
        last, model = model, RowModel(filled.mean(axis=0), squares / (len(table) + imagined))
        if np.abs(model.covariance - last.covariance).max() < _SETTLED:
            break
    return model


def is_affordable(rows: int, columns: int, known: int) -> bool:
    """Whether a round on so many rows and columns costs in proportion to the ``known`` entries."""
    holes = columns - known / rows
    return rows * holes**3 + columns**3 <= _WORK * known


def _groups(holes: Mask) -> Iterator[tuple[IntArray, IntArray]]:
    """Rows with equally many holes, as a column, with the places of those holes."""
    counts = holes.sum(axis=1)
    for count in np.unique(counts[counts > 0]).tolist():
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, 1 + len(alike) * count**2 // _NUMBERS_AT_ONCE):
            yield rows[:, None], np.nonzero(holes[rows])[1].reshape(len(rows), count)
