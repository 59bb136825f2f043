"""Candidates that fill the full grid: fields, windows and the rows of a table."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.data.rows import put_back
from pymanopt_lott.data.scatter import root_mean_square
from pymanopt_lott.field.bases import Grid
from pymanopt_lott.field.gaussian import fit_field
from pymanopt_lott.field.table import fit_rows
from pymanopt_lott.field.windows import sharpen
from pymanopt_lott.search import tuning
from pymanopt_lott.search.blend import Blend, Candidate
from pymanopt_lott.search.fit import Fold
from pymanopt_lott.search.task import Task

Tick = Callable[[], None]


class Canvas(NamedTuple):
    """How `field` wants a grid: centred, of unit size, in float32, with short modes first."""

    centres: Array
    sizes: Array
    order: list[int]

    @classmethod
    def of(cls, array: Array, mode: int | None) -> "Canvas":
        """The canvas of a filled array, with a centre and size for each slice of any ``mode``."""
        others = tuple(k for k in range(array.ndim) if k != mode)
        sizes = array.std(others, keepdims=True)
        sizes = np.where(sizes > 1e-12 * sizes.max(), sizes, sizes.max() or 1.0)
        order = sorted(range(array.ndim), key=lambda k: (array.shape[k] > 1, array.shape[k]))
        return cls(array.mean(others, keepdims=True), sizes, order)

    def paint(self, known: Array, fill: Array) -> tuple[Grid, Grid]:
        """The grid that has ``fill`` where ``known`` is NaN, and ones in those holes."""
        holes = np.isnan(known)
        grids = (np.where(holes, fill, known) - self.centres) / self.sizes, holes
        grid, mask = (np.squeeze(g.transpose(self.order)).astype(np.float32, "C") for g in grids)
        return grid, mask

    def read(self, grid: Grid) -> Array:
        """A grid as an array like the data."""
        grid = grid.reshape((1,) * (len(self.order) - grid.ndim) + grid.shape)
        array: Array = grid.transpose(np.argsort(self.order)) * self.sizes + self.centres
        return array


def field_candidate(
    task: Task, blend: Blend, tick: Tick, mode: int | None = None, *, learns: bool = False
) -> Candidate:
    """A Gaussian field, from the blend's fill. Each slice of any ``mode`` has its own units."""
    weights, fits = blend.weights(), []
    for k, fold in enumerate(task.folds[: len(blend.held_out)]):
        known, start = _known(fold), blend.array(weights, k)
        canvas = Canvas.of(np.where(np.isnan(known), start, known), mode)
        error = blend.error(weights) / root_mean_square(canvas.sizes)
        field, grid = fit_field(*canvas.paint(known, start), error, learns, task.rng, tick)
        fits.append((canvas.read(grid), canvas, field))
    first, canvas, field = fits[0]

    def refit() -> Array:
        tick()
        return canvas.read(field.condition(*canvas.paint(_known(task.whole), first)))

    scaling = "" if mode is None else f" scaled along mode {mode}"
    name = f"a {'learned' if learns else 'local'} field{scaling}"
    return Candidate(name, [array for array, _, _ in fits], first, refit)


def windows_candidate(task: Task, blend: Blend, tick: Tick) -> Candidate:
    """The blend's fill, sharpened window by window."""
    weights = blend.weights()

    def fill(fold: Fold, start: Array) -> Array:
        canvas = Canvas.of(start, None)
        error = max(blend.error(weights) / canvas.sizes.item(), 1e-6)
        return canvas.read(sharpen(*canvas.paint(_known(fold), start), error, task.rng, tick))

    folds = task.folds[: len(blend.held_out)]
    arrays = [fill(fold, blend.array(weights, k)) for k, fold in enumerate(folds)]
    return Candidate("local windows", [*arrays], arrays[0], partial(fill, task.whole, arrays[0]))


def table_candidate(task: Task, blend: Blend, tick: Tick) -> Candidate:
    """A Gaussian model of a matrix's rows, or of its columns if those are shorter."""
    arrays = [_fill_table(fold, tick) for fold in task.folds[: len(blend.held_out)]]
    name = "a Gaussian model of the " + ("rows" if task.shape[0] >= task.shape[1] else "columns")
    return Candidate(name, [*arrays], arrays[0], partial(_fill_table, task.whole, tick))


def _fill_table(fold: Fold, tick: Tick) -> Array:
    known = _known(fold)
    table = known.T if (is_wide := known.shape[0] < known.shape[1]) else known
    counts = np.sum(~np.isnan(table), axis=0)
    centres = np.where(counts, np.nansum(table, axis=0) / counts.clip(1), np.nanmean(table))
    sizes = np.sqrt(np.nansum((table - centres) ** 2, axis=0) / counts.clip(1))
    scores = (table - centres) / np.where(sizes > 0, sizes, 1.0)
    filled: Array = fit_rows(scores, tick).condition(scores)[0] * sizes + centres
    return filled.T if is_wide else filled


def _known(fold: Fold) -> Array:
    """The training samples as a full array, with NaN elsewhere."""
    rows = fold.training.source.all_rows().trusted(tuning.FAINT_WEIGHT)
    return put_back(rows, np.full(rows.shape, np.nan))
