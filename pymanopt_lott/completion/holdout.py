"""Setting samples aside, to judge fits by."""

from dataclasses import replace

from pymanopt_lott.completion.fitting import Part
from pymanopt_lott.completion.source import SampleSource, Selection

_FEWEST_SAMPLES = 25  # With fewer, the held-out error would say nothing.
_ENOUGH = 400  # Held-out samples that can steer the path.
_ENOUGH_TO_CHOOSE = 1000  # Over all folds.
_PLENTY = 50_000


def held_out_share(distinct: int, dimension: int) -> float:
    """A twentieth as a rule, more of few samples, and less where the fit needs nearly all."""
    if distinct < _FEWEST_SAMPLES:
        return 0.0
    share = min(max(_ENOUGH / distinct, 0.05), 0.2, _PLENTY / distinct)
    surplus = 1 - dimension / distinct
    return min(share, max(surplus / 4, 0.05))


def folds(source: SampleSource, whole: Selection, share: float) -> list[tuple[Part, Part]]:
    """Pairs of a training and a held-out part: one, or for few samples up to five."""
    pairs: list[tuple[Part, Part]] = []
    held_out = 0
    while share and held_out < _ENOUGH_TO_CHOOSE and len(pairs) < 5:
        start = len(pairs) * share
        training = Part(source, replace(whole, start=start + share, share=1 - share))
        validation = Part(source, replace(whole, start=start, share=share))
        if not (validation.summary.count and training.summary.count):
            break
        pairs.append((training, validation))
        held_out += validation.summary.distinct
    return pairs
