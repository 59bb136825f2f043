"""A vector autoregression (Lütkepohl, *New Introduction to Multiple Time Series Analysis*).

Each row ``x_t`` of a centred table follows from the rows just before it, and from each column's
own values whole cycles ago:

    e_t = x_t - Σ_l x_{t-l} A_l - Σ_s x_{t-s} ∘ d_s.

The innovations ``e_t`` are Gaussian, with the covariance ``Σ / w_t``. The weights ``w_t`` let
calm and stormy periods differ, as under a Student distribution.

The holes' conditional mean minimises ``Σ w_t e_t Σ⁻¹ e_tᵀ``. Without the cycles, the normal
equations are banded. Their Cholesky factor preconditions conjugate gradients for the whole problem.
The coefficients come from stochastic expectation-maximisation: draw the holes, regress on the
completed table, and repeat.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Mask

_ROUNDS = 6
_RIDGE = 20.0  # A ridge penalty worth this many rows pulls each column toward a random walk.
_VARIANCE_OFFSET = 0.25  # This is added to a row's relative variance, which bounds its weight.
# The variance of the innovations is averaged over about this many rows either way.
_SMOOTHING_ROWS = 1.5
# Conjugate gradients end at this relative residual, or after this many steps.
_SETTLED = 1e-2
_MOST_STEPS = 30
_DRAWS = 40  # Variances come from this many draws, which gives a standard error to about 11%.
_LEAST_VARIANCE = 1e-10
_HOLES_AT_ONCE = 2**13


@saved_as("process")
class Process(NamedTuple):
    """The ``A_l`` in order of their lags, the ``d_s`` with their own lags, and ``Σ``."""

    matrices: Array
    cycle_lags: Sequence[int]
    cycle_coefficients: Array
    covariance: Array

    def innovations(self, table: Array) -> Array:
        """The ``e_t``. Rows before the first count as zero."""
        found = table.copy()
        for lag, matrix in enumerate(self.matrices, start=1):
            found[lag:] -= table[:-lag] @ matrix
        for lag, own in zip(self.cycle_lags, self.cycle_coefficients, strict=True):
            found[lag:] -= table[:-lag] * own
        return found

    def adjoint(self, innovations: Array) -> Array:
        """The transpose of `innovations`."""
        backward = self._replace(matrices=self.matrices.mT)
        return backward.innovations(np.ascontiguousarray(innovations[::-1]))[::-1]

    def weights(self, table: Array) -> Array:
        """The ``w_t`` of a complete table."""
        from scipy.ndimage import gaussian_filter1d

        innovations = self.innovations(table)
        squares = np.mean(innovations @ np.linalg.inv(self.covariance) * innovations, axis=1)
        return np.asarray(
            (1 + _VARIANCE_OFFSET)
            / (_VARIANCE_OFFSET + gaussian_filter1d(squares, _SMOOTHING_ROWS))
        )


class Conditional:
    """The distribution of a table's ``holes``, given its other entries and the rows' weights."""

    def __init__(self, process: Process, holes: Mask, weights: Array) -> None:
        from scipy.linalg import cholesky_banded

        self._process = process
        self._places = np.flatnonzero(holes)
        self._weights = weights[:, None]
        self._precision = np.linalg.inv(process.covariance)
        self._shape = holes.shape
        band = _band(process.matrices, self._precision, self._places, weights)
        self._factor = cholesky_banded(band.T, lower=True, overwrite_ab=True, check_finite=False)

    def fill(self, table: Array, rng: np.random.Generator | None = None) -> Array:
        """The table with the conditional mean in its holes, or given ``rng``, with a draw.

        The values that the holes hold on entry only start the iteration.
        """
        from scipy.linalg import cho_solve_banded
        from scipy.sparse.linalg import LinearOperator, cg

        def times(change: Array) -> Array:
            spread = np.zeros(self._shape)
            spread.reshape(-1)[self._places] = change
            return self._gradient(self._process.innovations(spread))

        innovations = self._process.innovations(table)
        size = (len(self._places),) * 2
        if rng is not None:
            root = np.linalg.cholesky(self._process.covariance)
            innovations -= rng.standard_normal(self._shape) @ root.T / np.sqrt(self._weights)
        solve = partial(cho_solve_banded, (self._factor, True), check_finite=False)
        system, inverse = (LinearOperator(size, each, dtype=float) for each in (times, solve))
        change, _ = cg(
            system, self._gradient(innovations), rtol=_SETTLED, maxiter=_MOST_STEPS, M=inverse
        )
        filled = table.copy()
        filled.reshape(-1)[self._places] -= change
        return filled

    def variances(self, rng: np.random.Generator) -> Array:
        """The conditional variances in the holes, by Monte Carlo and ignoring the cycles.

        A known entry gets the variance of its innovation, given the others in its row.
        """
        from scipy.linalg.lapack import dtbtrs

        variances: Array = 1 / (self._weights * self._precision.diagonal())
        if len(self._places):  # On an empty system, SciPy's wrapper corrupts the memory.
            noise = rng.standard_normal((_DRAWS, len(self._places))).T
            draws = dtbtrs(self._factor, noise, uplo="L", trans="T", overwrite_b=True)[0]
            variances.reshape(-1)[self._places] = np.mean(draws**2, axis=1)
        return variances

    def _gradient(self, innovations: Array) -> Array:
        gradient = self._process.adjoint(self._weights * (innovations @ self._precision))
        return gradient.take(self._places)


def fit_process(
    table: Array,
    holes: Mask,
    order: int,
    cycle_lags: Sequence[int],
    rng: np.random.Generator,
    tick: Callable[[], None],
) -> Process:
    """The process of a table of unit size whose holes hold a guess."""
    weights = np.ones(len(table))
    for _ in range(_ROUNDS):
        tick()
        process = regress(table, weights, order, cycle_lags)
        weights = process.weights(table)
        table = Conditional(process, holes, weights).fill(table, rng)
    return regress(table, weights, order, cycle_lags)


def regress(table: Array, weights: Array, order: int, cycle_lags: Sequence[int]) -> Process:
    """Weighted ridge regression of each row of a complete table on the earlier ones."""
    rows, width = table.shape
    roots = np.sqrt(weights / weights.mean())[:, None]
    reach = max([order, *cycle_lags])
    padded = np.vstack([np.zeros((reach, width)), table])
    near = np.hstack([padded[reach - lag : -lag] for lag in range(1, order + 1)]) * roots
    targets = (table - padded[reach - 1 : -1]) * roots
    ridge = _RIDGE * np.mean(targets**2) + _LEAST_VARIANCE
    gram = near.T @ near
    shared = near.shape[1]
    coefficients = np.empty((shared + len(cycle_lags), width))
    for column, target in enumerate(targets.T):
        own = np.ascontiguousarray(padded[:, column])
        own = np.reshape([own[reach - lag : -lag] for lag in cycle_lags], (-1, rows)) * roots.T
        across = own @ near
        system = np.block([[gram, across.T], [across, own @ own.T]])
        system += ridge * np.eye(len(system))
        coefficients[:, column] = np.linalg.solve(system, np.append(target @ near, own @ target))
    matrices = coefficients[:shared].reshape(order, width, width)
    matrices[0] += np.eye(width)
    process = Process(matrices, cycle_lags, coefficients[shared:], np.eye(width))
    innovations = (process.innovations(table) * roots)[order:]
    covariance = innovations.T @ innovations / max(rows - shared, rows / 2)
    # A prior of one row of independent innovations per column keeps the covariance invertible.
    covariance += np.diag(covariance.diagonal() * width / rows + _LEAST_VARIANCE)
    return process._replace(covariance=covariance)


def _band(matrices: Array, precision: Array, places: IntArray, weights: Array) -> Array:
    """For each hole, its row of the normal equations from the diagonal onward."""
    width = len(precision)
    depth = len(matrices) + 1
    blocks = np.concatenate([np.eye(width)[None], -matrices])
    # The innovation m rows after a hole links it to the row that lies δ ≤ m rows after it.
    links = np.zeros((width, depth, depth * width + 1))
    for m, delta in zip(*np.tril_indices(depth), strict=True):
        links[:, m, delta * width : (delta + 1) * width] = (
            blocks[m] @ precision @ blocks[m - delta].T
        )
    later = sliding_window_view(np.append(weights, np.zeros(depth - 1)), depth)
    times, columns = np.divmod(places, width)
    reach = int(np.max(np.searchsorted(times, times + depth) - np.arange(len(times)), initial=1))
    others = sliding_window_view(np.append(places, np.full(reach, 2**62)), reach)
    band = np.empty((len(places), reach))
    for column in range(width):
        holes = np.flatnonzero(columns == column)
        for own in np.array_split(holes, 1 + len(holes) // _HOLES_AT_ONCE):
            offsets = np.minimum(others[own] - width * times[own, None], depth * width)
            band[own] = np.take_along_axis(later[times[own]] @ links[column], offsets, axis=1)
    return band
