"""Synthetic data with variables of every kind. Each function gives the holed data and the truth."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from pymanopt_lott.base.types import Array


def smooth(shape: tuple[int, ...], width: Any, rng: np.random.Generator) -> Array:
    """White noise under a Gaussian filter, with a deviation of 1."""
    field = gaussian_filter(rng.normal(size=shape), width)
    return np.asarray((field - field.mean()) / field.std())


def holed(truth: Array, rng: np.random.Generator, share: float = 0.15) -> tuple[Array, Array]:
    """The array with scattered holes, and without."""
    return np.where(rng.random(truth.shape) < share, np.nan, truth), truth


def sensors(rng: np.random.Generator, rows: int = 200, columns: int = 4) -> tuple[Array, Array]:
    """Slow series around 10, with a part in common and a part of their own."""
    signal = 10 + 2 * smooth((rows, 1), (4, 0), rng) + smooth((rows, columns), (4, 0), rng)
    return holed(rng.normal(signal, 0.05), rng)


def meters(rng: np.random.Generator) -> tuple[Array, Array]:
    """Six counters that start far apart and only rise, with gaps of up to 8 rows."""
    truth = rng.uniform(1e3, 5e4, 6) + rng.exponential(0.5, (300, 6)).cumsum(axis=0)
    table = truth.copy()
    for _ in range(60):
        start = rng.integers(1, 290)
        table[start : start + rng.integers(1, 9), rng.integers(6)] = np.nan
    return table, truth


def chlorophyll(rng: np.random.Generator, size: int = 24) -> tuple[Array, Array]:
    """A log-normal field with a trend, under clouds that hide 40% of it."""
    shape = (size,) * 3
    exponents = np.linspace(-1, 0.5, size)[:, None] + 0.45 * smooth(shape, 2, rng)
    truth, clouds = 10 ** rng.normal(exponents, 0.01), smooth(shape, (0, 2, 2), rng)
    return np.where(clouds > np.quantile(clouds, 0.6), np.nan, truth), truth


def rain(rng: np.random.Generator) -> tuple[Array, Array]:
    """Showers on a grid, which is dry for more than half of the time."""
    return holed(3 * (smooth((20, 24, 30), (1, 2, 2), rng) - 0.2).clip(0) ** 2, rng, 0.5)


def directions(rng: np.random.Generator) -> tuple[Array, Array]:
    """Wind directions at four masts that swing around north, with a noise of 2 degrees."""
    swing = 30 * smooth((200, 1), (4, 0), rng) + 12 * smooth((200, 4), (4, 0), rng)
    return holed(rng.normal(swing, 2) % 360, rng)


def concentrations(rng: np.random.Generator) -> tuple[Array, Array, float]:
    """Eight correlated columns, whose lowest quarter is missing; and that detection limit."""
    truth = 5 + 0.6 * rng.normal(size=(300, 1)) + 0.8 * rng.normal(size=(300, 8))
    limit = float(np.quantile(truth, 0.25))
    return np.where(truth < limit, np.nan, truth), truth, limit


def mixed_table(rng: np.random.Generator, rows: int = 600) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Floats, a skewed quantity, counts, a boolean and two categories, from three factors."""
    factors = rng.normal(size=(rows, 3))

    def scores(count: int) -> Array:
        loadings = rng.normal(size=(3, count))
        return np.asarray(rng.normal(factors @ (loadings / np.linalg.norm(loadings, axis=0)), 0.4))

    truth = pd.DataFrame(scores(4) * [1, 10, 0.1, 300] + [0, 20, 1, 0], columns=list("abcd"))
    truth["income"] = np.exp(10 + 0.6 * scores(1)[:, 0])
    truth["visits"] = pd.array(rng.poisson(np.exp(0.7 + 0.7 * scores(1)[:, 0])), "Int64")
    truth["member"] = pd.array(scores(1)[:, 0] > 0.4, "boolean")
    truth["colour"] = pd.Categorical.from_codes(scores(3).argmax(1), ["red", "green", "blue"])
    truth["site"] = pd.Categorical.from_codes(scores(5).argmax(1), [10, 20, 30, 40, 50])
    return truth.mask(rng.random(truth.shape) < 0.15), truth
