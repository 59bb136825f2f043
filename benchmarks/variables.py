"""Tables of mixed kinds, against ``IterativeImputer`` on one-hot columns and random forests.

Run it as ``python -m benchmarks.variables``.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401

import pymanopt_lott as lott
from testbed.tables import categories_of, iterative, score
from testbed.variable_data import mixed_table

ROWS, SEEDS = (200, 600, 3000), range(100, 105)


def forests(table: pd.DataFrame, rounds: int = 3) -> pd.DataFrame:
    """As in missForest (Stekhoven and Bühlmann, 2012), each column in turn from all the others."""
    filled = iterative(table)
    filled = filled.astype({name: table[name].dtype for name in categories_of(table)})
    for name in [*table] * rounds:
        others, holes = pd.get_dummies(filled.drop(columns=name)), table[name].isna()
        kind = RandomForestClassifier if name in categories_of(table) else RandomForestRegressor
        forest = kind(100, min_samples_leaf=3, max_features="sqrt", random_state=0)
        forest.fit(others[~holes], filled[name][~holes].tolist())
        filled.loc[holes, name] = forest.predict(others[holes])
    return filled


def our_imputer(table: pd.DataFrame) -> pd.DataFrame:
    """`TensorTrainImputer`, with the labels of the table."""
    filled = lott.estimators.TensorTrainImputer(random_state=0).fit_transform(table)
    return pd.DataFrame(filled, columns=table.columns)


def main() -> None:
    """Print the means over the seeds."""
    methods: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
        "complete": lambda table: lott.complete(table, rng=0, progress=False).filled(),
        "TensorTrainImputer": our_imputer,
        "IterativeImputer": iterative,
        "random forests": forests,
    }
    for rows in ROWS:
        cases = [mixed_table(np.random.default_rng(seed), rows) for seed in SEEDS]
        for name, method in methods.items():
            error, right = np.mean([score(method(case[0]), *case) for case in cases], axis=0)
            print(f"{rows:5} rows  {name:20} error {error:.3f}  right {right:.1%}", flush=True)


if __name__ == "__main__":
    main()
