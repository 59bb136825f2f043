"""The rivals' definitions as dense linear algebra. Nothing here imports the package."""

import numpy as np
from scipy.linalg import block_diag, null_space, orth

from tests import brute_force as brute


def general_gauge(cores, rng):
    """A matrix for each inner bond, with singular values between 1/2 and 2."""
    pairs = zip(brute.random_gauge(cores, rng), brute.random_gauge(cores, rng), strict=True)
    return [(left * 2 ** rng.uniform(-1, 1, len(left))) @ right for left, right in pairs]


def change_gauge(cores, gauge):
    bonds = [np.eye(1), *gauge, np.eye(1)]
    return [brute.chain([np.linalg.inv(bonds[k]), c, bonds[k + 1]]) for k, c in enumerate(cores)]


def random_point(shape, inner_ranks, rng):
    """Cores that are orthogonal on neither side."""
    cores = brute.random_point(shape, inner_ranks, rng)
    return change_gauge(cores, general_gauge(cores, rng))


def metric_matrix(cores):
    """``Σ_k <Φ(X_1, ..., ξ_k, ..., X_d), Φ(X_1, ..., η_k, ..., X_d)>``."""
    blocks = [brute.core_jacobian(list(cores), k) for k in range(len(cores))]
    return block_diag(*(block.T @ block for block in blocks))


def vertical_basis(cores):
    """The velocity of the cores as each entry of each bond's matrix leaves the identity."""
    columns = []
    for k, core in enumerate(cores[:-1]):
        rank = core.shape[2]
        for unit in np.eye(rank * rank).reshape(-1, rank, rank):
            vector = [np.zeros_like(other) for other in cores]
            vector[k : k + 2] = brute.chain([core, unit]), brute.chain([-unit, cores[k + 1]])
            columns.append(brute.flatten(vector))
    return np.transpose(columns)


class Quotient:
    """The general linear quotient at one point."""

    def __init__(self, cores):
        self.metric = metric_matrix(cores)
        self.vertical = vertical_basis(cores)
        self.horizontal = null_space(self.vertical.T @ self.metric)

    represent = brute.Geometry.represent
    project = brute.Geometry.project


def tangent_projector(cores):
    """The orthogonal projector, among all tensors, onto the range of the Jacobian."""
    basis = orth(brute.jacobian(cores), rcond=1e-10)
    return basis @ basis.T


def tt_svd(array, inner_ranks):
    """Oseledets' truncation, from the first bond to the last, as a full array."""
    for k, rank in enumerate(inner_ranks, start=1):
        unfolding = array.reshape(np.prod(array.shape[:k]), -1)
        left = np.linalg.svd(unfolding, full_matrices=False)[0][:, :rank]
        array = (left @ left.T @ unfolding).reshape(array.shape)
    return array
