"""The estimate of a Dask array, whose tiles are computed only when they are asked for."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.adapters.template import Template
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Cores, IntArray, Mask, Places, Seed
from pymanopt_lott.completion.answer import Answer
from pymanopt_lott.data.filling import Filling
from pymanopt_lott.ensemble.correlation import Correlation
from pymanopt_lott.grid.decoding import Decoding
from pymanopt_lott.grid.kinds import Forecast
from pymanopt_lott.tensor.ranks import Shape
from pymanopt_lott.tensor.sweeps import left_orthogonalize
from pymanopt_lott.tiling.layout import Ranges
from pymanopt_lott.tiling.lazy import for_each_tile
from pymanopt_lott.tiling.sample import Trend


@saved_as("lazy answer")
@dataclass(eq=False)
class LazyAnswer(Answer):
    """The lazy ``forecast`` behind the estimate, its errors' correlation, and the fitted train."""

    forecast: Any = field(kw_only=True)
    correlation: Correlation = field(kw_only=True)
    trend: Trend = field(kw_only=True)

    def filling(
        self, question: str, template: Template, rng: Seed = None, replaces: bool = False
    ) -> Filling:
        """Each tile is decoded where it was computed."""
        shape, seed = template.source.shape, int(np.random.default_rng(rng).integers(2**62))
        ask = partial(_ask, question, self.decoding, self.correlation, seed, shape)
        dtype = complex if template.source.is_complex and question != "error" else float
        lazy = [for_each_tile(ask, self.forecast, shape, self.decoding.ordering, dtype)]
        lazy += [self._are_outliers(shape)] if replaces else []
        return Filling(np.empty, is_error=question == "error", lazy=tuple(lazy))  # type: ignore[arg-type]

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
        marks = partial(_marks, self.decoding, len(shape))
        return for_each_tile(marks, self.forecast, shape, self.decoding.ordering, bool)


def _ask(
    question: str,
    decoding: Decoding,
    correlation: Correlation,
    seed: int,
    shape: Shape,
    forecast: NDArray[Any],
    ranges: Ranges,
) -> Array:
    """The answers for one tile, whose ``ranges`` are in the order of the fit."""
    noise = correlation.block(ranges, seed) if question == "draw" else 0.0
    grids = forecast["mean"], forecast["size"], forecast["size"] * noise
    spans = [
        span if len(span) < total else range(size)
        for span, total, size in zip(ranges, correlation.shape, shape, strict=False)
    ]
    sorters = decoding.ordering.sorters
    places = np.ix_(*(sorters[k][span] if k in sorters else span for k, span in enumerate(spans)))
    lookups = (partial(_in_block, grid, ranges) for grid in grids)
    return decoding.ask(question, Forecast(*lookups), places)


def _in_block(grid: Array, ranges: Ranges, places: Places) -> Array:
    own = (each - span.start for each, span in zip(places, ranges, strict=True))
    return np.asarray(grid[tuple(own)], float)


def _marks(decoding: Decoding, order: int, forecast: NDArray[Any], ranges: Ranges) -> Mask:
    marks, parts = forecast["is_outlier"], decoding.variables.parts
    if marks.ndim > order:
        return np.asarray(marks.any(axis=-1))
    return marks.take(parts.starts, parts.mode) if parts else marks
