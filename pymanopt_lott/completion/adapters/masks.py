"""``where=`` and other arguments that broadcast to the data, as plain arrays along the modes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.types import Mask
from pymanopt_lott.base.validation import as_numbers
from pymanopt_lott.completion.adapters.template import Labels
from pymanopt_lott.tensor.ranks import Shape


def as_domain(where: Any, shape: Shape, labels: Labels | None) -> Mask:
    """``where`` as a boolean copy with an axis for every mode, some perhaps of size 1."""
    if is_instance(where, "xarray.Dataset"):
        raise TypeError(
            'where is a Dataset: give one mask, such as where.to_dataarray("variable").'
        )
    mask = as_numbers(where, "where")
    if mask.dtype.kind == "c" or not ((mask == 0) | (mask == 1)).all():
        raise ValueError("where must hold only true and false.")
    return broadcastable(mask.astype(bool), where, "where", shape, labels)


def has_labels(given: Any) -> bool:
    """Whether an argument is matched to the data by its labels."""
    return is_instance(given, "xarray.DataArray", "pandas.Series", "pandas.DataFrame")


def broadcastable(
    array: NDArray[Any], given: Any, name: str, shape: Shape, labels: Labels | None
) -> NDArray[Any]:
    """``array`` with an axis for every mode, aligned by any labels that ``given`` has."""
    if labels and has_labels(given):
        array = _by_label(given, array, name, labels)
    padded = (1,) * (len(shape) - array.ndim) + array.shape
    if len(padded) > len(shape) or any(
        n not in (1, size) for n, size in zip(padded, shape, strict=True)
    ):
        raise ValueError(
            f"{name} has shape {array.shape}: it must broadcast to the data's {shape}."
        )
    return array.reshape(padded)


def _by_label(given: Any, array: NDArray[Any], argument: str, labels: Labels) -> NDArray[Any]:
    if is_instance(given, "xarray.DataArray"):
        axes = [(name, given.indexes.get(name)) for name in given.dims]
    elif given.ndim == 1 and given.index.nlevels > 1:
        axes = list(zip(given.index.names, given.index.levels, strict=True))
        rows = array
        array = np.full(given.index.levshape, False if array.dtype == bool else np.nan)
        array[tuple(given.index.codes)] = rows
    else:
        axes = [(axis.name, axis) for axis in given.axes]
    names = list(labels)
    axes = list(zip(_modes_of(axes, argument, labels), (index for _, index in axes), strict=True))
    for axis, (name, index) in enumerate(axes):
        if name not in labels:
            raise ValueError(f"{argument} has the dimension {name!r}: the data has only {names}.")
        if index is not None and not index.equals(labels[name]):
            places = index.get_indexer(labels[name])
            if (places < 0).any():
                raise ValueError(
                    f"{argument} lacks the label {labels[name][places.argmin()]!r} of {name!r}."
                )
            array = array.take(places, axis)
    array = array.reshape(array.shape + (1,) * (len(names) - len(axes)))
    return np.moveaxis(array, range(len(axes)), [names.index(name) for name, _ in axes])


def _modes_of(axes: list[tuple[Any, Any]], argument: str, labels: Labels) -> list[Any]:
    """Each axis's key in ``labels``: by its name, and else by its position or its labels."""
    keys = {index.name: key for key, index in labels.items() if index.name is not None}
    modes = [keys.get(name, name) for name, _ in axes]
    free = [key for key in labels if key not in modes]
    if len(axes) < len(labels) and modes == [None]:
        free = [key for key in free if labels[key].isin(axes[0][1]).all()]
        free = [key for key in free if labels[key].name is None] if free[1:] else free
    if len(free) == modes.count(None):
        return [free.pop(0) if mode is None else mode for mode in modes]
    if None in modes:
        raise ValueError(
            f"{argument} has an axis with no name, and its labels do not tell which mode it is: "
            "name that axis as the data's is named, or give it the shape of the data."
        )
    return modes
