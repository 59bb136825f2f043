"""The solvers on molecules, on a long sparse mesh, and on two threads.

Run ``python -m benchmarks.large_problems`` on an idle machine. Name parts to run only those.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks.footprint import in_new_process, peak_megabytes
from benchmarks.releases import RELEASE_0_3, process_of
from benchmarks.specialists import dmrg, ground_state
from benchmarks.timing import report, seconds, timed
from benchmarks.tolerances import energy
from benchmarks.vibrations import time_levels
from testbed import models, molecules

SEEDS = range(100, 103)
NITROGEN_ENERGY = -107.654122  # By PySCF's full CI.
STRETCHED = {
    "N₂ at 1.6 Å": "N 0 0 0; N 0 0 1.6",
    "H₂O at 1.8 Å": "O 0 0 0; H 0 1.4 1.1; H 0 -1.4 1.1",
    "H₆ at 2 Å": "; ".join(f"H 0 0 {2 * k}" for k in range(6)),
}
# In cm⁻¹: the lowest level, and how far the next twelve lie above it.
ACETONITRILE = 9837.4073 + np.array(
    [
        0,
        360.990,
        360.990,
        723.179,
        723.179,
        723.825,
        900.657,
        1034.125,
        1034.126,
        1086.552,
        1086.552,
        1087.774,
        1087.774,
    ]
)


def nitrogen() -> None:
    """N₂ to 1e-5, beside quimb's DMRG on the same operator, and block2."""
    operator = lott.Operator.from_fermions(*molecules.electronic_terms(molecules.NITROGEN))
    allowed = 1e-5 * abs(NITROGEN_ENERGY)
    ground_state(models.heisenberg(8), 1e-5, 0)
    dmrg(models.heisenberg(8), 1e-5, 8, 1e-8, 0)
    sides = {"ours": partial(ground_state, operator, 1e-5)}
    for rank, cutoff in (16, 1e-5), (16, 1e-6), (32, 1e-6):
        sides[f"quimb from rank {rank}, cutoff {cutoff}"] = partial(
            dmrg, operator, allowed, rank, cutoff
        )
    for name, side in sides.items():
        runs = [timed(partial(side, seed)) for seed in SEEDS]
        errors = [
            f"{energy(operator, x) - NITROGEN_ENERGY:.1e} in {time:.1f} s" for time, x in runs
        ]
        report(f"N₂, {name}", (time for time, _ in runs), f"errors {', '.join(errors)}", "{:.1f} s")


def stretched_bonds() -> None:
    """How often the lowest level of a molecule is that of PySCF's full CI, to 1e-5."""
    from pyscf import fci, gto

    for name, atoms in STRETCHED.items():
        solver = fci.FCI(gto.M(atom=atoms, verbose=0).RHF().run())
        exact = solver.kernel(nroots=4)[0][0]
        operator = lott.Operator.from_fermions(*molecules.electronic_terms(atoms))
        found = [energy(operator, ground_state(operator, 1e-5, seed)) for seed in range(100, 110)]
        print(f"{name}: right on {np.isclose(found, exact, 3e-5, 0).sum()} seeds of 10", flush=True)


def nitrogen_by_block2() -> None:
    """block2 is told the number of electrons and the spin, and uses both symmetries."""
    from pyblock2._pyscf.ao2mo.integrals import get_rhf_integrals
    from pyblock2.driver.core import DMRGDriver, SymmetryTypes
    from pyscf import gto

    field = gto.M(atom=molecules.NITROGEN, basis="sto-3g", verbose=0).RHF().run()
    orbitals, electrons, spin, constant, one_body, two_body, _ = get_rhf_integrals(field)
    with tempfile.TemporaryDirectory() as folder:
        driver = DMRGDriver(scratch=folder, symm_type=SymmetryTypes.SU2, n_threads=1)
        driver.initialize_system(orbitals, electrons, spin)
        operator = driver.get_qc_mpo(one_body, two_body, constant, iprint=0)
        start = driver.get_random_mps("ground", 100)
        time, value = timed(
            lambda: driver.dmrg(operator, start, tol=1e-4, bond_dims=[100], iprint=0)
        )
    print(f"N₂, block2: {time:.1f} s, error {value - NITROGEN_ENERGY:.1e}", flush=True)


def acetonitrile(table: Path) -> None:
    """Its 13 lowest levels to 1e-6, in turns with release 0.3."""
    with (
        tempfile.TemporaryDirectory() as folder,
        process_of(RELEASE_0_3) as then,
        process_of(None) as now,
    ):
        path = str(Path(folder, "operator.npz"))
        np.savez(path, *molecules.vibrations(table))
        for seed in SEEDS[:2]:
            for name, call in ("release 0.3", then), ("today", now):
                time, levels = call(time_levels, path, len(ACETONITRILE), seed)
                error = abs(levels - ACETONITRILE).max()
                print(f"acetonitrile, {name}: {time:.0f} s, error up to {error:.3f}", flush=True)


def _solve_on_a_long_mesh() -> tuple[float, float, int, float, float]:
    imports = peak_megabytes()
    with threadpool_limits(1):
        time, found = timed(
            lambda: lott.solve(*models.long_coupled(3, 30_000), tolerance=1e-4, rng=0)
        )
    return time, found.error, max(found.tensor.rank), peak_megabytes(), imports


def long_mesh() -> None:
    """Poisson's equation with a coupling potential on 30,000³ points."""
    figures = in_new_process(_solve_on_a_long_mesh)
    print(
        "30,000³: {:.0f} s, residual {:.0e}, rank {}, {:.0f} MB ({:.0f} for imports)".format(
            *figures
        ),
        flush=True,
    )


def second_thread() -> None:
    """The gain of a second thread on a Heisenberg chain of 40 spins, at ranks near 64 and 128."""
    operator = models.heisenberg(40)
    for tolerance, cutoff in (1e-9, 1e-10), (1e-12, 1e-13):
        sides = (
            partial(ground_state, operator, tolerance),
            partial(dmrg, operator, 17 * tolerance, 16, cutoff),
        )
        for name, side in zip(("ours", "quimb"), sides, strict=True):
            rank = max(side(0).rank)
            gains = []
            for seed in SEEDS:
                times = []
                for threads in 1, 2:
                    with threadpool_limits(threads):
                        times.append(seconds(partial(side, seed)))
                gains.append(times[0] / times[1])
            report(
                f"two threads over one, {name} at rank {rank}",
                gains,
                f"{times[0]:.1f} s",
                "{:.2f}x",
            )


def main() -> None:
    """Run the parts that the command line names, or all."""
    parts = {
        x.__name__: x
        for x in (nitrogen, stretched_bonds, nitrogen_by_block2, long_mesh, second_thread)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    parser.add_argument("--acetonitrile", type=Path, help="a table of its force constants")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for name in arguments.parts or parts:
            parts[name]()
    if arguments.acetonitrile:
        acetonitrile(arguments.acetonitrile)


if __name__ == "__main__":
    main()
