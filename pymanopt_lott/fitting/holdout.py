"""Setting samples aside, to judge fits by."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pymanopt_lott.data.source import Source
from pymanopt_lott.data.split import Arc
from pymanopt_lott.fitting.folds import Fold, Subset
from pymanopt_lott.fitting.splits import AnyOf, Siblings, Slices
from pymanopt_lott.tensor.ranks import Shape

_FEWEST_SAMPLES = 25  # With fewer, a held-out error would say nothing, so none is held out.
# One fold holds out a share of the samples between these.
_LEAST_SHARE = 0.05
_MOST_SHARE = 0.2
_SHARE_IN_CELLS = 0.1  # It holds out at least this if holes come in cells, whose errors vary more.
_SHARE_OF_SURPLUS = 0.25  # With a given rank, it takes at most this of the samples that are spare.
_ENOUGH_TO_STEER = 400  # The search for ranks often goes astray on fewer held-out samples.
_PLENTY_HELD_OUT = 50_000  # More would cost time, and tell nothing new.

# Folds are added, at the cost of one more fit each, until they hold out enough samples and cells.
_MOST_FOLDS = 5
_ENOUGH_TO_CHOOSE = 1000
_ENOUGH_CELLS = 200
# With more training samples in all folds, fewer cells are accepted.
_SAMPLES_IN_ALL_FOLDS = 250_000


class Holes(NamedTuple):
    """One kind of hole: the shape of its cells, and its share of all the holes."""

    cell: Shape
    share: float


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


def make_folds(
    source: Source,
    pattern: Sequence[Holes],
    share: float,
    seed: int,
    among: Slices | None = None,
    siblings: Siblings | None = None,
) -> tuple[Fold, ...]:
    """Folds that hold out cells like the holes: one, or for few samples or cells several."""
    folds: list[Fold] = []
    volume = sum(kind.share * math.prod(kind.cell) for kind in pattern)
    for turn in range(min(2 * _MOST_FOLDS, int(1 / share)) if share else 0):
        arcs = tuple(
            Arc(seed + k, turn * share * kind.share, share * kind.share, kind.cell)
            for k, kind in enumerate(pattern)
        )
        fold = make_fold(source, AnyOf(arcs, among, siblings=siblings))
        if fold is None:  # If the cells are few, an arc may miss them all.
            continue
        folds.append(fold)
        count = sum(fold.held_out.summary.distinct for fold in folds if fold.held_out)
        is_costly = (len(folds) + 1) * fold.training.summary.count > _SAMPLES_IN_ALL_FOLDS
        has_cells = count / volume >= _ENOUGH_CELLS
        if len(folds) == _MOST_FOLDS or (count >= _ENOUGH_TO_CHOOSE and (has_cells or is_costly)):
            break
    return tuple(folds)


def make_fold(source: Source, split: AnyOf) -> Fold | None:
    """The fold that holds out what the split chooses, unless one side would be empty."""
    sides = (source.select(replace(split, inverted=inverted)) for inverted in (True, False))
    training, held_out = (Subset(side.kept()) for side in sides)
    return (
        Fold(training, held_out, split)
        if held_out.summary.count and training.summary.count
        else None
    )
