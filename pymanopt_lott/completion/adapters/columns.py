"""One column of any table: its cells in NumPy, and the column again with its holes replaced.

Narwhals gives the columns of pandas, Polars and Arrow one interface.
"""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.nested import gather
from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.adapters.storage import Storage, are_beyond_floats, as_codes
from pymanopt_lott.completion.adapters.times import are_times, first_known

TABLES = "pandas.DataFrame", "polars.DataFrame", "pyarrow.Table"
SERIES = "pandas.Series", "polars.Series", "pyarrow.ChunkedArray"


@dataclass(frozen=True)
class Column:
    """A column of any library.

    Attributes:
        cells: Its values. Numbers are numeric, with NaN in their holes, even if they were objects.
        is_category: Whether its type has only a few values, as booleans do.
        is_whole: Whether its type is one of integers.
    """

    name: Hashable
    native: Any
    cells: NDArray[Any]
    is_category: bool = False
    is_whole: bool = False

    @classmethod
    def of(cls, name: Hashable, native: Any) -> "Column":
        """The column with this name."""
        # Narwhals would double the time for a table of thousands of plain columns.
        if _is_plain(native):
            return cls(name, native, native.to_numpy())
        series = nw.from_native(native, series_only=True)
        dtype = series.dtype
        is_wide = isinstance(dtype, nw.Int128 | nw.UInt128 | nw.Decimal)  # NumPy has none of them.
        cells = (series.cast(nw.Float64) if is_wide else series).to_numpy()
        is_category = isinstance(dtype, nw.Categorical | nw.Enum | nw.Boolean)
        if cells.dtype == object and not isinstance(first := first_known(cells), str):
            is_category |= isinstance(first, bool | np.bool_)
            cells = gather(cells)
        return cls(name, native, cells, is_category, dtype.is_integer() or cells.dtype.kind in "iu")

    @cached_property
    def series(self) -> nw.Series[Any]:
        """The column in Narwhals."""
        series: nw.Series[Any] = nw.from_native(self.native, series_only=True)
        return series

    @property
    def is_time(self) -> bool:
        """Whether it holds dates, times or durations."""
        return not self.is_category and are_times(self.cells)

    @property
    def is_numeric(self) -> bool:
        """Whether its cells are numbers."""
        return self.cells.dtype.kind in "biufc"

    @property
    def has_holes(self) -> bool:
        """Whether any cell is NaN or null."""
        if self.is_numeric:
            parts = self.cells[:1000], self.cells  # The first cells mostly tell.
            return self.cells.dtype.kind in "fc" and any(np.isnan(x).any() for x in parts)
        return bool(self.series.null_count())

    @property
    def has_objects(self) -> bool:
        """Whether it holds Python's objects, as only pandas does."""
        return getattr(self.native, "dtype", None) is np.dtype(object)

    def numbers(self, kind: str | None) -> tuple[NDArray[Any], Storage]:
        """The cells as numbers, with codes for the labels of a category, and their storage."""
        kind = kind or ("category" if self.is_category else None)
        may_be_whole = self.is_whole or kind == "category" or self.has_objects
        is_huge = may_be_whole and self.is_numeric and are_beyond_floats(self.cells.real)
        if kind == "category" and (is_huge or not self.is_numeric):
            codes, labels = self._codes()
            return codes, Storage(np.dtype(object), kind, labels)
        dtype = np.dtype(np.int64) if self.is_whole else self.cells.dtype
        return self.cells, Storage(dtype, kind, is_beyond_floats=is_huge)

    def refilled(self, values: Array, storage: Storage, keeps_dtype: bool) -> Any:
        """The native column with these values. In its own dtype, only those that differ are set."""
        own = self.numbers(storage.kind)[0]
        values = storage.packed(values if own.dtype.kind == "c" else values.real, own)
        if not storage.is_kept(keeps_dtype):
            return self._floats(values)
        changes = (values != own) & ~np.isnan(values)
        rows = np.flatnonzero(changes)
        if storage.kind == "category":
            # A fill is copied from a row that has the same label, which suits every dtype.
            levels, firsts = np.unique(own, return_index=True)
            sources = np.arange(len(own))
            sources[rows] = firsts[np.searchsorted(levels, values[rows])]
            return self.series[sources].to_native()
        if self.series.dtype == nw.Unknown:  # Floats hold its values, as for a sparse column.
            floats = self._floats(values)
            is_pandas = self.series.implementation.is_pandas()
            return floats.astype(self.native.dtype) if is_pandas else floats
        if self.has_objects:
            is_decimal = isinstance(first_known(self.series.to_numpy()), Decimal)
            objects = [Decimal(str(x)) if is_decimal else x for x in values[rows].tolist()]
            return self.series.scatter(rows.tolist(), objects).to_native()
        stays = nw.new_series("", ~changes, backend=self.series.implementation)
        return self.series.zip_with(
            stays, self._in_its_dtype(np.where(changes, values, 0))
        ).to_native()

    def _codes(self) -> tuple[Array, NDArray[Any]]:
        native = self.native
        if is_instance(getattr(native, "dtype", None), "pandas.CategoricalDtype"):
            codes = native.cat.codes.to_numpy()
            return np.where(codes < 0, np.nan, codes), native.cat.categories.to_numpy(object)
        if self.series.implementation.is_polars():  # This is many times as fast as Python's loop.
            labels = as_codes(np.array(self.series.unique().to_list(), object))[1]
            codes = list(range(len(labels)))
            coded = self.series.replace_strict(labels.tolist(), codes, return_dtype=nw.Float64)
            return coded.to_numpy(), labels
        return as_codes(np.array(self.series.to_list(), object))

    def _floats(self, values: Array) -> Any:
        """Only pandas marks its holes with NaN."""
        series = nw.new_series("", values, backend=self.series.implementation)
        has_nulls = not series.implementation.is_pandas() and np.isnan(values).any()
        return (series.fill_nan(None) if has_nulls else series).to_native()

    def _in_its_dtype(self, values: Array) -> Any:
        dtype = self.series.dtype
        if dtype.is_integer():
            bits = int(re.sub(r"\D", "", str(dtype))) - dtype.is_signed_integer()
            low = -(2.0**bits) * dtype.is_signed_integer()
            values = np.rint(values).clip(low, math.floor(math.nextafter(2.0**bits, 0)))
        if isinstance(dtype, nw.Decimal):
            limit = math.nextafter(10.0 ** (dtype.precision - dtype.scale), 0) - 10.0**-dtype.scale
            values = values.round(dtype.scale).clip(-limit, limit)
        return nw.new_series("", values, backend=self.series.implementation).cast(dtype)


def columns_of(table: Any) -> list[Column]:
    """The columns of a table. Those of pandas may have any names, even the same one twice."""
    if is_instance(table, "pandas.DataFrame"):
        return [Column.of(name, native) for name, native in table.items()]
    natives = table.columns if is_instance(table, "pyarrow.Table") else table
    return list(map(Column.of, names_of(table), natives))


def names_of(table: Any) -> list[Hashable]:
    """The names of its columns."""
    return list(table.column_names if is_instance(table, "pyarrow.Table") else table.columns)


def with_columns(table: Any, natives: list[Any]) -> Any:
    """A table with the labels of this one, and these columns."""
    if is_instance(table, "pandas.DataFrame"):
        arrays = (each.reset_index(drop=True) for each in natives)
        return (
            type(table)(dict(enumerate(arrays)))
            .set_axis(table.index)
            .set_axis(table.columns, axis=1)
        )
    frame = nw.from_native(table, eager_only=True)
    named = dict(zip(frame.columns, natives, strict=True))
    return nw.from_dict(named, backend=frame.implementation).to_native()


def cells_of(values: Any) -> NDArray[Any]:
    """A series, an index or any other array, in NumPy."""
    if is_instance(values, "pandas.Index"):
        values = values.to_series(index=range(len(values))) if values.nlevels == 1 else values
    return Column.of(None, values).cells if is_instance(values, *SERIES) else np.asarray(values)


def _is_plain(native: Any) -> bool:
    """Whether it holds floats that its own library gives with NaN in the holes."""
    dtype = getattr(native, "dtype", None)
    return is_instance(
        dtype,
        "numpy.dtypes.Float64DType",
        "numpy.dtypes.Float32DType",
        "polars.Float64",
        "polars.Float32",
    )
