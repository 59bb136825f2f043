"""
Build a surrogate model, with Sobol indices
===========================================

The borehole function gives the flow of water through a borehole from eight physical inputs. A
surrogate is learned from 1,000 runs. It predicts new runs, and says which inputs matter.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import pymanopt_lott as lott

inputs = {
    "borehole radius": (0.05, 0.15),
    "radius of influence": (100, 50_000),
    "upper transmissivity": (63_070, 115_600),
    "upper head": (990, 1110),
    "lower transmissivity": (63.1, 116),
    "lower head": (700, 820),
    "borehole length": (1120, 1680),
    "conductivity": (9855, 12_045),
}


def flow(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """In cubic metres a year."""
    radius, reach, upper, upper_head, lower, lower_head, length, conductivity = x.T
    resistance = np.log(reach / radius) * (1 + upper / lower)
    resistance += 2 * length * upper / (radius**2 * conductivity)
    return np.asarray(2 * np.pi * upper * (upper_head - lower_head) / resistance)


low, high = np.transpose(list(inputs.values()))
runs, tests = np.random.default_rng(0).uniform(low, high, (2, 1000, 8))

model = lott.estimators.TensorTrainRegressor(ranges=list(inputs.values()), random_state=0)
predicted = model.fit(runs, flow(runs)).predict(tests)
relative_error = np.linalg.norm(predicted - flow(tests)) / np.linalg.norm(flow(tests))
print(f"Relative error on new runs: {relative_error:.1e}")

# %%
# The Sobol index of an input is the share of the variance that it causes alone. Its total index
# includes its interactions with the others. Both come from the model in closed form.

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
left.plot(flow(tests), predicted - flow(tests), ".", markersize=3)
left.set(xlabel="true flow", ylabel="error of the surrogate")
right.barh(list(inputs), model.total_sobol_indices_, label="total")
right.barh(list(inputs), model.sobol_indices_, height=0.4, label="alone")
right.set_xlabel("Sobol index")
right.legend()
plt.show()
