"""Holding samples out in the pattern of the real holes."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from pymanopt_lott.base.types import IntArray
from pymanopt_lott.completion.grid.survey import Survey
from pymanopt_lott.completion.validation.pattern import find_pattern
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.fitting.folds import Fold
from pymanopt_lott.fitting.holdout import Holes, held_out_share, make_folds
from pymanopt_lott.fitting.splits import Slices
from pymanopt_lott.tensor.ranks import Shape

# Nearly complete slices say little about the holes, so their entries are not held out.
_FEW_HOLES = 0.05  # Such a slice has under this share of the holes of a typical one.
_USUAL_HOLES = 10  # A typical one needs this many holes for the comparison to mean something.
_ENOUGH_ELSEWHERE = 100  # The other slices need this many samples to choose from.


def folds_like_holes(
    survey: Survey, pattern: Sequence[Holes], unknowns: int, seed: int
) -> tuple[Fold, ...]:
    """Folds that hold out cells of this pattern, and leave enough for so many ``unknowns``."""
    summary = survey.summary
    among = slices_with_holes(survey)
    pool = int(summary.slice_counts[among.mode][among.marked].sum()) if among else summary.distinct
    in_cells = any(max(kind.cell) > 1 for kind in pattern)
    share = held_out_share(pool, unknowns * pool / summary.distinct, in_cells=in_cells)
    return make_folds(survey.in_units, pattern, share, seed, among, survey.siblings)


def pattern_of(survey: Survey) -> list[Holes]:
    """The kinds of holes. Parts of one entry always go missing together, so they count as one."""
    if survey.cells:
        return [Holes(*each) for each in survey.cells]
    if survey.siblings is None:
        return find_pattern(survey.source, survey.summary, survey.masks)
    mode = survey.siblings.mode
    firsts = np.unique(survey.siblings.firsts)
    shape = survey.source.shape
    merged = (*shape[:mode], len(firsts), *shape[mode + 1 :])
    source = survey.source.transform(partial(_first_parts, mode, firsts, merged), shape=merged)
    masks = [each.take(firsts, mode) if each.shape[mode] > 1 else each for each in survey.masks]

    def widened(cell: Shape) -> Shape:
        width = 1 if cell[mode] == 1 else math.ceil(cell[mode] * shape[mode] / len(firsts))
        return (*cell[:mode], width, *cell[mode + 1 :])

    return [Holes(widened(c), share) for c, share in find_pattern(source, source.summary(), masks)]


def _first_parts(mode: int, firsts: IntArray, shape: Shape, rows: Rows) -> Rows:
    rows = rows.where(np.isin(rows.indices[:, mode], firsts))
    rows.indices[:, mode] = np.searchsorted(firsts, rows.indices[:, mode])
    return rows._replace(shape=shape)


def slices_with_holes(survey: Survey) -> Slices | None:
    """The slices to hold samples out from, or None for all.

    Nearly complete slices of a mode, such as a table's key column, are left out.
    """
    shape = survey.source.shape
    summary = survey.summary
    if survey.masks or survey.cells or summary.count > summary.distinct:
        return None  # The counts would not tell the holes.
    for mode in sorted(range(len(shape)), key=shape.__getitem__):
        counts = summary.slice_counts[mode]
        holes = float(math.prod(shape) // shape[mode]) - counts
        usual = holes[(counts > 0) & (holes > 0)].sum() / max(np.sum((counts > 0) & (holes > 0)), 1)
        marked = holes > _FEW_HOLES * usual
        if usual >= _USUAL_HOLES and _ENOUGH_ELSEWHERE <= counts[marked].sum() < counts.sum():
            return Slices(mode, marked)
    return None
