"""Setting samples aside, to judge fits by."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pymanopt_lott.base.types import IntArray
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.split import AnyOf, Arc, Siblings, Slices
from pymanopt_lott.data.survey import Survey
from pymanopt_lott.data.units import Units
from pymanopt_lott.tensor.ranks import Shape
from pymanopt_lott.validation.folds import Fold, Subset
from pymanopt_lott.validation.pattern import Holes, find_pattern

_FEWEST_SAMPLES = 25  # With fewer, a held-out error would say nothing, so none is held out.
_LEAST_SHARE, _MOST_SHARE = 0.05, 0.2  # One fold holds out a share of the samples between these.
_SHARE_IN_CELLS = 0.1  # It holds out at least this if holes come in cells, whose errors vary more.
_SHARE_OF_SURPLUS = 0.25  # With a given rank, it takes at most this of the samples that are spare.
_ENOUGH_TO_STEER = 400  # The search for ranks often goes astray on fewer held-out samples.
_PLENTY_HELD_OUT = 50_000  # More would cost time, and tell nothing new.

# Folds are added, at the cost of one more fit each, until they hold out enough samples and cells.
_MOST_FOLDS, _ENOUGH_TO_CHOOSE, _ENOUGH_CELLS = 5, 1000, 200
# With more training samples in all folds, fewer cells are accepted.
_SAMPLES_IN_ALL_FOLDS = 250_000

# Nearly complete slices say little about the holes, so their entries are not held out.
_FEW_HOLES = 0.05  # Such a slice has under this share of the holes of a typical one.
_USUAL_HOLES = 10  # A typical one needs this many holes for the comparison to mean something.
_ENOUGH_ELSEWHERE = 100  # The other slices need this many samples to choose from.


def held_out_share(distinct: int, dimension: float, *, in_cells: bool = False) -> float:
    """The share of the ``distinct`` samples that one fold holds out.

    It is 5% as a rule. It is more for few samples, or for holes that come in cells, unless a fit
    with ``dimension`` unknowns needs nearly all the samples. It is less for very many samples.
    """
    if distinct < _FEWEST_SAMPLES:
        return 0.0
    least = _SHARE_IN_CELLS if in_cells else _LEAST_SHARE
    wanted = max(_ENOUGH_TO_STEER / distinct, least)
    spare = max(_SHARE_OF_SURPLUS * (1 - dimension / distinct), _LEAST_SHARE)
    return min(wanted, spare, _MOST_SHARE, _PLENTY_HELD_OUT / distinct)


def pattern_of(survey: Survey) -> list[Holes]:
    """The kinds of holes. Parts of one entry always go missing together, so they count as one."""
    if survey.cells:
        return [Holes(*each) for each in survey.cells]
    if survey.siblings is None:
        return find_pattern(survey.source, survey.summary, survey.masks)
    mode, firsts, shape = (
        survey.siblings.mode,
        np.unique(survey.siblings.firsts),
        survey.source.shape,
    )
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
    shape, summary = survey.source.shape, survey.summary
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


def make_folds(
    source: Source,
    units: Units,
    pattern: Sequence[Holes],
    share: float,
    seed: int,
    among: Slices | None = None,
    siblings: Siblings | None = None,
) -> tuple[Fold, ...]:
    """Folds that hold out cells like the holes: one, or for few samples or cells several."""
    folds: list[Fold] = []
    volume = sum(kind.share * math.prod(kind.cell) for kind in pattern)
    while share and len(folds) < _MOST_FOLDS:
        arcs = tuple(
            Arc(seed + k, len(folds) * share * kind.share, share * kind.share, kind.cell)
            for k, kind in enumerate(pattern)
        )
        if (fold := make_fold(source, units, AnyOf(arcs, among, siblings=siblings))) is None:
            break
        folds.append(fold)
        count = sum(fold.held_out.summary.distinct for fold in folds if fold.held_out)
        is_costly = (len(folds) + 1) * fold.training.summary.count > _SAMPLES_IN_ALL_FOLDS
        has_cells = count / volume >= _ENOUGH_CELLS
        if count >= _ENOUGH_TO_CHOOSE and (has_cells or is_costly):
            break
    return tuple(folds)


def make_fold(source: Source, units: Units, split: AnyOf) -> Fold | None:
    """The fold that holds out what the split chooses, unless one side would be empty."""
    sides = (source.select(replace(split, inverted=inverted)) for inverted in (True, False))
    training, held_out = (Subset(side.transform(units.apply).kept()) for side in sides)
    return (
        Fold(training, held_out, split)
        if held_out.summary.count and training.summary.count
        else None
    )
