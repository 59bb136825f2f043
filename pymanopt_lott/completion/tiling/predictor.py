"""The one function that fills a tile, for threads and for Dask alike."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.completion.grid.tiles import Grid, Tile
from pymanopt_lott.completion.tiling.blend import Blend
from pymanopt_lott.completion.tiling.errors import TileErrors
from pymanopt_lott.completion.tiling.layout import (
    Ranges,
    TileNumber,
    Tiling,
    distances_to_known,
    inside,
)
from pymanopt_lott.completion.tiling.reading import Reader
from pymanopt_lott.completion.tiling.sample import Trend
from pymanopt_lott.completion.validation.threshold import gross_limit
from pymanopt_lott.fitting.splits import Siblings

# Each entry's prediction, standard error ("size") and outlier flag, in the units of the fit.
FORECAST = np.dtype([("mean", float), ("size", np.float32), ("is_outlier", bool)], align=True)

_JUDGED = 20_000  # A tile's outlier threshold is set from at most this many residuals.
_MOST_ROUNDS = 4  # Each prediction without some outliers may uncover smaller ones.
# The distant train takes over as a tile's standard error goes between these multiples of its own.
_NO_BETTER = 0.75, 1.05
_HARMLESS = 1e-3  # Without this share of its samples, a tile is predicted just as well.


@saved_as("screen")
class Screen(NamedTuple):
    """Flags suspected outliers. The noise is taken to be at least ``floor``."""

    floor: float
    siblings: Siblings | None = None

    def __call__(self, residuals: Array) -> Mask:
        """The residuals that are gross beside the others. NaN marks a hole."""
        sizes = np.abs(residuals)
        known = sizes[~np.isnan(sizes)]
        if not len(known):
            return np.zeros(sizes.shape, bool)
        return self.whole(
            sizes > gross_limit(np.sort(known[:: 1 + len(known) // _JUDGED].clip(self.floor)))
        )

    def against_the_guess(self, tile: Tile) -> Mask:
        """The samples of a tile that lie grossly far from the train."""
        return self(tile.values - tile.guess().dense())

    def whole(self, marks: Mask) -> Mask:
        """The marks, extended to all the parts of each marked entry."""
        return self.siblings.whole(marks) if self.siblings else marks


@saved_as("predictor")
class Predictor(NamedTuple):
    """All that has been learned. It holds no samples.

    Attributes:
        trend: The train, from which the other models start.
        distant: A train that was chosen for holes as wide as a tile.
        screen: None, if no outliers are sought.
        is_thorough: Whether they are sought in tiles with no hole too.
    """

    tiling: Tiling
    reader: Reader
    trend: Trend
    distant: Trend
    blend: Blend
    errors: TileErrors
    screen: Screen | None
    is_thorough: bool

    def __call__(self, block: Array, number: TileNumber) -> NDArray[Any]:
        """The forecast of a tile's core, from the data in the tile and its margin."""
        ranges = self.tiling.padded(number)
        core = inside(self.tiling.core(number), ranges)
        exists = self.reader.exists(ranges)
        values = self.reader.numbers(self.reader.parts(block, ranges), ranges)
        wanted = np.zeros(values.shape, bool)
        wanted[core] = (np.isnan(values) & exists)[core]
        if not (wanted.any() or self.is_thorough):
            return self.of_the_train(number)
        tile = make_tile(self.tiling, self.trend, ranges, values.view, wanted)
        forecast = np.zeros(values.shape, FORECAST)
        distance = distances_to_known(~np.isnan(values), tile.axes) / self.tiling.margin
        distance = np.broadcast_to(np.inf if np.isnan(values).all() else distance, values.shape)
        if distance[core].min() < 2:
            forecast["mean"], forecast["size"], forecast["is_outlier"] = self.local(tile)
        fade = self._fade(distance, forecast["size"], tile)
        if fade[core].any():
            forecast["mean"] += fade * (self.distant.predict(tile).mean - forecast["mean"])
            widest = np.maximum(forecast["size"] * (1 - fade), self.distant.error)
            forecast["size"] += fade * (widest - forecast["size"])
        return forecast[core].copy()

    def _fade(self, distance: Array, sizes: Grid, tile: Tile) -> Array:
        """The weight of the distant train. ``distance`` to known entries is in margin widths.

        Deeper than one margin, the nearest known entry may lie outside the tile. The train takes
        over sooner where the local models are no more accurate, since neighbouring tiles would
        otherwise fall back on different means.
        """
        from scipy.ndimage import uniform_filter

        fade = (distance - 1).clip(0, 1)
        may_fade = (4 * distance - 1).clip(0, 1)
        if sizes.max() < _NO_BETTER[0] * self.distant.error:
            return fade
        sizes = uniform_filter(sizes, [5 if axis.is_smooth else 1 for axis in tile.axes])
        return np.asarray(
            np.maximum(
                fade,
                may_fade * np.interp(sizes, np.multiply(_NO_BETTER, self.distant.error), [0, 1]),
            )
        )

    def of_the_train(self, number: TileNumber) -> NDArray[Any]:
        """The forecast of a core by the train alone, which takes next to no time."""
        mean = self.trend.predict(Tile(self.tiling.core(number), (), np.empty(0).view)).mean
        forecast = np.zeros(mean.shape, FORECAST)
        forecast["mean"] = mean
        forecast["size"] = self.trend.error
        return forecast

    def suspects(self, tile: Tile) -> Mask:
        """The samples that lie grossly far from what the others predict for them."""
        left_out = self.blend.predict(tile).left_out()
        if self.screen is None or left_out is None:
            return np.zeros(tile.values.shape, bool)
        return self.screen(tile.values - left_out)

    def local(self, tile: Tile) -> tuple[Array, Grid, Mask]:
        """The means, the standard errors and the outliers, by the models in use.

        An outlier makes its neighbours look wrong too. So the suspects are hidden together, and
        judged by what the models then predict for them.
        """
        screen = self.screen
        if screen is None:
            mixed = self.blend.predict(tile)
            return mixed.mean, self.errors.sizes(tile, mixed), np.zeros(mixed.mean.shape, bool)
        hidden = tried = screen.against_the_guess(tile)
        for _ in range(_MOST_ROUNDS):
            own = tile.hiding(hidden)
            mixed = self.blend.predict(own)
            sizes = self.errors.sizes(own, mixed)
            left_out = mixed.left_out()
            is_gross = np.abs(tile.values - mixed.mean) > self.errors.limit * sizes.clip(
                screen.floor
            )
            outliers = screen.whole(hidden & is_gross)
            fresh = ~tried & (left_out is not None and screen(own.values - left_out))
            if not fresh.any() and np.sum(hidden & ~outliers) <= _HARMLESS * hidden.size:
                break
            hidden = outliers | fresh
            tried = tried | fresh
        return mixed.mean, sizes, outliers


def make_tile(
    tiling: Tiling, trend: Trend, ranges: Ranges, read: Callable[[], Array], wanted: Mask
) -> Tile:
    """A tile whose guess is the train."""
    bare = Tile(ranges, tiling.axes_of(ranges), read, wanted=wanted)
    return Tile(ranges, bare.axes, read, cache(partial(trend.predict, bare)), wanted=wanted)
