"""Electronic Hamiltonians from PySCF's integrals."""

from itertools import product
from typing import Any

import numpy as np

NITROGEN = "N 0 0 0; N 0 0 1.1"


def electronic_terms(atoms: str, basis: str = "sto-3g") -> tuple[int, dict[Any, float]]:
    """The number of spin orbitals, with the two spins in turns, and the terms of the energy."""
    from pyscf import ao2mo, gto

    molecule = gto.M(atom=atoms, basis=basis, verbose=0)
    field = molecule.RHF().run()
    orbitals = field.mo_coeff
    one_body = orbitals.T @ field.get_hcore() @ orbitals
    two_body = ao2mo.restore(1, ao2mo.kernel(molecule, orbitals), molecule.nao)
    terms: dict[Any, float] = {(): molecule.energy_nuc()}
    for ((p, q), value), a in product(np.ndenumerate(one_body), (0, 1)):
        terms[(2 * p + a, 1), (2 * q + a, 0)] = float(value)
    for ((p, q, r, s), value), a, b in product(np.ndenumerate(two_body), (0, 1), (0, 1)):
        terms[(2 * p + a, 1), (2 * r + b, 1), (2 * s + b, 0), (2 * q + a, 0)] = float(value) / 2
    return 2 * molecule.nao, terms
