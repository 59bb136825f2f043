"""Inpainting by sparse cosines in sliding windows (Guleryuz, 2006).

Edges and textures differ from place to place, as the spectrum of one field cannot. In a small
window they need only a few cosines. So each pass cuts the grid into windows at a new offset,
shrinks the coefficients below a threshold, and puts the known entries back. The threshold falls
from pass to pass, and the last passes are averaged.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.grid.estimates import GridEstimate
from pymanopt_lott.completion.grid.tiles import Grid, Tile
from pymanopt_lott.completion.models.field.bases import cosines
from pymanopt_lott.completion.models.method import Candidate, Method, Study
from pymanopt_lott.kernels.threads import side_by_side

_WINDOW = 8  # Wider windows catch textures, and blur edges.
# The thresholds of the passes, as multiples of the fill's error. The last third are averaged.
_THOROUGH = np.geomspace(4, 0.5, 60)
_QUICK = np.geomspace(2, 0.5, 12)
_LEAST_ERROR = 1e-6  # Single precision resolves no less.
_PASSES_A_TICK = 10


@saved_as("windows")
class Windows(NamedTuple):
    """A model with nothing to learn: a ``seed`` for the offsets, and a threshold for each pass."""

    seed: int
    thresholds: Array

    def predict(self, tile: Tile) -> GridEstimate:
        """The tile's guess, sharpened."""
        scores = tile.standardized()
        error = tile.guess().error
        rng = np.random.default_rng(self.seed)
        relative = max(error / scores.size, _LEAST_ERROR)
        sharp = sharpen(scores.grid, scores.holes, relative, rng, tile.tick, self.thresholds)
        return GridEstimate(scores.restore(sharp), error)


class WindowMethod(Method):
    """Sparse cosines in sliding windows, which suit smooth data."""

    name = "windows"
    worth_another_try = 0.6

    def suits(self, study: Study) -> bool:
        """Neighbours must be alike along some axis."""
        return any(axis.is_smooth for axis in study.axes)

    def retouches(self, study: Study) -> bool:
        """It sharpens what it is given."""
        return True

    def candidates(self, study: Study, tiles: Sequence[Tile]) -> Iterator[Candidate]:
        """A thorough variant, which on large data comes after a quick one.

        Many passes beat a few only on data with edges, where the windows get most of the weight.
        """
        for thresholds in [_QUICK] * study.is_large + [_THOROUGH]:
            name = "local windows" + ", in few passes" * (thresholds is _QUICK)
            yield study.candidate(name, tiles, partial(_windows, thresholds))


def _windows(thresholds: Array, tile: Tile, rng: np.random.Generator) -> Windows:
    return Windows(int(rng.integers(2**63)), thresholds)


def sharpen(
    grid: Grid,
    holes: Grid,
    error: float,
    rng: np.random.Generator,
    tick: Callable[[], None],
    thresholds: Array = _THOROUGH,
) -> Grid:
    """A new fill of the ``holes``, from one that has about this ``error``."""
    grid, total = grid / np.float32(error), np.zeros_like(grid)
    averaged = len(thresholds) // 3
    for number, threshold in enumerate(thresholds.tolist()):
        if number % _PASSES_A_TICK == 0:
            tick()
        jobs = [partial(_shrink, grid, threshold, _draw_cuts(grid, rng)) for _ in range(2)]
        grid += holes * (np.add(*side_by_side(jobs, 20 * grid.size)) / 2 - grid)
        if number >= len(thresholds) - averaged:
            total += grid
    return total * np.float32(error / averaged)


def _draw_cuts(grid: Grid, rng: np.random.Generator) -> tuple[list[int], list[int]]:
    """The windows' widths, and random offsets."""
    # Only the three longest modes, the last, are cut: padding more would swell the grid.
    widths = [min(n, _WINDOW) if k >= grid.ndim - 3 else 1 for k, n in enumerate(grid.shape)]
    sizes = zip(grid.shape, widths, strict=True)
    return widths, [int(rng.integers(width)) if width < size else 0 for size, width in sizes]


def _shrink(grid: Grid, threshold: float, cuts: tuple[list[int], list[int]]) -> Grid:
    widths, offsets = cuts
    sizes = list(zip(offsets, grid.shape, widths, strict=True))
    padded = np.pad(grid, [(at, -(at + size) % width) for at, size, width in sizes], "symmetric")
    coefficients = _transformed(padded, widths, inverse=False)
    factors = np.square(coefficients.clip(-1e6, 1e6, out=padded), out=padded)
    factors *= factors
    factors /= factors + threshold**4
    factors[tuple(slice(None, None, width) for width in widths)] = 1  # A window keeps its mean.
    factors *= coefficients
    shrunk = _transformed(factors, widths, inverse=True)
    return shrunk[tuple(slice(at, at + size) for at, size, _ in sizes)]


def _transformed(grid: Grid, widths: list[int], inverse: bool) -> Grid:
    """The cosine transform of each window, in that window's place."""
    shape = grid.shape
    for mode, width in enumerate(widths):
        matrix = cosines(width).T if inverse else cosines(width)
        if mode == len(shape) - 1:
            grid = grid.reshape(-1, width) @ matrix.T
        elif width > 1:
            grid = matrix @ grid.reshape(-1, width, math.prod(shape[mode + 1 :]))
    return grid.reshape(shape)
