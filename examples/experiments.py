"""
From a few experiments to the next ones worth running
=====================================================

A chemist has tried 120 of the 3,600 combinations of a ligand, an additive, a base and a substrate.
No label is a neighbour of another, so `complete` averages over a posterior of tensor trains. Its
draws say which combinations could be the best. The yields here are made up.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pymanopt_lott as lott

rng = np.random.default_rng(0)
sizes = {"ligand": 6, "additive": 15, "base": 4, "substrate": 10}
labels = [[f"{name[0].upper()}{k:02}" for k in range(size)] for name, size in sizes.items()]
ligand, additive, base, substrate = np.ix_(*(rng.normal(size=size) for size in sizes.values()))
effect = ligand + additive + 0.5 * base + substrate * (1 + 0.5 * ligand) - 1
every = pd.MultiIndex.from_product(labels, names=list(sizes))
truth = pd.Series((100 / (1 + np.exp(-effect / 1.5))).ravel(), every, name="yield")

tried = truth.sample(120, random_state=0) + rng.normal(0, 3, 120)
table = tried.clip(0, 100).round(1).reset_index()
print(table.head())

# %%
# The columns of labels become the index. The result has a row for each combination.

result = lott.complete(table.set_index(list(sizes))["yield"], bounds=(0, 100), rng=0)
predicted = result.filled().reindex(every)
errors = result.uncertainty().reindex(every)
print(result)

# %%
# Each draw is a plausible version of the whole grid. To take the best untried combination of each
# draw is *Thompson sampling*: it favours those that are good, and those that are uncertain.

choices = {result.draw(rng=seed).drop(tried.index).idxmax() for seed in range(10)}
proposed = pd.DataFrame({"predicted": predicted, "error": errors, "true": truth}).loc[
    sorted(choices)
]
print(proposed.round())

figure, axes = plt.subplots(figsize=(5.5, 5), layout="constrained")
axes.plot(truth.drop(tried.index), predicted.drop(tried.index), ".", ms=2, label="not tried")
axes.errorbar(
    proposed["true"], proposed["predicted"], proposed["error"], fmt="o", label="to try next"
)
axes.set(xlabel="true yield in %", ylabel="predicted yield in %", aspect="equal")
axes.legend()
plt.show()
