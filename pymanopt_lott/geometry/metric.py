"""The family of metrics, ``g(ξ, η) = Σ_k Re <L(ξ_k) G_k, L(η_k)>``.

``G_k`` is the Gram matrix of the ``a`` cores that follow core ``k``, where ``a`` is
that bond's entry in the metric tuple. It is the identity where ``a = 0``, and for the
last core. Under the full metric, its eigenvalues are the squared singular values of
unfolding ``k``.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import as_integer, describe
from pymanopt_lott.tensor.ranks import MAX_ORDER
from pymanopt_lott.tensor.sweeps import (
    adjoint,
    hermitian_eigen,
    left_product,
    multiply_left,
    multiply_right,
    right_product,
)

Metric: TypeAlias = tuple[int, ...]

_EIGENVALUE_FLOOR = 1e-15  # Below this share of the largest, they are rounding noise.
_SMALLEST_EIGENVALUE = 1e-307  # Its inverse is still finite.


def metrics(order: int) -> Iterator[Metric]:
    """The ``order!`` metric tuples ``(a_2, ..., a_d)``, lazily, in the paper's order.

    The first is the Euclidean metric, and the last is the full one.
    """
    order = as_integer(order, "order", 2, MAX_ORDER)
    return itertools.product(*(range(reach + 1) for reach in full_metric(order)))


def full_metric(order: int) -> Metric:
    """The tuple in which every bond sees all the cores to its right."""
    return tuple(range(order - 1, 0, -1))


def as_metric(metric: Any, order: int) -> Metric:
    """A metric's name or tuple, as a checked tuple of length ``order - 1``."""
    full = full_metric(order)
    named = {"full": full, "euclidean": (0,) * (order - 1)}
    if isinstance(metric, str) and metric in named:
        return named[metric]
    if isinstance(metric, str) or not isinstance(metric, Sequence | np.ndarray):
        raise ValueError(
            f"metric must be 'full', 'euclidean' or a tuple from metrics({order}), "
            f"got {describe(metric)}."
        )
    if len(metric) != order - 1:
        raise ValueError(
            f"metric has length {len(metric)}: order {order} needs {order - 1} entries, "
            "one for each bond."
        )
    return tuple(as_integer(metric[k], f"metric[{k}]", 0, full[k]) for k in range(order - 1))


class Gram:
    """A Gram matrix, made safely invertible by a floor under its eigenvalues.

    The floor acts only where the matrix is singular to rounding, as when a rank is
    overestimated. The attributes all describe the same, floored, matrix.
    """

    def __init__(self, matrix: Array) -> None:
        values, self.vectors = hermitian_eigen(matrix)
        self._rows = adjoint(self.vectors)
        floor = max(_EIGENVALUE_FLOOR * values[-1], _SMALLEST_EIGENVALUE)
        if values[-1] < floor:  # The zero matrix, which has no scale of its own.
            floor = 1.0
        self.values: Array = np.maximum(values, floor)
        self.matrix: Array = matrix if values[0] >= floor else self.function(self.values)

    def function(self, values: Array) -> Array:
        """The matrix with the same eigenvectors and these eigenvalues."""
        result: Array = (self.vectors * values).dot(self._rows)
        return result

    @cached_property
    def inverse(self) -> Array:
        """``G⁻¹``."""
        return self.function(1.0 / self.values)

    def solve_lyapunov(self, right_side: Array) -> Array:
        """``S G⁻¹``, where ``G⁻¹ S + S G⁻¹ = right_side``.

        The equation is diagonal in the eigenbasis, with factors between 0 and 1.
        """
        columns, rows = self.vectors, self._rows
        result: Array = columns.dot(self._shares * rows.dot(right_side).dot(columns)).dot(rows)
        return result

    @cached_property
    def _shares(self) -> Array:
        column = self.values[:, None]
        return np.asarray(column / (column + self.values))


class GramChains:
    """The Gram matrices of a metric at some cores, and their derivatives.

    ``G_k`` comes from the recursion ``C_{j-1} = R(X_j C_j) R(X_j)ᴴ``, started with the
    identity at core ``k + a``. Bonds that start at the same core share one *chain*, so
    the full metric costs a single sweep.
    """

    def __init__(self, cores: Cores, metric: Metric) -> None:
        self._cores = cores
        self._starts = [bond + reach for bond, reach in enumerate(metric)]
        # _chains[start][j] is C_j, from j = start down to the chain's leftmost bond.
        self._chains: dict[int, dict[int, Array]] = {}
        for bond, start in enumerate(self._starts):
            if start not in self._chains:
                chain = self._chains[start] = {start: np.eye(cores[start].shape[2])}
                for j in range(start, bond, -1):
                    weighted = cores[j] if j == start else multiply_right(cores[j], chain[j])
                    chain[j - 1] = right_product(weighted, cores[j])

    def matrices(self) -> list[Array]:
        """``G_k`` for each of the ``d - 1`` bonds."""
        return [self._chains[start][bond] for bond, start in enumerate(self._starts)]

    def derivative(self, direction: Cores) -> list[Array]:
        """``G_k'[v]``: the rate of change of each ``G_k`` as the cores move along ``v``."""
        rates = {}
        for start, chain in self._chains.items():
            rate = rates[start, start] = np.zeros_like(chain[start])
            for j in range(start, min(chain), -1):
                core = self._cores[j]
                mixed = right_product(multiply_right(direction[j], chain[j]), core)
                rate = mixed + adjoint(mixed) + right_product(multiply_right(core, rate), core)
                rates[start, j - 1] = rate
        return [rates[start, bond] for bond, start in enumerate(self._starts)]

    def pull_back(self, weights: list[Array]) -> list[Array]:
        """The plain gradient of ``Σ_k <G_k, weights[k]>``, for Hermitian weights."""
        gradient = [np.zeros_like(core) for core in self._cores]
        for start, chain in self._chains.items():
            weight = np.zeros_like(chain[min(chain)])
            for j in range(min(chain) + 1, start + 1):
                if self._starts[j - 1] == start:
                    weight = weight + weights[j - 1]
                carried = multiply_left(weight, self._cores[j])
                gradient[j] += multiply_right(carried, 2 * chain[j])
                weight = left_product(self._cores[j], carried)
        return gradient
