"""A factor model of the rows: a mean, plus a few factors, plus noise, ``x = m + a W + e``.

With ``a`` standard normal and ``e`` of diagonal covariance ``Ψ``, a row's known part ``k`` gives

    a = (x_k - m_k) Ψ_k⁻¹ W_kᵀ (I + W_k Ψ_k⁻¹ W_kᵀ)⁻¹,

at a cost that is linear in the row's length.
"""

from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.models.rows import RowModel

_NUMBERS_AT_ONCE = 2**22


class FactorModel(NamedTuple):
    """The mean ``m``, the loadings ``W`` with a row for each factor, and the noise's deviations."""

    mean: Array
    loadings: Array
    noise: Array

    @classmethod
    def of(cls, scores: Array, basis: Array, noise: Array) -> "FactorModel":
        """The model of rows like ``scores @ basis``."""
        centre = scores.mean(axis=0)
        root = np.linalg.qr(scores - centre, "r") / np.sqrt(len(scores))
        return cls(centre @ basis, root @ basis, noise)

    def as_rows(self) -> RowModel:
        """The same model as a multivariate normal, with its full covariance matrix."""
        return RowModel(self.mean, self.loadings.T @ self.loadings + np.diag(self.noise**2))

    def fill(self, table: Array, variances: Array | None = None) -> Array:
        """The conditional mean of ``m + a W``, for each row of a table with NaN in its holes.

        Given an array for the ``variances``, it also writes those of the holes there.
        """
        whitened = self.loadings / self.noise
        filled = np.empty_like(table)
        step = max(_NUMBERS_AT_ONCE // whitened.size, 1)
        for rows in (slice(start, start + step) for start in range(0, len(table), step)):
            known = ~np.isnan(table[rows])
            precisions = (whitened * known[:, None]) @ whitened.T + np.eye(len(whitened))
            projections = np.where(known, (table[rows] - self.mean) / self.noise, 0) @ whitened.T
            filled[rows] = (
                np.linalg.solve(precisions, projections[:, :, None])[:, :, 0] @ self.loadings
            )
            if variances is not None:
                spreads = self.loadings * np.linalg.solve(precisions, self.loadings[None])
                variances[rows] = spreads.sum(axis=1) + self.noise**2
        return filled + self.mean
