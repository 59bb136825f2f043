"""The correlation between the errors on a grid, estimated from the held-out residuals.

The correlation at a lag ``h`` is a mixture of *components* ``Π_k a_k^|h_k|``, each with its own
*decay* ``a_k`` in each mode: 0 makes entries independent, and 1 moves whole fibres together. The
components' shares are fitted to the products of all pairs of residuals by non-negative least
squares. Sums over pairs are autocorrelations, so the cost is a few FFTs of the grid.
"""

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.places import by_entries, mesh
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.models.field.bases import along
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.kernels.hashing import hashed_normals
from pymanopt_lott.tensor.ranks import Shape

_DECAYS = (0.0, 1.0, 0.8, 0.5, 0.94)  # With many modes, each takes only the first few.
_MOST_COMPONENTS = 700
# Residuals are clipped to this many standard errors, or one large pair would dominate the fit.
_LARGEST_RESIDUAL = 4.0
_MEMORY = 3.0  # A block's autoregression is started this many decay lengths before the block.
_CHANCE = 1.0  # Each share is shrunk by this many of its standard errors, to discount chance.


@saved_as("correlation")
class Correlation(NamedTuple):
    """The components' shares of the variance, which sum to 1, and a row of decays for each."""

    shape: Shape
    shares: Array
    decays: Array

    @classmethod
    def of(cls, folds: Sequence[Rows]) -> "Correlation":
        """Fit the correlation to each fold's residuals, in units of their standard errors."""
        from scipy.linalg import solve_triangular
        from scipy.optimize import nnls

        shape = folds[0].shape
        decays = _decays(shape)
        sums = [_sums_over_pairs(rows, decays) for rows in folds]
        # The first component is plain noise, which no pair shows. It takes what the others leave.
        products, gram = (np.sum(each, axis=0) for each in zip(*sums, strict=True))
        products = products[1:]
        gram = gram[1:, 1:]
        sizes = np.sqrt(gram.diagonal().clip(1))
        root = np.linalg.cholesky(gram / np.outer(sizes, sizes) + 1e-6 * np.eye(len(gram)))
        target = solve_triangular(root, products / sizes - _CHANCE * math.sqrt(2), lower=True)
        shares = nnls(root.T, target, maxiter=100 * len(gram))[0] / sizes
        shares = np.append(max(1 - shares.sum(), 0), shares)
        table = np.array(list(itertools.product(*decays)))
        return cls(shape, shares[shares > 0] / shares.sum(), table[shares > 0])

    def sample(self, rng: np.random.Generator) -> Array:
        """A grid of unit variance with this correlation."""
        total = np.zeros(self.shape)
        for share, decays in zip(self.shares, self.decays, strict=True):
            grid = rng.standard_normal(np.where(decays < 1, self.shape, 1))
            for mode in np.flatnonzero(decays % 1).tolist():
                grid = _autoregress(grid, mode, decays[mode])
            total += math.sqrt(share) * grid
        return total

    def block(self, ranges: Sequence[range], seed: int) -> Array:
        """One block of such a grid. Blocks drawn separately with one seed agree to about 5%."""
        total = np.zeros(tuple(map(len, ranges)))
        for number, (share, decays) in enumerate(zip(self.shares, self.decays, strict=True)):
            leads = [math.ceil(-_MEMORY / math.log(each)) if each % 1 else 0 for each in decays]
            spans = [
                range(max(span.start - lead, 0), span.stop) if decay < 1 else range(1)
                for span, lead, decay in zip(ranges, leads, decays, strict=True)
            ]
            grid = by_entries(partial(hashed_normals, seed=seed + number), mesh(spans))
            for mode in np.flatnonzero(decays % 1).tolist():
                own = range(ranges[mode].start - spans[mode].start, len(spans[mode]))
                grid = _autoregress(grid, mode, decays[mode]).take(own, mode)
            total += math.sqrt(share) * grid
        return total


def _decays(shape: Shape) -> list[Array]:
    """Each mode's decays to try. Long modes are served first."""
    counts = [1] * len(shape)
    for count in range(2, len(_DECAYS) + 1):
        for mode in sorted(range(len(shape)), key=lambda k: -shape[k]):
            if count <= shape[mode] and math.prod(counts) * count <= _MOST_COMPONENTS * (count - 1):
                counts[mode] = count
    return [np.array(_DECAYS[:count]) for count in counts]


def _sums_over_pairs(rows: Rows, decays: Sequence[Array]) -> tuple[Array, Array]:
    """The right side and the Gram matrix of the least-squares fit.

    Both are sums over pairs of residuals: of their product times each component, and of the product
    of each two components.
    """
    values = rows.values.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    products = _autocorrelation(rows, values / (math.sqrt(np.mean(values**2)) or 1.0))
    gram = _autocorrelation(rows, np.ones(len(values)))
    # Each step replaces a mode's lags by its pairs of decays. The modes that shrink most go first,
    # to keep the array small.
    for mode in sorted(range(len(decays)), key=lambda k: len(decays[k]) ** 2 / rows.shape[k]):
        lags = np.arange(rows.shape[mode])
        curves = decays[mode][:, None] ** np.minimum(lags, len(lags) - lags)
        products = along(mode, curves, products)
        gram = along(mode, (curves[:, None] * curves).reshape(-1, len(lags)), gram)
    gram = gram.reshape(np.repeat(products.shape, 2))
    gram = gram.transpose([*range(0, gram.ndim, 2), *range(1, gram.ndim, 2)])
    return products.ravel(), gram.reshape(products.size, -1)


def _autocorrelation(rows: Rows, values: Array) -> Array:
    """For each circular lag except 0, the sum of the products of all pairs at that lag."""
    from scipy import fft

    grid = np.zeros(rows.shape)
    grid[tuple(rows.indices.T)] = values
    sums: Array = fft.irfftn(np.abs(fft.rfftn(grid)) ** 2, rows.shape)
    sums.flat[0] = 0
    return sums


def _autoregress(noise: Array, mode: int, decay: float) -> Array:
    """Turn white noise into an AR(1) process of unit variance along a mode."""
    from scipy.signal import lfilter

    fresh = math.sqrt(1 - decay**2)
    first = (1 - fresh) * noise.take([0], mode)
    return np.asarray(lfilter([fresh], [1, -decay], noise, mode, first)[0])
