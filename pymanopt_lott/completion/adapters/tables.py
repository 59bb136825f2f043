"""A table of pandas, Polars or Arrow, whose rows and columns are the two modes of a matrix."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array
from pymanopt_lott.base.validation import field_of, first_position, first_stray
from pymanopt_lott.completion.adapters.columns import (
    TABLES,
    Column,
    columns_of,
    names_of,
    with_columns,
)
from pymanopt_lott.completion.adapters.coordinates import time_axis
from pymanopt_lott.completion.adapters.kinds import Columns, Declared
from pymanopt_lott.completion.adapters.series import as_one_column, as_one_series
from pymanopt_lott.completion.adapters.template import Data, Labels, Template
from pymanopt_lott.completion.adapters.times import first_known
from pymanopt_lott.completion.adapters.variables import interpreted, of_column, true_of_errors
from pymanopt_lott.data.attributes import Metadata, still_true
from pymanopt_lott.data.declared import Reading, read_described
from pymanopt_lott.data.samples import Samples, samples_of

_SEPARATOR = " If it comes from a CSV file, that may have been read with the wrong separator."


@saved_as("table")
@dataclass(frozen=True)
class TableTemplate(Template):
    """A copy of the ``table``, and the positions of the columns that are ``fitted``."""

    table: Any
    fitted: Sequence[int]

    def fitted_part(self, argument: Any, name: str) -> Any:
        """The argument without the other columns. One of pandas is aligned by its labels later."""
        return _fitted_part(argument, name, self.table, self.fitted)

    def wrap(self, array: Any, keeps_dtype: bool) -> Any:
        """The table itself, with a column of ``array`` in each of those that are fitted."""
        columns = columns_of(self.table)
        natives = [each.native for each in columns]
        for number, position in enumerate(self.fitted):
            values = np.ascontiguousarray(array[:, number])
            natives[position] = columns[position].refilled(
                values, self.storage(number), keeps_dtype
            )
        table = with_columns(self.table, natives)
        if _is_pandas(table):
            table.attrs = still_true(self.table.attrs)
        return table

    def for_errors(self) -> Self:
        """Of the attributes, only the units hold for errors too."""
        table = own_copy(self.table)
        if _is_pandas(table):
            table.attrs = true_of_errors(table.attrs)
        return replace(super().for_errors(), table=table)


class Cells(NamedTuple):
    """The fitted columns of a table as one matrix, and which of its entries are ``observed``."""

    reading: Reading
    observed: Any
    columns: Columns


def read_wide(table: Any, columns: Sequence[Column], observed: Any, declared: Declared) -> Data:
    """A table with a variable in each column, except that a column of times dates the rows."""
    times = [each for each in columns if each.is_time and not declared.named.get(each.name)]
    others = {*map(id, times)}
    fitted = [k for k, each in enumerate(columns) if id(each) not in others]
    reading, observed, variables = read_cells(table, columns, fitted, observed, declared)
    samples = samples_of(reading, "data", observed, Samples)
    storages = tuple(variables.storages)
    template = TableTemplate(samples, own_copy(table), fitted, storages=storages, mode=1)
    labels = by_name([table.index, table.columns[fitted]]) if _is_pandas(table) else None
    stamps = time_axis(times, table.index if labels else None)
    return Data(samples, template, labels, coordinates=stamps, columns=variables)


def read_one_series(series: Any, observed: Any, declared: Declared) -> Data:
    """A series with plain labels, or with none."""
    table = as_one_column(series)
    kind = Declared(declared(series.name))
    data = read_wide(table, columns_of(table), as_one_column(observed), kind)
    return as_one_series(data, series.name)


def read_cells(
    table: Any, columns: Sequence[Column], fitted: Sequence[int], observed: Any, declared: Declared
) -> Cells:
    """The numbers in the ``fitted`` columns."""
    if not len(table) or not columns:
        lacks = "rows." if columns else "columns." + _SEPARATOR
        raise ValueError(f"data is a table with no {lacks}")
    if not fitted:
        raise TypeError("data holds nothing but dates or times: it needs a column of numbers.")
    chosen = [columns[k] for k in fitted]
    names = [each.name for each in chosen]
    rows = table.index if _is_pandas(table) else range(len(table))
    attributes = table.attrs if _is_pandas(table) else {}
    numbers = np.empty((len(rows), len(chosen)), field_of([x.cells for x in chosen]), order="F")
    changes: Counter[str] = Counter()
    storages = []
    for number, column in enumerate(chosen):
        cells, storage = column.numbers(declared(column.name))
        _require_numbers(cells, column, rows)
        if attributes and storage.labels is None:
            metadata = Metadata(of_column(attributes, column.name), {}, cells.dtype)
            reading, storage, _ = interpreted(read_described(metadata, cells), storage, metadata)
            cells = reading.accepted(f"data[{column.name!r}]")
            changes.update(reading.changes)
        numbers[:, number] = cells
        storages.append(storage._replace(exact=None) if storage.packing else storage)
    observed = _as_mask(observed, table, fitted)
    _refuse_infinities(numbers, observed, rows, names)
    return Cells(Reading(numbers, changes), observed, Columns(1, names, storages))


def own_copy(table: Any) -> Any:
    """A copy that later changes to the table do not reach. Arrow's tables never change."""
    if _is_pandas(table):
        return table.rename_axis(table.index.names)  # It is lazy wherever pandas allows that.
    return table.clone() if is_instance(table, "polars.DataFrame") else table


def by_name(levels: Sequence[Any]) -> Labels:
    """Modes go by their numbers unless each has a name of its own."""
    names = [each.name for each in levels]
    distinct = len({*names} - {None}) == len(levels)
    return dict(zip(names if distinct else range(len(levels)), levels, strict=True))


def _is_pandas(table: Any) -> bool:
    return is_instance(table, "pandas.DataFrame", "pandas.Series")


def _require_numbers(cells: Array, column: Column, rows: Sequence[Any]) -> None:
    if cells.dtype.kind not in "biufc":
        raise TypeError(
            f"data[{column.name!r}] has dtype {column.series.dtype}, which is not numeric"
            + _cause(column, rows)
        )


def _fitted_part(argument: Any, name: str, table: Any, fitted: Sequence[int]) -> Any:
    names = names_of(table)
    wanted = [names[k] for k in fitted]
    if _is_pandas(table) and is_instance(argument, "pandas.DataFrame"):
        return argument.drop(columns=list({*names} - {*wanted}), errors="ignore")
    if is_instance(argument, *TABLES):
        cells = {each.name: each.cells for each in columns_of(argument)}
        lacking = [each for each in wanted if each not in cells]
        if lacking and len(names) + len(cells) > 2:
            raise ValueError(f"{name} must have the columns of data: it lacks {lacking[0]!r}.")
        return np.column_stack([cells[each] for each in (cells if lacking else wanted)])
    is_whole = isinstance(argument, np.ndarray | list) and np.shape(argument)[-1:] == (len(names),)
    return np.asarray(argument)[..., fitted] if is_whole and wanted != names else argument


def _as_mask(observed: Any, table: Any, fitted: Sequence[int]) -> Any:
    """``observed`` for the fitted columns. If it has labels, they must be those of the data."""
    observed = _fitted_part(observed, "observed", table, fitted)
    if not (_is_pandas(observed) or is_instance(observed, "xarray.DataArray")):
        return observed
    axes = [table.index, table.columns[fitted]] if _is_pandas(table) else []
    theirs = getattr(observed, "axes", ())
    names = [[name for axis in each for name in axis.names] for each in (axes, theirs)]
    is_reordered = names[0] != names[1] and {*names[0]} == {*names[1]}
    matches = len(theirs) == 2 and all(a.equals(b) for a, b in zip(axes, theirs, strict=False))
    if is_reordered or not matches:
        raise ValueError("observed must have the labels of data, in the same order.")
    return np.column_stack([each.cells for each in columns_of(observed)])


def _refuse_infinities(
    numbers: Array, observed: Any, rows: Sequence[Any], names: Sequence[Any]
) -> None:
    is_infinite = np.isinf(numbers)
    if np.shape(observed) == numbers.shape:
        is_infinite &= np.asarray(observed) != 0
    if is_infinite.any():
        row, column = first_position(is_infinite)
        raise ValueError(
            f"data has {numbers[row, column]} in the row {rows[row]} of the column "
            f"{names[column]!r}: a cell must be finite, or NaN for a hole."
        )


def _cause(column: Column, rows: Sequence[Any]) -> str:
    """The end of an error message: which cell is not a number, and what to do about it."""
    cells = column.cells.astype(object)
    at = first_stray(cells)
    cell = "" if at is None else f": the row {rows[at[0]]} holds {cells[at]!r}"
    if re.match(r"\d+([-/.])\w+\1\d+|\d{4}-\d\d$", str(first_known(cells))):
        return (
            f"{cell}. If these are dates, read the file with parse_dates= (in Polars, "
            "try_parse_dates=True), or convert the column to dates."
        )
    if at is None or any(re.fullmatch(r"\s*[-+]?[\d.,]+([eE].*)?", str(x)) for x in cells):
        return (
            f"{cell}. Read the file with na_values= or decimal=, or convert the column by "
            "pandas.to_numeric(..., errors='coerce'), which makes holes of stray text."
        )
    if any(separator in str(column.name) for separator in ";\t,"):
        return f"{cell}.{_SEPARATOR}"
    return (
        f"{cell}. Move labels to the index with data.set_index([...]), or leave them out. Or "
        "declare it in kinds= as a 'category'. A long table is found by itself only if its "
        "labels have no holes, and hardly any two rows have the same labels."
    )
