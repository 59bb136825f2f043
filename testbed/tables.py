"""The imputers of scikit-learn, and the score of a filled table."""

import warnings
from typing import Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from pymanopt_lott.base.types import Array


class StandardisedImputer:
    """scikit-learn's ``IterativeImputer``, on standardised columns."""

    def fit(self, table: Array) -> Self:
        """Learn the columns' units, and how to predict each from the others."""
        self._steps = make_pipeline(StandardScaler(), IterativeImputer()).fit(table)
        return self

    def transform(self, table: Array) -> Array:
        """The filled rows, in their own units."""
        return np.asarray(self._steps[0].inverse_transform(self._steps.transform(table)))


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


def score(filled: pd.DataFrame, table: pd.DataFrame, truth: pd.DataFrame) -> tuple[float, float]:
    """The RMSE of the numbers in their deviations, and the share of right categories."""
    names, holes = categories_of(table), table.isna()
    numbers = truth.drop(columns=names).astype(float)
    errors = ((filled[numbers.columns].astype(float) - numbers) / numbers.std()).to_numpy()
    is_right = filled[names].to_numpy(object) == truth[names].to_numpy(object)
    error = np.sqrt(np.mean(errors[holes[numbers.columns]] ** 2))
    return float(error), float(is_right[holes[names]].mean())
