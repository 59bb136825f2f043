"""
Follow a quench, and see its light cone
=======================================

A chain of 32 spins starts with its left half up and its right half down. Under the XX Hamiltonian
the wall between them melts, and no disturbance travels faster than one site in a unit of time. The
state has four billion amplitudes. `evolve` chooses the steps and the ranks.
"""

import matplotlib.pyplot as plt
import numpy as np

import pymanopt_lott as lott

sites = 32
X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
terms = [(1, {k: spin, k + 1: spin}) for k in range(sites - 1) for spin in (X, Y)]
hamiltonian = lott.Operator.from_terms([2] * sites, terms)
up, down = np.eye(2).reshape(2, 1, 2, 1)
wall = lott.TensorTrain([up] * (sites // 2) + [down] * (sites // 2))

# %%
# With ``observe``, only what it returns is kept for each time.


def observe(state: lott.TensorTrain) -> tuple[np.ndarray, np.ndarray]:
    """The magnetisation at each site, and the entanglement entropy at each bond."""
    return lott.functions.correlations(state, Z).real, state.entropies()


times = np.linspace(0, 12, 25)
evolution = lott.evolve(-1j * hamiltonian, wall, times, observe=observe, tolerance=1e-2, rng=0)
print(evolution)

# %%
# The dashed lines show the highest speed.

magnetisation, entropy = map(np.array, zip(*evolution.values, strict=True))
positions = np.arange(sites) - (sites - 1) / 2

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
figure.colorbar(left.pcolormesh(positions, times, magnetisation, cmap="RdBu_r"), label="⟨Sᶻ⟩")
figure.colorbar(right.pcolormesh(positions[1:] - 0.5, times, entropy), label="entanglement entropy")
for axes, colour in (left, "black"), (right, "white"):
    axes.plot([-12, 0, 12], [12, 0, 12], "--", color=colour)
    axes.set_xlabel("distance from the wall")
left.set_ylabel("time")
plt.show()
