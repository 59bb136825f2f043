"""Filling the tiles of an array in memory, side by side."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.ending import Ending, last_state
from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.completion.grid.tiles import Grid
from pymanopt_lott.completion.tiling.layout import TileNumber, block_of
from pymanopt_lott.completion.tiling.predictor import Predictor
from pymanopt_lott.kernels.threads import side_by_side, thread_count


class Filled(NamedTuple):
    """The forecast of all the entries, the indices of the outliers, and why it was cut short."""

    mean: Array
    sizes: Grid
    outliers: IntArray
    ending: Ending


def fill_tiles(array: Array, predictor: Predictor, tick: Callable[[], None]) -> Filled:
    """Each thread takes the next tile. If the run must end, the rest are left to the train."""
    tiling = predictor.tiling
    caller = get_ident()
    mean = np.empty(tiling.shape)
    sizes = np.empty(tiling.shape, np.float32)
    outliers: dict[TileNumber, IntArray] = {}
    waiting = iter(list(tiling.numbers()))

    def keep(number: TileNumber, forecast: NDArray[Any]) -> None:
        core = tuple(slice(span.start, span.stop) for span in tiling.core(number))
        mean[core] = forecast["mean"]
        sizes[core] = forecast["size"]
        outliers[number] = np.add(np.argwhere(forecast["is_outlier"]), [x.start for x in core])

    def steps() -> Iterator[None]:
        counted = 0
        for number in waiting:
            block = block_of(array, tiling.padded(number), tiling.shape)
            keep(number, predictor(block, number))
            yield
            while get_ident() == caller and counted < len(outliers):
                counted += 1
                tick()

    def work() -> Ending:
        try:
            return last_state(None, steps())[1]
        finally:
            deque(waiting, 0)  # So the other threads end too.

    endings = side_by_side([work] * min(thread_count(), math.prod(tiling.counts)), 1e15)
    for number in {*tiling.numbers()} - {*outliers}:
        keep(number, predictor.of_the_train(number))
    found = np.vstack([outliers[number] for number in tiling.numbers()])
    return Filled(mean, sizes, found, next((x for x in endings if x.reason), Ending()))
