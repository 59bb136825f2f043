"""From clues to error bars, by what the held-out entries show.

The logarithm of a bar is a sum of clues, none with a negative share. The shares make the misses
most likely under a Laplace distribution, which a few large ones do not sway.
"""

import math
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array

Z_90 = 1.645  # So many deviations hold 90% of a Gaussian.
_COVERED = (0.88, 0.92)  # Where the misses' tails are not Gaussian, this much lies within Z_90.
_LEAST_MISS = 1e-12


class Calibration(NamedTuple):
    """The clues' shares, the range in which each was seen, and the sum's constant."""

    shares: Array
    lows: Array
    highs: Array
    offset: float


def calibrate(clues: Array, misses: Array, expected: Array, trust: Array) -> Calibration:
    """Fit misses of about unit size, each with a column of ``clues``.

    Args:
        clues: A row for each clue.
        misses: The residuals.
        expected: The shares that theory gives.
        trust: For each share, the number of misses that the theory is worth.
    """
    from scipy.optimize import minimize

    logarithms = np.log(np.abs(misses) + _LEAST_MISS)
    centres = clues.mean(axis=1)
    centred, stiffness = clues - centres[:, None], trust / len(misses)
    sizes = np.sqrt(centred.var(axis=1) + stiffness)  # In these units, the problem is well scaled.

    def loss(scaled: Array) -> tuple[float, Array]:
        """The constant is at its best, and so drops out."""
        shares = scaled / sizes
        exponents = logarithms - shares @ centred
        ratios = np.exp(exponents - exponents.max())
        pulls = stiffness * (shares - expected)
        value = exponents.max() + math.log(ratios.mean()) + pulls @ (shares - expected) / 2
        return value, (pulls - centred @ ratios / ratios.sum()) / sizes

    bounds = [(0, None)] * len(clues)
    shares = minimize(loss, expected * sizes, jac=True, method="L-BFGS-B", bounds=bounds).x / sizes
    ratios = np.exp(logarithms - shares @ centred)
    size = np.clip(math.sqrt(np.mean(ratios**2)), *np.quantile(ratios, _COVERED) / Z_90)
    offset = math.log(size) - shares @ centres
    return Calibration(shares, clues.min(axis=1), clues.max(axis=1), offset)
