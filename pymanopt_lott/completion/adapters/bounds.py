"""``bounds=``, as two numbers or two arrays that broadcast to the data."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pymanopt_lott.base.nested import unwrap
from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.validation import as_real_array, describe
from pymanopt_lott.completion.adapters.kinds import Columns
from pymanopt_lott.completion.adapters.masks import broadcastable, has_labels
from pymanopt_lott.completion.adapters.storage import Storage
from pymanopt_lott.completion.adapters.template import Labels
from pymanopt_lott.completion.encoding.bounds import Bounds
from pymanopt_lott.tensor.ranks import Shape


def as_bounds(bounds: Any, shape: Shape, labels: Labels | None, columns: Columns) -> Bounds:
    """A pair of numbers stays one. Every other form becomes a pair of arrays."""
    if bounds is None:
        return Bounds()
    if not isinstance(bounds, Mapping):
        pair = _as_pair(bounds, "bounds", shape, labels, columns.storages[0])
        texts = [n for n, x in zip(*columns[1:], strict=True) if x.labels is not None]
        if texts:
            raise ValueError(
                f"bounds cannot hold the categories of {texts[0] or 'data'!r}: map each variable "
                "of numbers to its own (low, high)."
            )
        return pair
    columns.check(bounds, "bounds")
    mode = columns.mode
    if mode is not None:
        shape = shape[:mode] + shape[mode + 1 :]
        labels = labels and dict(each for k, each in enumerate(labels.items()) if k != mode)
    pairs = [
        _as_pair(bounds.get(name, (None, None)), f"bounds[{name!r}]", shape, labels, storage)
        for name, storage in zip(columns.names, columns.storages, strict=True)
    ]
    one = np.ones((1,) * len(shape))
    sides = [np.broadcast_arrays(one, *side)[1:] for side in zip(*pairs, strict=True)]
    return Bounds(*(side[0].copy() if mode is None else np.stack(side, mode) for side in sides))


def are_arrays(bounds: Bounds) -> bool:
    """Whether `as_bounds` was given more than a pair of numbers."""
    return any(map(np.ndim, bounds))


def _as_pair(pair: Any, name: str, shape: Shape, labels: Labels | None, storage: Storage) -> Bounds:
    is_pair = isinstance(pair, Sequence) or np.ndim(pair) == 1
    if not is_pair or isinstance(pair, str) or len(pair) != 2:
        raise TypeError(
            f"{name} must be (low, high), each a number, an array or None, got {describe(pair)}."
        )
    sides = zip(pair, Bounds(), strict=True)
    found = Bounds(*(_as_side(side, no, name, shape, labels, storage) for side, no in sides))
    if not are_arrays(found) and not found.low < found.high:
        raise ValueError(f"{name} = {tuple(found)} is invalid: low must be less than high.")
    if np.any((found.low > found.high) | (found.low == np.inf) | (found.high == -np.inf)):
        raise ValueError(f"{name} is invalid: at some entries, no value lies inside.")
    return found


def _as_side(
    side: Any, no_bound: float, name: str, shape: Shape, labels: Labels | None, storage: Storage
) -> Any:
    """In an array, NaN means that the entry has no bound."""
    if side is None:
        return no_bound
    if is_instance(side, "xarray.Dataset"):
        raise TypeError(f"{name} holds a Dataset: map each variable to its own (low, high).")
    values = storage.magnitude(unwrap(side))
    if isinstance(values, numbers.Real):
        return float(values)
    if is_instance(values, "pandas.Series", "pandas.DataFrame"):
        values = values.astype(float)
    array = as_real_array(values, name).astype(float)
    if not array.ndim:
        return float(array)
    if array.ndim == 1 and shape == (len(array), 1):  # One long series is fitted as a column.
        array = array if has_labels(side) and labels else array[:, None]
    array = broadcastable(array, side, name, shape, labels)
    return np.where(np.isnan(array), no_bound, array)
