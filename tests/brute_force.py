"""The paper's definitions as dense linear algebra. Nothing here imports the package."""

from functools import reduce
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag, null_space


def chain(cores):
    """The product of consecutive cores, with both outer bonds left open."""
    return reduce(lambda left, core: np.tensordot(left, core, axes=1), cores)


def dense(cores):
    return chain(cores)[0, ..., 0]


def flatten(cores):
    return np.concatenate([np.ravel(core) for core in cores])


def unflatten(vector, like):
    parts = np.split(vector, np.cumsum([core.size for core in like])[:-1])
    return [part.reshape(core.shape) for part, core in zip(parts, like, strict=True)]


def gaussian_cores(shape, inner_ranks, rng):
    ranks = (1, *inner_ranks, 1)
    return [rng.standard_normal((ranks[k], size, ranks[k + 1])) for k, size in enumerate(shape)]


def gaussian_like(cores, rng):
    return [rng.standard_normal(core.shape) for core in cores]


def random_gauge(cores, rng):
    """An orthogonal matrix for each inner bond, of either determinant."""
    ranks = [core.shape[2] for core in cores[:-1]]
    return [np.linalg.qr(rng.standard_normal((r, r)))[0] * rng.choice([-1, 1], r) for r in ranks]


def turn(cores, gauge):
    bonds = [np.eye(1), *gauge, np.eye(1)]
    return [chain([bonds[k].T, core, bonds[k + 1]]) for k, core in enumerate(cores)]


def random_point(shape, inner_ranks, rng):
    """Left-orthogonal cores, turned so that they do not keep LAPACK's choice of signs."""
    *cores, last = gaussian_cores(shape, inner_ranks, rng)
    cores = [np.linalg.qr(c.reshape(-1, c.shape[2]))[0].reshape(c.shape) for c in cores] + [last]
    return turn(cores, random_gauge(cores, rng))


def core_jacobian(cores, k):
    """The matrix of the linear map from core ``k`` to the product of all ``cores``."""
    units = np.eye(cores[k].size).reshape(-1, *cores[k].shape)
    return np.array([chain([*cores[:k], unit, *cores[k + 1 :]]).ravel() for unit in units]).T


def jacobian(cores):
    return np.hstack([core_jacobian(list(cores), k) for k in range(len(cores))])


def metric_matrix(cores, metric):
    """``Σ_k <Φ(X_1, ..., ξ_k, ..., X_{k+a}), Φ(X_1, ..., η_k, ..., X_{k+a})>``."""
    blocks = [core_jacobian(cores[: k + 1 + a], k) for k, a in enumerate([*metric, 0])]
    return block_diag(*(block.T @ block for block in blocks))


def tangent_basis(cores):
    """The kernel of the derivative of the constraints ``L(X_k)ᵀ L(X_k) = I``."""
    blocks = []
    for core in cores[:-1]:
        units = np.eye(core.size).reshape(-1, *core.shape)
        overlaps = np.einsum("anb,uanc->bcu", core, units)
        constraints = (overlaps + overlaps.swapaxes(0, 1)).reshape(-1, core.size)
        blocks.append(null_space(constraints, rcond=1e-10))
    return block_diag(*blocks, np.eye(cores[-1].size))


def vertical_basis(cores):
    """The velocity of the cores as each plane of each bond turns."""
    columns = []
    for k, core in enumerate(cores[:-1]):
        for i, j in combinations(range(core.shape[2]), 2):
            skew = np.zeros((core.shape[2],) * 2)
            skew[i, j], skew[j, i] = 1, -1
            vector = [np.zeros_like(other) for other in cores]
            vector[k : k + 2] = chain([core, skew]), chain([skew.T, cores[k + 1]])
            columns.append(flatten(vector))
    return np.reshape(columns, (len(columns), len(flatten(cores)))).T


class Geometry:
    """The spaces at one point, as matrices whose columns span them."""

    def __init__(self, cores, metric):
        self.metric = metric_matrix(cores, metric)
        self.jacobian = jacobian(cores)
        self.tangent = self.horizontal = tangent_basis(cores)
        self.vertical = vertical_basis(cores)
        if self.vertical.size:
            self.horizontal = self.tangent @ null_space(
                self.vertical.T @ self.metric @ self.tangent
            )

    def represent(self, basis, covector):
        """The vector in a space whose inner products there are those of ``covector``."""
        return basis @ np.linalg.solve(basis.T @ self.metric @ basis, basis.T @ covector)

    def project(self, basis, vector):
        return self.represent(basis, self.metric @ vector)

    def lift(self, array):
        pushed = self.jacobian @ self.horizontal
        return self.horizontal @ np.linalg.lstsq(pushed, array.ravel())[0]


def partial_products(cores, indices):
    """For each ``k``, the product of every sample's first ``k`` slices."""
    rows = [np.ones((len(indices), 1))]
    for core, column in zip(cores, indices.T, strict=True):
        rows.append(np.einsum("ma,amb->mb", rows[-1], core[:, column]))
    return rows


def entries(cores, indices):
    return partial_products(cores, indices)[-1][:, 0]


def pull_back(cores, indices, coefficients):
    """The gradient of ``coefficients @ entries(cores, indices)``."""
    lefts = partial_products(cores, indices)
    rights = partial_products([core.T for core in cores[::-1]], indices[:, ::-1])[::-1]
    gradient = [np.zeros_like(core) for core in cores]
    for k, block in enumerate(gradient):
        outer = (coefficients[:, None] * lefts[k])[:, :, None] * rights[k + 1][:, None]
        np.add.at(block.swapaxes(0, 1), indices[:, k], outer)
    return gradient
