"""The positions of the slices, as labels or ``coordinates=`` give them."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.nested import unwrap
from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.base.validation import as_numbers
from pymanopt_lott.completion.adapters.columns import TABLES, Column, cells_of, columns_of
from pymanopt_lott.completion.adapters.packing import ValuePacking
from pymanopt_lott.completion.adapters.template import Labels
from pymanopt_lott.completion.adapters.times import are_times, as_times
from pymanopt_lott.completion.adapters.variables import is_in_radians, of_column
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.grid.axes import Coordinates, Positions
from pymanopt_lott.data.attributes import Metadata

_CIRCLE = 360.0
_MEANINGS = {
    "latitude": r"lats?|(grid_)?latitude|degrees?_?n(orth)?",
    "longitude": r"lons?|lng|(grid_)?longitude|degrees?_?e(ast)?",
    "x": r"x|easting|projection_x_coordinate",
    "y": r"y|northing|projection_y_coordinate",
    "time": r"\w+ since .+",
}


class Coordinate(NamedTuple):
    """A number for each slice, and what they mean if that is known. Angles are in degrees."""

    values: Array
    meaning: str | None

    @classmethod
    def of(cls, name: Hashable, given: Any, attributes: Mapping[Any, Any]) -> "Coordinate | None":
        """The coordinate, unless the ``given`` cells are neither all numbers nor all times."""
        cells = cells_of(given)
        times = as_times(cells)
        if times is not None:
            return cls(times, "time") if np.isfinite(times).all() else None
        if cells.dtype.kind not in "iuf" or cells.ndim != 1 or not np.isfinite(cells).all():
            return None
        values = ValuePacking(*Metadata(attributes, {}, cells.dtype).packing).unpack(cells)
        texts = [str(x).lower() for x in (*map(attributes.get, ("units", "standard_name")), name)]
        found = (k for x in texts for k, names in _MEANINGS.items() if re.fullmatch(names, x))
        meaning = next(found, None)
        is_angle = meaning in ("latitude", "longitude") and is_in_radians(attributes)
        return cls(np.degrees(values) if is_angle else values, meaning)

    def line(self) -> Positions:
        """Its positions along a line, which closes to a circle for longitudes."""
        is_circle = self.meaning == "longitude" or (self.meaning != "time" and _jumps(self.values))
        return Positions(
            self.values[:, None], _CIRCLE if is_circle else None, self.meaning == "time"
        )


def from_labels(labels: Labels | None) -> dict[int, Positions]:
    """The modes whose labels are numbers or times."""
    found = [Coordinate.of(index.name, index, {}) for index in (labels or {}).values()]
    return {mode: x.line() for mode, x in enumerate(found) if x and len(x.values) > 1}


def from_xarray(container: Any, labels: Labels) -> dict[int, Positions]:
    """The modes that CF's attributes describe, or that have the places of stations, or times."""
    variables = getattr(container, "variables", container.coords)
    found = {}
    for mode, (dim, index) in enumerate(labels.items()):
        along = {
            key: Coordinate.of(key, index if key == dim else each.data, each.attrs)
            for key, each in variables.items()
            if each.dims == (dim,) and len(index) > 1
        }
        own = along.get(dim)
        meanings = _by_meaning([own] if own and own.meaning else along.values())
        line = meanings.get("time", own)
        found[mode] = _sites(meanings) or (line and line.line())
    return {mode: each for mode, each in found.items() if each}


def as_positions(given: Any, name: str, size: int, index: Any) -> Positions:
    """One value of ``coordinates=``, for a mode of this ``size`` with any ``index`` of labels."""
    if is_instance(given, "pandas.Series", "pandas.DataFrame") and index is not None:
        given = _by_label(given, index, name)
    attributes = getattr(given, "attrs", {})
    if is_instance(given, *TABLES):
        columns = columns_of(given)
        meanings = _by_meaning(
            Coordinate.of(x.name, x.cells, of_column(attributes, x.name)) for x in columns
        )
        if len(given) == size and "latitude" in meanings and (sites := _sites(meanings)):
            return sites
        given = np.column_stack([each.cells for each in columns])
    elif np.shape(given) == (size,):
        coordinate = Coordinate.of(getattr(given, "name", None), unwrap(given), attributes)
        if coordinate:
            return coordinate.line()
    has_times = np.ndim(given) == 1 and as_times(cells_of(given)) is not None
    values = np.full(len(given), np.nan) if has_times else as_numbers(given, name)
    if values.ndim not in (1, 2) or len(values) != size or not values.size:
        raise ValueError(
            f"{name} has shape {values.shape}: it needs shape ({size},) for positions along a "
            f"line, or ({size}, k) for scattered sites."
        )
    if values.dtype.kind == "c" or not np.isfinite(values).all():
        raise ValueError(f"{name} must hold a finite, real position for every slice.")
    values = values.reshape(size, -1).astype(float)
    return Positions(values) if values.shape[1] > 1 else Coordinate(values[:, 0], None).line()


def time_axis(columns: Sequence[Column], index: Any) -> dict[int, Positions]:
    """The positions of a table's rows, from its first column of times that has no hole.

    An ``index`` of times goes before them.
    """
    if not columns or (index is not None and are_times(cells_of(index))):
        return {}
    for column in columns:
        if times := Coordinate.of(None, column.cells, {}):
            return {0: times.line()}
    row = columns[0].series.is_null().to_numpy().argmax()
    raise ValueError(
        f"data[{columns[0].name!r}] is the time axis, and row {row} has no time: drop that row, or "
        "date it."
    )


def in_order(ordering: Ordering, coordinates: Coordinates) -> Ordering:
    """The ordering, changed so that each mode with positions along a line is sorted by them."""
    sorters = {k: each for k, each in ordering.sorters.items() if k not in coordinates}
    for mode, (values, period, _) in coordinates.items():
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


def _jumps(line: Array) -> bool:
    """Whether even steps are broken once, by a whole turn, as from 179 to -179."""
    steps = np.diff(line)
    jumps = np.abs(steps) > _CIRCLE / 2
    if len(steps) < 3 or jumps.sum() != 1 or np.ptp(line) > _CIRCLE:
        return False
    return bool(
        np.ptp(np.diff(np.unwrap(line, period=_CIRCLE))) < 1.1 * np.abs(steps[~jumps]).min()
    )


def _by_meaning(coordinates: Iterable[Coordinate | None]) -> dict[str | None, Coordinate]:
    return {each.meaning: each for each in coordinates if each}


def _sites(meanings: Mapping[str | None, Coordinate]) -> Positions | None:
    """Latitudes and longitudes become points on a sphere, so that distances are true ones."""
    for keys in ("latitude", "longitude"), ("x", "y"):
        if all(key in meanings for key in keys):
            values = np.column_stack([meanings[key].values for key in keys])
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
