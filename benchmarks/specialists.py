"""Ground states beside quimb's DMRG, and linear systems beside torchTT's AMEn, on one thread.

Each side runs from its own random start until it meets the goal. The time is that of a second run
of just so many steps, with its set-up. Run ``python -m benchmarks.specialists`` on an idle machine.
"""

import statistics
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pymanopt
from pymanopt.optimizers import ConjugateGradient
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks.models import CHAINS, heisenberg, laplace, residual
from benchmarks.timing import report, seconds
from pymanopt_lott.base.types import Array

SEEDS = range(100, 105)
AMEN_SETTINGS = [
    {"preconditioner": kind, "kickrank": kick, "max_full": full, "eps": eps}
    for kind, full in ((None, 256), ("c", 256), ("c", 0))
    for kick in (1, 2, 4)
    for eps in (1e-4, 3e-4)
]

Run = Callable[[], object]
Maker = Callable[[], pymanopt.Problem]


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


def ours(is_met: Callable[[Any, float], bool], make: Maker) -> tuple[Run, int]:
    """A run that just meets the goal, and its steps."""
    steps = steps_to(is_met, make)
    return lambda: ConjugateGradient(max_iterations=steps + 1, verbosity=0).run(make()), steps


def dmrg(operator: list[Array], ranks: Sequence[int], goal: float, seed: int) -> None:
    """Two-site sweeps in turns, at these ranks, until the energy meets the goal."""
    import quimb
    import quimb.tensor

    first, *inner, last = (core.transpose(0, 3, 1, 2) for core in operator)
    quimb.seed_rand(seed)
    matrix = quimb.tensor.MatrixProductOperator([first[0], *inner, last[:, 0]], shape="lrud")
    solver = quimb.tensor.DMRG2(matrix, bond_dims=list(ranks), cutoffs=1e-12)
    for direction in "RL" * 10:
        solver.solve(max_sweeps=1, sweep_sequence=direction, tol=0, suppress_warnings=True)
        if solver.energy.real < goal:
            return
    raise RuntimeError("DMRG missed the goal.")


def _race(name: str, pairs: Sequence[tuple[Run, Run]], detail: str) -> None:
    times = [(seconds(own), seconds(peer)) for own, peer in [*pairs, *pairs]]
    own, peer = map(statistics.median, zip(*times, strict=True))
    report(name, (a / b for a, b in times), f"{own:.2f} s, {peer:.2f} s; {detail}", "{:.2f}x")


def _quickest(runs: dict[Any, Run]) -> Any:
    return min(runs, key=lambda key: min(seconds(runs[key]) for _ in range(3)))


def chain(name: str) -> None:
    """Our time over quimb's: at the same rank throughout, and with its best schedule of ranks."""
    sites, twist, rank, goal = CHAINS[name]
    operator = heisenberg(sites, twist)
    runs = [ours(lambda _, cost: cost < goal, maker(operator, rank, seed)) for seed in SEEDS]
    schedules = [(rank // 2, rank), (rank // 4, rank), (rank // 4, rank // 2, rank), (rank,)]
    best = _quickest({ranks: partial(dmrg, operator, ranks, goal, 0) for ranks in schedules})
    for ranks in dict.fromkeys([(rank,), best]):
        peers = [partial(dmrg, operator, ranks, goal, seed) for seed in SEEDS]
        pairs = [(run, peer) for (run, _), peer in zip(runs, peers, strict=True)]
        _race(f"{name}, over DMRG2 at ranks {ranks}", pairs, f"steps {[n for _, n in runs]}")


def poisson() -> None:
    """Our time over that of AMEn's quickest setting that reaches a residual of 1e-4."""
    with warnings.catch_warnings(action="ignore"):
        import torch
        import torchtt

    torch.set_num_threads(1)
    operator, ones = laplace(8, 64)
    system = [torchtt.TT(list(map(torch.tensor, cores))) for cores in (operator, ones)]

    def amen(setting: int, seed: int, use_cpp: bool) -> list[Array]:
        torch.manual_seed(seed)
        solution = torchtt.solvers.amen_solve(*system, use_cpp=use_cpp, **AMEN_SETTINGS[setting])
        return [core.numpy() for core in solution.cores]

    def is_met(cores: Any, _: float = 0.0) -> bool:
        return residual(operator, ones, cores) < 1e-4

    runs = [ours(is_met, maker(operator, 8, seed, ones)) for seed in SEEDS]
    for use_cpp in dict.fromkeys([False, torchtt.cpp_enabled()]):
        trials = {k: partial(amen, k, 0, use_cpp) for k in range(len(AMEN_SETTINGS))}
        best = _quickest({k: trial for k, trial in trials.items() if is_met(trial())})
        peers = [partial(amen, best, seed, use_cpp) for seed in SEEDS]
        pairs = [(run, peer) for (run, _), peer in zip(runs, peers, strict=True)]
        detail = f"steps {[n for _, n in runs]}; {AMEN_SETTINGS[best]}"
        _race(f"Laplace, over AMEn in {'C++' if use_cpp else 'Python'}", pairs, detail)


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
    with threadpool_limits(1):
        transports()
        for name in CHAINS:
            chain(name)
        poisson()
        for points in (32, 256):
            mesh(points)


if __name__ == "__main__":
    main()
