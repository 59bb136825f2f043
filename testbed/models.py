"""Spin chains, differential equations and a cost of one's own."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pymanopt
import scipy.fft
import scipy.linalg
from scipy import sparse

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


def surface_reaction(sites: int = 20) -> lott.Operator:
    """The generator of a stiff master equation. Each site is empty, or holds A or B.

    A lands and leaves quickly, B lands in pairs, and neighbours A and B leave together.
    """
    empty, a, b = range(3)

    def reaction(rate: float, *changes: tuple[int, int, int]) -> list[Any]:
        unit = np.eye(3)
        gain = {site: np.outer(unit[new], unit[old]) for site, old, new in changes}
        loss = {site: np.diag(unit[old]) for site, old, _ in changes}
        return [(rate, gain), (-rate, loss)]

    terms = []
    for k in range(sites):
        terms += reaction(1e4, (k, empty, a)) + reaction(1e4 / 3, (k, a, empty))
    for k in range(sites - 1):
        terms += reaction(50, (k, empty, b), (k + 1, empty, b))
        terms += reaction(5, (k, a, empty), (k + 1, b, empty))
        terms += reaction(5, (k, b, empty), (k + 1, a, empty))
    return lott.Operator.from_terms((3,) * sites, terms)


def surface_step(sites: int = 20, step: float = 1e-3) -> tuple[lott.Operator, lott.TensorTrain]:
    """An implicit Euler step of `surface_reaction`, from the empty surface."""
    operator = lott.Operator.identity((3,) * sites) - step * surface_reaction(sites)
    return operator.round(), lott.TensorTrain([np.eye(3)[:1, :, None]] * sites)


def folded_poisson(bits: int, dimensions: int = 1) -> tuple[lott.Operator, lott.TensorTrain]:
    """``-Δ`` on ``2**bits`` inner points along each axis of the unit cube, as a QTT; and ones."""
    second = lott.quantized.stencil(bits, {-1: -1, 0: 2, 1: -1}) * (2**bits + 1) ** 2
    operator = second
    for _ in range(dimensions - 1):
        identities = (lott.Operator.identity(each.shape) for each in (second, operator))
        operator = operator.kron(next(identities)) + next(identities).kron(second)
    return operator, lott.TensorTrain([np.ones((1, 2, 1))] * len(operator))


def long_coupled(dimensions: int, points: int) -> tuple[lott.Operator, lott.TensorTrain]:
    """`coupled`, from sparse matrices."""
    second = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(points, points))
    x = sparse.diags_array(np.linspace(0, 1, points + 2)[1:-1])
    terms = [((points + 1.0) ** 2, {k: second}) for k in range(dimensions)]
    terms += [(100.0, {k: x, k + 1: x}) for k in range(dimensions - 1)]
    ones = lott.TensorTrain([np.ones((1, points, 1))] * dimensions)
    return lott.Operator.from_terms(ones.shape, terms), ones


def exchange(sites: int, pairs: Iterable[tuple[int, int]]) -> lott.Operator:
    """``S · S`` between these pairs of spins."""
    terms = [(1.0, {i: spin, j: spin}) for i, j in pairs for spin in (X, Y, Z)]
    return lott.Operator.from_terms((2,) * sites, terms)


def xx_chain(sites: int) -> tuple[lott.Operator, lott.TensorTrain]:
    """``Σ SˣSˣ + SʸSʸ`` on neighbours, and the Néel state, whose first spin is up."""
    terms = [(1.0, {k: spin, k + 1: spin}) for k in range(sites - 1) for spin in (X, Y)]
    neel = lott.TensorTrain(np.eye(2)[k % 2][None, :, None] for k in range(sites))
    return lott.Operator.from_terms((2,) * sites, terms), neel


def xx_magnetisation(sites: int, time: float) -> Array:
    """The exact ``<Sᶻ>`` at each site of `xx_chain` after some time, which free fermions give."""
    hopping = (np.eye(sites, k=1) + np.eye(sites, k=-1)) / 2
    occupied = scipy.linalg.expm(-1j * time * hopping)[:, ::2]
    return np.asarray(np.sum(abs(occupied) ** 2, axis=1) - 0.5)


def folded_heat(bits: int) -> tuple[lott.Operator, lott.TensorTrain, Callable[[float], Array]]:
    """``Δ`` as a QTT; 1 on the rod's second quarter; and the Fourier series at a later time."""
    points = 2**bits
    first, second = np.eye(2).reshape(2, 1, 2, 1)
    box = lott.TensorTrain([first, second, *[first + second] * (bits - 2)])
    rates = (2 * (points + 1) * np.sin(np.pi * np.arange(1, points + 1) / (2 * points + 2))) ** 2
    spectrum = scipy.fft.dst(box.to_dense().ravel(), 1)
    return -folded_poisson(bits)[0], box, lambda t: scipy.fft.idst(np.exp(-t * rates) * spectrum, 1)
