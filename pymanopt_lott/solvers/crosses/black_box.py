"""The user's function, which is asked for each entry at most once."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pymanopt_lott.base.ending import Stop, StopReason, by_the_user
from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.base.validation import as_numbers, field_of
from pymanopt_lott.base.watch import Watch
from pymanopt_lott.tensor.indices import index_dtype
from pymanopt_lott.tensor.ranks import Shape

_LARGEST_BATCH = 2**15


class BlackBox:
    """Checks and remembers the function's values.

    Attributes:
        size: The number of entries of the tensor.
        dtype: The type in which indices are held.
    """

    def __init__(
        self, function: Callable[..., Any], shape: Shape, limit: int, watch: Watch
    ) -> None:
        self._function = function
        self._watch = watch
        self._values: dict[bytes, complex] = {}
        self._field: type = float
        self.shape = shape
        self.limit = limit
        self.size = math.prod(shape)
        self.dtype = index_dtype(shape)

    @property
    def count(self) -> int:
        """The number of entries that have been asked for."""
        return len(self._values)

    def __call__(self, indices: IntArray) -> Array:
        """The values at the indices along the last axis."""
        return self._values_of(self._keys(indices)).reshape(indices.shape[:-1])

    def fresh(self, indices: IntArray) -> tuple[IntArray, Array]:
        """Those of the rows that have never been asked for, and their values."""
        keys = [key for key in dict.fromkeys(self._keys(indices)) if key not in self._values]
        return self._indices(keys), self._values_of(keys)

    def _values_of(self, keys: list[bytes]) -> Array:
        new = [key for key in dict.fromkeys(keys) if key not in self._values]
        if self.count + len(new) > self.limit:
            raise Stop(StopReason.MAX_EVALUATIONS)
        for start in range(0, len(new), _LARGEST_BATCH):
            self._watch.check_time()
            batch = new[start : start + _LARGEST_BATCH]
            values = self._ask(self._indices(batch))
            self._field = field_of([values, np.empty(0, self._field)])
            self._values.update(zip(batch, values.tolist(), strict=True))
        return np.fromiter(map(self._values.__getitem__, keys), self._field, len(keys))

    def _ask(self, indices: IntArray) -> Array:
        answer = by_the_user(self._function, indices.astype(np.int64))
        values = as_numbers(answer, "The function's answer")
        if values.shape != (len(indices),):
            raise ValueError(
                f"The function returned shape {values.shape} for indices of shape {indices.shape}, "
                f"which begin with {indices[0].tolist()}: it must return shape ({len(indices)},), "
                "one value for each row."
            )
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            raise ValueError(
                f"The function returned {values[row]} for the indices {indices[row].tolist()}: "
                "each value must be finite."
            )
        return values

    def _keys(self, indices: IntArray) -> list[bytes]:
        rows = np.ascontiguousarray(indices, self.dtype)
        keys: list[bytes] = rows.view(f"V{len(self.shape) * self.dtype.itemsize}").ravel().tolist()
        return keys

    def _indices(self, keys: list[bytes]) -> IntArray:
        return np.frombuffer(b"".join(keys), self.dtype).reshape(-1, len(self.shape))
