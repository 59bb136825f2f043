"""Spin chains and Laplace's equation, as operators."""

from collections.abc import Sequence

import numpy as np

import pymanopt_lott as lott
from pymanopt_lott.base.types import Array

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
# The sites, the twist, the rank, and the energy to reach: DMRG's at that rank, plus 2e-6.
CHAINS = {
    "chain": (40, 0.0, 32, -17.5414732999 + 2e-6),
    "twisted chain": (20, 0.5, 8, -9.3700609325 + 2e-6),
}


def heisenberg(sites: int, twist: float = 0.0) -> list[Array]:
    """The open spin-½ chain, with a Dzyaloshinskii-Moriya term of size ``twist`` along z."""
    pairs = [(1.0, X, X), (1.0, Y, Y), (1.0, Z, Z), (twist, X, Y), (-twist, Y, X)]
    terms = [(c, {k: a, k + 1: b}) for k in range(sites - 1) for c, a, b in pairs]
    return lott.operators.from_terms((2,) * sites, terms)


def ising(sites: int, field: float = 1.0) -> list[Array]:
    """The open Ising chain in a transverse field, which is critical at 1."""
    couplings = [(-4.0, {k: Z, k + 1: Z}) for k in range(sites - 1)]
    fields = [(-2.0 * field, {k: X}) for k in range(sites)]
    return lott.operators.from_terms((2,) * sites, couplings + fields)


def laplace(dimensions: int, points: int) -> tuple[list[Array], lott.TensorTrain]:
    """``-Δ`` on the inner points of the unit cube, and a right side of ones."""
    second = (2 * np.eye(points) - np.eye(points, k=1) - np.eye(points, k=-1)) * (points + 1) ** 2
    ones = lott.TensorTrain([np.ones((1, points, 1))] * dimensions)
    return lott.operators.kronecker_sum([second] * dimensions), ones


def residual(operator: list[Array], right_side: lott.TensorTrain, cores: Sequence[Array]) -> float:
    """``‖A x - b‖ / ‖b‖``."""
    return right_side.distance(lott.functions.apply_operator(operator, cores)) / right_side.norm()
