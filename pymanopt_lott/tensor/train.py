"""The `TensorTrain` class."""

import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import (
    as_cores,
    as_finite_array,
    as_non_negative,
    as_number,
    check_core_shapes,
    in_one_field,
)
from pymanopt_lott.tensor import algebra, lazy, rounding, selection, storage, sweeps
from pymanopt_lott.tensor.indices import as_indices
from pymanopt_lott.tensor.packed import PackedCores
from pymanopt_lott.tensor.ranks import (
    RankLike,
    Ranks,
    Shape,
    as_ranks,
    as_shape,
    ranks_of,
    shape_of,
)

_NOT_AN_ARRAY = (
    "A TensorTrain is not a NumPy array: to_dense() gives the full array, and list(train) the "
    "cores."
)


class CoreSequence(Sequence[Array]):
    """What tensor trains and tangent vectors share: a fixed number of cores in one field."""

    __array_ufunc__ = None  # NumPy scalars then defer to our operators.
    _cores: Cores  # A list, or the `PackedCores` that a manifold made.

    def __copy__(self) -> Self:
        return adopt(type(self), [core.copy() for core in self._cores])

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cores": list(self._cores)}

    def _checked(self) -> list[Array]:
        """The cores, of which a caller may have reshaped one in place."""
        check_core_shapes([core.shape for core in self._cores], "cores")
        return list(self._cores)

    def __len__(self) -> int:
        return len(self._cores)

    def __iter__(self) -> Iterator[Array]:
        return iter(self._cores)

    @overload
    def __getitem__(self, index: int) -> Array: ...
    @overload
    def __getitem__(self, index: slice) -> list[Array]: ...
    def __getitem__(self, index: int | slice) -> Array | list[Array]:
        if isinstance(index, tuple):
            raise TypeError("Brackets select one core here, or a slice of the list of cores.")
        return list(self._cores)[index] if isinstance(index, slice) else self._cores[index]

    def __setitem__(self, index: int, core: ArrayLike) -> None:
        replacement, shape = (
            as_finite_array(core, "core"),
            CoreSequence.__getitem__(self, index).shape,
        )
        if replacement.shape != shape:
            raise ValueError(f"core has shape {replacement.shape}: core {index} needs {shape}.")
        cores = list(self._cores)
        cores[index] = replacement
        self._cores = in_one_field(cores)

    @property
    def dtype(self) -> np.dtype[Any]:
        """That of every core: float64 or complex128."""
        return self._cores[0].dtype

    def __repr__(self) -> str:
        field = ", dtype=complex" * (self.dtype.kind == "c")
        return f"{type(self).__name__}(shape={shape_of(self)}, rank={ranks_of(self)}{field})"


CoreSequenceT = TypeVar("CoreSequenceT", bound=CoreSequence)


def adopt(kind: type[CoreSequenceT], cores: Iterable[Array]) -> CoreSequenceT:
    """Wrap cores that this package just made, with no check and no copy."""
    instance = object.__new__(kind)
    instance._cores = cores if type(cores) is PackedCores else list(cores)
    return instance


class TensorTrain(CoreSequence):
    """A tensor whose entry ``(i, j, ...)`` is ``cores[0][:, i] @ cores[1][:, j] @ ...``.

    It is a sequence of its cores. Core ``k`` has shape ``(rank[k], shape[k], rank[k + 1])``,
    as in teneva, TensorLy and tntorch.

    Trains and numbers combine entry by entry, with ``+``, ``-`` and ``*``, and a train divides by a
    number. Results are exact, so ranks add in a sum and multiply in a product: `round` them next.
    With two or more indices, as in ``train[i, :, j:k]``, brackets select from the tensor as from an
    array. With one, ``train[k]`` is a core.

    Args:
        cores: Two or more arrays, with boundary ranks of 1. They are copied, and if any is
            complex, all become so.
    """

    def __init__(self, cores: Iterable[ArrayLike]) -> None:
        self._cores = as_cores(cores)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        # NumPy would stack cores of equal shape, and take their mean for that of the tensor.
        if dtype is None or np.dtype(dtype) != object:
            raise TypeError(_NOT_AN_ARRAY)
        return np.array(list(self._cores), object)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:  # type: ignore[override]
        # A NumPy number on the left of an operator comes here.
        reflected = {np.add: self.__add__, np.subtract: self.__rsub__, np.multiply: self.__mul__}
        is_operator = ufunc in reflected and method == "__call__" and not options
        if is_operator and as_number(inputs[0], "The number") is not None:
            return reflected[ufunc](inputs[0])
        raise TypeError(_NOT_AN_ARRAY)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple):
            return self._of_factors(selection.indexed(self._checked(), index))
        return super().__getitem__(index)

    def __add__(self, other: "TensorTrain | complex") -> Self:
        if isinstance(other, TensorTrain):
            pair = self._checked(), self._alike(other)
        elif (number := as_number(other, "The number")) is None:
            return NotImplemented
        elif number == 0:  # Python's sum starts from it.
            return self * (1 + number)
        else:
            ones = [np.ones((1, size, 1)) for size in self.shape]
            pair = self._checked(), in_one_field(algebra.scale(ones, number))
        algebra.require_room(*pair, operator.add, "The sum")
        return adopt(type(self), algebra.add(*pair))

    def __mul__(self, other: "TensorTrain | complex") -> Self:
        if isinstance(other, TensorTrain):
            pair = self._checked(), self._alike(other)
            algebra.require_room(*pair, operator.mul, "The product")
            return adopt(type(self), algebra.entrywise_product(*pair))
        if (number := as_number(other, "The factor")) is None:
            return NotImplemented
        return type(self)(algebra.scale(self._checked(), number))

    def __sub__(self, other: "TensorTrain | complex") -> Self:
        if isinstance(other, TensorTrain):
            return self + -other
        number = as_number(other, "The number")
        return NotImplemented if number is None else self + -number

    def __rsub__(self, other: complex) -> Self:
        return (-self).__add__(other)

    def __neg__(self) -> Self:
        return self * -1

    def __truediv__(self, divisor: complex) -> Self:
        if (number := as_number(divisor, "The divisor")) is None:
            return NotImplemented
        if number == 0:
            raise ZeroDivisionError("A train cannot be divided by zero.")
        *others, last = self._checked()
        return type(self)([*others, last / number])

    __radd__ = __add__
    __rmul__ = __mul__

    @classmethod
    def from_dense(
        cls, array: ArrayLike, rank: RankLike | None = None, *, tolerance: float | None = None
    ) -> Self:
        """Decompose a full array by the TT-SVD. The arguments are those of `round`."""
        dense = as_finite_array(array, "array")
        return adopt(
            cls, rounding.decompose(dense, *_limits(as_shape(dense.shape), rank, tolerance))
        )

    @classmethod
    def load(cls, path: storage.PathLike) -> Self:
        """Read a file that `save` wrote, in this release or an earlier one.

        Raises:
            ValueError: If the file is damaged, foreign, or from a newer format version.
        """
        return adopt(cls, storage.load_cores(path))

    def save(self, path: storage.PathLike) -> None:
        """Write the cores to exactly ``path``, as an ``.npz`` archive with no pickle.

        If the write fails, an earlier file of that name stays intact.
        """
        storage.save_cores(self._checked(), path)

    @property
    def shape(self) -> Shape:
        """The ``d`` mode sizes."""
        return shape_of(self._checked())

    @property
    def rank(self) -> Ranks:
        """All ``d + 1`` bond sizes, with the 1 at each end."""
        return ranks_of(self._checked())

    def at(self, indices: ArrayLike) -> Array:
        """The entries at ``indices``, an integer array of shape ``(m, d)`` counted from 0.

        For a Dask array of indices, the result is a lazy Dask array.
        """
        if lazy.is_lazy_table(indices):
            return cast(Array, lazy.entries(as_cores(self), indices))
        cores = self._checked()
        return algebra.entries(cores, as_indices(indices, shape_of(cores)))

    def to_dense(self) -> Array:
        """The full array.

        Raises:
            MemoryError: At once, if it is larger than this machine's memory.
        """
        floats = math.prod(self.shape) * self.dtype.itemsize // 8
        require_memory(floats, "The full array", "Read entries with .at(indices).")
        return algebra.to_dense(self._checked())

    def sum(self, modes: int | Iterable[int] | None = None, **of_numpy: Any) -> Any:
        """The sum over some modes, by default all.

        It is a train if two or more modes are left, a NumPy array if one is, and else a number.
        """
        if of_numpy:  # numpy.sum calls this method, with axis and out.
            raise TypeError(f"{_NOT_AN_ARRAY} train.sum(modes) sums its entries.")
        return self._of_factors(selection.summed(self._checked(), modes))

    def norm(self) -> float:
        """The Frobenius norm."""
        return sweeps.norm(self._checked())

    def distance(self, other: Iterable[ArrayLike]) -> float:
        """The Frobenius norm of the difference from another train, accurate to rounding."""
        cores = as_cores(other, "other")
        if shape_of(cores) != self.shape:
            raise ValueError(f"other has shape {shape_of(cores)}: it needs shape {self.shape}.")
        return sweeps.norm(algebra.add(self._checked(), algebra.scale(cores, -1.0)))

    def singular_values(self) -> list[Array]:
        """The singular values of each of the ``d - 1`` unfoldings, in descending order."""
        return rounding.singular_values(self._checked())

    def round(self, rank: RankLike | None = None, *, tolerance: float | None = None) -> Self:
        """A left-orthogonal train of lower rank, by the TT-SVD.

        With neither argument, only singular values at the level of rounding are dropped.

        Args:
            rank: The largest rank to keep: one int, the inner ranks, or all ``d + 1``.
            tolerance: The relative Frobenius error that may be spent on lower ranks.
                Where ``rank`` is the tighter limit, the error is larger.
        """
        return adopt(
            type(self), rounding.round_cores(self._checked(), *_limits(self.shape, rank, tolerance))
        )

    def _alike(self, other: "TensorTrain") -> list[Array]:
        if other.shape != self.shape:
            raise ValueError(
                f"The trains have shapes {self.shape} and {other.shape}: they must agree."
            )
        return list(other)

    def _of_factors(self, factors: list[Array]) -> Any:
        first, *others = cores = selection.absorb_matrices(factors)
        if others:
            return adopt(type(self), cores)
        return first[0, :, 0] if first.ndim == 3 else first[0, 0]


def _limits(shape: Shape, rank: Any, tolerance: Any) -> tuple[Ranks | None, float | None]:
    if rank is None and tolerance is None:
        return None, rounding.NUMERICALLY_ZERO
    return (
        None if rank is None else as_ranks(rank, shape),
        None if tolerance is None else as_non_negative(tolerance, "tolerance"),
    )
