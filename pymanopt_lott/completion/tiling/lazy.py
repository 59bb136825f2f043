"""Filling the tiles of a chunked array, as a graph for Dask."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.optional import require
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Places
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.grid.estimates import Estimate
from pymanopt_lott.completion.tiling.layout import Ranges, TileNumber, sorted_by
from pymanopt_lott.completion.tiling.predictor import FORECAST, Predictor
from pymanopt_lott.distributed.cluster import constant
from pymanopt_lott.kernels.blas import serial_blas
from pymanopt_lott.kernels.threads import kernel_threads
from pymanopt_lott.tensor.ranks import Shape


@saved_as("lazy estimate")
@dataclass(eq=False)
class LazyEstimate(Estimate):
    """One ``field`` of a lazy forecast. Asking for values computes the tiles that hold them."""

    forecast: Any
    field: str
    error: float = 0.0

    def __call__(self, places: Places) -> Array:
        """The values at these places."""
        columns = np.broadcast_arrays(*places)
        if not columns[0].size:
            return np.empty(columns[0].shape)
        found = self.forecast[self.field].vindex[tuple(each.ravel() for each in columns)]
        return np.asarray(found, float).reshape(columns[0].shape)

    def dense(self) -> Array:
        """All the values."""
        return np.asarray(self.forecast[self.field], float)


def lazy_forecast(array: Any, predictor: Predictor) -> Any:
    """The forecast of every entry, with a chunk for each tile."""
    tiling = predictor.tiling
    modes = range(array.ndim)
    padded = require("dask.array.overlap", "distributed").overlap(
        array.rechunk(tiling.chunks(array.shape), method="tasks"),
        {k: tiling.margins[k] for k in modes},
        {k: "periodic" if tiling.axes[k].wraps else "none" for k in modes},
        allow_rechunk=False,
    )
    return padded.map_blocks(
        _predict,
        predictor=constant(predictor),
        chunks=tiling.chunks(tiling.shape),
        new_axis=list(range(array.ndim, len(tiling.shape))) or None,
        meta=np.empty((0,) * len(tiling.shape), FORECAST),
    )


def for_each_tile(
    function: Callable[[NDArray[Any], Ranges], NDArray[Any]],
    forecast: Any,
    shape: Shape,
    ordering: Ordering,
    dtype: Any,
) -> Any:
    """A lazy array of the data's shape and order, by a function of each tile's forecast."""
    pairs = zip(forecast.chunks, shape, strict=False)
    found = forecast.map_blocks(
        _answer,
        function=constant(function),
        chunks=tuple(own if own[1:] else (size,) for own, size in pairs),
        drop_axis=list(range(len(shape), forecast.ndim)),
        meta=np.empty((0,) * len(shape), dtype),
    )
    return sorted_by(found, ordering.inverse())


@saved_as("predict tile")
def _predict(block: Array, predictor: Predictor, block_id: TileNumber) -> NDArray[Any]:
    # Dask runs as many tasks at once as a worker has threads, so each takes just one.
    with serial_blas(), kernel_threads(1):
        return predictor(block, block_id)


@saved_as("for each tile")
def _answer(forecast: NDArray[Any], function: Any, block_info: Any) -> Any:
    return function(forecast, tuple(range(*span) for span in block_info[0]["array-location"]))
