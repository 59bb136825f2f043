"""The `Samples` class."""

from collections.abc import Sequence
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.data.declared import Reading, read_holes
from pymanopt_lott.data.rows import Rows, as_rows, known_entries, require_modes, require_samples
from pymanopt_lott.data.source import LocalSource
from pymanopt_lott.tensor.indices import index_dtype
from pymanopt_lott.tensor.ranks import as_shape


class Samples(LocalSource):
    """The known entries of a tensor (an array), as a list of indices and values.

    Pass it to `complete` in place of an array if the full array would be too large to hold, if
    entries were measured more than once, or if the measurements have weights. An index may occur
    more than once, and each occurrence counts as a separate measurement. The arguments are checked
    and copied, so later changes to them have no effect. ``len(samples)`` is the number of samples.

    Args:
        indices: Whole numbers of shape ``(m, d)``, counted from 0: one row for each of the ``m``
            samples, and one column for each of the ``d`` modes (dimensions) of the tensor. The
            tuple that ``numpy.nonzero`` returns is accepted too.
        values: The ``m`` finite values, real or complex.
        shape: The shape of the whole tensor, which needs at least two modes.
        weights: For each sample, a factor of zero or more on its squared residual, such as the
            inverse variance of the measurement. Fits ignore a sample of weight zero. By default,
            all samples count equally.

    Raises:
        ValueError: If there are no samples, the lengths differ, an index lies outside ``shape``,
            a value or weight is not finite, a weight is negative, or all weights are zero.

    Example:
        >>> import pymanopt_lott as lott
        >>> indices = [[0, 0, 1], [2, 1, 0], [3, 4, 5]]
        >>> samples = lott.Samples(indices, [1.5, -2.0, 0.25], shape=(4, 5, 6))
        >>> samples
        Samples(3 entries of shape (4, 5, 6))
        >>> samples.values.tolist()
        [1.5, -2.0, 0.25]
    """

    def __init__(
        self,
        indices: ArrayLike,
        values: ArrayLike,
        shape: Sequence[int],
        *,
        weights: ArrayLike | None = None,
    ) -> None:
        rows = as_rows(indices, values, weights, as_shape(shape))
        require_samples(len(rows.values), rows.weights is None or bool(rows.weights.any()))
        self._indices, self._values, self._weights, self._shape = rows

    @classmethod
    def from_array(cls, array: ArrayLike, *, observed: ArrayLike | None = None) -> Self:
        """Collect the known entries of an array that has holes.

        Args:
            array: An array of numbers with at least two dimensions. Its holes are the entries that
                are NaN, None or masked, or that an attribute such as ``_FillValue`` declares
                missing.
            observed: A boolean array of the same shape, true at the entries to use. None of those
                may be a hole, and all the others are left out. By default, every entry that is not
                a hole is used.

        Returns:
            The samples, in row-major (C) order and without weights.

        Raises:
            ValueError: If there is no entry to use, one of them is infinite, or ``observed`` marks
                a hole or has the wrong shape.

        Example:
            >>> import numpy as np, pymanopt_lott as lott
            >>> samples = lott.Samples.from_array([[1.0, np.nan, 3.0], [np.nan, 5.0, np.nan]])
            >>> samples.indices.tolist()
            [[0, 0], [0, 2], [1, 1]]
            >>> samples.values.tolist()
            [1.0, 3.0, 5.0]
        """
        return samples_of(read_holes(array, "array"), "array", observed, cls)

    @property
    def is_complex(self) -> bool:
        """Whether the values are complex."""
        return self._values.dtype.kind == "c"

    @property
    def indices(self) -> IntArray:
        """The indices of the samples in the order given, as a new ``(m, d)`` array of int64."""
        return self._indices.astype(np.int64, order="C")

    @property
    def values(self) -> Array:
        """The values of the samples, as a read-only array of shape ``(m,)``."""
        return _read_only(self._values)

    @property
    def weights(self) -> Array | None:
        """The weights as a read-only array of shape ``(m,)``, or None if none were given."""
        return None if self._weights is None else _read_only(self._weights)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        weighted = "" if self._weights is None else " weighted"
        return f"Samples({len(self):,}{weighted} entries of shape {self._shape})"

    def all_rows(self) -> Rows:
        """The rows of positive weight."""
        return Rows(self._indices, self._values, self._weights, self._shape).weighty()


S = TypeVar("S", bound=Samples)


def samples_of(reading: Reading, name: str, observed: Any, kind: type[S]) -> S:
    """The known entries of the argument with this name, as `Samples` or a subclass."""
    array = reading.accepted(name)
    require_modes(array.shape, name)
    indices, values = known_entries(array, observed, index_dtype(array.shape))
    return kind(indices, values, array.shape).noting(reading.changes)


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
