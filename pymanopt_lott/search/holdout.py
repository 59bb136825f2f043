"""Setting samples aside, to judge fits by."""

import math
from collections.abc import Sequence

import numpy as np

from pymanopt_lott.data.pattern import Holes
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.split import AnyOf, Arc, Slices
from pymanopt_lott.data.survey import Survey
from pymanopt_lott.data.units import Units
from pymanopt_lott.search import tuning
from pymanopt_lott.search.fit import Fold, Subset


def held_out_share(distinct: int, dimension: float, *, in_cells: bool = False) -> float:
    """A twentieth as a rule, more of few samples or cells, and less where the fit needs all."""
    if distinct < tuning.FEWEST_TO_HOLD_OUT:
        return 0.0
    least = tuning.SHARE_IN_CELLS if in_cells else tuning.LEAST_SHARE
    wanted = max(tuning.ENOUGH_TO_STEER / distinct, least)
    spare = max(tuning.SHARE_OF_SURPLUS * (1 - dimension / distinct), tuning.LEAST_SHARE)
    return min(wanted, spare, tuning.MOST_SHARE, tuning.PLENTY_HELD_OUT / distinct)


def slices_with_holes(survey: Survey) -> Slices | None:
    """If some slices of a mode have next to no holes, as a table's key has none, the others."""
    shape, summary = survey.source.shape, survey.summary
    if survey.masks or summary.count > summary.distinct:  # The counts would not tell the holes.
        return None
    for mode in sorted(range(len(shape)), key=shape.__getitem__):
        counts = summary.slice_counts[mode]
        holes = float(math.prod(shape) // shape[mode]) - counts
        usual = holes[(counts > 0) & (holes > 0)].sum() / max(np.sum((counts > 0) & (holes > 0)), 1)
        marked = holes > tuning.FEW_HOLES * usual
        if (
            usual >= tuning.USUAL_HOLES
            and tuning.ENOUGH_ELSEWHERE <= counts[marked].sum() < counts.sum()
        ):
            return Slices(mode, marked)
    return None


def make_folds(
    source: Source,
    units: Units,
    pattern: Sequence[Holes],
    share: float,
    seed: int,
    among: Slices | None = None,
) -> tuple[Fold, ...]:
    """Folds that hold out cells like the holes: one, or for few samples or cells several."""
    folds: list[Fold] = []
    volume = sum(kind.share * math.prod(kind.cell) for kind in pattern)
    while share and len(folds) < tuning.MOST_FOLDS:
        arcs = tuple(
            Arc(seed + k, len(folds) * share * kind.share, share * kind.share, kind.cell)
            for k, kind in enumerate(pattern)
        )
        sides = (source.select(AnyOf(arcs, among, inverted)) for inverted in (True, False))
        training, held_out = (Subset(side.transform(units.apply).kept()) for side in sides)
        if not (held_out.summary.count and training.summary.count):
            break
        folds.append(Fold(training, held_out, AnyOf(arcs, among)))
        count = sum(fold.held_out.summary.distinct for fold in folds if fold.held_out)
        is_dear = (len(folds) + 1) * training.summary.count > tuning.SAMPLES_IN_ALL_FOLDS
        has_cells = count / volume >= tuning.ENOUGH_CELLS
        if count >= tuning.ENOUGH_TO_CHOOSE and (has_cells or is_dear):
            break
    return tuple(folds)
