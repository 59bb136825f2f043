"""
Minimise a cost of your own
===========================

A tensor of low rank is measured in full, but 5% of its entries are grossly wrong. The usual
truncated SVD minimises squared errors, so those entries bend it. A robust loss does not let them.
The cost is written as a plain function of the cores, and autograd gives its gradient.
"""

from typing import Any

import autograd.numpy as anp
import matplotlib.pyplot as plt
import numpy as np
import pymanopt
from pymanopt.optimizers import ConjugateGradient

import pymanopt_lott as lott
from pymanopt_lott.functions import to_dense

rng = np.random.default_rng(0)
x, y, z = np.ix_(*[np.linspace(0, 5, 30)] * 3)
truth = np.sin(x + y + z) + np.cos(2 * x) * np.exp(-y / 3)
noise = rng.normal(0, 0.02, truth.shape)
measured = truth + noise + (rng.random(truth.shape) < 0.05) * rng.normal(0, 20, truth.shape)

manifold = lott.LeftOrthogonalTTQuotient(truth.shape, rank=3, rng=rng)


@pymanopt.function.autograd(manifold)
def cost(*cores: Any) -> Any:
    """The pseudo-Huber loss, which is quadratic in small residuals and linear in large ones."""
    return anp.sqrt(0.1**2 + (to_dense(cores) - measured) ** 2).sum()


problem = pymanopt.Problem(manifold, cost)
print(lott.checks.check_gradient(problem, rng=0))

# %%
# Any of Pymanopt's gradient methods runs on the manifold. This one starts from the truncated SVD.

truncated = manifold.point_from(measured)
optimizer = ConjugateGradient(max_iterations=100, verbosity=0)
robust = optimizer.run(problem, initial_point=truncated).point

fits = {"truncated SVD": truncated.to_dense(), "robust loss": robust.to_dense()}
rmse = {name: np.sqrt(np.mean((fit - truth) ** 2)) for name, fit in fits.items()}
for name, error in rmse.items():
    print(f"RMSE of the {name}: {error:.4f}")

figure, row = plt.subplots(1, 4, figsize=(9, 2.6), layout="constrained")
for axes, (title, array) in zip(
    row, {"measured": measured, **fits, "true": truth}.items(), strict=True
):
    axes.imshow(array[:, :, 10], cmap="RdBu_r", vmin=-2, vmax=2)
    axes.set(title=title, xticks=[], yticks=[])
plt.show()
