"""Tiles: the blocks of the array on which models learn and predict."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base import memory
from pymanopt_lott.base.places import mesh
from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.completion.encoding.units import Units, standard_units
from pymanopt_lott.completion.grid.axes import Axes, short_modes_first
from pymanopt_lott.completion.grid.estimates import Estimate
from pymanopt_lott.completion.scatter import root_mean_square
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source

Grid: TypeAlias = NDArray[Any]  # It holds float32, which halves the time of a transform.

_FLOATS_PER_ENTRY = 24  # The estimates of all the models together take this many floats per entry.
_TREND_DEGREE = 3
SPARSEST_GRID = 1000  # With more entries for each sample, a grid costs out of all proportion.


def _no_guess() -> Estimate:
    raise LookupError("The first model has no estimate to start from.")


@dataclass(frozen=True)
class Tile:
    """A block of the array.

    Attributes:
        ranges: Where it lies along each mode. Along a circle, it may reach past either end.
        axes: Those of the whole array.
        read: Gives its values, with NaN in the holes. A model that needs none costs no memory.
        guess: Gives the estimate of the model before, to start from.
        tick: Counts one step of work, and raises an exception if the run must stop.
        wanted: A mask that broadcasts to it. Elsewhere, a model may predict carelessly.
    """

    ranges: tuple[range, ...]
    axes: Axes
    read: Callable[[], Array]
    guess: Callable[[], Estimate] = field(default=_no_guess)
    tick: Callable[[], None] = field(default=lambda: None)
    wanted: Mask | bool = True

    @classmethod
    def of(
        cls, source: Source, axes: Axes, tick: Callable[[], None], wanted: Mask | bool = True
    ) -> "Tile":
        """The whole array of these samples, as one tile."""
        read = cache(source.as_array)
        return cls(tuple(map(range, source.shape)), axes, read, tick=tick, wanted=wanted)

    @property
    def values(self) -> Array:
        """Its values, with NaN in the holes. The caller must not change them."""
        return self.read()

    def after(self, guess: Estimate) -> "Tile":
        """The tile with another guess."""
        return replace(self, guess=lambda: guess)

    def without(self, rows: Rows) -> "Tile":
        """The tile with these samples as holes, which are wanted."""
        hidden = np.zeros(self.values.shape, bool)
        hidden[tuple(rows.indices.T)] = True
        return self.hiding(hidden)

    def hiding(self, hidden: Mask) -> "Tile":
        """The tile with the marked entries as holes, which are wanted."""
        if not hidden.any():
            return self
        wanted = self.wanted | (hidden & ~np.isnan(self.values))
        return replace(self, read=np.where(hidden, np.nan, self.values).view, wanted=wanted)

    def standardized(self, mode: int | None = None, rim: int = 0) -> "Standardized":
        """The tile with the guess in its holes, standardized whole or by the slices of a mode.

        With a ``rim``, each smooth mode that tiles cut is padded at both ends by that many holes.
        The tile is then detrended too, since a model from another tile may not expect its slope.
        """
        holes = np.isnan(self.values)
        filled = np.where(holes, self.guess().dense(), self.values)
        units = standard_units(filled, mode)
        shape = filled.shape
        order = short_modes_first(self.axes)
        arrays = units.encode(filled, mesh(map(range, shape))), holes
        grid, mask = (np.squeeze(a.transpose(order)).astype(np.float32, "C") for a in arrays)
        axes = [self.axes[k] for k in order if shape[k] > 1]
        rims = [(rim * (axis.is_cut and axis.is_smooth),) * 2 for axis in axes]
        inner = tuple(
            slice(start, start + size) for (start, _), size in zip(rims, grid.shape, strict=True)
        )
        wraps = tuple(axis.wraps for axis in axes)
        trend = np.zeros((), np.float32)
        if np.any(rims):
            trend = _polynomial_fit(grid, [_TREND_DEGREE * (not each) for each in wraps])
            grid = np.pad(grid - trend, rims, "edge")
            mask = np.pad(mask, rims, constant_values=1)
        return Standardized(grid, mask, units, order, wraps, inner, trend)


def _polynomial_fit(grid: Grid, degrees: Sequence[int]) -> Grid:
    """The least-squares fit of a polynomial with these degrees along the modes."""
    points = (np.linspace(-1, 1, size) for size in grid.shape)
    bases = [np.linalg.qr(np.vander(x, n + 1))[0] for x, n in zip(points, degrees, strict=True)]
    for matrix in *bases, *(basis.T for basis in bases):
        # Each product moves the first mode to the end.
        grid = np.tensordot(grid, matrix.astype(grid.dtype), (0, 0))
    return grid


class Standardized(NamedTuple):
    """A filled tile of mean 0 and variance 1, with its short modes first, which is the fastest.

    Attributes:
        grid: The values, without the modes of size 1.
        holes: Ones in the holes, and zeros elsewhere.
        wraps: For each mode of the grid, whether it closes to a circle.
        inner: The part of the grid inside the rim.
        trend: The polynomial trend that was subtracted from that part.
    """

    grid: Grid
    holes: Grid
    units: Units
    order: list[int]
    wraps: tuple[bool, ...]
    inner: tuple[slice, ...]
    trend: Grid

    def restore(self, grid: Grid) -> Array:
        """A grid like this one, in the units and the order of the tile."""
        grid = grid[(None,) * (len(self.order) - grid.ndim) + self.inner] + self.trend
        array = grid.transpose(np.argsort(self.order)).astype(float)
        return self.units.decode(array, mesh(map(range, array.shape)))

    @property
    def size(self) -> float:
        """What a difference of 1 in the grid is in the tile, as a root mean square."""
        return (
            root_mean_square(self.units.slices.units) if self.units.slices else self.units.overall
        )


def why_no_grid(source: Source, distinct: int) -> str | None:
    """The reason not to form the full array from these samples, or None if it may be formed."""
    entries = math.prod(source.shape)
    if not source.is_local:
        return "the data is on Dask"
    if 8 * _FLOATS_PER_ENTRY * entries > memory.memory_left():
        return "the tensor is too large for memory"
    if entries > SPARSEST_GRID * distinct:
        return f"under 1 entry in {SPARSEST_GRID} is known"
    return None
