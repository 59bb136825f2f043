"""``where=``, and the order of the labels, as plain arrays along the modes."""

import re
from typing import Any

import numpy as np

from pymanopt_lott.adapters.template import Labels
from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.types import IntArray, Mask
from pymanopt_lott.base.validation import as_numbers
from pymanopt_lott.data.domain import Ordering
from pymanopt_lott.tensor.ranks import Shape

# Padded numbers, dates that start with the year, and times of a 24-hour day.
_SORTS_AS_TEXT = re.compile(r"\d+(\.\d+)?|\d{4}\D.*|\d\d(:\d\d)+")


def as_domain(where: Any, shape: Shape, labels: Labels | None) -> Mask:
    """A copy of ``where`` with every mode, of which some may have size 1."""
    mask = as_numbers(where, "where")
    if mask.dtype.kind == "c" or not ((mask == 0) | (mask == 1)).all():
        raise ValueError("where must hold only true and false.")
    if labels and is_instance(where, "xarray.DataArray", "pandas.Series", "pandas.DataFrame"):
        mask = _by_label(where, mask.astype(bool), labels)
    padded = (1,) * (len(shape) - mask.ndim) + mask.shape
    if len(padded) > len(shape) or any(
        n not in (1, size) for n, size in zip(padded, shape, strict=True)
    ):
        raise ValueError(f"where has shape {mask.shape}: it must broadcast to the data's {shape}.")
    return mask.reshape(padded).astype(bool)


def ordering_of(labels: Labels | None) -> Ordering:
    """The order of the numbers, times and ordered categories among the labels."""
    sorters = {mode: _sorter(index) for mode, index in enumerate((labels or {}).values())}
    return Ordering({mode: sorter for mode, sorter in sorters.items() if sorter is not None})


def _sorter(index: Any) -> IntArray | None:
    """Names keep the order given, which may well mean more than the alphabet's."""
    if index.nlevels > 1 or index.is_monotonic_increasing or index.is_monotonic_decreasing:
        return None
    if index.inferred_type == "string":
        if not all(_SORTS_AS_TEXT.fullmatch(x) and len(x) == len(index[0]) for x in index):
            return None
    elif not getattr(index, "ordered", True):
        return None
    try:
        sorter: IntArray = index.argsort(kind="stable")
    except TypeError:
        return None
    return sorter


def _by_label(where: Any, mask: Mask, labels: Labels) -> Mask:
    if is_instance(where, "xarray.DataArray"):
        axes = [(name, where.indexes.get(name)) for name in where.dims]
    elif where.ndim == 1 and where.index.nlevels > 1:
        axes = list(zip(where.index.names, where.index.levels, strict=True))
        rows, mask = mask, np.zeros(where.index.levshape, bool)
        mask[tuple(where.index.codes)] = rows
    else:
        axes = [(axis.name, axis) for axis in where.axes]
    names = list(labels)
    if len(axes) == len(names) and all(name is None for name, _ in axes):
        axes = [(name, index) for name, (_, index) in zip(names, axes, strict=True)]
    for axis, (name, index) in enumerate(axes):
        if name not in labels:
            raise ValueError(f"where has the dimension {name!r}: the data has only {names}.")
        if index is not None and not index.equals(labels[name]):
            places = index.get_indexer(labels[name])
            if (places < 0).any():
                raise ValueError(
                    f"where lacks the label {labels[name][places.argmin()]!r} of {name!r}."
                )
            mask = mask.take(places, axis)
    mask = mask.reshape(mask.shape + (1,) * (len(names) - len(axes)))
    return np.moveaxis(mask, range(len(axes)), [names.index(name) for name, _ in axes])
