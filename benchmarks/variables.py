"""Tables of mixed kinds, against ``IterativeImputer`` on one-hot columns and random forests.

Run it as ``python -m benchmarks.variables``.
"""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

import pymanopt_lott as lott
from benchmarks.variable_data import mixed_table

ROWS, SEEDS = (200, 600, 3000), range(100, 105)


def categories_of(table: pd.DataFrame) -> list[str]:
    """The names of the boolean and the categorical columns."""
    return [name for name, each in table.items() if each.dtype.name in ("boolean", "category")]


def iterative(table: pd.DataFrame) -> pd.DataFrame:
    """``IterativeImputer`` on standardised numbers and indicators. The largest indicator wins."""
    numbers = table.drop(columns=categories_of(table)).astype(float)
    blocks = {"": (numbers - numbers.mean()) / numbers.std()}
    for name in categories_of(table):
        blocks[name] = pd.get_dummies(table[name], dtype=float).mask(table[name].isna(), axis=0)
    wide = np.hstack(list(blocks.values()))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        wide = IterativeImputer(random_state=0).fit_transform(wide)
    scores, *parts = np.split(wide, np.cumsum([x.shape[1] for x in blocks.values()])[:-1], axis=1)
    filled = pd.DataFrame(scores, columns=numbers.columns) * numbers.std() + numbers.mean()
    for name, part in zip(categories_of(table), parts, strict=True):
        filled[name] = blocks[name].columns[part.argmax(axis=1)]
    return filled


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


def score(filled: pd.DataFrame, table: pd.DataFrame, truth: pd.DataFrame) -> tuple[float, float]:
    """The RMSE of the numbers in their deviations, and the share of right categories."""
    names, holes = categories_of(table), table.isna()
    numbers = truth.drop(columns=names).astype(float)
    errors = ((filled[numbers.columns].astype(float) - numbers) / numbers.std()).to_numpy()
    is_right = filled[names].to_numpy(object) == truth[names].to_numpy(object)
    error = np.sqrt(np.mean(errors[holes[numbers.columns]] ** 2))
    return float(error), float(is_right[holes[names]].mean())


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
