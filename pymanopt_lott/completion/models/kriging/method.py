"""Kriging as a method, along the axes that have true distances.

Each combination of the other modes' indices is a group of its own, such as the stations at one
time. The groups share a covariance, which is fitted once their means and a plane are taken off.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.completion.grid.axes import Axes, Axis, is_narrow_table, spatial_modes
from pymanopt_lott.completion.grid.estimates import GridEstimate
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.models.kriging.covariance import Covariance, fit_covariance
from pymanopt_lott.completion.models.kriging.neighbourhoods import krige
from pymanopt_lott.completion.models.method import Candidate, Method, Study, learn_and_predict
from pymanopt_lott.data.summary import Summary

Modes = tuple[int, ...]

_MOST_MODES = 3  # With more, the nearest known points would not surround a hole.
_FEWEST_SAMPLES = 10
_SMALL_TABLE = 10_000  # Up to this many entries, a spectrum is noisy, and kriging does better.


class Scatter(NamedTuple):
    """The entries of a tile as points, one after the other.

    Attributes:
        axes: For each column of the ``points``, the number of its axis.
        values: The values minus the ``trend``, divided by ``size``, with NaN in the holes.
    """

    points: Array
    axes: IntArray
    groups: IntArray
    values: Array
    trend: Array
    size: float

    @classmethod
    def of(cls, tile: Tile, modes: Modes) -> "Scatter":
        """Read a tile, with distances along these modes."""
        shape = tile.values.shape
        values = tile.values.ravel()
        places = np.indices(shape, sparse=True)
        known = ~np.isnan(values)
        parts = [
            _coordinates(tile.axes[k])[np.broadcast_to(places[k], shape).ravel()] for k in modes
        ]
        others = [1 if k in modes else size for k, size in enumerate(shape)]
        groups = np.broadcast_to(np.arange(math.prod(others)).reshape(others), shape).ravel()
        points = np.hstack(parts)
        trend = _trend(points, groups, values)
        size = float(np.std((values - trend)[known])) or 1.0
        axes = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
        return cls(points, axes, groups, (values - trend) / size, trend, size)


@saved_as("kriging")
class Kriging(NamedTuple):
    """A covariance along some modes."""

    modes: Modes
    covariance: Covariance

    def predict(self, tile: Tile) -> GridEstimate:
        """The conditional means and variances. Holes that are not wanted keep the guess."""
        scatter = Scatter.of(tile, self.modes)
        shape = tile.values.shape
        wanted = np.isnan(tile.values) & tile.wanted
        dimensions = sum(1 + (tile.axes[k].sites is not None) for k in self.modes)
        means, variances = krige(
            self.covariance,
            scatter.points,
            scatter.groups,
            scatter.values,
            wanted.ravel(),
            dimensions,
            tile.tick,
        )
        means = (means * scatter.size + scatter.trend).reshape(shape)
        variances = variances.reshape(shape) * scatter.size**2
        means = np.where(np.isnan(means), tile.guess().dense(), means)
        return GridEstimate(means, tile.guess().error, variances)


class KrigingMethod(Method):
    """Kriging, which suits scattered sites, uneven steps and large holes."""

    name = "kriging"

    def applies(self, summary: Summary) -> bool:
        """A covariance needs some samples to be fitted to."""
        return summary.distinct >= _FEWEST_SAMPLES

    def suits(self, study: Study) -> bool:
        """On a large, regular grid with small holes, the field does the same for less."""
        if is_narrow_table(study.axes) and math.prod(study.shape) <= _SMALL_TABLE:
            return bool(spatial_modes(study.axes)) or any(x.sites is not None for x in study.axes)
        return (
            any(
                axis.sites is not None or (axis.is_smooth and axis.uneven is not None)
                for axis in study.axes
            )
            or study.is_a_map_with_large_holes
        )

    def candidates(self, study: Study, tiles: Sequence[Tile]) -> Iterator[Candidate]:
        """Across any sites, and along the smooth modes."""
        for modes in _choices(study.axes):
            models, estimates = study.fit(
                tiles, partial(learn_and_predict, partial(learn_along, modes))
            )
            name = f"kriging along mode{'s' * (len(modes) > 1)} {', '.join(map(str, modes))}"
            yield Candidate(name, estimates, partial(_first, models), models[0])


def learn_along(modes: Modes, tile: Tile, rng: np.random.Generator) -> Kriging:
    """The covariance of greatest likelihood."""
    points, axes, groups, values, *_ = Scatter.of(tile, modes)
    known = ~np.isnan(values)
    return Kriging(
        modes, fit_covariance(points[known], values[known], groups[known], axes, rng, tile.tick)
    )


def _first(models: Sequence[Kriging], tile: Tile) -> Kriging:
    """The first fold's model. The few held-out samples would hardly change its covariance."""
    return models[0]


def _choices(axes: Axes) -> list[Modes]:
    """The sets of modes to krige along: the sites alone, and the sites with the smooth modes.

    If too many modes are smooth, the uneven and then the long ones are preferred.
    """
    order = sorted(range(len(axes)), key=lambda k: (axes[k].uneven is None, -axes[k].size))
    sites = [k for k in order if axes[k].sites is not None][:1]
    smooth = [k for k in order if axes[k].is_smooth][: _MOST_MODES - 2 * len(sites)]
    choices = [sites, sites + smooth] if sites else [smooth or order[:1]]
    return list(dict.fromkeys(tuple(sorted(modes)) for modes in choices))


def _coordinates(axis: Axis) -> Array:
    if axis.sites is not None:
        return axis.sites
    if not axis.wraps:
        return axis.line[:, None]
    radius = axis.size / (2 * np.pi)
    return np.column_stack([radius * wave(axis.line / radius) for wave in (np.cos, np.sin)])


def _trend(points: Array, groups: IntArray, values: Array) -> Array:
    """Each group's mean, and one plane for all."""
    known = ~np.isnan(values)
    counts = np.bincount(groups, known)

    def centred(column: Array) -> Any:
        sums = np.bincount(groups, np.where(known, column, 0))
        return (
            column - np.where(counts > 0, sums / counts.clip(1), sums.sum() / counts.sum())[groups]
        )

    offsets = np.column_stack(list(map(centred, points.T)))
    filled = np.nan_to_num(values)
    slopes = np.linalg.lstsq(offsets[known], centred(filled)[known], rcond=1e-3)[0]
    return np.asarray(filled - centred(filled) + offsets @ slopes)
