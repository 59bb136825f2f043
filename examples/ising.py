"""The ground state of the transverse-field Ising chain, ``H = -Σ Z Z - h Σ X``.

A state of 40 spins has 2⁴⁰ entries. Its Rayleigh quotient is minimised at a small rank,
and compared with the exact energy, which free fermions give.
"""

from typing import Any

import numpy as np
from pymanopt.optimizers import ConjugateGradient

import pymanopt_lott as lott


def hamiltonian(sites: int, field: float) -> list[Any]:
    """``H`` as a TT-matrix, with open ends."""
    flip, sign = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    bonds = [(-1.0, {k: sign, k + 1: sign}) for k in range(sites - 1)]
    fields = [(-field, {k: flip}) for k in range(sites)]
    return lott.operators.from_terms((2,) * sites, bonds + fields)


def free_fermion_energy(sites: int, field: float) -> float:
    """The exact ground-state energy."""
    couplings = field * np.eye(sites) + np.eye(sites, k=1)
    return -float(np.linalg.svd(couplings, compute_uv=False).sum())


def ground_state_energy(sites: int, field: float, rank: int) -> float:
    """The lowest energy at the given rank."""
    manifold = lott.LeftOrthogonalTTQuotient((2,) * sites, rank, transport="tangent", rng=0)
    problem = lott.EigenvalueProblem(manifold, hamiltonian(sites, field))
    return float(ConjugateGradient(min_gradient_norm=1e-5, verbosity=0).run(problem).cost)


if __name__ == "__main__":
    for sites in (12, 40):
        found, exact = ground_state_energy(sites, 1.5, rank=6), free_fermion_energy(sites, 1.5)
        print(f"{sites} sites: energy {found:.8f}, exact {exact:.8f}")
