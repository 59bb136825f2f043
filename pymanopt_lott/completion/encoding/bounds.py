"""The least and the greatest values that entries can have."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.places import at_places
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Mask, Places
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source
from pymanopt_lott.tensor.ranks import Shape

_PILED_UP = 0.01  # With this share of a variable's samples on a bound, values pile up there.
# With this many samples and none negative, the next is negative at most once in 21 times.
_FEWEST_TO_JUDGE = 20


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
        """Clip the array to the bounds in place, and return it."""
        return array if self.is_open else np.clip(array, *self, out=array)

    def narrowed(self, others: "Bounds") -> "Bounds":
        """These bounds, tightened by those from `implied` where the two do not conflict."""
        if others.is_open:
            return self
        is_fixed = (
            (others.low == others.high) & (self.low <= others.low) & (others.low <= self.high)
        )
        has_floor = (others.low < others.high) & (self.low == -math.inf) & (self.high > others.low)
        low = np.where(is_fixed | has_floor, others.low, self.low)
        return Bounds(low, np.where(is_fixed, others.high, self.high))

    def rounded(self, is_whole: Mask) -> "Bounds":
        """The bounds of the marked entries, moved inward to whole numbers if any lie inside."""
        low, high = np.ceil(self.low), np.floor(self.high)
        moves = is_whole & (low <= high)
        return Bounds(np.where(moves, low, self.low), np.where(moves, high, self.high))

    def strays(self, rows: Rows) -> Rows:
        """The first of the rows that lies outside, if any does."""
        return rows.take(np.flatnonzero(self.at(list(rows.indices.T)).excludes(rows.values))[:1])

    def excludes(self, values: Array) -> Mask:
        """Which values lie outside the bounds by more than rounding to float32 or float16."""
        outside: Mask = (values < self.low) | (values > self.high)
        strays = values[outside]
        nearest = strays.clip(*(np.broadcast_to(side, values.shape)[outside] for side in self))
        with np.errstate(over="ignore"):
            singles = strays.astype(np.float32)
            halves = nearest.astype(np.float16)
        is_near = np.abs(strays - nearest) <= 2 * np.finfo(np.float32).eps * np.abs(nearest)
        has_single_bound = (nearest == singles) & (nearest != halves)
        outside[outside] = ~(
            (strays == halves) | (is_near & (strays == singles)) | has_single_bound
        )
        return outside


def truncating(bounds: Bounds, source: Source, mode: int | None) -> Bounds:
    """The bounds at which the distribution of a missing value is truncated.

    Each variable along ``mode`` is judged separately. A bound on which known values pile up, as dry
    days do on 0, is left out. It clips rather than truncates: all the probability beyond it lies on
    it.
    """
    found = source.reduce(_on_bounds, partial(np.sum, axis=0), mode, bounds)
    counts, *piles = found.reshape(3, *by_variable(source.shape, mode))
    sides = zip(bounds, piles, Bounds(), strict=True)
    return Bounds(*(np.where(pile > _PILED_UP * counts, no, side) for side, pile, no in sides))


def implied(source: Source, mode: int | None, kinds: Sequence[str | None], infers: bool) -> Bounds:
    """The bounds that follow from the ``kinds`` of the variables along ``mode``.

    With ``infers``, the samples count too, if a variable has enough: one that is never negative
    gets a lower bound of 0, and a constant one is fixed at its value.
    """
    low = np.where([kind == "positive" for kind in kinds], 0, -np.inf)
    high = np.full(len(kinds), np.inf)
    if infers:
        counts, least, most = extremes(source, mode)
        is_judged = counts >= _FEWEST_TO_JUDGE
        low[is_judged & (least >= 0) & [kind is None for kind in kinds]] = 0
        is_fixed = is_judged & (least == most) & [kind != "angle" for kind in kinds]
        low[is_fixed] = high[is_fixed] = least[is_fixed]
    return Bounds(*(side.reshape(by_variable(source.shape, mode)) for side in (low, high)))


def extremes(source: Source, mode: int | None) -> Array:
    """The count, minimum and maximum of each variable along ``mode``, or of all the samples."""
    found: Array = source.reduce(_extremes, _merge_extremes, mode)
    return found


def _extremes(rows: Rows, mode: int | None) -> Array:
    if mode is None:
        ends = rows.values.min(initial=np.inf), rows.values.max(initial=-np.inf)
        return np.array([len(rows.values), *ends])[:, None]
    slices = rows.indices[:, mode]
    found = np.full((3, rows.shape[mode]), np.inf)
    found[0] = np.bincount(slices, minlength=rows.shape[mode])
    found[2] = -np.inf
    np.minimum.at(found[1], slices, rows.values)
    np.maximum.at(found[2], slices, rows.values)
    return found


def _merge_extremes(parts: Sequence[Array]) -> Array:
    counts, least, most = np.swapaxes(parts, 0, 1)
    return np.array([counts.sum(axis=0), least.min(axis=0), most.max(axis=0)])


def by_variable(shape: Shape, mode: int | None) -> list[int]:
    """The shape in which a number for each variable along any ``mode`` broadcasts to the data."""
    return [] if mode is None else [size if k == mode else 1 for k, size in enumerate(shape)]


def _on_bounds(rows: Rows, mode: int | None, bounds: Bounds) -> Array:
    """For each variable, count all its samples, and those on or beyond each bound."""
    low, high = bounds.at(list(rows.indices.T))
    marks = np.ones(len(rows.values), bool), rows.values <= low, rows.values >= high
    if mode is None:
        return np.array([np.count_nonzero(each) for each in marks])
    return np.array([np.bincount(rows.indices[:, mode], each, rows.shape[mode]) for each in marks])
