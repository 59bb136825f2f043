"""The family of metrics, ``g(ξ, η) = Σ_k Re <L(ξ_k) G_k, L(η_k)>``.

``G_k`` is the Gram matrix of the ``a`` cores that follow core ``k``, where ``a`` is
that bond's entry in the metric tuple. It is the identity where ``a = 0``, and for the
last core. Under the full metric, its eigenvalues are the squared singular values of
unfolding ``k``.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.base.validation import as_integer, describe
from pymanopt_lott.tensor.batched import (
    adjoint_matmul,
    carry_leftward,
    carry_rightward,
    hermitian_eigen,
    multiply_left,
    multiply_right,
    right_product,
)
from pymanopt_lott.tensor.packed import BondMatrices, PackedCores, Packing
from pymanopt_lott.tensor.ranks import MAX_ORDER

Metric: TypeAlias = tuple[int, ...]

_EIGENVALUE_FLOOR = 1e-15  # Below this share of the largest, they are rounding noise.
_SMALLEST_EIGENVALUE = 1e-307  # Its inverse is still finite.


def metrics(order: int) -> Iterator[Metric]:
    """Iterate over every metric that `LeftOrthogonalTTQuotient` offers for so many modes.

    A metric is a tuple with an integer for each of the ``order - 1`` bonds. The change of the core
    before a bond is weighted by the Gram matrix of that many cores after it. Hu, Chen, Sun and
    Zhang write the tuple as ``(a_2, ..., a_d)``.

    There are ``order!`` tuples. They come lazily and in lexicographic order, as in that paper. The
    first, all zeros, is the ``"euclidean"`` metric, and the last is the ``"full"`` one.

    Example:
        >>> from pymanopt_lott import metrics
        >>> list(metrics(3))
        [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0), (2, 1)]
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
    """A Gram matrix for each bond, made safely invertible by a floor under its eigenvalues.

    The floor acts only where a matrix is singular to rounding, as when a rank is overestimated.
    The attributes all describe the same, floored, matrices.

    Attributes:
        matrix: ``G``.
        values: Its ascending eigenvalues, for one bond after another.
        rows: ``Uᴴ``, where ``G = U diag(values) Uᴴ``.
    """

    def __init__(self, matrix: BondMatrices) -> None:
        self.matrix = matrix
        packing = matrix.packing
        self.values, self.rows = hermitian_eigen(matrix)
        smallest, largest = (self.values[ends] for ends in packing.row_ends)
        floors = np.maximum(_EIGENVALUE_FLOOR * largest, _SMALLEST_EIGENVALUE)
        is_floored = smallest < floors
        if is_floored.any():
            floors[largest < floors] = 1.0  # The zero matrix has no scale of its own.
            self.values = np.maximum(self.values, floors.repeat(packing.ranks))
            changed = is_floored.repeat(packing.ranks**2)
            self.matrix = matrix.like(
                np.where(changed, self.function(self.values).flat, matrix.flat)
            )

    def function(self, values: Array) -> BondMatrices:
        """The matrices with the same eigenvectors and these eigenvalues."""
        return adjoint_matmul(self.rows, self.rows * values.repeat(self.rows.packing.row_lengths))

    @cached_property
    def inverse(self) -> BondMatrices:
        """``G⁻¹``."""
        return self.function(1.0 / self.values)


class _Chain(NamedTuple):
    """The cores between some bonds and the later bond at which their recursion starts.

    Attributes:
        packing: The packing of the chain's cores alone.
        cores: Where the chain lies in the flat array of all cores.
        bonds: Where it lies in the flat array of all bonds' matrices.
        start: The recursion's sources: the identity on the last bond, and zero on the others.
        owned: For each entry of ``start``, whether this chain gives that bond its Gram matrix.
    """

    packing: Packing
    cores: slice
    bonds: slice
    start: Array
    owned: Mask


@lru_cache(maxsize=32)
def _chains(packing: Packing, metric: Metric) -> list[_Chain]:
    starts = np.array([0, *(bond + reach for bond, reach in enumerate(metric, 1)), 0])
    chains = []
    for start in sorted(set(starts[1:-1][np.array(metric) > 0].tolist())):
        first = int(np.argmax(starts == start))
        part = Packing(packing.shapes[first:start])
        cores = slice(packing.starts[first], packing.starts[start])
        bonds = slice(packing.bond_starts[first], packing.bond_starts[start + 1])
        identity = part.identity * (np.arange(part.bond_starts[-1]) >= part.bond_starts[-2])
        owned = (starts[first : start + 1] == start).repeat(part.ranks**2)
        chains.append(_Chain(part, cores, bonds, identity, owned))
    return chains


class GramChains:
    """The Gram matrices of a metric at some cores, and their derivatives.

    ``G_k`` comes from the recursion ``C_{j-1} = R(X_j C_j) R(X_j)ᴴ``, started with the
    identity at core ``k + a``. Bonds that start at the same core share one *chain*, so
    the full metric costs a single sweep.

    Attributes:
        matrices: ``G_k`` on the bond after core ``k``, and 1 on the two end bonds.
    """

    def __init__(self, cores: PackedCores, metric: Metric) -> None:
        self._cores = cores
        packing = cores.packing
        dtype = cores.flat.dtype
        self.matrices = BondMatrices(packing.identity.astype(dtype), packing)
        self._chains: list[tuple[_Chain, PackedCores, BondMatrices]] = []
        for chain in _chains(packing, metric):
            part = PackedCores(cores.flat[chain.cores], chain.packing)
            sums = carry_leftward(part, BondMatrices(np.asarray(chain.start, dtype), chain.packing))
            np.copyto(self.matrices.flat[chain.bonds], sums.flat, where=chain.owned)
            self._chains.append((chain, part, sums))

    def derivative(self, direction: PackedCores) -> BondMatrices:
        """``G_k'[v]``: the rate of change of each ``G_k`` as the cores move along ``v``."""
        rates = BondMatrices.zeros(direction)
        for chain, part, sums in self._chains:
            change = part.like(direction.flat[chain.cores])
            mixed = right_product(multiply_right(change, sums), part)
            carried = carry_leftward(part, mixed + mixed.adjoint())
            np.copyto(rates.flat[chain.bonds], carried.flat, where=chain.owned)
        return rates

    def pull_back(self, weights: BondMatrices) -> PackedCores:
        """The plain gradient of ``Σ_k <G_k, weights[k]>``, for Hermitian weights."""
        gradient = np.zeros_like(self._cores.flat)
        for chain, part, sums in self._chains:
            carried = carry_rightward(part, sums.like(2 * weights.flat[chain.bonds] * chain.owned))
            gradient[chain.cores] += multiply_right(multiply_left(carried, part), sums).flat
        return self._cores.like(gradient)
