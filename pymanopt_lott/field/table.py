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
_PRIOR_ROWS = 1.0  # So many uncorrelated rows are imagined, which keeps the covariance regular.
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


def fit_rows(table: Array, tick: Callable[[], None]) -> RowModel:
    """The model of a table with NaN in its holes, and columns of about unit size."""
    identity = np.eye(table.shape[1])
    model = RowModel(np.zeros(len(identity)), identity)
    for _ in range(_ROUNDS):
        tick()
        filled, uncertain = model.condition(table)
        deviations = filled - filled.mean(axis=0)
        squares = deviations.T @ deviations + uncertain + _PRIOR_ROWS * identity
        last, model = model, RowModel(filled.mean(axis=0), squares / (len(table) + _PRIOR_ROWS))
        if np.abs(model.covariance - last.covariance).max() < _SETTLED:
            break
    return model


def _groups(holes: Mask) -> Iterator[tuple[IntArray, IntArray]]:
    """Rows with equally many holes, as a column, with the places of those holes."""
    counts = holes.sum(axis=1)
    for count in np.unique(counts[counts > 0]).tolist():
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, 1 + len(alike) * count**2 // _NUMBERS_AT_ONCE):
            yield rows[:, None], np.nonzero(holes[rows])[1].reshape(len(rows), count)
