"""All cores of a train in one flat array, and likewise a square matrix for each bond.

Then a sum of two trains' cores is one NumPy operation, and a product at every core is one compiled
call. A train of ``d`` cores has ``d + 1`` bonds here: core ``k`` lies between bonds ``k`` and
``k + 1``, and the two end bonds have rank 1.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise, starmap
from typing import Any, Self

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.kernels.factorizations import real_dot, scratch_length
from pymanopt_lott.kernels.jit import entry_point
from pymanopt_lott.kernels.products import link_products

Shapes = tuple[tuple[int, ...], ...]

_SCRATCH_ROWS = 7
_MOST_ENTRIES = 2**30  # In a core. BLAS and LAPACK count in 32 bits.


class Packing:
    """Where each core and each bond's matrix lies. Get one from `packing_of`.

    A table of *places* has a row for each matrix: its start, its rows and its columns.

    Attributes:
        spans: For each core, its slice of the flat array and its shape.
        lefts: The places of the cores' left unfoldings.
        rights: Those of their right unfoldings.
        bonds: Those of the bonds' matrices.
        before: The places of the bond before each core.
        after: Those of the bond after it.
    """

    def __init__(self, shapes: Shapes) -> None:
        link_products()  # Done here, since every kernel that multiplies needs a packing first.
        self.shapes = shapes
        self.shape_list = list(shapes)
        left, size, right = np.array(shapes, np.int64).T
        self.ranks: IntArray = np.append(left, right[-1])
        entries = left * size * right
        if entries.max() > _MOST_ENTRIES:
            raise ValueError(
                f"A core has {entries.max():,} entries, and the limit is {_MOST_ENTRIES:,}: "
                "lower the rank, or split long modes into several."
            )
        self.starts = [0, *accumulate(entries.tolist())]
        self.spans = list(zip(starmap(slice, pairwise(self.starts)), shapes, strict=True))
        self.bond_starts = [0, *accumulate((self.ranks**2).tolist())]
        self.lefts = np.column_stack([self.starts[:-1], left * size, right])
        self.rights = np.column_stack([self.starts[:-1], left, size * right])
        self.bonds = np.column_stack([self.bond_starts[:-1], self.ranks, self.ranks])
        self.before = self.bonds[:-1]
        self.after = self.bonds[1:]
        self.places = self.lefts, self.rights, self.bonds
        self.largest_rank = int(self.ranks.max())
        self._scratch_length = scratch_length(int(entries.max()), self.largest_rank)

    def scratch(self, dtype: Any, count: int = 1) -> Array:
        """Room for compiled code: each row holds ``count`` of any core or matrix."""
        return np.empty((_SCRATCH_ROWS, count * self._scratch_length), dtype)

    @cached_property
    def identity(self) -> Array:
        """The identity on each bond."""
        return np.concatenate([np.eye(rank) for rank in self.ranks], axis=None)

    @cached_property
    def row_ends(self) -> tuple[IntArray, IntArray]:
        """Among the rows of all bonds, the first and the last of each bond."""
        stops = np.cumsum(self.ranks)
        return stops - self.ranks, stops - 1

    @cached_property
    def row_lengths(self) -> IntArray:
        """The length of each row of each bond's matrix."""
        return np.repeat(self.ranks, self.ranks)

    @cached_property
    def transposition(self) -> IntArray:
        """For each entry of the bonds' matrices, the position of its mirror image."""
        positions = [start + np.arange(n * n).reshape(n, n).T for start, n, _ in self.bonds]
        return np.concatenate(positions, axis=None)


@lru_cache(maxsize=32)
def packing_of(shapes: Shapes) -> Packing:
    """The packing of cores whose ranks chain up."""
    return Packing(shapes)


class _Packed(Sequence[Array]):
    """A sequence of views of one flat array, with the arithmetic of a vector."""

    __array_ufunc__ = None  # NumPy scalars then defer to our operators.
    __slots__ = "_views", "flat", "packing"

    def __init__(self, flat: Array, packing: Packing) -> None:
        self.flat = flat
        self.packing = packing
        self._views: list[Array] | None = None

    def like(self, flat: Array) -> Self:
        """Another flat array with the same packing."""
        return type(self)(flat, self.packing)

    def copy(self) -> Self:
        """The same numbers in new memory."""
        return type(self)(self.flat.copy(), self.packing)

    def __add__(self, other: Self) -> Self:
        return type(self)(self.flat + other.flat, self.packing)

    def __sub__(self, other: Self) -> Self:
        return type(self)(self.flat - other.flat, self.packing)

    def __mul__(self, factor: float | Array) -> Self:
        return type(self)(self.flat * factor, self.packing)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float | Array) -> Self:
        return type(self)(self.flat / divisor, self.packing)

    def __neg__(self) -> Self:
        return type(self)(-self.flat, self.packing)

    def dot(self, other: Self) -> float:
        """The plain real inner product."""
        product: float = _dot(self.flat, other.flat)
        return product

    def __len__(self) -> int:
        return len(self._arrays())

    def __iter__(self) -> Iterator[Array]:
        return iter(self._arrays())

    def __getitem__(self, index: Any) -> Any:
        return self._arrays()[index]

    def _arrays(self) -> list[Array]:
        if self._views is None:
            self._views = self._split()
        return self._views

    def _split(self) -> list[Array]:
        raise NotImplementedError


class PackedCores(_Packed):
    """Cores, or changes of cores."""

    def is_untouched(self) -> bool:
        """Whether no view was ever handed out, through which a caller could edit them."""
        return self._views is None

    def has_its_shapes(self) -> bool:
        """Whether no caller has reshaped a view in place."""
        views = self._views
        return views is None or [view.shape for view in views] == self.packing.shape_list

    def _split(self) -> list[Array]:
        return [self.flat[span].reshape(shape) for span, shape in self.packing.spans]


class BondMatrices(_Packed):
    """A square matrix for each bond."""

    @classmethod
    def zeros(cls, cores: PackedCores) -> Self:
        """Zero matrices for the bonds of these cores, with their dtype."""
        return cls(np.zeros(cores.packing.bond_starts[-1], cores.flat.dtype), cores.packing)

    def adjoint(self) -> Self:
        """``Aᴴ`` for each matrix."""
        return self.like(self.flat.take(self.packing.transposition).conj())

    def clear_ends(self) -> Self:
        """Set the two end bonds to zero, in place."""
        self.flat[0] = self.flat[-1] = 0
        return self

    def _split(self) -> list[Array]:
        places = self.packing.bonds.tolist()
        return [self.flat[start : start + n * n].reshape(n, n) for start, n, _ in places]


def pack(cores: Cores, packing: Packing | None = None) -> PackedCores:
    """Checked cores of one field as packed ones, with no copy if they are so already."""
    if type(cores) is PackedCores:
        return cores
    packing = packing or packing_of(tuple(core.shape for core in cores))
    return PackedCores(np.concatenate(list(cores), axis=None), packing)


def with_places(matrices: Sequence[Array]) -> tuple[Array, IntArray]:
    """Any matrices in one flat array, and their places in it."""
    starts = np.cumsum([0, *(matrix.size for matrix in matrices[:-1])])
    places = np.column_stack([starts, [matrix.shape for matrix in matrices]])
    return np.concatenate(list(matrices), axis=None), places


@entry_point
def _dot(a: Array, b: Array) -> float:
    """A dot product that, unlike NumPy's, does not wake the threads of NumPy's own BLAS."""
    return float(real_dot(a, b))
