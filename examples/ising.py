"""The ground state of the transverse-field Ising chain, ``H = -Σ Z Z - h Σ X``.

A state of 40 spins has 2⁴⁰ entries. Its Rayleigh quotient is minimised at a small rank,
and compared with the exact energy, which free fermions give.
"""

from typing import Any

import numpy as np
import pymanopt
from pymanopt.optimizers import ConjugateGradient

import pymanopt_lott as lott
from pymanopt_lott.functions import expectation, norm_squared


def hamiltonian(sites: int, field: float) -> list[Any]:
    """``H`` as a TT-matrix of rank 3, with open ends."""
    flip, sign = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
    core = np.zeros((3, 2, 2, 3))
    core[0, :, :, 0] = core[2, :, :, 2] = np.eye(2)
    core[0, :, :, 1], core[1, :, :, 2], core[0, :, :, 2] = -sign, sign, -field * flip
    return [core[:1], *[core] * (sites - 2), core[..., 2:]]


def free_fermion_energy(sites: int, field: float) -> float:
    """The exact ground-state energy."""
    couplings = field * np.eye(sites) + np.eye(sites, k=1)
    return -float(np.linalg.svd(couplings, compute_uv=False).sum())


def ground_state_energy(sites: int, field: float, rank: int) -> float:
    """The lowest energy at the given rank."""
    manifold = lott.LeftOrthogonalTTQuotient((2,) * sites, rank, rng=0)
    operator = hamiltonian(sites, field)

    @pymanopt.function.autograd(manifold)
    def energy(*cores: Any) -> Any:
        return expectation(operator, cores) / norm_squared(cores)

    optimizer = ConjugateGradient(max_iterations=100, min_gradient_norm=1e-4, verbosity=0)
    return float(optimizer.run(pymanopt.Problem(manifold, energy)).cost)


if __name__ == "__main__":
    for sites in (12, 40):
        found, exact = ground_state_energy(sites, 1.5, rank=6), free_fermion_energy(sites, 1.5)
        print(f"{sites} sites: energy {found:.8f}, exact {exact:.8f}")
