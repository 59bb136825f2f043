"""The base class of tensor trains and tangent vectors."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import as_finite_array, check_core_shapes, in_one_field
from pymanopt_lott.tensor.packed import PackedCores
from pymanopt_lott.tensor.ranks import ranks_of, shape_of


class CoreSequence(Sequence[Array]):
    """What tensor trains and tangent vectors share: a fixed number of cores in one field."""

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
        replacement = as_finite_array(core, "core")
        shape = CoreSequence.__getitem__(self, index).shape
        if replacement.shape != shape:
            raise ValueError(f"core has shape {replacement.shape}: core {index} needs {shape}.")
        cores = list(self._cores)
        cores[index] = replacement
        self._cores = in_one_field(cores)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The data type of every core, which is float64 or complex128."""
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
