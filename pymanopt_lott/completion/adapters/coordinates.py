"""The positions of the slices, as labels or ``coordinates=`` give them."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.base.validation import as_numbers
from pymanopt_lott.completion.adapters.order import is_year_first
from pymanopt_lott.completion.adapters.template import Labels
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.grid.axes import Coordinates, Positions

_CIRCLE = 360.0
_NAMES = {
    "latitude": {"lat", "lats", "latitude", "grid_latitude", "degrees_north", "degree_north"},
    "longitude": {
        "lon",
        "lons",
        "lng",
        "longitude",
        "grid_longitude",
        "degrees_east",
        "degree_east",
    },
    "x": {"x", "easting", "projection_x_coordinate"},
    "y": {"y", "northing", "projection_y_coordinate"},
}


def from_labels(labels: Labels | None) -> dict[int, Positions]:
    """The modes whose labels are numbers or times."""
    found = [_line(index, _meaning(index.name)) for index in (labels or {}).values()]
    return {mode: each for mode, each in enumerate(found) if each is not None}


def from_xarray(container: Any, labels: Labels) -> dict[int, Positions]:
    """The modes that have longitudes by CF's attributes, or the places of stations."""
    variables = getattr(container, "variables", container.coords)
    found = {}
    for mode, (dim, index) in enumerate(labels.items()):
        own = {key: each for key, each in variables.items() if each.dims == (dim,)}
        meanings = {_meaning(key, each.attrs): each for key, each in own.items()}
        if dim in own and _meaning(dim, own[dim].attrs) == "longitude":
            found[mode] = _line(index, "longitude")
        elif dim not in own or not (_is_time(index) or _meaning(dim, own[dim].attrs)):
            found[mode] = _sites(meanings)
    return {mode: each for mode, each in found.items() if each is not None}


def as_positions(given: Any, name: str, size: int, index: Any) -> Positions:
    """One value of ``coordinates=``, for a mode of this ``size`` with any ``index`` of labels."""
    if is_instance(given, "pandas.Series", "pandas.DataFrame") and index is not None:
        given = _by_label(given, index, name)
    if is_instance(given, "pandas.DataFrame") and len(given) == size:
        columns = {_meaning(key): given[key] for key in given}
        if "latitude" in columns and (sites := _sites(columns)):
            return sites
    values = as_times(given)
    values = as_numbers(given, name) if values is None else values
    if values.ndim not in (1, 2) or len(values) != size or not values.size:
        raise ValueError(
            f"{name} has shape {values.shape}: it needs shape ({size},) for positions along a "
            f"line, or ({size}, k) for scattered sites."
        )
    if values.dtype.kind == "c" or not np.isfinite(values).all():
        raise ValueError(f"{name} must hold a finite, real position for every slice.")
    values = values.reshape(size, -1).astype(float)
    is_circle = _meaning(getattr(given, "name", None)) == "longitude" or _jumps(values[:, 0])
    return Positions(values, _CIRCLE if is_circle and values.shape[1] == 1 else None)


def time_axis(columns: Sequence[tuple[Hashable, Array | None]]) -> dict[int, Positions]:
    """The positions of a table's rows, from the first of its columns of times that has no hole."""
    for _, times in columns:
        if times is not None and np.isfinite(times).all():
            return {0: Positions(times.astype(float)[:, None])}
    if not columns:
        return {}
    name, times = columns[0]
    row = 0 if times is None else np.isnan(times).argmax()
    raise ValueError(
        f"data[{name!r}] is the time axis, and row {row} has no time: drop that row, or date it."
    )


def in_order(ordering: Ordering, coordinates: Coordinates) -> Ordering:
    """The ordering, changed so that each mode with positions along a line is sorted by them."""
    sorters = {k: each for k, each in ordering.sorters.items() if k not in coordinates}
    for mode, (values, period) in coordinates.items():
        if values.shape[1] == 1 and (sorter := _sorter(values[:, 0], period)) is not None:
            sorters[mode] = sorter
    return Ordering(sorters)


def _sorter(line: Array, period: float | None) -> IntArray | None:
    """The order of the positions, or None to keep it. A circle starts after its widest gap."""
    is_circle = period is not None and np.ptp(line) <= period
    steps = np.diff(np.unwrap(line, period=_CIRCLE) if is_circle else line)
    is_sorted = (steps >= 0).all() or (steps <= 0).all()
    if not is_circle:
        return None if is_sorted else np.argsort(line, kind="stable")
    order = np.argsort(line % _CIRCLE, kind="stable")
    gaps = np.diff(line[order] % _CIRCLE, append=line[order[0]] % _CIRCLE + _CIRCLE)
    if is_sorted and gaps.max() < 2 * max(_CIRCLE - abs(steps.sum()), np.median(gaps)):
        return None
    return np.roll(order, -1 - int(gaps.argmax()))


def _line(index: Any, meaning: str | None) -> Positions | None:
    values = as_times(index)
    if values is None and index.nlevels == 1 and index.dtype.kind in "iuf":
        values = index.to_numpy(float, na_value=np.nan)
    if values is None or len(values) < 2 or not np.isfinite(values).all():
        return None
    is_circle = meaning == "longitude" or _jumps(values)
    return Positions(values[:, None], _CIRCLE if is_circle else None)


def _jumps(line: Array) -> bool:
    """Whether even steps are broken once, by a whole turn, as from 179 to -179."""
    steps = np.diff(line)
    jumps = np.abs(steps) > _CIRCLE / 2
    if len(steps) < 3 or jumps.sum() != 1 or np.ptp(line) > _CIRCLE:
        return False
    return bool(
        np.ptp(np.diff(np.unwrap(line, period=_CIRCLE))) < 1.1 * np.abs(steps[~jumps]).min()
    )


def as_times(values: Any) -> Array | None:
    """Times of any kind as numbers, with NaN for a missing one. Anything else gives None."""
    if is_instance(values, "xarray.DataArray") and values.ndim == 1:
        values = values.to_index()
    if is_instance(values, "pandas.Series"):
        import pandas

        values = pandas.Index(values)
    if is_instance(values, "pandas.Index") and values.nlevels == 1:
        values = _parsed(values) if values.dtype.kind == "O" else values
        if _is_time(values):
            return np.where(values.isna(), np.nan, values.asi8 - values.asi8[0])
    elif not is_instance(values, "pandas.DataFrame") and (array := np.asarray(values)).ndim == 1:
        if array.dtype.kind == "O" and all(hasattr(each, "toordinal") for each in array):
            array = array.astype("datetime64[us]")
        if array.dtype.kind in "mM" and len(array):
            return np.where(np.isnat(array), np.nan, (array - array[0]).astype(np.int64))
    return None


def _parsed(index: Any) -> Any:
    """Dates as objects, or as text that begins with the year, as a ``DatetimeIndex``."""
    import pandas

    kind = index.inferred_type
    if kind == "time" or (index.hasnans and index.dropna().inferred_type == "time"):
        return pandas.to_timedelta([None if pandas.isna(x) else x.isoformat() for x in index])
    if _is_time(index) or not (kind in ("date", "datetime") or is_year_first(index)):
        return index
    with warnings.catch_warnings(action="error", category=UserWarning):  # It had to guess.
        try:
            return pandas.to_datetime(index, utc=True)
        except (ValueError, OverflowError, UserWarning):
            return index


def _is_time(index: Any) -> bool:
    kinds = "DatetimeIndex", "TimedeltaIndex", "PeriodIndex"
    return is_instance(index, "xarray.CFTimeIndex", *(f"pandas.{kind}" for kind in kinds))


def _meaning(name: Hashable, attributes: Mapping[Any, Any] | None = None) -> str | None:
    texts = [name, *((attributes or {}).get(key) for key in ("standard_name", "units"))]
    words = {str(text).lower() for text in texts}
    return next((meaning for meaning, names in _NAMES.items() if words & names), None)


def _sites(columns: Mapping[str | None, Any]) -> Positions | None:
    """Latitudes and longitudes become points on a sphere, so that distances are true ones."""
    for keys in ("latitude", "longitude"), ("x", "y"):
        if all(key in columns and columns[key].dtype.kind in "iuf" for key in keys):
            values = np.column_stack([np.asarray(columns[key], float) for key in keys])
            if np.isfinite(values).all():
                return Positions(values if "x" in keys else _on_a_sphere(*np.radians(values.T)))
    return None


def _on_a_sphere(latitudes: Array, longitudes: Array) -> Array:
    rings = np.cos(latitudes)
    return np.column_stack(
        [rings * np.cos(longitudes), rings * np.sin(longitudes), np.sin(latitudes)]
    )


def _by_label(given: Any, index: Any, name: str) -> Any:
    """A pandas object in the order of the labels. One with the default index goes by position."""
    if given.index.equals(index):
        return given
    if given.index.is_unique and index.isin(given.index).all():
        return given.loc[index]
    if is_instance(given.index, "pandas.RangeIndex"):
        return given
    raise ValueError(
        f"{name} must have one row for each label of that mode, such as {index[0]!r}. To match "
        "them by position, give it the default index."
    )
