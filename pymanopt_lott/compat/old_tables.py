"""The templates of tables in the pickles of releases up to 0.3. They rebuild the whole table."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.completion.adapters.long_tables import are_outliers
from pymanopt_lott.completion.adapters.storage import Storage
from pymanopt_lott.completion.adapters.template import Template
from pymanopt_lott.completion.grid.filling import READ_SOME, Filling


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

    def wrap(self, array: Any, keeps_dtype: bool) -> Any:
        """The labels are those of the input."""
        import pandas

        columns = list(array.T)
        if array.dtype.kind == "c":
            pairs = zip(columns, self.dtypes, strict=True)
            columns = [column if dtype.kind in "cO" else column.real for column, dtype in pairs]
        columns = [_as_pandas(each, self.storage(k), keeps_dtype) for k, each in enumerate(columns)]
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
            places = tuple(self.known.index.codes)
            known = np.where(
                are_outliers(places, abs(known - array[places]), filling.replaced), np.nan, known
            )
        return self._series(array, known, self.storage(), filling.keeps_dtype)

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
        column = _as_pandas(
            values, storage._replace(exact=None) if len(absent) else storage, keeps_dtype
        )
        return column.set_axis(index).rename(self.known.name)


@saved_as("polars frame")
@dataclass(frozen=True)
class PolarsTemplate(Template):
    """A frame with the fitted columns of these ``names``, in the ``order`` of all its columns.

    Attributes:
        times: For each column of dates or times, by name, its values as integers and its dtype.
    """

    order: list[str]
    names: list[str]
    times: dict[str, tuple[list[int | None], Any]]

    def wrap(self, array: Any, keeps_dtype: bool) -> Any:
        """Holes that stay are null."""
        import polars

        times = {
            name: polars.Series(whole).cast(dtype) for name, (whole, dtype) in self.times.items()
        }
        columns = {
            name: _as_polars(array[:, k], self.storage(k), keeps_dtype)
            for k, name in enumerate(self.names)
        }
        return polars.DataFrame(times | columns)[self.order]


def _as_pandas(values: Array, storage: Storage, keeps_dtype: bool) -> Any:
    """A ``Series`` with the default index. NumPy's integers stay floats if any hole stays."""
    import pandas

    if not storage.is_kept(keeps_dtype) or storage.native is None:
        return pandas.Series(values)
    holes = np.isnan(values)
    is_whole = isinstance(storage.native, np.dtype) and storage.native.kind in "biu"
    if holes.all() or (holes.any() and is_whole):
        return pandas.Series(storage.cast(values, True))
    cast = storage.cast(np.where(holes, values[holes.argmin()], values), False)
    cast = _with_exact(cast, values, storage)
    return pandas.Series(cast, dtype=cast.dtype).astype(storage.native).mask(holes)


def _as_polars(values: Array, storage: Storage, keeps_dtype: bool) -> Any:
    import polars

    holes = np.isnan(values)
    if not storage.is_kept(keeps_dtype) or storage.native is None:
        return polars.Series(values, nan_to_null=True)
    cast = _with_exact(storage.cast(np.where(holes, 0, values), False), values, storage)
    column = polars.Series(cast if storage.labels is None else cast.tolist()).cast(storage.native)
    return column.scatter(np.flatnonzero(holes), None) if holes.any() else column


def _with_exact(cast: Any, values: Array, storage: Storage) -> Any:
    """With the integers that floats have rounded."""
    exact = storage.exact
    return cast if exact is None else np.where(exact == values, exact, cast)
