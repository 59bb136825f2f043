"""A first guess of a function: a few terms in one or two inputs, chosen greedily.

From a constant, the path would have to raise the rank of every bond between two inputs at once to
add their effects, and it rarely can. This start has those ranks.
"""

import math

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.search import tuning
from pymanopt_lott.tensor.algebra import add, scale
from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO, round_cores


def few_terms(features: Cores, values: Array, ranks: Ranks) -> list[Array]:
    """Orthogonal matching pursuit, for as long as a term gains more than the best would by luck."""
    labels = [(k, j) for k, each in enumerate(features) for j in range(1, each.shape[1])]
    modes, degrees = np.transpose([(-1, 0), *labels])
    factors = np.column_stack([np.ones(len(values)), *(each[:, 1:] for each in features)])
    squares, fourths = ((factors**power).T @ factors**power for power in (2, 4))
    is_term = (modes[:, None] < modes) & (degrees[:, None] + degrees <= degrees.max() + 1)
    is_broad = squares**2 > tuning.LEAST_SUPPORT * fourths  # Else a few points alone would set it.
    is_term &= (squares > NUMERICALLY_ZERO) & (is_broad | (degrees[:, None] + degrees == 1))
    luck = 2 * math.log(is_term.sum() + 2)
    pairs, design = [(0, 0)], factors[:, :1]
    while True:
        coefficients = np.linalg.lstsq(design.T @ design, design.T @ values)[0]
        residual = values - design @ coefficients
        gains = is_term * ((factors.T * residual) @ factors) ** 2 / np.where(is_term, squares, 1)
        first, second = divmod(int(gains.argmax()), len(gains))
        is_full = len(pairs) >= min(len(values) / tuning.POINTS_PER_TERM, tuning.MOST_TERMS)
        if is_full or gains[first, second] <= luck * max(np.mean(residual**2), NUMERICALLY_ZERO**2):
            break
        pairs.append((first, second))
        design = np.column_stack([design, factors[:, first] * factors[:, second]])

    shape = np.ones(len(features) + 1, int)
    np.maximum.at(shape, modes[np.ravel(pairs)], degrees[np.ravel(pairs)] + 1)
    shape = np.minimum(shape[:-1] + tuning.SPARE_DEGREES, [each.shape[1] for each in features])
    total: list[Array] = []
    for pair, coefficient in zip(pairs, coefficients, strict=True):
        own = {modes[factor]: degrees[factor] for factor in pair}
        term = [np.eye(1, size, own.get(k, 0))[..., None] for k, size in enumerate(shape)]
        term = scale(term, coefficient)
        total = round_cores(add(total, term), None, NUMERICALLY_ZERO) if total else term
    return round_cores(total, ranks)
