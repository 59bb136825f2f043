"""The `Samples` class."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pymanopt_lott.completion.misfit import LocalMisfit, Misfit
from pymanopt_lott.completion.source import SampleSource, Selection, Summary
from pymanopt_lott.kernels.types import Array, IntArray
from pymanopt_lott.tensor.indices import as_indices
from pymanopt_lott.tensor.memory import require_memory
from pymanopt_lott.tensor.ranks import Shape, as_shape
from pymanopt_lott.tensor.train import TensorTrain
from pymanopt_lott.tensor.validation import as_finite_array, as_real_array, first_position

_FLOATS_PER_SLICE = 12  # At least: a padded slice, its gradient, and their positions.


class Samples(SampleSource):
    """Observed entries of a tensor, checked once and copied.

    An index may occur more than once: each occurrence is a measurement of its own.

    Args:
        indices: Whole numbers of shape ``(m, d)``, counted from 0; or the tuple that
            ``numpy.nonzero`` returns.
        values: The ``m`` finite, real values.
        shape: The shape of the whole tensor.
        weights: A factor of zero or more for each squared residual, such as the inverse
            variance of the measurement. A sample of weight zero is ignored.
    """

    def __init__(
        self,
        indices: ArrayLike,
        values: ArrayLike,
        shape: Sequence[int],
        *,
        weights: ArrayLike | None = None,
    ) -> None:
        self._store(indices, values, as_shape(shape), weights)
        if not len(self):
            raise ValueError("There are no samples: at least one entry must be observed.")
        if not self._has_weight():
            raise ValueError("weights is zero everywhere: at least one must be positive.")

    @classmethod
    def from_array(cls, array: ArrayLike, *, observed: ArrayLike | None = None) -> Self:
        """The known entries of an array.

        Args:
            array: Real numbers. Its holes are NaN, or masked in a masked array.
            observed: A boolean array of the same shape, true at the entries to use. What is
                stored elsewhere is never read, and an entry marked here must be known.
        """
        if not isinstance(array, np.ma.MaskedArray):
            array = as_real_array(array, "array")
        if array.ndim < 2:
            raise ValueError(f"array has shape {array.shape}: it needs two or more dimensions.")
        return cls(*known_entries(array, observed), array.shape)

    @property
    def indices(self) -> IntArray:
        """A new int64 array of the indices, of shape ``(m, d)``, in the order given."""
        return self._indices.astype(np.int64, order="C")

    @property
    def values(self) -> Array:
        """The ``m`` values; read-only."""
        return _read_only(self._values)

    @property
    def weights(self) -> Array | None:
        """The ``m`` weights, if any were given; read-only."""
        return None if self._weights is None else _read_only(self._weights)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        weighted = "" if self._weights is None else " weighted"
        return f"Samples({len(self):,}{weighted} entries of shape {self._shape})"

    def _store(self, indices: Any, values: Any, shape: Shape, weights: Any) -> None:
        self._shape = shape
        self._indices = as_indices(indices, shape)
        self._values = self._column(values, "values")
        self._weights = None if weights is None else self._column(weights, "weights")
        if self._weights is not None and (self._weights < 0).any():
            (row,) = first_position(self._weights < 0)
            raise ValueError(f"weights[{row}] is {self._weights[row]}: it must not be negative.")

    def _column(self, values: Any, name: str) -> Array:
        column, count = as_finite_array(values, name), len(self._indices)
        if column.shape != (count,):
            raise ValueError(
                f"{name} has shape {column.shape}: it needs shape ({count},), "
                "one number for each row of indices."
            )
        return column

    def _has_weight(self) -> bool:
        return bool(len(self) if self._weights is None else self._weights.any())

    def _reduce(self, function: Callable[..., Any], combine: Callable[..., Any], *rest: Any) -> Any:
        return combine([function(self, *rest)])

    def _summary(self, selection: Selection) -> Summary:
        return Summary.of(*self._rows(selection))

    def _misfit(self, selection: Selection) -> Misfit:
        floats = _FLOATS_PER_SLICE * sum(self._shape)
        require_memory(floats, "A pass over the samples", "Split long modes into several.")
        return LocalMisfit.build(*self._rows(selection))

    def _fill(self, tensor: TensorTrain) -> Array:
        array = tensor.to_dense()
        indices, values, weights, _ = self._rows(Selection())
        entries, flat = array.reshape(-1), np.ravel_multi_index(tuple(indices.T), self._shape)
        entries[flat] = values
        if (values != entries[flat]).any():  # Repeated measurements that disagree.
            places, group = np.unique(flat, return_inverse=True)
            entries[places] = _means(group, values, weights)
        return array

    def _rows(self, selection: Selection) -> tuple[IntArray, Array, Array | None, Shape]:
        indices, values, weights = self._indices, self._values, self._weights
        keep = None if selection.share == 1 else selection.contains(indices)
        if weights is not None:
            weights = weights / selection.weight_unit
            keep = weights > 0 if keep is None else keep & (weights > 0)
        if keep is not None:
            indices, values = np.compress(keep, indices.T, axis=1).T, values[keep]
            weights = None if weights is None else weights[keep]
        if selection.slice_units is not None:
            mode, units = selection.slice_units
            values = values / units[indices[:, mode]]
        if selection.value_unit != 1:
            values = values / selection.value_unit
        return indices, values, weights, self._shape


def known_entries(array: Any, observed: Any) -> tuple[tuple[IntArray, ...], NDArray[Any]]:
    """The indices and values that `Samples.from_array` takes from an array."""
    masked = isinstance(array, np.ma.MaskedArray)
    data = as_real_array(array.data if masked else array, "array")
    known = ~np.isnan(data)
    if masked:
        known &= ~np.ma.getmaskarray(array)
    if observed is not None:
        mask = _as_mask(observed, data.shape)
        if (mask & ~known).any():
            raise ValueError(
                f"array{list(first_position(mask & ~known))} is NaN or masked, "
                "but observed marks it as known."
            )
        known = mask
    indices, values = np.nonzero(known), data[known]
    if np.isinf(values).any():
        (row,) = first_position(np.isinf(values))
        raise ValueError(
            f"array{[int(index[row]) for index in indices]} is {values[row]}: "
            "an entry must be finite, or NaN for a hole."
        )
    return indices, values


def _as_mask(observed: Any, shape: Shape) -> NDArray[np.bool_]:
    mask = as_real_array(observed, "observed")
    if mask.shape != shape:
        raise ValueError(f"observed has shape {mask.shape}: it needs the array's shape {shape}.")
    if mask.dtype != bool and not ((mask == 0) | (mask == 1)).all():
        raise ValueError("observed must hold only true and false. For weights, use Samples.")
    return mask.astype(bool, copy=False)


def _means(group: IntArray, values: Array, weights: Array | None) -> Array:
    """The weighted mean of each group, at any scale, and exact where its values agree."""

    def largest(numbers: Array) -> Array:
        result = np.full(group.max() + 1, -np.inf)
        np.maximum.at(result, group, numbers)
        return result

    shares = np.ones(len(values)) if weights is None else weights / largest(weights)[group]
    shares /= np.bincount(group, shares)[group]
    means: Array = np.bincount(group, shares * values).clip(-largest(-values), largest(values))
    return means


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
