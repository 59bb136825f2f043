"""The Hamiltonians of molecules: of their electrons, and of their vibrations."""

import csv
import math
from collections import Counter
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import pymanopt_lott as lott
from pymanopt_lott.base.types import Array

NITROGEN = "N 0 0 0; N 0 0 1.1"
ACETONITRILE_SIZES = 9, 7, 9, 9, 9, 7, 9, 27, 9, 7, 9, 27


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


def vibrations(path: Path, sizes: Sequence[int] = ACETONITRILE_SIZES) -> lott.Operator:
    """A molecule's vibrations in a basis of harmonic oscillators, from a table of force constants.

    The table has the columns ``value`` and ``modes``. A row with one mode is a frequency. Any other
    is a derivative of the potential along the modes that it names, with spaces between them.
    """

    def power(mode: int, exponent: int) -> Array:
        lowering = np.diag(np.sqrt(np.arange(1, sizes[mode] + exponent)), 1)
        whole = np.linalg.matrix_power((lowering + lowering.T) / math.sqrt(2), exponent)
        return np.asarray(whole[: sizes[mode], : sizes[mode]] / math.factorial(exponent))

    terms = []
    for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines()):
        modes = list(map(int, row["modes"].split()))
        factors = {mode: power(mode, count) for mode, count in Counter(modes).items()}
        harmonic = {modes[0]: np.diag(np.arange(sizes[modes[0]]) + 0.5)}
        terms.append((float(row["value"]), factors if len(modes) > 1 else harmonic))
    return lott.Operator.from_terms(sizes, terms)
