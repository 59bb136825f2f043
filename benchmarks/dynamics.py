"""`evolve` beside TeNPy and quimb, and against exact answers, on one thread.

Run ``python -m benchmarks.dynamics`` on an idle machine. Name parts to run only those.
"""

import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks.timing import report, seconds, timed
from pymanopt_lott.base.types import Array
from testbed import models, random_flows

SITES = 24
SPAN = 3.0
SEEDS = range(100, 103)
GOAL = 5e-5  # This is the largest error in the magnetisation.
STEP_COUNTS = 3, 4, 6, 8, 10, 12, 15, 20

# A run gives a function for the magnetisation, so that measuring it is not timed.
Side = Callable[[], Callable[[], Array]]


def _ours(tolerance: float, seed: int = 0) -> Callable[[], Array]:
    hamiltonian, neel = models.xx_chain(SITES)
    found = lott.evolve(-1j * hamiltonian, neel, [0, SPAN], tolerance=tolerance, rng=seed)
    return lambda: lott.functions.correlations(found.tensor, models.Z).real


def _tenpy(
    order: int | None, steps: int, cut: float, conserve: str | None = None
) -> Callable[[], Array]:
    """TEBD of an order, or with none two-site TDVP."""
    import tenpy

    chain = tenpy.SpinChain({"L": SITES, "Jz": 0, "conserve": conserve, "bc_MPS": "finite"})
    state = tenpy.MPS.from_lat_product_state(chain.lat, [["up"], ["down"]])
    options: dict[str, Any] = {"dt": SPAN / steps, "N_steps": steps, "max_trunc_err": None}
    options["trunc_params"] = {"chi_max": 512, "svd_min": cut}
    if order:
        tenpy.TEBDEngine(state, chain, options | {"order": order}).run()
    else:
        tenpy.TwoSiteTDVPEngine(state, chain, options | {"lanczos_params": {"P_tol": cut**2}}).run()
    return lambda: state.expectation_value("Sz")


def _quimb(steps: int, cut: float) -> Callable[[], Array]:
    import quimb.tensor

    chain = quimb.tensor.ham_1d_heis(SITES, j=(1, 1, 0))
    tebd = quimb.tensor.TEBD(quimb.tensor.MPS_neel_state(SITES), chain, progbar=False)
    tebd.split_opts.update(cutoff=cut, cutoff_mode="abs")
    tebd.update_to(SPAN, dt=SPAN / steps, order=4)
    return lambda: np.real([tebd.pt.magnetization(k) for k in range(SITES)])


def _error(side: Side) -> float:
    return float(abs(side()() - models.xx_magnetisation(SITES, SPAN)).max())


def _first_within(sides: Iterable[partial[Any]]) -> partial[Any]:
    return next(side for side in sides if _error(side) <= GOAL)


def _quickest(make: Callable[..., Any], fewest: int, *variants: dict[str, Any]) -> partial[Any]:
    """The fewest steps that reach the goal; then the roughest truncation; then the best variant."""
    counts = (steps for steps in STEP_COUNTS if steps >= fewest)
    side = _first_within(partial(make, steps=steps, cut=GOAL / 10) for steps in counts)
    side = _first_within(partial(side, cut=share * GOAL) for share in (3, 1, 0.3, 0.1))
    return min([side, *(partial(side, **variant) for variant in variants)], key=seconds)


def quench() -> None:
    """The XX chain from the Néel state. Each side gets its quickest setting that meets the goal."""
    ours = _first_within(partial(_ours, 10 ** (-k / 4)) for k in range(6, 20))
    peers = {
        "TeNPy's TDVP": _quickest(partial(_tenpy, None), 10, {"conserve": "Sz"}),
        "TeNPy's TEBD": _quickest(partial(_tenpy, 4), 3, {"conserve": "Sz"}),
        "quimb's TEBD": _quickest(_quimb, 3),
    }
    rounds = [[seconds(side) for side in (partial(ours, seed), *peers.values())] for seed in SEEDS]
    own, *others = np.transpose(rounds)
    error = max(_error(partial(ours, seed)) for seed in SEEDS)
    print(f"ours: {np.median(own):.2f} s, error {error:.1e}, at a tolerance of {ours.args[0]:.1e}")
    for (name, peer), times in zip(peers.items(), others, strict=True):
        detail = f"{np.median(times):.2f} s, at {peer.keywords}"
        report(f"{name}, its time over ours", times / own, detail, "{:.2f}x")


def surface() -> None:
    """The stiff surface reaction on 20 sites, to time 1. A far closer run is the reference."""
    problem = models.surface_reaction(), models.surface_step()[1], [0, 1]
    reference = lott.evolve(*problem, tolerance=3e-6, rng=0).tensor
    for seed in SEEDS:
        time, found = timed(partial(lott.evolve, *problem, tolerance=1e-4, rng=seed))
        error = reference.distance(found.tensor) / reference.norm()
        print(
            f"surface: {time:.0f} s, {found.steps} steps, {found}, error {error:.0e}, "
            f"total off by {abs(found.tensor.sum() - 1):.0e}",
            flush=True,
        )


def heat() -> None:
    """A box of heat on ever finer quantized meshes, against the Fourier series."""
    for bits, tolerance in (8, 1e-6), (12, 1e-6), (16, 1e-6), (16, 1e-4), (20, 1e-4):
        operator, box, series = models.folded_heat(bits)
        exact = series(0.1)
        run = partial(lott.evolve, operator, box, [0, 0.1], tolerance=tolerance, rng=SEEDS[0])
        time, found = timed(run)
        error = np.linalg.norm(found.tensor.to_dense().ravel() - exact) / np.linalg.norm(exact)
        print(
            f"heat on 2^{bits} to {tolerance}: {found.steps} steps in {time:.1f} s, "
            f"converged {found.converged}, error {error:.1e}",
            flush=True,
        )


def random_problems() -> None:
    """Whether `converged` holds on 200 small problems."""
    results = [random_flows.evolve_one(seed) for seed in range(5000, 5200)]
    for has_cap in False, True:
        some = [result for result in results if result.has_cap == has_cap]
        print(
            f"{'with' if has_cap else 'with no'} limit on ranks: "
            f"{sum(result.converged for result in some)} of {len(some)} converged, "
            f"and missed by at most {max(result.miss for result in some):.2f} tolerances",
            flush=True,
        )


def main() -> None:
    """Run the parts that the command line names, or all."""
    parts = {part.__name__: part for part in (quench, surface, heat, random_problems)}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name in sys.argv[1:] or parts:
            parts[name]()


if __name__ == "__main__":
    main()
