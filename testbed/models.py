"""Spin chains, differential equations and a cost of one's own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymanopt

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


def disordered(sites: int, strength: float, seed: int) -> list[Array]:
    """The Heisenberg chain in random fields along z, which are uniform within ``±strength``."""
    fields = np.random.default_rng(seed).uniform(-strength, strength, sites)
    terms = [(field, {k: Z}) for k, field in enumerate(fields)]
    return lott.operators.add(heisenberg(sites), lott.operators.from_terms((2,) * sites, terms))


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


def convection(
    dimensions: int, points: int, speed: float = 20.0
) -> tuple[list[Array], lott.TensorTrain]:
    """``-Δ + speed Σ ∂/∂x`` on the unit cube, by central differences, and a right side of ones."""
    second = (2 * np.eye(points) - np.eye(points, k=1) - np.eye(points, k=-1)) * (points + 1) ** 2
    first = (np.eye(points, k=1) - np.eye(points, k=-1)) * (points + 1) / 2
    ones = lott.TensorTrain([np.ones((1, points, 1))] * dimensions)
    return lott.operators.kronecker_sum([second + speed * first] * dimensions), ones


def cascade(species: int, counts: int, step: float = 1.0) -> tuple[list[Array], lott.TensorTrain]:
    """An implicit Euler step of the master equation of a signalling cascade, from no molecules.

    The first species is made at a fixed rate, each other at a rate that rises with the one before,
    and all decay.
    """
    numbers = np.arange(counts)
    birth = np.eye(counts, k=-1) - np.diag(numbers < counts - 1)
    death = (np.eye(counts, k=1) - np.eye(counts)) * numbers
    rates = [(3.0, {0: birth})] + [(0.7, {k: death}) for k in range(species)]
    rates += [(5.0, {k - 1: np.diag(numbers / (5 + numbers)), k: birth}) for k in range(1, species)]
    terms = [(1.0, {}), *((-step * rate, factors) for rate, factors in rates)]
    start = lott.TensorTrain([np.eye(counts)[:1, :, None]] * species)
    return lott.operators.from_terms((counts,) * species, terms), start


def nearest_train(target: lott.TensorTrain, manifold: Any) -> pymanopt.Problem:
    """The squared distance from a train, under autograd."""
    square = target.norm() ** 2

    def cost(*cores: Any) -> Any:
        return lott.functions.norm_squared(cores) - 2 * lott.functions.inner(cores, target) + square

    return pymanopt.Problem(manifold, pymanopt.function.autograd(manifold)(cost))


def coupled(dimensions: int, points: int) -> tuple[list[Array], lott.TensorTrain]:
    """``-Δ + 100 Σ x_k x_{k+1}`` on the unit cube, which is no Kronecker sum, and ones."""
    (operator, ones), x = laplace(dimensions, points), np.diag(np.linspace(0, 1, points + 2)[1:-1])
    terms = [(1.0, {k: operator[0][0, :, :, 1]}) for k in range(dimensions)]
    terms += [(100.0, {k: x, k + 1: x}) for k in range(dimensions - 1)]
    return lott.operators.from_terms(ones.shape, terms), ones


def ising_energy(sites: int, field: float) -> float:
    """The exact ground-state energy of `ising`, which free fermions give."""
    couplings = field * np.eye(sites) + np.eye(sites, k=1)
    return -float(np.linalg.svd(couplings, compute_uv=False).sum())
