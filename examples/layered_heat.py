"""
Let heat spread through a layered material, on a quantized grid
===============================================================

A rod's conductivity ``a(x)`` varies a hundredfold, in layers that get ever thinner. Its left end is
cold, its right end is insulated, and at first its middle is hot: ``∂u/∂t = ∂/∂x (a ∂u/∂x)``. The
grid of 16,384 points is folded into 14 modes of size 2. `cross` turns the conductivity and the
start into trains, and `evolve` solves the equation, which is very stiff.
"""

import matplotlib.pyplot as plt
import numpy as np

import pymanopt_lott as lott

bits = 14
shape = (2,) * bits
place_values = 0.5 ** np.arange(1, bits + 1)  # A row of bits times these is its point x.


def conductivity(x: np.ndarray) -> np.ndarray:
    """It lies between 0.1 and 10."""
    return np.asarray(10 ** np.sin(40 * x**2))


layers = lott.cross(lambda bit: conductivity(bit @ place_values), shape, tolerance=1e-7, rng=0)
hot_middle = lott.cross(lambda bit: abs(bit @ place_values - 0.5) < 0.125, shape, rng=0)
print(layers)

# %%
# The flux is the conductivity times a backward difference, and the adjoint gives its divergence.

difference = lott.quantized.stencil(bits, {0: 1, -1: -1}) * 2**bits
operator = -difference.adjoint() @ lott.Operator.diagonal(layers.tensor) @ difference

times = [0, 0.002, 0.02, 0.2]
evolution = lott.evolve(operator.round(), hot_middle.tensor, times, tolerance=1e-2, rng=0)
print(evolution)

# %%
# The temperature is flat where the rod conducts well, and falls across the layers that do not.

x = np.arange(2**bits) / 2**bits
figure, (above, below) = plt.subplots(
    2, figsize=(8, 5), sharex=True, height_ratios=(1, 2), layout="constrained"
)
above.semilogy(x, layers.tensor.to_dense().ravel(), color="grey")
above.set_ylabel("conductivity")
for time, temperature in zip(evolution.times, evolution.values, strict=True):
    below.plot(x, temperature.to_dense().ravel(), label=f"t = {time:g}")
below.set(xlabel="x", ylabel="temperature")
below.legend()
plt.show()
