"""A long table, in which each level of the index, or each column of the key, is a mode."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import narwhals as nw
import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.optional import is_instance, require
from pymanopt_lott.base.places import at_places
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.completion.adapters.columns import SERIES, TABLES, Column, columns_of
from pymanopt_lott.completion.adapters.keys import find_key, is_text
from pymanopt_lott.completion.adapters.kinds import Declared
from pymanopt_lott.completion.adapters.order import ordering_of_rows
from pymanopt_lott.completion.adapters.series import as_one_column
from pymanopt_lott.completion.adapters.tables import (
    TableTemplate,
    by_name,
    own_copy,
    read_cells,
    read_one_series,
    read_wide,
)
from pymanopt_lott.completion.adapters.template import Data
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.grid.filling import READ_SOME, Filling
from pymanopt_lott.data.rows import known_entries, require_samples
from pymanopt_lott.data.samples import Samples

_DENSE = 0.5  # A grid is sparse if the rows cover less than this share of it.
_MOST_SORTED = 1_000_000


@saved_as("long table")
@dataclass(frozen=True)
class LongTemplate(TableTemplate):
    """The table keeps its rows. Repeated rows keep their own values.

    Attributes:
        codes: For each mode but that of the variables, the index of every row.
        known: The values of the fitted columns, with NaN in the holes.
    """

    codes: Sequence[IntArray]
    known: Array

    def fitted_part(self, argument: Any, name: str) -> Any:
        """An argument with a row for each of the table's is spread over the grid."""
        if not self._goes_by_rows(argument, name):
            return argument
        part = np.asarray(super().fitted_part(argument, name), float).reshape(len(self.known), -1)
        require_memory(math.prod(self.source.shape), name, "Give it along the modes instead.")
        grid = np.full(self.source.shape, 0 if name == "where" else np.nan)
        grid[self._places] = np.broadcast_to(part, self.known.shape).ravel()
        return grid

    def fitted_bounds(self, bounds: Any) -> Any:
        """The sides of each variable's own pair may go by rows too."""
        if not isinstance(bounds, Mapping):
            return super().fitted_bounds(bounds)

        def spread(side: Any) -> Any:
            grid = self.fitted_part(side, "bounds")
            return side if grid is side else grid if self.mode is None else grid[0]

        pairs = {name: pair for name, pair in bounds.items() if isinstance(pair, tuple | list)}
        return {**bounds, **{name: tuple(map(spread, pair)) for name, pair in pairs.items()}}

    def _goes_by_rows(self, argument: Any, name: str) -> bool:
        is_array = is_instance(argument, "numpy.ndarray", *TABLES, *SERIES)
        if not is_array or np.shape(argument)[:1] != self.known.shape[:1]:
            return False
        if hasattr(argument, "axes") and not argument.index.equals(self.table.index):
            raise ValueError(f"{name} must have the labels of data, in the same order.")
        return True

    def fill(self, filling: Filling) -> Any:
        """The table with the fills at its own rows."""
        places = self._places
        fills = self._fills(filling, places)
        known = abs(0 * self.known.ravel()) if filling.is_error else self.known.ravel()
        is_hole = np.isnan(known)
        if filling.replaced is not None:
            is_hole |= are_outliers(places, abs(known - fills), filling.replaced)
        template = self.for_errors() if filling.is_error else self
        values = np.where(is_hole, fills, known).reshape(self.known.shape)
        return template.wrap(values, filling.keeps_dtype)

    def _fills(self, filling: Filling, places: tuple[IntArray, ...]) -> Array:
        """Only these entries are looked up, so the grid may be of any size."""
        assert filling.lookup is not None
        is_inside = True if self.domain is None else at_places(self.domain, list(places))
        return np.where(is_inside, filling.lookup(list(places)), np.nan)

    @property
    def _places(self) -> tuple[IntArray, ...]:
        """Those of the ``known`` cells, row by row."""
        rows, columns = np.indices(self.known.shape).reshape(2, -1)
        return _places_of(rows, columns, self.codes, self.mode)


@saved_as("long series")
@dataclass(frozen=True)
class LongSeriesTemplate(LongTemplate):
    """A pandas ``Series`` of this ``name``, which gains a row for each hole that it lacks."""

    name: Any
    levels: Sequence[Any]

    def fitted_part(self, argument: Any, name: str) -> Any:
        """Arguments are matched to the grid by their own labels."""
        return argument

    def fill(self, filling: Filling) -> Any:
        """The rows in their own order; or, if combinations of labels must be added, sorted."""
        return LongTemplate.fill(self._on_the_whole_grid(), filling).iloc[:, 0].rename(self.name)

    def _fills(self, filling: Filling, places: tuple[IntArray, ...]) -> Array:
        return filling.within(self.domain, list(map(range, self.source.shape)))[places]

    def _on_the_whole_grid(self) -> Self:
        shape = self.source.shape
        require_memory(math.prod(shape) * (5 + len(shape)), "The filled Series", READ_SOME)
        is_absent = np.full(shape, True if self.domain is None else self.domain)
        is_absent[tuple(self.codes)] = False
        if not is_absent.any():
            return self
        codes = np.hstack([self.codes, np.nonzero(is_absent)])
        order = np.lexsort(codes[::-1])
        is_new = order >= len(self.known)
        rows = np.where(is_new, 0, order)  # A new row starts as a copy of the first.
        index = type(self.table.index)(self.levels, codes[:, order], names=self.table.index.names)
        known = np.where(is_new[:, None], np.nan, self.known[rows])
        table = self.table.iloc[rows].set_axis(index)
        return replace(self, table=table, codes=list(codes[:, order]), known=known)


def are_outliers(places: Sequence[IntArray], distances: Array, outliers: IntArray) -> Mask:
    """Which cells are outliers. Of repeats at one index, those much nearer the fit are not."""
    indices = np.vstack([np.column_stack(places), outliers])
    groups, listed = np.split(np.unique(indices, False, True, axis=0)[1].ravel(), [len(distances)])
    worst = np.full(len(indices), np.inf)
    worst[listed] = 0
    np.maximum.at(worst, groups, np.nan_to_num(distances))
    return np.asarray(distances > worst[groups] / 2)


def read_table(table: Any, observed: Any, declared: Declared) -> Data:
    """Any table. It is long if it has a ``MultiIndex``, or if its columns hold a key."""
    axes = getattr(table, "axes", ())
    if axes and axes[1].nlevels > 1:
        raise TypeError(
            "data is a DataFrame with a MultiIndex of columns: pass a Series, such as "
            "data.stack(), whose index has a level for each mode."
        )
    columns = columns_of(table)
    if axes and axes[0].nlevels > 1:
        return _read_long(table, columns, {}, observed, declared)
    labels = list(columns)
    if axes and not table.index.is_unique:
        labels.append(Column.of(table.index.name, table.index.to_series()))
    key = find_key(labels, declared)
    if not key:
        return read_wide(table, columns, observed, declared)
    names = ", ".join(repr(labels[k].name) if k < len(columns) else "the index" for k in key)
    data = _read_long(table, columns, {k: labels[k] for k in key}, observed, declared)
    return data._replace(rules=(f"the columns {names} identify each row, and are modes",))


def read_series(series: Any, observed: Any, declared: Declared) -> Data:
    """A series of pandas or Polars."""
    if not is_instance(getattr(series, "index", None), "pandas.MultiIndex"):
        return read_one_series(series, observed, declared)
    require_samples(len(series))
    table = as_one_column(series)
    kind = Declared(declared(series.name))
    data = _read_long(table, [Column.of(series.name, series)], {}, observed, kind)
    levels = list((data.labels or {}).values())
    template = LongSeriesTemplate(**vars(data.template), name=series.name, levels=levels)
    return data._replace(template=template)


def _read_long(
    table: Any, columns: Sequence[Column], key: dict[int, Column], observed: Any, declared: Declared
) -> Data:
    """The modes are the ``key``, or with none the index. Several variables are one more mode."""
    pandas = require("pandas", "tables")
    codes, levels = _factorized([*map(_as_level, key.values())] or _levels_of(table.index))
    is_sparse = len(table) < _DENSE * math.prod(map(len, levels))
    others = {k: each for k, each in enumerate(columns) if k not in key}
    fitted = _variables(others, declared, is_sparse)
    cells = read_cells(table, columns, fitted, as_one_column(observed), declared)
    variables = cells.columns._replace(mode=0 if fitted[1:] else None)
    sorters = ordering_of_rows(levels, codes).sorters
    if variables.mode is not None:
        name = "variable" + "_" * any(each.name == "variable" for each in levels)
        levels = [pandas.Index(variables.names, name=name), *levels]
        sorters = {1 + mode: sorter for mode, sorter in sorters.items()}

    (rows, numbers), values = known_entries(cells.reading.values, cells.observed)
    places = _places_of(rows, numbers, codes, variables.mode)
    known = np.full(cells.reading.values.shape, np.nan, values.dtype)
    known[rows, numbers] = values
    # Sorted samples round alike, so the order of the rows cannot change the fit at all.
    order = np.lexsort(places[::-1]) if len(values) <= _MOST_SORTED else slice(None)
    samples = Samples(np.column_stack(places)[order], values[order], list(map(len, levels)))
    samples = samples.noting(cells.reading.changes)
    storages = tuple(variables.storages)
    template = LongTemplate(
        samples, own_copy(table), fitted, codes, known, storages=storages, mode=variables.mode
    )
    labels = by_name(levels)
    return Data(samples, template, labels, variables.mode, None, Ordering(sorters), {}, variables)


def _variables(columns: Mapping[int, Column], declared: Declared, is_sparse: bool) -> list[int]:
    """The columns to fit. One with no hole is left out unless it can help to fill the others.

    Text and the numbers of the rows cannot. On a sparse grid, none can repay its ranks.
    """
    named = {*declared.named, *declared.bounded}
    possible = [k for k, each in columns.items() if each.name in named or not each.is_time]

    def is_needed(column: Column) -> bool:
        if column.name in named or column.has_holes:
            return True
        is_counter = column.is_whole and (np.diff(np.sort(column.cells)) == 1).all()
        return not (is_sparse or is_counter or is_text(column))

    needed = [k for k in possible if is_needed(columns[k])]
    return needed or [k for k in possible if not is_text(columns[k])] or possible


def _places_of(
    rows: IntArray, columns: IntArray, codes: Sequence[IntArray], mode: int | None
) -> tuple[IntArray, ...]:
    return (*[columns] * (mode is not None), *(each[rows] for each in codes))


def _as_level(column: Column) -> tuple[IntArray, Any]:
    """The position of each cell among the distinct labels, and those."""
    pandas = require("pandas", "tables")
    codes, labels = pandas.factorize(column.cells)
    if isinstance(column.series.dtype, nw.Enum):
        labels = pandas.Categorical(labels, column.series.dtype.categories, ordered=True)
    elif isinstance(column.series.dtype, nw.Datetime) and column.series.dtype.time_zone:
        labels = pandas.DatetimeIndex(labels, tz="UTC").tz_convert(column.series.dtype.time_zone)
    return codes, pandas.Index(labels, name=column.name)


def _levels_of(index: Any) -> list[tuple[IntArray, Any]]:
    index = index.remove_unused_levels()
    return list(zip(index.codes, index.levels, strict=True))


def _factorized(modes: Sequence[tuple[IntArray, Any]]) -> tuple[list[IntArray], list[Any]]:
    """The same positions and labels for each mode, with the labels sorted."""
    codes = []
    levels = []
    for mode, (own, labels) in enumerate(modes):
        if (own < 0).any():
            raise ValueError(
                f"Row {np.argmin(own)} of data has no label in level "
                f"{mode if labels.name is None else labels.name!r}: drop that row, or label it."
            )
        ranks, ordered = labels.factorize(sort=True)
        codes.append(ranks.astype(np.min_scalar_type(-len(labels)))[own])
        levels.append(ordered.rename(labels.name))
    return codes, levels
