"""Whether `minimize`, `solve` and `eigensolve` keep their word, and how mesh and transport matter.

Run ``python -m benchmarks.tolerances`` on an idle machine. Each small problem is solved from 20
seeds, and checked against dense linear algebra.
"""

import math
import statistics
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pymanopt
import scipy.linalg
from pymanopt.optimizers import ConjugateGradient
from scipy.sparse.linalg import LinearOperator, eigsh
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks.runner import Row, run_trials
from benchmarks.timing import report, seconds
from pymanopt_lott.base.types import Array
from testbed import models
from testbed.models import laplace, residual
from testbed.random_problems import solve_one

SEEDS, MANY_SEEDS = range(100, 105), range(100, 120)

Maker = Callable[[], pymanopt.Problem]
# Whether a run converged, its true error over its tolerance, and its ranks over those needed.
Outcome = tuple[bool, float, float]


def rank_ratio(
    found: lott.TensorTrain, answer: lott.TensorTrain, meets: Callable[[Any], bool]
) -> float:
    """The highest rank found, over that of the answer's coarsest TT-SVD that ``meets`` a goal."""
    coarse, fine = 0.0, -15.0
    while coarse - fine > 0.05:
        middle = (coarse + fine) / 2
        coarse, fine = (
            (coarse, middle) if meets(answer.round(tolerance=10**middle)) else (middle, fine)
        )
    return max(found.rank) / max(answer.round(tolerance=10**fine).rank)


def energy(operator: Sequence[Array], cores: Any) -> float:
    """The Rayleigh quotient."""
    return float(
        lott.functions.expectation(operator, cores).real / lott.functions.norm_squared(cores)
    )


def _levels(operator: list[Array], count: int = 1, tolerance: float = 1e-7) -> Iterator[Outcome]:
    """Within a degenerate level the eigenvector is not unique, so a closer solve refines ours."""
    values = scipy.linalg.eigh(
        lott.Operator(operator).to_dense(), eigvals_only=True, subset_by_index=(0, count - 1)
    )
    for seed in MANY_SEEDS:
        found = lott.eigensolve(operator, count, tolerance=tolerance, rng=seed)
        answers = lott.eigensolve(operator, count, tolerance=1e-11, initial=found, rng=seed)
        for level, answer, value in zip(found, answers, values, strict=True):
            allowed = tolerance * abs(value)
            ratio = rank_ratio(
                level.tensor,
                answer.tensor,
                lambda x: abs(energy(operator, x) - value) <= allowed,  # noqa: B023
            )
            yield level.converged, abs(level.cost - value) / allowed, ratio


def _system(operator: list[Array], target: lott.TensorTrain, tolerance: float) -> Iterator[Outcome]:
    flat = np.linalg.solve(lott.Operator(operator).to_dense(), target.to_dense().ravel())
    answer = lott.TensorTrain.from_dense(flat.reshape(target.shape))
    for seed in MANY_SEEDS:
        found = lott.solve(operator, target, tolerance=tolerance, rng=seed)
        ratio = rank_ratio(
            found.tensor, answer, lambda x: residual(operator, target, x) <= tolerance
        )
        yield found.converged, residual(operator, target, found.tensor) / tolerance, ratio


def _nearest() -> Iterator[Outcome]:
    """A cost whose minimum is zero promises the tensor itself to 3e-7."""
    for seed in MANY_SEEDS:
        target = lott.synthetic.gaussian_target((6, 7, 8, 9), (2, 6, 3), rng=[seed, 1])
        found = lott.minimize(partial(models.nearest_train, target), target.shape, rng=seed)
        error = target.distance(found.tensor) / target.norm() / 3e-7
        yield found.converged, error, 1.0 if found.tensor.rank == target.rank else math.inf


CASES: dict[str, Callable[[], Iterator[Outcome]]] = {
    "Heisenberg chain, 12 spins": lambda: _levels(models.heisenberg(12)),
    "its five lowest levels": lambda: _levels(models.heisenberg(12), 5, 1e-8),
    "twisted chain, 10 spins": lambda: _levels(models.heisenberg(10, 0.5)),
    "critical Ising chain, 11 spins": lambda: _levels(models.ising(11)),
    "ordered Ising chain, 11 spins": lambda: _levels(models.ising(11, 0.6)),
    "Laplace on 7^4, to 1e-4": lambda: _system(*laplace(4, 7), 1e-4),
    "Laplace on 15^3, to 1e-8": lambda: _system(*laplace(3, 15), 1e-8),
    "convection-diffusion on 14^3": lambda: _system(*models.convection(3, 14), 1e-6),
    "master equation on 7^4": lambda: _system(*models.cascade(4, 7), 1e-6),
    "nearest train of ranks (2, 6, 3)": _nearest,
}


def honesty(name: str) -> None:
    """The true errors of the runs that say that they converged, over their tolerance."""
    with warnings.catch_warnings(action="ignore", category=lott.ConvergenceWarning):
        converged, errors, ratios = np.array(list(CASES[name]())).T
    detail = f"{converged.sum():.0f} of {len(converged)} converged; ranks up to {ratios.max():.2f}x"
    report(name, errors[converged > 0], detail, "{:.2f}")


def _times_vector(operator: list[Array], vector: Array) -> Array:
    product = vector.reshape(1, 1, -1)  # The modes that are done, the bond, and the other modes.
    for core in operator:
        opened = product.reshape(len(product), len(core), core.shape[2], -1)
        product = np.einsum("iajr,akjb->ikbr", opened, core, optimize=True)
        product = product.reshape(-1, *product.shape[2:])
    return product.ravel()


def under_disorder(sites: int = 16, count: int = 4) -> None:
    """How often the lowest levels in strong random fields are right, by Lanczos's method."""
    outcomes: Counter[str] = Counter()
    for seed in range(100, 140):
        operator = models.disordered(sites, 8.0, seed)
        matrix = LinearOperator((2**sites,) * 2, partial(_times_vector, operator), dtype=float)
        values = np.sort(eigsh(matrix, 2 * count, which="SA")[0])[:count]
        with warnings.catch_warnings(action="ignore", category=lott.ConvergenceWarning):
            levels = lott.eigensolve(operator, count, rng=seed)
        if not all(level.converged for level in levels):
            outcomes["warned"] += 1
        else:
            is_right = np.allclose([level.cost for level in levels], values, rtol=3e-8, atol=0)
            outcomes["right" if is_right else "wrong with no warning"] += 1
    print(f"{count} levels of {sites} spins under disorder: {dict(outcomes)}", flush=True)


def random_problems(count: int = 1000) -> None:
    """How often `converged` is said, and how true it is, on problems of many kinds."""
    runs = run_trials(
        _random_problem, [{"seed": 10_000 + k} for k in range(count)], Path("build/solvers.csv")
    )
    for kind, own in [*runs.groupby("kind"), ("all", runs)]:
        free = own[~own.has_cap]
        print(
            f"{kind:<30} {free.converged.sum()} of {len(free)} with no cap converged, and "
            f"{own[own.has_cap].converged.sum()} of {own.has_cap.sum()} with one; "
            f"the largest true error is {own.miss.max():.2f} tolerances"
        )


def _random_problem(seed: int) -> Row:
    return solve_one(seed)._asdict()


def maker(operator: list[Array], rank: int, seed: int, right_side: Any = None) -> Maker:
    """What sets up our problem."""

    def make() -> pymanopt.Problem:
        shape, dtype = [core.shape[1] for core in operator], operator[0].dtype
        manifold = lott.LeftOrthogonalTTQuotient(
            shape, rank, transport="tangent", dtype=dtype, rng=seed
        )
        if right_side is None:
            return lott.EigenvalueProblem(manifold, operator)
        return lott.LinearSystemProblem(manifold, operator, right_side)

    return make


def steps_to(is_met: Callable[[Any, float], bool], make: Maker, most: int = 70) -> int:
    """The steps that stock conjugate gradients take to a point and a cost that meet a goal."""
    optimizer = ConjugateGradient(max_iterations=most, verbosity=0, log_verbosity=1)
    log = optimizer.run(make()).log["iterations"]
    return list(map(is_met, log["point"], log["cost"])).index(True)


def mesh(points: int) -> None:
    """The steps for 8 dimensions, and for 3 with a solution of exactly the manifold's rank."""
    operator, ones = laplace(8, points)
    steps = [
        steps_to(lambda x, _: residual(operator, ones, x) < 1e-3, maker(operator, 8, seed, ones))
        for seed in SEEDS
    ]
    report(f"steps to a residual of 1e-3 on {points}^8", steps, "", "{:.0f}")
    cube, solution = laplace(3, points)[0], lott.synthetic.gaussian_target((points,) * 3, 4, rng=1)
    image, bar = lott.functions.apply_operator(cube, solution), 1e-6 * solution.norm()
    steps = [
        steps_to(lambda x, _: solution.distance(x) < bar, maker(cube, 4, seed, image))
        for seed in SEEDS
    ]
    report(f"steps to an error of 1e-6 on {points}^3", steps, "", "{:.0f}")


def transports() -> None:
    """Two transports to a new point of ``(2,) * 40``, as in a step of conjugate gradients."""

    def time(rank: int, transport: str, seed: int) -> float:
        manifold = lott.LeftOrthogonalTTQuotient((2,) * 40, rank, transport=transport, rng=seed)
        vector = manifold.random_tangent_vector(start := manifold.random_point())
        manifold.norm(end := manifold.retraction(start, vector / 100), vector)
        return seconds(lambda: [manifold.transport(start, end, vector) for _ in range(2)])

    times = [
        [time(32, transport, seed) for transport in ("horizontal", "tangent")] for seed in SEEDS
    ]
    detail = f"{1e3 * statistics.median(t[0] for t in times):.0f} ms"
    report("transport at rank 32, horizontal over tangent", (a / b for a, b in times), detail)


def main() -> None:
    """Print every figure."""
    random_problems()
    with threadpool_limits(1):
        for name in CASES:
            honesty(name)
        under_disorder()
        transports()
        for points in (32, 256):
            mesh(points)


if __name__ == "__main__":
    main()
