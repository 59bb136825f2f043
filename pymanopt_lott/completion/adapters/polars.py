"""Polars frames and series. They have no index, so they need neither pandas nor labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.adapters.coordinates import time_axis
from pymanopt_lott.completion.adapters.kinds import Columns, Declared
from pymanopt_lott.completion.adapters.series import read_one_series
from pymanopt_lott.completion.adapters.storage import Storage, as_codes, take_apart
from pymanopt_lott.completion.adapters.template import Data, Template
from pymanopt_lott.data.declared import read_holes
from pymanopt_lott.data.samples import Samples, samples_of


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

    def fitted_part(self, argument: Any, name: str) -> Any:
        """A frame is matched by the names of its columns."""
        return _fitted_part(argument, name, self.order, self.names)

    def wrap(self, array: Any, keeps_dtype: bool) -> Any:
        """Holes that stay are null."""
        import polars

        times = {
            name: polars.Series(whole).cast(dtype) for name, (whole, dtype) in self.times.items()
        }
        columns = {
            name: _as_native(array[:, k], self.storage(k), keeps_dtype)
            for k, name in enumerate(self.names)
        }
        return polars.DataFrame(times | columns)[self.order]


def read_frame(frame: Any, observed: Any, declared: Declared) -> Data:
    """A table whose rows and columns are the two modes of a matrix."""
    times = [each for each in frame if each.dtype.is_temporal()]
    fitted = [each for each in frame if not each.dtype.is_temporal()]
    if not fitted or not len(frame):
        raise ValueError(f"data is a DataFrame with no {'rows' if fitted else 'column to fill'}.")
    names = [each.name for each in fitted]
    numbers, storages = zip(*(_from_native(x, declared(x.name)) for x in fitted), strict=True)
    observed = _fitted_part(observed, "observed", frame.columns, names)
    samples = samples_of(read_holes(np.column_stack(numbers), "data"), "data", observed, Samples)
    kept = {each.name: (each.to_physical().to_list(), each.dtype) for each in times}
    template = PolarsTemplate(samples, frame.columns, names, kept, storages=storages)
    stamps = [(each.name, each.to_physical()) for each in times]
    axis = time_axis([(name, (each - each.min()).to_numpy()) for name, each in stamps])
    return Data(samples, template, coordinates=axis, columns=Columns(1, names, storages))


def read_series(series: Any, observed: Any, declared: Declared) -> Data:
    """One long series."""
    return read_one_series(read_frame, series, observed, declared)


def refuse_lazy_frame(frame: Any, observed: Any, declared: Declared) -> Data:
    """Say how to pass a lazy frame."""
    raise TypeError("data is a Polars LazyFrame: pass data.collect().")


def _fitted_part(argument: Any, name: str, order: list[str], names: list[str]) -> Any:
    if is_instance(argument, "polars.DataFrame") and len(order) > 1:
        lacking = [each for each in names if each not in argument.columns]
        if lacking:
            raise ValueError(f"{name} must have the columns of data: it lacks {lacking[0]!r}.")
        return argument[names].to_numpy()
    is_whole = isinstance(argument, np.ndarray) and argument.shape[-1:] == (len(order),)
    return argument[..., list(map(order.index, names))] if is_whole else argument


def _from_native(column: Any, kind: str | None) -> tuple[Array, Storage]:
    import polars

    native = column.dtype
    if native in (polars.Categorical, polars.Enum) or (
        native == polars.String and kind == "category"
    ):
        codes, labels = as_codes(np.array(column.to_list(), object))
        return codes, Storage(np.dtype(object), kind or "category", labels, native=native)
    if not (native.is_numeric() or native in (polars.Boolean, polars.Null)):
        raise TypeError(
            f"data[{column.name!r}] has dtype {native}, which is not numeric: leave it out, cast "
            "it, or declare it in kinds= as a 'category'."
        )
    column = column.cast(polars.Int64) if native == polars.Int128 else column  # NumPy has none.
    values = column.fill_null(0).to_numpy() if native.is_integer() else column.clear().to_numpy()
    storage = take_apart(values, kind)[1]._replace(native=None if native == polars.Null else native)
    return column.cast(polars.Float64).to_numpy(), storage


def _as_native(values: Array, storage: Storage, keeps_dtype: bool) -> Any:
    import polars

    holes = np.isnan(values)
    if not storage.is_kept(keeps_dtype) or storage.native is None:
        return polars.Series(values, nan_to_null=True)
    cast = storage.cast(np.where(holes, 0, values), False)
    column = polars.Series(cast if storage.labels is None else cast.tolist()).cast(storage.native)
    return column.scatter(np.flatnonzero(holes), None) if holes.any() else column
