"""A log-linear model of the size of the errors, fitted to the held-out residuals.

The logarithm of a standard error is a sum of predictors, none with a negative coefficient. The
coefficients make the residuals most likely under a Laplace distribution, which a few large ones
do not sway.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.grid.tiles import Grid

Z_90 = 1.645  # 90% of a Gaussian lies within this many standard deviations of its mean.
# Even if the residuals are not Gaussian, the share within Z_90 standard errors is kept in this
# range.
_COVERED = (0.88, 0.92)
LEAST_ERROR = 1e-14  # Residuals of an exact fit count as having this size.
_LEAST_RESIDUAL = 1e-12


@saved_as("calibration")
class Calibration(NamedTuple):
    """The predictors' coefficients, the range in which each was seen, and the sum's constant."""

    coefficients: Array
    lows: Array
    highs: Array
    offset: float

    def sizes(self, table: Array) -> Array:
        """The standard errors of the residuals that it was fitted to, from their predictors."""
        return np.asarray(np.exp(self.coefficients @ table + self.offset))

    def add_terms(self, total: Grid, grids: Iterable[Any], first: int = 0) -> None:
        """Add to a grid of logarithms the terms of the predictors from the ``first`` on."""
        columns = (each[first:].tolist() for each in (self.coefficients, self.lows, self.highs))
        for grid, coefficient, low, high in zip(grids, *columns, strict=True):
            if coefficient:
                total += coefficient * grid.clip(low, high)


def residual_unit(residuals: Array) -> float:
    """The unit in which residuals are calibrated: the size of the largest."""
    return max(float(np.abs(residuals).max()), LEAST_ERROR)


def calibrate(predictors: Array, residuals: Array, expected: Array, trust: Array) -> Calibration:
    """Fit the log-linear model to residuals of about unit size.

    Args:
        predictors: A row for each predictor, and a column for each residual.
        residuals: The held-out residuals.
        expected: The prior mean of each coefficient, from theory.
        trust: The strength of each coefficient's prior, as an equivalent number of residuals.
    """
    from scipy.optimize import minimize

    logarithms = np.log(np.abs(residuals) + _LEAST_RESIDUAL)
    centres = predictors.mean(axis=1)
    centred = predictors - centres[:, None]
    stiffness = trust / len(residuals)
    sizes = np.sqrt(centred.var(axis=1) + stiffness)  # In these units, the problem is well scaled.

    def loss(scaled: Array) -> tuple[float, Array]:
        """The negative log-posterior and its gradient, with the constant profiled out."""
        coefficients = scaled / sizes
        exponents = logarithms - coefficients @ centred
        ratios = np.exp(exponents - exponents.max())
        pulls = stiffness * (coefficients - expected)
        value = exponents.max() + math.log(ratios.mean()) + pulls @ (coefficients - expected) / 2
        return value, (pulls - centred @ ratios / ratios.sum()) / sizes

    bounds = [(0, None)] * len(predictors)
    coefficients = (
        minimize(loss, expected * sizes, jac=True, method="L-BFGS-B", bounds=bounds).x / sizes
    )
    ratios = np.exp(logarithms - coefficients @ centred)
    size = np.clip(math.sqrt(np.mean(ratios**2)), *np.quantile(ratios, _COVERED) / Z_90)
    offset = math.log(size) - coefficients @ centres
    return Calibration(coefficients, predictors.min(axis=1), predictors.max(axis=1), offset)
