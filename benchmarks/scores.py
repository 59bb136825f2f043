"""How true a result's error bars and draws are, on the entries that were hidden."""

import numpy as np

import pymanopt_lott as lott
from benchmarks.real_data import Array, Case
from benchmarks.runner import Row

_DRAWS, _BOX = 20, 6


def score_bars(case: Case, result: lott.Completion) -> Row:
    """The share within 1.645 bars; how well they rank the errors; and the spread of sums.

    The second is the error of the quarter with the widest bars, over that of the narrowest. The
    third is the error of sums over boxes, over the spread that draws give them.
    """
    filled = result.filled()
    errors, bars = (
        (array / case.sizes)[case.hidden] for array in (filled - case.truth, result.uncertainty())
    )
    quarters = [np.mean(part**2) for part in np.array_split(errors[np.argsort(bars)], 4)]
    true = _box_sums(case, case.truth - filled)
    drawn = np.array([_box_sums(case, result.draw(rng=seed) - filled) for seed in range(_DRAWS)])
    return {
        "covered": float(np.mean(np.abs(errors) <= 1.645 * bars)),
        "wide_over_narrow": float(np.sqrt(quarters[-1] / max(quarters[0], 1e-300))),
        "sums_over_drawn": float(np.sqrt(np.mean(true**2) / np.mean(drawn**2))),
    }


def _box_sums(case: Case, changes: Array) -> Array:
    sums = np.where(case.hidden, changes / case.sizes, 0)
    for mode, size in enumerate(sums.shape):
        sums = np.add.reduceat(sums, np.arange(0, size, _BOX), mode)
    return sums
