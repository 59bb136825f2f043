"""The paper's definitions as dense linear algebra. Nothing here imports the package.

A complex space is taken as a real one of twice the dimension.
"""

from functools import reduce
from itertools import combinations_with_replacement, product

import numpy as np
from scipy.linalg import block_diag, null_space


def chain(cores):
    """The product of consecutive cores, with both outer bonds left open."""
    return reduce(lambda left, core: np.tensordot(left, core, axes=1), cores)


def dense(cores):
    return chain(cores)[0, ..., 0]


def flatten(cores):
    flat = np.concatenate([np.ravel(core) for core in cores])
    return flat.view(float) if flat.dtype == complex else flat


def unflatten(vector, like):
    vector = np.array(vector).view(complex) if np.iscomplexobj(like[0]) else vector
    parts = np.split(vector, np.cumsum([core.size for core in like])[:-1])
    return [part.reshape(core.shape) for part, core in zip(parts, like, strict=True)]


def gaussian(shape, rng, field=float):
    real = rng.standard_normal(shape)
    return real + 1j * rng.standard_normal(shape) if np.dtype(field).kind == "c" else real


def gaussian_cores(shape, inner_ranks, rng, field=float):
    ranks = (1, *inner_ranks, 1)
    return [gaussian((ranks[k], size, ranks[k + 1]), rng, field) for k, size in enumerate(shape)]


def gaussian_like(cores, rng):
    return [gaussian(core.shape, rng, core.dtype) for core in cores]


def random_gauge(cores, rng):
    """An orthogonal matrix of either determinant, or a unitary one, for each inner bond."""
    ranks, field = [core.shape[2] for core in cores[:-1]], cores[0].dtype
    return [np.linalg.qr(gaussian((r, r), rng, field))[0] * rng.choice([-1, 1], r) for r in ranks]


def turn(cores, gauge):
    bonds = [np.eye(1), *gauge, np.eye(1)]
    return [chain([bonds[k].conj().T, core, bonds[k + 1]]) for k, core in enumerate(cores)]


def random_point(shape, inner_ranks, rng, field=float):
    """Left-orthogonal cores, turned so that they do not keep LAPACK's choice of signs."""
    *cores, last = gaussian_cores(shape, inner_ranks, rng, field)
    cores = [np.linalg.qr(c.reshape(-1, c.shape[2]))[0].reshape(c.shape) for c in cores] + [last]
    return turn(cores, random_gauge(cores, rng))


def units_of(array):
    """A basis of the arrays like this one."""
    return [unflatten(row, [array])[0] for row in np.eye(len(flatten([array])))]


def core_jacobian(cores, k):
    """The matrix of the linear map from core ``k`` to the product of all ``cores``."""
    products = (chain([*cores[:k], unit, *cores[k + 1 :]]) for unit in units_of(cores[k]))
    return np.array([flatten([each]) for each in products]).T


def jacobian(cores):
    return np.hstack([core_jacobian(list(cores), k) for k in range(len(cores))])


def metric_matrix(cores, metric):
    """``Σ_k <Φ(X_1, ..., ξ_k, ..., X_{k+a}), Φ(X_1, ..., η_k, ..., X_{k+a})>``."""
    blocks = [core_jacobian(cores[: k + 1 + a], k) for k, a in enumerate([*metric, 0])]
    return block_diag(*(block.T @ block for block in blocks))


def tangent_basis(cores):
    """The kernel of the derivative of the constraints ``L(X_k)ᴴ L(X_k) = I``."""
    blocks = []
    for core in cores[:-1]:
        overlaps = np.einsum("anb,uanc->ubc", core.conj(), units_of(core))
        constraints = [flatten([overlap + overlap.conj().T]) for overlap in overlaps]
        blocks.append(null_space(np.transpose(constraints), rcond=1e-10))
    return block_diag(*blocks, np.eye(len(flatten(cores[-1:]))))


def vertical_basis(cores):
    """The velocity of the cores as each plane, and each phase, of each bond turns."""
    columns, phases = [], [1, 1j] if np.iscomplexobj(cores[0]) else [1]
    for k, core in enumerate(cores[:-1]):
        for (i, j), phase in product(
            combinations_with_replacement(range(core.shape[2]), 2), phases
        ):
            half = np.zeros((core.shape[2],) * 2, core.dtype)
            half[i, j] = phase
            if (skew := half - half.conj().T).any():
                vector = [np.zeros_like(other) for other in cores]
                vector[k : k + 2] = chain([core, skew]), chain([-skew, cores[k + 1]])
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
        return self.horizontal @ np.linalg.lstsq(pushed, flatten([array]))[0]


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
