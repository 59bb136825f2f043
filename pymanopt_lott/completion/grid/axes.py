"""What each mode of the array means. It is worked out once, and every model reads it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.completion.grid.cycles import find_cycles
from pymanopt_lott.data.rows import Rows

# An axis is smooth if neighbours differ less than distant entries do, by at least the first number
# as a share, and by at least the second in standard errors.
_ALIKE = 0.05
_SIGNIFICANT = 4.5
_MOST_PAIRS = 50_000  # More pairs of neighbours would cost time, and tell nothing new.
_ALMOST_WHOLE = 0.12  # Steps that differ by less than this share count as even, as months do.
# A matrix can be a map if its short side has this many entries, or this share of the long side.
_WIDE_MAP = 64
_NARROW_MAP = 1 / 8
_FEW_LAYERS = 10  # A stack of so few maps still counts as a map.
_LONG = 3  # A mode that is this many times as long as any other is taken for time.


class Positions(NamedTuple):
    """A row of coordinates for each slice: one along a line, or several for scattered sites.

    Attributes:
        period: For a line that closes to a circle, as longitudes do, its length.
    """

    values: Array
    period: float | None = None
    is_time: bool = False


Coordinates = Mapping[int, Positions]


@saved_as("axis")
class Axis(NamedTuple):
    """One mode.

    Attributes:
        size: The number of its slices.
        is_smooth: Whether it is ordered, and neighbours along it are alike.
        uneven: If its steps are uneven, the rising positions of its slices, in median steps.
        sites: For scattered sites, a row of coordinates for each. Neighbours lie about 1 apart.
        wraps: Whether its last slice is a neighbour of its first.
        cycles: The lengths of the cycles along it, in median steps, from the strongest down.
        is_cut: Whether tiles cut it, so that its slices are not the same in every tile.
    """

    size: int
    is_smooth: bool = False
    uneven: Array | None = None
    sites: Array | None = None
    wraps: bool = False
    cycles: tuple[float, ...] = ()
    is_cut: bool = False

    @property
    def line(self) -> Array:
        """The position of each slice, in units of the median step."""
        return np.arange(self.size, dtype=float) if self.uneven is None else self.uneven

    @property
    def has_neighbours(self) -> bool:
        """Whether a slice with no sample can be predicted from other slices."""
        return self.is_smooth or self.sites is not None or bool(self.cycles)


Axes = tuple[Axis, ...]


def find_axes(rows: Rows, coordinates: Coordinates) -> Axes:
    """The meaning of each mode, from the samples and any positions."""
    return with_cycles(axes_of(rows.shape, smooth_modes(rows), coordinates), rows)


def axes_of(shape: Sequence[int], are_smooth: Sequence[bool], coordinates: Coordinates) -> Axes:
    """The axes without their cycles, which `with_cycles` adds."""
    axes = list(map(Axis, shape, are_smooth))
    for mode, (values, period, _) in coordinates.items():
        if values.shape[1] > 1:
            axes[mode] = Axis(len(values), sites=_in_spacings(values))
        elif len(values) > 2:
            axes[mode] = _along_a_line(axes[mode], values[:, 0], period)
    return tuple(axes)


def with_cycles(axes: Axes, rows: Rows) -> Axes:
    """The axes, with the cycles that the samples show along time."""
    time = time_mode(axes)
    if time is None:
        return axes
    found = axes[time]._replace(cycles=find_cycles(rows, time, axes[time].line))
    return (*axes[:time], found, *axes[time + 1 :])


def short_modes_first(axes: Axes) -> list[int]:
    """The modes by their sizes. Those that are cut come last, in the same order for every tile."""
    return sorted(range(len(axes)), key=lambda k: math.inf if axes[k].is_cut else axes[k].size)


def time_mode(axes: Sequence[Axis]) -> int | None:
    """The mode along which the data is a set of long series, if there is one."""
    sizes = [axis.size * (axis.sites is None and not axis.wraps) for axis in axes]
    mode = int(np.argmax(sizes))
    others = [axis.size for k, axis in enumerate(axes) if k != mode]
    return mode if sizes[mode] >= _LONG * max(others) else None


def spatial_modes(axes: Sequence[Axis]) -> list[int]:
    """The smooth modes, from the longest down. The columns of a narrow table do not count."""
    modes = sorted((k for k, axis in enumerate(axes) if axis.size > 1), key=lambda k: -axes[k].size)
    return [k for k in modes[: 1 if is_narrow_table(axes) else None] if axes[k].is_smooth]


def is_a_map(axes: Sequence[Axis]) -> bool:
    """Whether just two modes are smooth, or three of which one has only a few layers."""
    sizes = [axes[k].size for k in spatial_modes(axes)]
    return len(sizes) == 2 or (len(sizes) == 3 and sizes[2] <= _FEW_LAYERS)


def is_narrow_table(axes: Sequence[Axis]) -> bool:
    """Whether there are two modes, of which one is too short for the data to be a map."""
    sizes = sorted(axis.size for axis in axes if axis.size > 1)
    return len(sizes) == 2 and sizes[0] < min(_WIDE_MAP, _NARROW_MAP * sizes[1])


def _along_a_line(axis: Axis, line: Array, period: float | None) -> Axis:
    steps = np.abs(np.diff(np.unwrap(line, period=period) if period else line))
    if not steps.any():
        return axis
    usual = np.quantile(steps[steps > 0], 0.5, method="lower")
    if (np.abs(steps / usual - 1) < _ALMOST_WHOLE).all():
        return axis._replace(wraps=bool(period and abs(period / usual - axis.size) < 0.5))
    steps = steps / usual
    if (np.abs(steps - steps.round()) < _ALMOST_WHOLE).all():
        steps = steps.round()
    return axis._replace(uneven=np.append(0, steps.cumsum()))


def _in_spacings(sites: Array) -> Array:
    """The sites, centred and in units of the median distance between nearest neighbours."""
    from scipy.spatial import KDTree

    distinct = np.unique(sites, axis=0)
    nearest = KDTree(distinct).query(distinct, [2])[0] if len(distinct) > 1 else 1.0
    return np.asarray((sites - sites.mean(axis=0)) / np.median(nearest))


def smooth_modes(rows: Rows) -> list[bool]:
    """For each mode, whether neighbouring values differ less than distant ones do."""
    places = np.ravel_multi_index(tuple(rows.indices.T), rows.shape)
    order = np.argsort(places)
    places = places[order]
    anchors = order[:: 1 + len(order) // _MOST_PAIRS]
    starts = np.ravel_multi_index(tuple(rows.indices[anchors].T), rows.shape)

    def differences(mode: int, steps: int | IntArray) -> Array:
        index = rows.indices[anchors, mode].astype(np.int64)
        stride = rows.shape[mode + 1 :]
        wanted = starts + ((index + steps) % rows.shape[mode] - index) * math.prod(stride)
        at = np.searchsorted(places, wanted).clip(max=len(places) - 1)
        found = places[at] == wanted
        return np.asarray(abs(rows.values[anchors[found]] - rows.values[order[at[found]]]))

    def is_smooth(mode: int, size: int) -> bool:
        # On a lattice, the next sample is some steps away.
        near = next((d for step in (1, 2, 3) if len(d := differences(mode, step))), np.empty(0))
        far = differences(mode, 2 + np.arange(len(anchors)) % (size - 3))
        pairs = min(len(near), len(far))
        if not pairs:
            return False
        margin = max(_ALIKE, _SIGNIFICANT / math.sqrt(pairs))
        return bool(near.mean() * math.exp(margin) < far.mean())

    return [size > 3 and is_smooth(mode, size) for mode, size in enumerate(rows.shape)]
