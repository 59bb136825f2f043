"""xarray and pandas objects as samples, and filled copies that keep their labels."""

import math
from functools import partial
from typing import Any

import numpy as np

from pymanopt_lott.completion.inputs import Data, Fill, read_data
from pymanopt_lott.completion.result import Labels
from pymanopt_lott.completion.samples import Samples, known_entries
from pymanopt_lott.kernels.types import Array, IntArray
from pymanopt_lott.tensor.memory import require_memory
from pymanopt_lott.tensor.train import TensorTrain


def read_labelled(data: Any, observed: Any) -> Data:
    """The samples in an xarray or pandas object, with its labels."""
    if hasattr(type(data), "data_vars"):
        raise TypeError(
            "data is a Dataset: pass one variable of it, or data.to_dataarray() with "
            "standardize='variable'."
        )
    if hasattr(type(data), "dims"):
        return _read_data_array(data, observed)
    if data.ndim == 1:
        return _read_series(data, observed)
    return _read_data_frame(data, observed)


def _read_data_array(array: Any, observed: Any) -> Data:
    import xarray

    if isinstance(observed, xarray.DataArray):
        try:
            observed = xarray.align(array, observed, join="exact")[1]
            observed = observed.broadcast_like(array).transpose(*array.dims).data
        except ValueError as error:
            raise ValueError(f"observed must have the labels of data: {error}") from None
    samples, fill, _ = read_data(array.data, observed)
    template = array.copy(data=np.broadcast_to(0.0, array.shape))
    labels = {name: array.get_index(name) for name in array.dims}
    return Data(samples, partial(_fill_data_array, template, fill), labels)


def _fill_data_array(template: Any, fill: Fill, tensor: TensorTrain) -> Any:
    return template.copy(data=fill(tensor))


def _read_data_frame(frame: Any, observed: Any) -> Data:
    """A table whose rows and columns are the two modes of a matrix."""
    if frame.index.nlevels > 1 or frame.columns.nlevels > 1:
        raise TypeError(
            "data is a DataFrame with a MultiIndex: pass a Series, such as one column or "
            "data.stack(), whose index has a level for each mode."
        )
    samples = Samples.from_array(_numbers(frame), observed=_aligned_mask(observed, frame))
    fill = partial(_fill_data_frame, frame.index, frame.columns, samples)
    return Data(samples, fill, _by_name([axis.name for axis in frame.axes], frame.axes))


def _fill_data_frame(index: Any, columns: Any, samples: Samples, tensor: TensorTrain) -> Any:
    import pandas

    return pandas.DataFrame(samples._fill(tensor), index, columns)


def _read_series(series: Any, observed: Any) -> Data:
    """Each level is a mode, with its labels sorted, so the order of the rows is of no account."""
    import pandas

    if series.index.nlevels < 2:
        raise ValueError(
            "data is a Series with a plain index: it needs a MultiIndex with a level for each "
            "mode, as from frame.set_index([...])[column]."
        )
    codes, levels = [], []
    for level, name in enumerate(series.index.names):
        level_codes, labels = pandas.factorize(series.index.get_level_values(level), sort=True)
        if (level_codes < 0).any():
            raise ValueError(
                f"Row {np.argmin(level_codes)} of data has no label in level "
                f"{level if name is None else name!r}: drop that row, or label it."
            )
        codes.append(level_codes)
        levels.append(labels)
    if not len(series):
        raise ValueError("There are no samples: at least one entry must be observed.")
    (rows,), values = known_entries(_numbers(series), _aligned_mask(observed, series))
    indices = np.column_stack(codes)
    samples = Samples(indices[rows], values, [len(labels) for labels in levels])
    known = np.full(len(series), np.nan)
    known[rows] = values
    index = pandas.MultiIndex(levels, codes, names=series.index.names)
    fill = partial(_fill_series, pandas.Series(known, index, name=series.name))
    return Data(samples, fill, _by_name(series.index.names, levels))


def _fill_series(known: Any, tensor: TensorTrain) -> Any:
    """The rows in their own order; or, if combinations of labels must be added, sorted."""
    import pandas

    floats = math.prod(tensor.shape) * (5 + len(tensor))
    require_memory(floats, "The filled Series", "Read entries with .tensor.at(indices).")
    predictions, index = tensor.to_dense().ravel(), known.index
    places: IntArray = np.ravel_multi_index(tuple(index.codes), tensor.shape)
    values = np.where(known.isna(), predictions[places], known)
    absent = np.flatnonzero(np.bincount(places, minlength=len(predictions)) == 0)
    if len(absent):
        places = np.concatenate([places, absent])
        order = np.argsort(places, kind="stable")
        values = np.concatenate([values, predictions[absent]])[order]
        codes = np.unravel_index(places[order], tensor.shape)
        index = pandas.MultiIndex(index.levels, codes, names=index.names)
    return pandas.Series(values, index, name=known.name)


def _by_name(names: Any, levels: Any) -> Labels:
    """Modes go by their numbers unless each has a name of its own."""
    distinct = len({*names} - {None}) == len(levels)
    return dict(zip(names if distinct else range(len(levels)), levels, strict=True))


def _numbers(data: Any) -> Array:
    for dtype in [data.dtype] if data.ndim == 1 else data.dtypes:
        if dtype.kind not in "biuf":
            kind = "complex" if dtype.kind == "c" else "not numeric"
            hint = " For a long table, pass data.set_index([...])[column]." * (data.ndim == 2)
            raise TypeError(
                f"data has dtype {dtype}, which is {kind}: it must hold real numbers.{hint}"
            )
    numbers: Array = data.astype("float64").to_numpy()
    return numbers


def _aligned_mask(observed: Any, data: Any) -> Any:
    """``observed`` as an array. Labels must match, lest it be read by position in error."""
    if not isinstance(observed, type(data)):
        return observed
    if not all(own.equals(other) for own, other in zip(data.axes, observed.axes, strict=True)):
        raise ValueError("observed must have the labels of data, in the same order.")
    return _numbers(observed)
