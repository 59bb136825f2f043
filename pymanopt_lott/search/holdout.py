"""Setting samples aside, to judge fits by."""

from pymanopt_lott.data.source import Source
from pymanopt_lott.data.split import Arc
from pymanopt_lott.data.units import Units
from pymanopt_lott.search import tuning
from pymanopt_lott.search.fit import Fold, Subset


def held_out_share(distinct: int, dimension: int) -> float:
    """A twentieth as a rule, more of few samples, and less where the fit needs nearly all."""
    if distinct < tuning.FEWEST_TO_HOLD_OUT:
        return 0.0
    wanted = max(tuning.ENOUGH_TO_STEER / distinct, tuning.LEAST_SHARE)
    spare = max(tuning.SHARE_OF_SURPLUS * (1 - dimension / distinct), tuning.LEAST_SHARE)
    return min(wanted, spare, tuning.MOST_SHARE, tuning.PLENTY_HELD_OUT / distinct)


def make_folds(source: Source, units: Units, share: float, seed: int) -> tuple[Fold, ...]:
    """One fold; or for few samples several, of which no two hold out the same index."""
    folds: list[Fold] = []
    count = 0
    while share and count < tuning.ENOUGH_TO_CHOOSE and len(folds) < tuning.MOST_FOLDS:
        start = len(folds) * share
        arcs = Arc(seed, start + share, 1 - share), Arc(seed, start, share)
        training, held_out = (Subset(source.select(arc).transform(units.apply)) for arc in arcs)
        if not (held_out.summary.count and training.summary.count):
            break
        folds.append(Fold(training, held_out))
        count += held_out.summary.distinct
    return tuple(folds)
