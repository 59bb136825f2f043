"""
Solve a partial differential equation in six dimensions
=======================================================

Heat is made everywhere in the unit cube, whose walls are cold, and a flow carries it along the
first axis: ``-Δu + 30 ∂u/∂x₁ = 1``. With 31 points on each axis, finite differences give a linear
system with 900 million unknowns. The flow makes it unsymmetric.
"""

import matplotlib.pyplot as plt
import numpy as np

import pymanopt_lott as lott

dimensions, points, speed = 6, 31, 30.0
up, down = np.eye(points, k=1), np.eye(points, k=-1)
diffusion = (2 * np.eye(points) - up - down) * (points + 1) ** 2
convection = speed * (up - down) * (points + 1) / 2

operator = lott.Operator.kronecker_sum([diffusion + convection] + [diffusion] * (dimensions - 1))
source = lott.TensorTrain([np.ones((1, points, 1))] * dimensions)

solution = lott.solve(operator, source, tolerance=1e-5, rng=0)
print(solution)
print(f"The solution is held in {sum(core.size for core in solution.tensor):,} numbers.")

# %%
# Brackets select from a train as from an array. This is the plane of the first two axes, through
# the centre of the others.

plane = solution.tensor[:, :, 15, 15, 15, 15].to_dense()

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
x = np.arange(1, points + 1) / (points + 1)
figure.colorbar(left.contourf(x, x, plane.T, 12, cmap="inferno"), label="u")
left.set(xlabel="x₁, along the flow", ylabel="x₂")
right.semilogy(
    *zip(*((stage.iteration, stage.error) for stage in solution.history), strict=True), "o-"
)
right.set(xlabel="step", ylabel="relative residual")
plt.show()
