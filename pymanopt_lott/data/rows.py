"""Checked samples in this process. All work on a `Source` is done on such rows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.base.validation import as_finite_array, as_real_array, first_position
from pymanopt_lott.data.declared import READ_AS_UNSIGNED, read_holes
from pymanopt_lott.tensor.indices import as_indices
from pymanopt_lott.tensor.ranks import Shape

# Where weights cannot be used, a sample below this share of their mean is left out.
FAINT_WEIGHT = 0.01


@saved_as("rows")
class Rows(NamedTuple):
    """An index, a value and perhaps a weight for each sample. There may be none."""

    indices: IntArray
    values: Array
    weights: Array | None
    shape: Shape

    def where(self, keep: NDArray[np.bool_]) -> "Rows":
        """The rows that are marked."""
        return self.take(np.flatnonzero(keep))

    def take(self, numbers: IntArray) -> "Rows":
        """The rows with these numbers."""
        weights = None if self.weights is None else self.weights[numbers]
        indices = self.indices.T.take(numbers, axis=1).T  # Each mode's column stays contiguous.
        return Rows(indices, self.values[numbers], weights, self.shape)

    def in_order(self) -> "Rows":
        """The rows sorted by index, so that their order does not depend on the shards."""
        return self.take(np.lexsort(self.indices.T[::-1]))

    def weighty(self) -> "Rows":
        """The rows whose weight is not zero."""
        return self if self.weights is None or self.weights.all() else self.where(self.weights > 0)

    def trusted(self, share: float) -> "Rows":
        """The rows whose weight exceeds this share of the mean one."""
        weights = self.weights
        return self if weights is None else self.where(weights > share * weights.mean())

    def weighed(self, residuals: Array) -> Array:
        """Residuals of these rows, times the roots of their weights relative to the mean."""
        weights = self.weights
        return residuals if weights is None else residuals * np.sqrt(weights / weights.mean())


def as_rows(indices: Any, values: Any, weights: Any, shape: Shape) -> Rows:
    """Checked copies of a user's columns."""
    indices = as_indices(indices, shape)
    values = as_column(values, "values", len(indices), allows_complex=True)
    if weights is not None:
        weights = as_column(weights, "weights", len(indices))
        if (weights < 0).any():
            (row,) = first_position(weights < 0)
            raise ValueError(f"weights[{row}] is {weights[row]}: it must not be negative.")
    return Rows(indices, values, weights, shape)


def require_samples(count: int, has_weight: bool = True) -> None:
    """Raise an error if there are no samples, or if all their weights are zero."""
    if not count:
        raise ValueError("There are no samples: at least one entry must be observed.")
    if not has_weight:
        raise ValueError("weights is zero everywhere: at least one must be positive.")


def require_modes(shape: Shape, name: str) -> None:
    """Refuse an array of fewer than two modes."""
    if len(shape) < 2:
        hint = " Give one long series a second dimension of size 1." if shape else ""
        raise ValueError(f"{name} has shape {shape}: it needs two or more dimensions.{hint}")


def join(parts: Sequence[Rows]) -> Rows:
    """The rows of all the parts."""
    if len(parts) == 1:
        return parts[0]
    indices, values, weights, shapes = zip(*parts, strict=True)
    joined = None if weights[0] is None else np.concatenate(weights)
    return Rows(np.concatenate(indices), np.concatenate(values), joined, shapes[0])


def with_values(parts: Sequence[Rows], values: Array) -> list[Rows]:
    """The parts with other ``values``, which are given in the order of their `join`."""
    ends = np.cumsum([len(part.values) for part in parts])
    pairs = zip(parts, np.split(values, ends[:-1]), strict=True)
    return [part._replace(values=own) for part, own in pairs]


def rows_of(array: Array) -> Rows:
    """The entries of an array that are not NaN."""
    known = ~np.isnan(array)
    return Rows(np.array(np.nonzero(known), np.uint32).T, array[known], None, array.shape)


def put_back(rows: Rows, array: Array) -> Array:
    """Write the samples into a full, C-contiguous array, in place.

    Repeats of an index that disagree give their weighted mean.
    """
    entries = array.reshape(-1)
    flat = np.ravel_multi_index(tuple(rows.indices.T), rows.shape)
    entries[flat] = rows.values
    if (rows.values != entries[flat]).any():
        places, group = np.unique(flat, return_inverse=True)
        entries[places] = _means(group, rows.values.real, rows.weights)
        if np.iscomplexobj(rows.values):
            entries.imag[places] = _means(group, rows.values.imag, rows.weights)
    return array


def known_entries(
    array: Any, observed: Any, dtype: DTypeLike = np.intp
) -> tuple[tuple[IntArray, ...], NDArray[Any]]:
    """The indices, of this ``dtype``, and the values that `Samples.from_array` takes."""
    data = read_holes(array, "array").accepted("array")
    known = ~np.ma.getmaskarray(data)
    data = np.asarray(data)
    known &= ~np.isnan(data)
    if observed is not None:
        mask = _as_mask(observed, data.shape)
        if (mask & ~known).any():
            raise ValueError(
                f"array{list(first_position(mask & ~known))} is NaN or masked, "
                "but observed marks it as known."
            )
        known = mask
    known = np.ascontiguousarray(known)
    axes = np.indices(data.shape, dtype, sparse=True)
    indices = tuple(np.broadcast_to(axis, data.shape)[known] for axis in axes)
    values = data[known]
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


def as_column(
    values: Any, name: str, count: int, beside: str = "indices", *, allows_complex: bool = False
) -> Array:
    """A checked copy of one number for each row of another argument."""
    reading = read_holes(values, name)
    column = reading.accepted(name)
    holes = [f"{n:,} values {how}" for how, n in reading.changes.items() if how != READ_AS_UNSIGNED]
    if holes:
        raise ValueError(f"{name} has {holes[0]}: drop those rows, since it may have no holes.")
    column = as_finite_array(column if allows_complex else as_real_array(column, name), name)
    if column.shape != (count,):
        raise ValueError(
            f"{name} has shape {column.shape}: it needs shape ({count},), "
            f"one number for each row of {beside}."
        )
    return column


def _means(group: IntArray, values: Array, weights: Array | None) -> Array:
    """The weighted mean of each group. It cannot overflow, and is exact if the values agree."""

    def largest(numbers: Array) -> Array:
        result = np.full(group.max() + 1, -np.inf)
        np.maximum.at(result, group, numbers)
        return result

    shares = np.ones(len(values)) if weights is None else weights / largest(weights)[group]
    shares /= np.bincount(group, shares)[group]
    means: Array = np.bincount(group, shares * values).clip(-largest(-values), largest(values))
    return means
