"""Which inputs of the training points depend on others, clearly and beyond chance.

The tests are on ranks, which no tail or unit affects. A sum of uniform ranks has lighter tails than
a normal variable. Ties lower its variance and need not shorten its tails, so the evidence is
weighed by the share of the variance that the ties leave.
"""

import numpy as np
from scipy.special import chdtri
from scipy.stats import rankdata

from pymanopt_lott.base.types import Array, Mask

_FALSE_ALARMS = 1e-4  # For each of the two tests, over all the inputs.
_WEAKEST = 0.1  # This correlation changes the variance of a sum of two inputs by at most a tenth.
_MOST_POINTS = 20_000  # They show the weakest correlation at 14 standard errors.
_CONTINUOUS = 0.9  # Such an input has at least this many values for each distinct point.
_RIDGE = 1e-9


def dependent_inputs(inputs: Array) -> list[int]:
    """The numbers of the columns that are not independent of all the others."""
    ranks = rankdata(_draws(inputs), axis=0)
    levels = _centred(ranks)
    count, order = levels.shape
    scores = [levels]
    if count > 2 * order**2:  # A shorter Sobol sequence has such patterns, by no intent.
        # The distance from the middle shows what a correlation misses, as of a parabola or a ring.
        scores.append(_centred(rankdata(np.abs(levels), axis=0)))
    return np.flatnonzero(_in_pairs(scores) | _with_all_others(levels)).tolist()


def _draws(inputs: Array) -> Array:
    """The points, or a sample of them. Repeated runs at one point are no further evidence."""
    if len(inputs) > _MOST_POINTS:
        inputs = np.random.default_rng(0).choice(inputs, _MOST_POINTS, replace=False)
    distinct = np.unique(inputs, axis=0)
    most_values = max(len(np.unique(column)) for column in distinct.T)
    return distinct if most_values >= _CONTINUOUS * len(distinct) else inputs


def _centred(ranks: Array) -> Array:
    """Ranks with mean 0, and a variance of about 1 if none are tied."""
    count = len(ranks)
    return np.asarray((ranks - (count + 1) / 2) * np.sqrt(12) / count)


def _correlations(scores: Array) -> tuple[Array, Array]:
    """The correlations of centred columns, 0 for a constant one; and their variances."""
    covariances = scores.T @ scores / len(scores)
    variances = covariances.diagonal()
    deviations = np.sqrt(np.where(variances > 0, variances, 1))
    return covariances / np.outer(deviations, deviations), variances


def _in_pairs(scores: list[Array]) -> Mask:
    """Which inputs are correlated with some other one, in any of their scores."""
    count, order = scores[0].shape
    correlations, variances = _correlations(np.hstack(scores))
    evidence = count * correlations**2 * np.maximum.outer(variances, variances)
    is_clear = evidence > chdtri(1, _FALSE_ALARMS / (2 * order**2))
    is_strong = np.abs(correlations) > _WEAKEST
    pairs = (is_clear & is_strong).reshape(len(scores), order, len(scores), order).any(axis=(0, 2))
    np.fill_diagonal(pairs, False)
    return np.asarray(pairs.any(axis=1))


def _with_all_others(levels: Array) -> Mask:
    """Which inputs the others predict together, as with many shares that add up to 1."""
    count, order = levels.shape
    correlations, variances = _correlations(levels)
    np.fill_diagonal(correlations, 1 + _RIDGE)
    explained = 1 - 1 / np.linalg.inv(correlations).diagonal()
    is_clear = count * explained * variances > chdtri(max(order - 1, 1), _FALSE_ALARMS / order)
    return np.asarray(is_clear & (explained > _WEAKEST**2))
