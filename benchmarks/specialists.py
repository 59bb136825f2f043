"""`eigensolve` beside quimb's DMRG, and `solve` beside torchTT's AMEn, on one thread.

Neither side is told a rank, and each stops by its own rule. The peer gets the quickest of its
settings that reaches the accuracy. Run ``python -m benchmarks.specialists`` on an idle machine.
"""

import argparse
import statistics
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.fft
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks.timing import report, timed
from benchmarks.tolerances import SEEDS, energy, rank_ratio
from pymanopt_lott.base.types import Array
from pymanopt_lott.operators.cores import dense
from testbed import models

ENERGY_TOLERANCE = 1e-7

Solver = Callable[[int], lott.TensorTrain]  # It takes a seed.


def dmrg(
    operator: Sequence[Array], tolerance: float, first_rank: int, cutoff: float, seed: int
) -> lott.TensorTrain:
    """Two-site sweeps in turns with doubling ranks, until one changes the energy by so little."""
    import quimb
    import quimb.tensor

    first, *inner, last = (core.transpose(0, 3, 1, 2) for core in operator)
    quimb.seed_rand(seed)
    matrix = quimb.tensor.MatrixProductOperator([first[0], *inner, last[:, 0]], shape="lrud")
    ranks = [first_rank * 2**k for k in range(7)]
    solver = quimb.tensor.DMRG2(matrix, bond_dims=ranks, cutoffs=cutoff)
    solver.solve(tol=tolerance, max_sweeps=20, sweep_sequence="RL")
    solver.state.permute_arrays("lpr")
    first, *inner, last = solver.state.arrays
    # quimb contracts the operator's first physical index with the state: it solves the transpose.
    return lott.TensorTrain(core.conj() for core in [first[None], *inner, last[..., None]])


def amen(system: tuple[Any, Any], options: dict[str, Any], seed: int) -> lott.TensorTrain:
    """AMEn in C++."""
    with warnings.catch_warnings(action="ignore"):
        import torch
        import torchtt

    if not torchtt.cpp_enabled():
        raise RuntimeError("torchTT has no C++ solver here: make bench NAME=specialists builds it.")
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    sides = (torchtt.TT([torch.tensor(dense(core)) for core in cores]) for cores in system)
    solution = torchtt.solvers.amen_solve(*sides, use_cpp=True, **options)
    return lott.TensorTrain(core.numpy() for core in solution.cores)


def race(
    name: str,
    ours: Solver,
    peers: Sequence[partial[Any]],
    answer: lott.TensorTrain,
    miss: Callable[[Any], float],
) -> None:
    """Our time over the peer's. ``miss`` gives a train's error over the tolerance."""
    ours(0)
    trials = [(*timed(partial(peer, 0)), peer) for peer in peers]
    fit = sorted((trial for trial in trials if miss(trial[1]) <= 1), key=lambda trial: trial[0])
    fit = fit[:3] or [min(trials, key=lambda trial: miss(trial[1]))]
    peer = min(fit, key=lambda trial: trial[0] + timed(partial(trial[2], 1))[0])[2]
    rounds = [[timed(partial(side, seed)) for side in (ours, peer)] for seed in SEEDS]
    sides = [
        f"{statistics.median(time for time, _ in runs):.3f} s, "
        f"error up to {max(miss(train) for _, train in runs):.2f} of the tolerance"
        for runs in zip(*rounds, strict=True)
    ]
    widest = max((own[1] for own, _ in rounds), key=lambda train: max(train.rank))
    ratio = rank_ratio(widest, answer, lambda train: miss(train) <= 1)
    detail = f"{sides[0]}, rank {max(widest.rank)} ({ratio:.2f}x); peer {sides[1]}, {peer.args[1:]}"
    report(name, (own[0] / theirs[0] for own, theirs in rounds), detail, "{:.2f}x")


def ground_state(operator: Sequence[Array], tolerance: float, seed: int) -> lott.TensorTrain:
    """Ours."""
    (ground,) = lott.eigensolve(operator, tolerance=tolerance, progress=False, rng=seed)
    return ground.tensor


def chain(name: str, sites: int, twist: float = 0.0) -> None:
    """A ground state. A far closer run of DMRG is the reference."""
    operator = models.heisenberg(sites, twist)
    answer = dmrg(operator, 1e-9, 16, 1e-12, 0)
    allowed = ENERGY_TOLERANCE * abs(lowest := energy(operator, answer))
    peers = [
        partial(dmrg, operator, allowed, r, cutoff)
        for r in (8, 16)
        for cutoff in (3e-8, 1e-8, 1e-9)
    ]

    ours = partial(ground_state, operator, ENERGY_TOLERANCE)
    race(name, ours, peers, answer, lambda train: (energy(operator, train) - lowest) / allowed)


def _settings(tolerance: float, is_slow: bool) -> list[dict[str, Any]]:
    """AMEn's tolerance is on local residuals, so it may try a looser one.

    On the slow problems, it goes without the settings that take many times as long there.
    """
    solvers = [(None, 256), ("c", 256), ("c", 0)]
    return [
        {"preconditioner": kind, "kickrank": kick, "max_full": full, "eps": eps}
        for kind, full in (solvers[1:2] if is_slow else solvers)
        for kick in (2, 4)
        for eps in (tolerance, 3 * tolerance)
    ]


def _solution(system: tuple[Any, Any], tolerance: float, seed: int) -> lott.TensorTrain:
    with warnings.catch_warnings(action="ignore", category=lott.ConvergenceWarning):
        return lott.solve(*system, tolerance=tolerance, progress=False, rng=seed).tensor


def linear_system(
    name: str, make: Callable[[], tuple[Any, Any]], tolerance: float, is_slow: bool = False
) -> None:
    """A linear system, to a relative residual."""
    system = make()
    peers = [partial(amen, system, options) for options in _settings(tolerance, is_slow)]
    answer = _solution(system, tolerance / 100, 0)
    race(
        name,
        partial(_solution, system, tolerance),
        peers,
        answer,
        lambda x: models.residual(*system, x) / tolerance,
    )


def folded_poisson(
    name: str, bits: int, dimensions: int, goal: float, tolerance: float = 1e-6
) -> None:
    """Poisson's equation as a QTT, to a relative error. The sine transform gives the exact answer.

    AMEn may try any tolerance on its residual.
    """
    system = models.folded_poisson(bits, dimensions)
    size = 2**bits
    levels = (2 * (size + 1) * np.sin(np.pi * np.arange(1, size + 1) / (2 * size + 2))) ** 2
    spectrum = scipy.fft.dstn(np.ones((size,) * dimensions), 1) / sum(
        np.ix_(*[levels] * dimensions)
    )
    exact = scipy.fft.idstn(spectrum, 1).reshape(system[1].shape)
    peers = [
        partial(amen, system, {"preconditioner": kind, "max_full": 1000, "eps": eps})
        for kind in (None, "c")
        for eps in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
    ]

    def miss(train: lott.TensorTrain) -> float:
        return float(np.linalg.norm(train.to_dense() - exact) / np.linalg.norm(exact)) / goal

    race(
        name,
        partial(_solution, system, tolerance),
        peers,
        lott.TensorTrain.from_dense(exact, tolerance=goal / 100),
        miss,
    )


CASES: dict[str, Callable[[str], None]] = {
    "chain-40": partial(chain, sites=40),
    "chain-60": partial(chain, sites=60),
    "chain-100": partial(chain, sites=100),
    "twisted-20": partial(chain, sites=20, twist=0.5),
    "twisted-40": partial(chain, sites=40, twist=0.5),
    "laplace-1e-4": partial(linear_system, make=partial(models.laplace, 8, 64), tolerance=1e-4),
    "laplace-1e-8": partial(linear_system, make=partial(models.laplace, 8, 64), tolerance=1e-8),
    "coupled": partial(linear_system, make=partial(models.coupled, 8, 64), tolerance=1e-4),
    "convection": partial(linear_system, make=partial(models.convection, 4, 32), tolerance=1e-6),
    "convection-128": partial(
        linear_system, make=partial(models.convection, 4, 128), tolerance=1e-6, is_slow=True
    ),
    "surface": partial(linear_system, make=models.surface_step, tolerance=1e-6),
    "folded-line": partial(folded_poisson, bits=20, dimensions=1, goal=1e-4),
    "folded-square": partial(folded_poisson, bits=10, dimensions=2, goal=1e-6),
    "folded-square-1e-4": partial(folded_poisson, bits=10, dimensions=2, goal=1e-6, tolerance=1e-4),
    "master-equation": partial(linear_system, make=partial(models.cascade, 4, 12), tolerance=1e-6),
}


def main() -> None:
    """Print the race of each case that the command line names, or of all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}")
    with threadpool_limits(1):
        for name in parser.parse_args().cases or CASES:
            CASES[name](name)


if __name__ == "__main__":
    main()
