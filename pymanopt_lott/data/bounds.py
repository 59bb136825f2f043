"""The least and the greatest values that entries can have."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Mask, Places
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.split import at_places
from pymanopt_lott.tensor.ranks import Shape

_PILED_UP = 0.01  # With this share of a variable's samples on a bound, values pile up there.
_FEWEST_TO_BE_POSITIVE = 20  # The next of so many values is negative once in 21 times at most.


@saved_as("bounds")
class Bounds(NamedTuple):
    """Two numbers, or two arrays that broadcast to the data. Values are clipped to them."""

    low: Any = -math.inf
    high: Any = math.inf

    @property
    def is_open(self) -> bool:
        """Whether there is no bound at all."""
        return bool(np.all(self.low == -math.inf) and np.all(self.high == math.inf))

    def at(self, places: Places) -> "Bounds":
        """The bounds of the entries at these places."""
        return Bounds(*(at_places(side, places) for side in self))

    def clip(self, array: Array) -> Array:
        """The array, moved inside in place."""
        return array if self.is_open else np.clip(array, *self, out=array)

    def with_floor(self, is_positive: Mask) -> "Bounds":
        """The bounds with 0 below the marked entries, where they have no lower bound yet."""
        if not is_positive.any():
            return self
        has_room = is_positive & (self.low == -math.inf) & (self.high > 0)
        return self._replace(low=np.where(has_room, 0.0, self.low))

    def strays(self, rows: Rows) -> Rows:
        """The first of the rows that lies outside, if any does."""
        return rows.take(np.flatnonzero(self.at(list(rows.indices.T)).excludes(rows.values))[:1])

    def excludes(self, values: Array) -> Mask:
        """Which values lie outside, by more than a lower precision may have rounded them."""
        outside: Mask = (values < self.low) | (values > self.high)
        strays = values[outside]
        nearest = strays.clip(*(np.broadcast_to(side, values.shape)[outside] for side in self))
        with np.errstate(over="ignore"):
            singles, halves = strays.astype(np.float32), nearest.astype(np.float16)
        is_near = np.abs(strays - nearest) <= 2 * np.finfo(np.float32).eps * np.abs(nearest)
        has_single_bound = (nearest == singles) & (nearest != halves)
        outside[outside] = ~(
            (strays == halves) | (is_near & (strays == singles)) | has_single_bound
        )
        return outside


def truncating(bounds: Bounds, source: Source, mode: int | None) -> Bounds:
    """The bounds that cut off the distribution of a hole, by the variables along any ``mode``.

    A bound on which known values pile up, as dry days do on 0, cuts off nothing: the chance of
    lying beyond it is the chance of lying on it.
    """
    counts, *piles = _count(source, mode, bounds)
    sides = zip(bounds, piles, Bounds(), strict=True)
    return Bounds(*(np.where(pile > _PILED_UP * counts, no, side) for side, pile, no in sides))


def never_negative(source: Source, mode: int | None) -> Mask:
    """The variables along any ``mode`` with many samples, and none below 0."""
    counts, negative, _ = _count(source, mode, Bounds(-math.ulp(0)))
    return np.asarray((counts >= _FEWEST_TO_BE_POSITIVE) & (negative == 0))


def by_variable(shape: Shape, mode: int | None) -> list[int]:
    """The shape in which a number for each variable along any ``mode`` broadcasts to the data."""
    return [] if mode is None else [size if k == mode else 1 for k, size in enumerate(shape)]


def _count(source: Source, mode: int | None, bounds: Bounds) -> Array:
    """For each variable, its samples, and those on or beyond each bound. They broadcast."""
    counts: Array = source.reduce(_on_bounds, partial(np.sum, axis=0), mode, bounds)
    return counts.reshape(3, *by_variable(source.shape, mode))


def _on_bounds(rows: Rows, mode: int | None, bounds: Bounds) -> Array:
    low, high = bounds.at(list(rows.indices.T))
    marks = np.ones(len(rows.values), bool), rows.values <= low, rows.values >= high
    if mode is None:
        return np.array([np.count_nonzero(each) for each in marks])
    return np.array([np.bincount(rows.indices[:, mode], each, rows.shape[mode]) for each in marks])
