"""Stacking (Breiman, 1996): the weights under which several models predict held-out entries best.

Residuals come as a matrix, with a row for each model and a column for each held-out entry.
"""

import numpy as np

from pymanopt_lott.base.types import Array

_RIDGE = 0.04  # This evens out the weights of models that are nearly alike.
# Residuals beyond this quantile count only linearly.
_HUBER_QUANTILE = 0.98
_REWEIGHTINGS = 2
_BOOTSTRAPS = 100
_PARTS = 5  # Each part of the held-out entries is scored under the weights from the others.


def weights(residuals: Array, caution: float = 0.0) -> Array:
    """The weights, none negative and 1 in all, that give the least Huber loss.

    Under plain least squares, a few rare events among the held-out entries would decide them.
    With ``caution``, each model gets a further ridge penalty: that multiple of the amount by which
    its squared error exceeds the best model's.
    """
    found = _least_squares(residuals, caution)
    for _ in range(_REWEIGHTINGS if residuals.size else 0):
        sizes = np.abs(residuals).T @ found
        limit = np.quantile(sizes, _HUBER_QUANTILE) or 1.0
        found = _least_squares(residuals * np.sqrt(limit / np.maximum(sizes, limit)), caution)
    return found


def _least_squares(residuals: Array, caution: float) -> Array:
    from scipy.optimize import nnls

    gram = residuals @ residuals.T
    gram /= gram.diagonal().min() or 1.0
    gram += np.diag(_RIDGE * gram.diagonal() + caution * (gram.diagonal() - 1).clip(0) + 1e-12)
    # The minimiser of wᵀ G w on the simplex is a multiple of that of wᵀ G w - 2 Σ w over w ≥ 0.
    factor = np.linalg.cholesky(gram)
    found: Array = nnls(factor.T, np.linalg.solve(factor, np.ones(len(gram))))[0]
    return found / float(found.sum())


def cross_validated(residuals: Array, caution: float = 0.0) -> Array:
    """The residuals of the weighted sum, each under weights that were fitted without it."""
    parts = np.arange(residuals.shape[1]) * _PARTS // max(residuals.shape[1], 1)
    mixed = np.empty(len(parts))
    for own in (parts == part for part in range(_PARTS)):
        mixed[own] = weights(residuals[:, ~own], caution) @ residuals[:, own]
    return mixed


def bagged_share(first: Array, second: Array, rng: np.random.Generator) -> float:
    """The best weight of the first of two models, as a mean over bootstrap samples.

    Where the residuals do not settle it, the two are thus averaged (Breiman's bagging).
    """
    counts = rng.poisson(size=(_BOOTSTRAPS, len(first)))
    differences = second - first
    squares = (counts @ differences**2).clip(np.finfo(float).tiny)
    return float(np.mean(np.clip(counts @ (second * differences), 0, squares) / squares))
