"""Series that never fall, such as the readings of a meter."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.completion.rules.rule import Grid

_FEWEST_RISES = 20  # A random walk rises this often in a row once in a million times.
_LEAST_RISE = (
    1e-6  # As a share of the mean. Where the predictions are flat, time shares out a rise.
)


@saved_as("timeline")
class Timeline(NamedTuple):
    """The ``modes`` that make up time, such as years and months, from the slowest.

    Attributes:
        order: The positions along them all, from the earliest to the latest.
        durations: The time from each of those to the next.
    """

    modes: tuple[int, ...]
    order: IntArray
    durations: Array

    @classmethod
    def of(cls, times: Mapping[int, Array]) -> "Timeline":
        """The timeline of modes whose slices have these times."""
        orders = list(map(_order, times.values()))
        order = np.ravel_multi_index(np.ix_(*orders), tuple(map(len, orders))).ravel()
        steps = np.arange(len(order)) if orders[1:] else np.sort(next(iter(times.values())))
        return cls(tuple(times), order, np.diff(steps).astype(float))

    def series(self, array: Array) -> Array:
        """The array with time as its last axis."""
        moved = self._moved(array)
        return moved.reshape(*moved.shape[: -len(self.modes)], -1)[..., self.order]

    def array(self, series: Array, shape: tuple[int, ...]) -> Array:
        """The inverse of `series`."""
        array = np.empty(shape, series.dtype)
        moved = self._moved(array)
        moved[...] = series[..., np.argsort(self.order)].reshape(moved.shape)
        return array

    def _moved(self, array: Array) -> Array:
        return np.moveaxis(array, self.modes, range(-len(self.modes), 0))


class Steps(NamedTuple):
    """For each series, what happens between one known value and the next."""

    rises: IntArray
    falls: IntArray
    holes: IntArray
    growth: Array

    @classmethod
    def of(cls, series: Array) -> "Steps":
        """The steps along the last axis."""
        before, after = _nearest_known(series)
        changes = series[..., 1:] - _at(series, before)[..., :-1]
        is_between = np.isnan(series) & (before >= 0) & (after >= 0)
        terms = changes > 0, changes < 0, is_between, np.nan_to_num(changes)
        return cls(*(np.sum(each, axis=-1) for each in terms))

    def never_fall(self, pooled: tuple[int, ...]) -> Mask:
        """Which series rise too steadily for chance, alone or with all along the ``pooled`` axes.

        Holes only at an end prove nothing, since sorting a table puts them there.
        """
        together = Steps(*(each.sum(axis=pooled, keepdims=True) for each in self))
        alone, joined = (
            (x.falls == 0) & (x.rises >= _FEWEST_RISES) & (x.holes > 0) for x in (self, together)
        )
        return np.asarray(alone | joined)


@saved_as("never falls")
class NeverFalls(NamedTuple):
    """The series along a ``timeline`` that are ``chosen``."""

    timeline: Timeline
    chosen: Mask
    description: str

    def obeying(self, values: Array, grid: Grid) -> Array:
        """Each gap shares out its true rise in proportion to the rises of the predictions."""
        known = self._series(grid.known)
        before, after = _nearest_known(known)
        rises = np.diff(self._series(values)).clip(0)
        durations = self.timeline.durations
        rises += _LEAST_RISE * (rises.mean() or 1.0) * durations / (durations.mean() or 1.0)
        path = np.cumsum(np.insert(rises, 0, 0, axis=1), axis=1)
        behind = path - _at(path, before)
        ahead = _at(path, after) - path
        low, high = _at(known, before), _at(known, after)
        share = behind / np.where(behind + ahead > 0, behind + ahead, 1)
        inside = np.minimum(low + share * (high - low), high)
        unanchored = path + self._series(values)[:, :1]
        cases = [(before >= 0) & (after >= 0), before >= 0, after >= 0]
        series = np.select(cases, [inside, low + behind, high - ahead], unanchored)
        return grid.bounds.clip(self._with_series(values, series))

    def errors(self, grid: Grid) -> Array:
        """A gap's variance is in proportion to its rise, and its error is at most half of that."""
        known = self._series(grid.known)
        before, after = _nearest_known(known)
        rises = _at(known, after) - _at(known, before)
        is_inside = np.isnan(known) & ~np.isnan(rises)
        rates = np.where(is_inside, rises / (after - before).clip(1), 0)
        usual = rates.sum(axis=1, keepdims=True) / is_inside.sum(axis=1, keepdims=True).clip(1)
        factors = np.where(is_inside, np.sqrt(rates / np.where(usual > 0, usual, 1)), 1)
        return self._with_series(
            grid.errors, np.fmin(factors * self._series(grid.errors), rises / 2)
        )

    def _series(self, array: Array) -> Array:
        return np.asarray(self.timeline.series(array)[self.chosen])

    def _with_series(self, array: Array, own: Array) -> Array:
        series = self.timeline.series(array)
        series[self.chosen] = own
        return self.timeline.array(series, array.shape)


def falling(series: Array) -> Mask:
    """Which known values lie below the one before."""
    before = _at(series, _nearest_known(series)[0])
    return np.insert(series[..., 1:] < before[..., :-1], 0, False, axis=-1)


def _order(times: Array) -> IntArray:
    """In a table that is newest first, so are the rows that share a time."""
    rows = np.arange(len(times))
    return np.lexsort((-rows if times[0] > times[-1] else rows, times))


def _nearest_known(series: Array) -> tuple[IntArray, IntArray]:
    """The positions of the known values at or before each entry and at or after it, or -1."""
    size = series.shape[-1]
    is_known = ~np.isnan(series)
    before = np.maximum.accumulate(np.where(is_known, np.arange(size), -1), axis=-1)
    after = np.minimum.accumulate(np.where(is_known, np.arange(size), size)[..., ::-1], axis=-1)
    return before, np.where(after < size, after, -1)[..., ::-1]


def _at(series: Array, positions: IntArray) -> Array:
    return np.where(positions < 0, np.nan, np.take_along_axis(series, positions, -1))
