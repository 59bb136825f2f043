"""Series that never fall, such as the readings of a meter."""

from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.completion.rules.rule import Grid

_FEWEST_RISES = 20  # A random walk rises this often in a row once in a million times.
_LEAST_RISE = (
    1e-6  # As a share of the mean. Where the predictions are flat, time shares out a rise.
)


class Steps(NamedTuple):
    """For each series, what happens between one known value and the next."""

    rises: IntArray
    falls: IntArray
    holes: IntArray

    @classmethod
    def of(cls, series: Array) -> "Steps":
        """The steps along the last axis."""
        before, after = _nearest_known(series)
        changes = series[..., 1:] - _at(series, before)[..., :-1]
        is_between = np.isnan(series) & (before >= 0) & (after >= 0)
        return cls(*(np.sum(each, axis=-1) for each in (changes > 0, changes < 0, is_between)))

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
    """The series along a ``mode`` that are ``chosen``, and the time of each of their entries."""

    mode: int
    times: Array
    chosen: Mask
    description: str

    def obeying(self, values: Array, grid: Grid) -> Array:
        """Each gap shares out its true rise in proportion to the rises of the predictions."""
        known = self._series(grid.known)
        before, after = _nearest_known(known)
        rises = np.diff(self._series(values)).clip(0)
        durations = np.diff(np.sort(self.times))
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
        """No fill is expected to be off by more than half of the rise in its gap."""
        known = self._series(grid.known)
        low, high = (_at(known, each) for each in _nearest_known(known))
        return self._with_series(grid.errors, np.fmin(self._series(grid.errors), (high - low) / 2))

    def _series(self, array: Array) -> Array:
        return in_time(array, self.mode, self.times)[self.chosen]

    def _with_series(self, array: Array, series: Array) -> Array:
        array = array.copy()
        np.moveaxis(array, self.mode, -1)[self.chosen] = series[:, np.argsort(_order(self.times))]
        return array


def in_time(array: Array, mode: int, times: Array) -> Array:
    """The array with this mode last, from the earliest entry to the latest."""
    return np.moveaxis(array, mode, -1)[..., _order(times)]


def _order(times: Array) -> IntArray:
    return np.argsort(times, kind="stable")


def _nearest_known(series: Array) -> tuple[IntArray, IntArray]:
    """The positions of the known values at or before each entry and at or after it, or -1."""
    size = series.shape[-1]
    is_known = ~np.isnan(series)
    before = np.maximum.accumulate(np.where(is_known, np.arange(size), -1), axis=-1)
    after = np.minimum.accumulate(np.where(is_known, np.arange(size), size)[..., ::-1], axis=-1)
    return before, np.where(after < size, after, -1)[..., ::-1]


def _at(series: Array, positions: IntArray) -> Array:
    return np.where(positions < 0, np.nan, np.take_along_axis(series, positions, -1))
