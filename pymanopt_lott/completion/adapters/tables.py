"""pandas objects."""

import math
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.completion.adapters.columns import (
    SEPARATOR,
    as_floats,
    as_native,
    from_native,
    is_time,
)
from pymanopt_lott.completion.adapters.coordinates import as_times, time_axis
from pymanopt_lott.completion.adapters.kinds import Columns, Declared
from pymanopt_lott.completion.adapters.order import ordering_of_rows
from pymanopt_lott.completion.adapters.series import read_one_series
from pymanopt_lott.completion.adapters.storage import Storage
from pymanopt_lott.completion.adapters.template import Data, Labels, Template
from pymanopt_lott.completion.grid.filling import READ_SOME, Filling
from pymanopt_lott.data.declared import read_declared
from pymanopt_lott.data.rows import known_entries, require_samples
from pymanopt_lott.data.samples import Samples, samples_of


@saved_as("frame")
@dataclass(frozen=True)
class FrameTemplate(Template):
    """A ``DataFrame`` whose rows and columns are the two modes.

    Attributes:
        times: Any columns of dates or times, with their positions. They are no part of the fit.
    """

    index: Any
    columns: Any
    dtypes: Any = None
    times: tuple[tuple[int, Any], ...] = ()

    def fitted_part(self, argument: Any, name: str) -> Any:
        """The argument without the columns of times. A frame is aligned by its labels later."""
        if is_instance(argument, "pandas.DataFrame"):
            return argument.drop(columns=[each.name for _, each in self.times], errors="ignore")
        is_whole = isinstance(argument, np.ndarray) and argument.shape[-1:] == self.columns.shape
        return np.delete(argument, [k for k, _ in self.times], -1) if is_whole else argument

    def wrap(self, array: Any, keeps_dtype: bool) -> Any:
        """The labels are those of the input."""
        import pandas

        columns = list(array.T)
        if array.dtype.kind == "c":
            pairs = zip(columns, self.dtypes, strict=True)
            columns = [column if dtype.kind in "cO" else column.real for column, dtype in pairs]
        columns = [as_native(each, self.storage(k), keeps_dtype) for k, each in enumerate(columns)]
        for position, times in self.times:
            columns.insert(position, times.copy())
        return (
            pandas.DataFrame(dict(enumerate(columns)))
            .set_axis(self.index)
            .set_axis(self.columns, axis=1)
        )


@saved_as("series")
@dataclass(frozen=True)
class SeriesTemplate(Template):
    """A ``Series`` with a level for each mode. Repeated rows keep their own values."""

    known: Any

    def fill(self, filling: Filling) -> Any:
        """The rows in their own order; or, if combinations of labels must be added, sorted."""
        shape = self.source.shape
        known = self.known.to_numpy()
        require_memory(math.prod(shape) * (5 + len(shape)), "The filled Series", READ_SOME)
        array = filling.within(self.domain, list(map(range, shape)))
        if filling.is_error:
            return self._series(array, abs(0 * known), Storage(), False)
        if filling.replaced is not None:
            known = np.where(self._are_outliers(array, filling.replaced), np.nan, known)
        return self._series(array, known, self.storage(), filling.keeps_dtype)

    def _are_outliers(self, array: Array, outliers: IntArray) -> Mask:
        """Which rows are outliers. Of repeats at one index, those much nearer the fit are not."""
        codes = tuple(self.known.index.codes)
        worst = np.full(array.shape, np.inf)
        distances = np.nan_to_num(np.abs(self.known.to_numpy() - array[codes]))
        worst[tuple(outliers.T)] = 0
        np.maximum.at(worst, codes, distances)
        return np.asarray(distances > worst[codes] / 2)

    def _series(self, array: Array, kept: Array, storage: Storage, keeps_dtype: bool) -> Any:
        import pandas

        entries = array.ravel()
        index = self.known.index
        places: IntArray = np.ravel_multi_index(tuple(index.codes), array.shape)
        values = np.where(np.isnan(kept), entries[places], kept)
        absent = np.flatnonzero(
            (np.bincount(places, minlength=len(entries)) == 0) & ~np.isnan(entries)
        )
        if len(absent):
            places = np.concatenate([places, absent])
            order = np.argsort(places, kind="stable")
            values = np.concatenate([values, entries[absent]])[order]
            codes = np.unravel_index(places[order], array.shape)
            index = pandas.MultiIndex(index.levels, codes, names=index.names)
        column = as_native(
            values, storage._replace(exact=None) if len(absent) else storage, keeps_dtype
        )
        return column.set_axis(index).rename(self.known.name)


def refuse_dask_table(table: Any, observed: Any, declared: Declared) -> Data:
    """Say how to pass a Dask table."""
    raise TypeError("data is a Dask table: pass DistributedSamples.from_dataframe(...) of it.")


def read_frame(frame: Any, observed: Any, declared: Declared) -> Data:
    """A table whose rows and columns are the two modes of a matrix."""
    if frame.index.nlevels > 1 or frame.columns.nlevels > 1:
        raise TypeError(
            "data is a DataFrame with a MultiIndex: pass a Series, such as one column or "
            "data.stack(), whose index has a level for each mode."
        )
    if frame.empty:
        lacks = "rows." if frame.shape[1] else "columns." + SEPARATOR
        raise ValueError(f"data is a DataFrame with no {lacks}")
    every = [column for _, column in frame.items()]
    is_fitted = np.array(
        [declared.named.get(each.name) or not is_time(each) for each in every], bool
    )
    times = tuple(
        (k, each.reset_index(drop=True)) for k, each in enumerate(every) if not is_fitted[k]
    )
    if not is_fitted.any():
        raise TypeError("data holds nothing but dates or times: it needs a column of numbers.")
    table = frame.loc[:, is_fitted]
    names = frame.columns[is_fitted]
    read = [
        from_native(each, f"data[{each.name!r}]", declared(each.name))
        for each in compress(every, is_fitted)
    ]
    numbers, storages = zip(*read, strict=True)
    if times and np.shape(observed) == frame.shape:
        mask = _aligned_mask(observed, frame, is_fitted)
    else:
        mask = _aligned_mask(observed, table)
    samples = samples_of(read_declared(frame, np.column_stack(numbers)), "data", mask, Samples)
    template = FrameTemplate(
        samples, frame.index, frame.columns, list(table.dtypes), times, storages=storages
    )
    labels = _by_name([axis.name for axis in table.axes], table.axes)
    has_times = times and not is_time(frame.index)
    stamps = time_axis([(each.name, as_times(each)) for _, each in times]) if has_times else {}
    return Data(
        samples, template, labels, coordinates=stamps, columns=Columns(1, list(names), storages)
    )


def read_series(series: Any, observed: Any, declared: Declared) -> Data:
    """Read a series. Each level of a ``MultiIndex`` is a mode, with its labels sorted."""
    import pandas

    if series.index.nlevels < 2:
        return read_one_series(read_frame, series, observed, declared)
    codes = []
    levels = []
    # pandas takes a number for a level's name before it takes it for a position.
    unnamed = series.index.set_names([None] * series.index.nlevels)
    for level, name in enumerate(series.index.names):
        level_codes, labels = pandas.factorize(unnamed.get_level_values(level), sort=True)
        if (level_codes < 0).any():
            raise ValueError(
                f"Row {np.argmin(level_codes)} of data has no label in level "
                f"{level if name is None else name!r}: drop that row, or label it."
            )
        codes.append(level_codes)
        levels.append(labels.rename(name))
    require_samples(len(series))
    numbers, storage = from_native(series, "data", declared(series.name))
    reading = read_declared(series, numbers)
    (rows,), values = known_entries(reading.accepted("data"), _aligned_mask(observed, series))
    indices = np.column_stack(codes)
    samples = Samples(indices[rows], values, [len(labels) for labels in levels]).noting(
        reading.changes
    )
    known = np.full(len(series), np.nan, samples.values.dtype)
    known[rows] = values
    index = pandas.MultiIndex(levels, codes, names=series.index.names)
    template = SeriesTemplate(
        samples, pandas.Series(known, index, name=series.name), storages=(storage,)
    )
    labels = _by_name(series.index.names, levels)
    ordering = ordering_of_rows(levels, codes)
    columns = Columns(None, [series.name], [storage])
    return Data(samples, template, labels, ordering=ordering, columns=columns)


def _by_name(names: Any, levels: Any) -> Labels:
    """Modes go by their numbers unless each has a name of its own."""
    distinct = len({*names} - {None}) == len(levels)
    return dict(zip(names if distinct else range(len(levels)), levels, strict=True))


def _aligned_mask(observed: Any, data: Any, columns: Mask | None = None) -> Any:
    """``observed`` as an array, of any marked ``columns``. Its labels must be those of the data."""
    if not is_instance(observed, "pandas.Series", "pandas.DataFrame", "xarray.DataArray"):
        return observed if columns is None else np.asarray(observed)[:, columns]
    axes = getattr(observed, "axes", ())
    own, theirs = ([name for axis in each for name in axis.names] for each in (data.axes, axes))
    is_reordered = own != theirs and {*own} == {*theirs}
    if (
        is_reordered
        or len(axes) != data.ndim
        or not all(a.equals(b) for a, b in zip(data.axes, axes, strict=True))
    ):
        raise ValueError("observed must have the labels of data, in the same order.")
    return as_floats(observed if columns is None else observed.loc[:, columns], "observed")
