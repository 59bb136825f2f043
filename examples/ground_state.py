"""
Find a ground state and its excitations
=======================================

The transverse-field Ising chain has the Hamiltonian ``H = -Σ Z Z - h Σ X``. For 30 spins, that is
a matrix with a billion rows. ``eigensolve`` finds its lowest levels, as matrix product states, and
the ranks that they need. The exact energies are known from free fermions.
"""

import matplotlib.pyplot as plt
import numpy as np

import pymanopt_lott as lott
from pymanopt_lott.functions import correlations

sites, field = 30, 1.0
shape, X, Z = (2,) * sites, np.array([[0, 1], [1, 0]]), np.diag([1, -1])
terms = [(-1.0, {k: Z, k + 1: Z}) for k in range(sites - 1)]
terms += [(-field, {k: X}) for k in range(sites)]
hamiltonian = lott.Operator.from_terms(shape, terms)

levels = lott.eigensolve(hamiltonian, 4, tolerance=1e-8, rng=0)

# %%
# Each excited level adds one or two fermions to the ground state.

fermions = 2 * np.linalg.svd(field * np.eye(sites) + np.eye(sites, k=1), compute_uv=False)[::-1]
exact = -fermions.sum() / 2 + np.array([0, fermions[0], fermions[1], fermions[0] + fermions[1]])
for level, energy in zip(levels, exact, strict=True):
    print(f"energy {level.cost:.6f}, exact {energy:.6f}, highest rank {max(level.tensor.rank)}")

# %%
# ``correlations`` gives the table of all pairs of sites at once.

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for number, level in enumerate(levels):
    table = correlations(level.tensor, Z, Z).real
    left.plot(range(1, sites), table[0, 1:], ".-", label=f"level {number}")
    right.plot(level.tensor.rank, ".-")
left.set(xlabel="site k", ylabel="correlation of Z at sites 0 and k")
right.set(xlabel="bond", ylabel="rank that was found")
left.legend()
plt.show()
