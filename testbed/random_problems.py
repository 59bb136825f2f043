"""Random problems for the solvers, small enough to be checked by dense linear algebra."""

import math
import warnings
from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pymanopt
import scipy.linalg

import pymanopt_lott as lott
from pymanopt_lott import Operator, TensorTrain
from pymanopt_lott.base.types import Array
from testbed import models
from testbed.models import X, Y, Z

Generator = np.random.Generator
_SHARE_WITH_A_CAP = 0.2


class Result(NamedTuple):
    """What became of a problem. ``miss`` is the true error of what converged, in tolerances."""

    kind: str
    has_cap: bool
    converged: bool
    miss: float


def _pairs(sites: int, rng: Generator) -> list[tuple[int, int]]:
    pairs = list(combinations(range(sites), 2))
    return [pairs[k] for k in rng.permutation(len(pairs))[: rng.integers(sites // 2, 2 * sites)]]


def _shape(sites: int, rng: Generator) -> tuple[int, ...]:
    """Modes of unequal sizes, with about as many entries as so many spins have."""
    shape: list[int] = []
    while len(shape) < 2 or 3 * math.prod(shape) <= 2**sites:
        shape.append(int(rng.integers(2, 6)))
    return tuple(shape)


def _matrix(size: int, rng: Generator, is_complex: bool = False) -> Array:
    return np.asarray(
        rng.normal(size=(size, size, 1 + is_complex)) @ [1, 1j][: 1 + is_complex] / size**0.5
    )


def _train(shape: tuple[int, ...], rank: int, rng: Generator) -> TensorTrain:
    train = lott.synthetic.gaussian_target(shape, rank, rng=rng)
    return train / train.norm()


def far_couplings(sites: int, rng: Generator) -> Operator:
    """Any spin components between any sites."""
    spins = X, Y, Z
    terms = [
        (rng.normal(), {k: spins[rng.integers(3)] for k in pair}) for pair in _pairs(sites, rng)
    ]
    terms += [(rng.normal(0, 0.3), {k: X}) for k in range(sites) if rng.random() < 0.5]
    return Operator.from_terms((2,) * sites, terms)


def conserved_number(sites: int, rng: Generator) -> Operator:
    """Fermions that hop and repel each other."""
    terms: dict[Any, float] = {((k, 1), (k, 0)): rng.normal(-0.5) for k in range(sites)}
    for i, j in _pairs(sites, rng):
        terms[(i, 1), (j, 0)] = terms[(j, 1), (i, 0)] = rng.normal(0, 0.5)
        terms[(i, 1), (i, 0), (j, 1), (j, 0)] = rng.exponential()
    return Operator.from_fermions(sites, terms)


def disorder(sites: int, rng: Generator) -> Operator:
    """The Heisenberg chain in strong random fields."""
    return Operator(models.disordered(sites, rng.uniform(2, 10), int(rng.integers(2**31))))


def degenerate(sites: int, rng: Generator) -> Operator:
    """Multiplets of the total spin, on a random graph."""
    return models.exchange(sites, _pairs(sites, rng))


def close_levels(sites: int, rng: Generator) -> Operator:
    """The Ising chain in its ordered phase."""
    return Operator(models.ising(sites, rng.uniform(0.1, 0.7)))


def diagonal(sites: int, rng: Generator) -> Operator:
    """Every product of unit vectors is an eigenvector."""
    return Operator.diagonal(_train(_shape(sites, rng), 3, rng))


def products(sites: int, rng: Generator) -> Operator:
    """A sum of three Kronecker products of Hermitian matrices, which is indefinite."""
    shape = _shape(sites, rng)
    is_complex = rng.random() < 0.3
    halves = [{k: _matrix(n, rng, is_complex) for k, n in enumerate(shape)} for _ in range(3)]
    return Operator.from_terms(
        shape, [(1, {k: x + x.conj().T for k, x in each.items()}) for each in halves]
    )


def unsymmetric(sites: int, rng: Generator) -> Operator:
    """The identity and random matrices on some pairs of modes."""
    shape = _shape(sites, rng)
    is_complex = rng.random() < 0.3
    pairs = _pairs(len(shape), rng)
    terms = [(0.5, {k: _matrix(shape[k], rng, is_complex) for k in pair}) for pair in pairs]
    return Operator.from_terms(shape, [(1, {}), *terms])


def shifted_mesh(sites: int, rng: Generator) -> Operator:
    """Helmholtz's equation, with a shift among the lower eigenvalues."""
    laplacian = Operator(models.coupled(3, round(2 ** (sites / 3)))[0])
    return laplacian - rng.uniform(0, 300) * Operator.identity(laplacian.shape)


def master_equation(sites: int, rng: Generator) -> Operator:
    """An implicit step of the stiff surface reaction."""
    return models.surface_step(round(sites / math.log2(3)), 10 ** rng.uniform(-4, 0))[0]


def _levels(operator: Operator, rng: Generator, /, **options: Any) -> tuple[bool, float]:
    values = scipy.linalg.eigvalsh(operator.to_dense())
    levels = lott.eigensolve(operator, int(rng.integers(1, 5)), **options)
    # An eigenvalue of zero has no relative error.
    allowed = np.maximum(options["tolerance"] * abs(values), 1e-12 * abs(values).max())
    misses = [abs(x.cost - values[k]) / allowed[k] for k, x in enumerate(levels) if x.converged]
    return len(misses) == len(levels), max(misses, default=0.0)


def _system(operator: Operator, rng: Generator, /, **options: Any) -> tuple[bool, float]:
    right_side = _train(operator.shape, int(rng.integers(1, 3)), rng)
    found = lott.solve(operator, right_side, **options)
    residual = operator.to_dense() @ found.tensor.to_dense().ravel() - right_side.to_dense().ravel()
    return found.converged, float(np.linalg.norm(residual)) / options["tolerance"] * found.converged


def skipping_cost(sites: int, rng: Generator, /, **options: Any) -> tuple[bool, float]:
    """`minimize` of 1 plus the squared distance to a product with some pairs of modes changed."""
    shape = _shape(sites, rng)
    vectors = [rng.normal(size=(1, size, 1)) for size in shape]
    target = TensorTrain(vectors)
    for pair in _pairs(len(shape), rng)[:2]:
        others = [rng.normal(size=x.shape) if k in pair else x for k, x in enumerate(vectors)]
        target += 10 ** rng.uniform(-3, 0) * TensorTrain(others)
    array = target.to_dense() / target.norm()

    def make_problem(manifold: Any) -> pymanopt.Problem:
        @pymanopt.function.autograd(manifold)
        def cost(*cores: Any) -> Any:
            return 1 + ((lott.functions.to_dense(cores) - array) ** 2).sum()

        return pymanopt.Problem(manifold, cost)

    found = lott.minimize(make_problem, shape, **options)
    excess = float(np.sum((found.tensor.to_dense() - array) ** 2))
    return found.converged, excess / options["tolerance"] * found.converged


def _with(check: Any, make: Callable[[int, Generator], Operator]) -> Any:
    return lambda sites, rng, /, **options: check(make(sites, rng), rng, **options)


_HERMITIAN = far_couplings, conserved_number, disorder, degenerate, close_levels, diagonal, products
KINDS = {
    **{f"levels, {make.__name__}": _with(_levels, make) for make in _HERMITIAN},
    **{
        f"system, {make.__name__}": _with(_system, make)
        for make in (products, unsymmetric, shifted_mesh, master_equation)
    },
    "minimize, skipping_cost": skipping_cost,
}


def solve_one(seed: int, fewest_sites: int = 4, most_sites: int = 11) -> Result:
    """The problem of this seed. Its tensor has about as many entries as so many spins have."""
    rng = np.random.default_rng(seed)
    kind = list(KINDS)[seed % len(KINDS)]
    sites = int(rng.integers(fewest_sites, most_sites + 1))
    cap = int(rng.integers(1, 9)) if rng.random() < _SHARE_WITH_A_CAP else None
    options = {"tolerance": 10 ** -rng.uniform(4, 10), "max_rank": cap, "progress": False}
    with warnings.catch_warnings(action="ignore", category=lott.ConvergenceWarning):
        return Result(kind, cap is not None, *KINDS[kind](sites, rng, **options, rng=[seed, 1]))
