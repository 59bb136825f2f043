"""A first guess of a function: a few terms in one or two inputs, chosen greedily.

From a constant, the path would have to raise the rank of every bond between two inputs at once to
add their effects, and it rarely can. This start has those ranks.
"""

import math

import numpy as np
from scipy.special import betainc

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.regression.degrees import SPARE_DEGREES
from pymanopt_lott.tensor.algebra import add, scale
from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO, round_cores

# More terms would cost time, and follow the noise.
_MOST_TERMS = 100
_POINTS_PER_TERM = 4
_TERMS_OF_A_DESIGN = 12  # A small factorial design may need this many, however few its points.
_F_TEST_LEVEL = 1e-3  # The level of the F-test that adds all linear terms at once.
_LEAST_SUPPORT = 10  # A term must rest on this many points, or it would overfit the tails.


def few_terms(features: Cores, values: Array, ranks: Ranks) -> list[Array]:
    """Orthogonal matching pursuit, for as long as the best term gains more than chance would."""
    labels = [(k, j) for k, each in enumerate(features) for j in range(1, each.shape[1])]
    modes, degrees = np.transpose([(-1, 0), *labels])
    factors = np.column_stack([np.ones(len(values)), *(each[:, 1:] for each in features)])
    squares, fourths = ((factors**power).T @ factors**power for power in (2, 4))
    is_term = (modes[:, None] < modes) & (degrees[:, None] + degrees <= degrees.max() + 1)
    support = min(_LEAST_SUPPORT, len(values) / 2)  # Else a few points alone would set it.
    is_line = degrees[:, None] + degrees == 1
    is_term &= (squares > NUMERICALLY_ZERO) & (is_line | (squares**2 > support * fourths))
    lines = {(0, int(k)) for k in np.flatnonzero(is_term[0] & is_line[0])}
    critical = 2 * math.log(is_term.sum() + 2)
    pairs = [(0, 0)]
    most = np.clip(len(values) / _POINTS_PER_TERM, _TERMS_OF_A_DESIGN, _MOST_TERMS)
    while True:
        coefficients, residual = _fit(factors, pairs, values)
        gains = is_term * ((factors.T * residual) @ factors) ** 2 / np.where(is_term, squares, 1)
        first, second = divmod(int(gains.argmax()), len(gains))
        spare = len(values) - len(pairs)
        if spare < 2 or np.mean(residual**2) < NUMERICALLY_ZERO**2:
            break
        if len(pairs) < most and gains[first, second] > critical * (residual @ residual) / spare:
            pairs.append((first, second))
            continue
        # In a small design the other linear terms inflate the residual, so test them jointly.
        others = sorted(lines - set(pairs))
        if not 0 < len(others) < spare:
            break
        rest = _fit(factors, pairs + others, values)[1]
        share = min((rest @ rest) / (residual @ residual), 1.0)
        if betainc((spare - len(others)) / 2, len(others) / 2, share) > _F_TEST_LEVEL:
            break
        pairs += others

    shape = np.ones(len(features) + 1, int)
    np.maximum.at(shape, modes[np.ravel(pairs)], degrees[np.ravel(pairs)] + 1)
    shape = np.minimum(shape[:-1] + SPARE_DEGREES, [each.shape[1] for each in features])
    total: list[Array] = []
    for pair, coefficient in zip(pairs, coefficients, strict=True):
        own = {modes[factor]: degrees[factor] for factor in pair}
        term = [np.eye(1, size, own.get(k, 0))[..., None] for k, size in enumerate(shape)]
        term = scale(term, coefficient)
        total = round_cores(add(total, term), None, NUMERICALLY_ZERO) if total else term
    return round_cores(total, ranks)


def _fit(factors: Array, pairs: list[tuple[int, int]], values: Array) -> tuple[Array, Array]:
    """The coefficients of these products of two factors, and the residual."""
    design = np.prod([factors[:, each] for each in np.transpose(pairs)], axis=0)
    coefficients = np.linalg.lstsq(design.T @ design, design.T @ values)[0]
    return coefficients, values - design @ coefficients
