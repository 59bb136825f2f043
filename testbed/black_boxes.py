"""Functions of indices, for `cross`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, IntArray


class Function(NamedTuple):
    """A tensor that is known by its entries."""

    at: Callable[[IntArray], Array]
    shape: tuple[int, ...]

    def error(self, train: Any, count: int = 20_000) -> float:
        """A train's relative error on random entries, which no seed of a fit shares."""
        indices = np.random.default_rng([7, 7, 7]).integers(
            self.shape, size=(count, len(self.shape))
        )
        values = self.at(indices)
        return float(np.linalg.norm(train.at(indices) - values) / np.linalg.norm(values))


def folded(function: Callable[[Array], Array], bits: int) -> Function:
    """A function on ``2**bits`` points of ``[0, 1)``, as a QTT."""
    return Function(lambda i: function(i @ 0.5 ** np.arange(1, bits + 1)), (2,) * bits)


def on_a_cube(function: Callable[[Array], Array], order: int, points: int) -> Function:
    """A function of rows of coordinates, on a grid of the unit cube with its walls."""
    return Function(lambda i: function(i / (points - 1)), (points,) * order)


def _ackley(unit: Array) -> Array:
    x = 8 * unit - 3.7
    bowl = np.exp(-0.2 * np.sqrt(np.mean(x**2, axis=1)))
    return np.asarray(20 + np.e - 20 * bowl - np.exp(np.mean(np.cos(2 * np.pi * x), axis=1)))


def _chirp(x: Array) -> Array:
    return np.asarray(np.sin(300 * x**2) * np.exp(-x) + 1 / (1 + 100 * (x - 0.3) ** 2))


def _peak(x: Array) -> Array:
    return np.asarray(np.cos(x.sum(axis=1)) + 50 * np.exp(-60 * np.sum((x - 0.37) ** 2, axis=1)))


SMOOTH = {
    "1 / ‖i + 1‖ on 32¹⁰": Function(lambda i: 1 / np.linalg.norm(i + 1, axis=1), (32,) * 10),
    "Ackley's function on 32⁸": on_a_cube(_ackley, 8, 32),
    "a corner peak on 20¹²": on_a_cube(lambda x: (1 + x @ np.linspace(0.1, 0.6, 12)) ** -3, 12, 20),
    "a chirp on 2³⁰ points": folded(_chirp, 30),
}
SHARP = {
    "a narrow peak on 24⁶": on_a_cube(_peak, 6, 24),
    "a kink across 12⁶": on_a_cube(lambda x: abs(x.sum(axis=1) - 2.2), 6, 12),
    "a narrow peak on 2³⁰ points": folded(lambda x: x + np.exp(-(((x - 0.61) / 3e-4) ** 2)), 30),
    "kinks on 2³⁰ points": folded(lambda x: abs(np.sin(20 * x)) + abs(x - 0.3) ** 0.5, 30),
}
