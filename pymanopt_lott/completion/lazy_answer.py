"""The estimate of a Dask array, whose tiles are computed only when they are asked for."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Cores, IntArray, Lookup, Mask, Places, Seed
from pymanopt_lott.completion.adapters.template import Template
from pymanopt_lott.completion.answer import Answer
from pymanopt_lott.completion.encoding.decoding import Decoding
from pymanopt_lott.completion.encoding.kinds import Forecast
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.ensemble.correlation import Correlation
from pymanopt_lott.completion.grid.filling import Filling
from pymanopt_lott.completion.tiling.layout import Ranges
from pymanopt_lott.completion.tiling.lazy import for_each_tile
from pymanopt_lott.completion.tiling.sample import Trend
from pymanopt_lott.tensor.ranks import Shape
from pymanopt_lott.tensor.sweeps import left_orthogonalize


@saved_as("lazy answer")
@dataclass(eq=False)
class LazyAnswer(Answer):
    """An `Answer` that holds a Dask graph in place of its values.

    Attributes:
        forecast: A lazy array in the order and the units of the fit, with a chunk for each tile.
            Each entry has a "mean", its standard error "size", and the flag "is_outlier".
        correlation: That of the errors, for draws.
        trend: The train that was fitted to a sample of the array.
    """

    forecast: Any = field(kw_only=True)
    correlation: Correlation = field(kw_only=True)
    trend: Trend = field(kw_only=True)

    def filling(
        self, question: str, template: Template, rng: Seed = None, replaces: bool = False
    ) -> Filling:
        """The lazy values, of which each tile is decoded where it was computed."""
        shape = template.source.shape
        is_error = question == "error"
        seed = int(np.random.default_rng(rng).integers(2**62))
        decode = partial(_decode_tile, question, self.decoding, self.correlation, seed, shape)
        dtype = complex if template.source.is_complex and not is_error else float
        values = for_each_tile(decode, self.forecast, shape, self.decoding.ordering, dtype)
        lazy = (values, self._are_outliers(shape)) if replaces else (values,)
        return Filling(None, is_error=is_error, lazy=lazy)

    def outlier_indices(self, template: Template, among: IntArray | None = None) -> IntArray:
        """The outliers' indices. It computes every tile, or only those that ``among`` touches."""
        marks = self._are_outliers(template.source.shape)
        if among is not None:
            return np.asarray(among[np.asarray(marks.vindex[tuple(among.T)])])
        found = np.asarray(np.argwhere(marks), np.int64)
        return np.asarray(found[np.lexsort(found.T[::-1])])

    def train(self) -> Cores:
        """The train of the sample."""
        return left_orthogonalize(self.trend.lattice.cores(self.trend.cores))

    def for_saving(self, template: Template) -> "LazyAnswer":
        """The answer to pickle, which holds the Dask graph and no computed values."""
        return replace(self)

    def _are_outliers(self, shape: Shape) -> Any:
        marks = partial(_outliers_of_tile, self.decoding, len(shape))
        return for_each_tile(marks, self.forecast, shape, self.decoding.ordering, bool)


@saved_as("decode tile")
def _decode_tile(
    question: str,
    decoding: Decoding,
    correlation: Correlation,
    seed: int,
    shape: Shape,
    forecast: NDArray[Any],
    ranges: Ranges,
) -> Array:
    """The fills, the standard errors or a draw, from the ``forecast`` of the tile at ``ranges``."""
    noise = correlation.block(ranges, seed) if question == "draw" else 0.0

    def lookup(grid: Array) -> Lookup:
        return partial(_look_up_in_tile, grid, ranges)

    sizes = forecast["size"]
    whole = Forecast(lookup(forecast["mean"]), lookup(sizes), lookup(sizes * noise))
    places = _places_in_the_data(ranges, correlation.shape, shape, decoding.ordering)
    return decoding.ask(question, whole, places)


def _places_in_the_data(
    ranges: Ranges, fitted_shape: Shape, shape: Shape, ordering: Ordering
) -> Places:
    """Where a tile of the fit lies in the data, whose slices may have another order.

    Along a mode that the tiles do not cut, the fit may have more slices than the data, such as a
    cosine and a sine for each angle. The tile then covers all of the data's.
    """
    indices = []
    for mode, size in enumerate(shape):
        is_cut = len(ranges[mode]) < fitted_shape[mode]
        span = ranges[mode] if is_cut else range(size)
        indices.append(ordering.sorters[mode][span] if mode in ordering.sorters else span)
    return np.ix_(*indices)


def _look_up_in_tile(grid: Array, ranges: Ranges, places: Places) -> Array:
    """The values of a tile's grid, at places that count from the corner of the whole array."""
    inside = (each - span.start for each, span in zip(places, ranges, strict=True))
    return np.asarray(grid[tuple(inside)], float)


@saved_as("outliers of tile")
def _outliers_of_tile(decoding: Decoding, order: int, forecast: NDArray[Any], _: Ranges) -> Mask:
    """A flag for each entry of the data. The forecast has one for each part of an entry."""
    flags = forecast["is_outlier"]
    parts = decoding.variables.parts
    if flags.ndim > order:
        return np.asarray(flags.any(axis=-1))
    return flags.take(parts.starts, parts.mode) if parts else flags
