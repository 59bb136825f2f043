"""A start for a linear system: the solution under the Kronecker sum closest to its operator.

The exponential of a Kronecker sum acts on each mode alone, and ``A⁻¹ = ∫ exp(-t A) dt``. A coarse
quadrature of that gives the right subspaces, and leaves their weights to the optimizer.
"""

from collections.abc import Sequence

import numpy as np

from pymanopt_lott.base.types import Cores
from pymanopt_lott.problems.core_solver import Mode
from pymanopt_lott.tensor.algebra import add, scale
from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.rounding import round_cores
from pymanopt_lott.tensor.sweeps import adjoint

_TIMES = 12


def rough_solution(modes: Sequence[Mode], right_side: Cores, ranks: Ranks) -> Cores:
    """Up to a factor. If that Kronecker sum is not positive, it is the right side itself."""
    mean = modes[0].levels.mean()
    lowest = mean + sum(mode.levels[0] - mean for mode in modes)
    if not lowest > 0:
        return right_side
    highest = lowest + max(np.ptp(mode.levels) for mode in modes)
    rotated = [adjoint(mode.basis) @ core for mode, core in zip(modes, right_side, strict=True)]
    rises = [(mode.levels - mode.levels[0])[:, None] / lowest for mode in modes]
    total = scale(rotated, lowest / highest)
    for time in np.geomspace(lowest / highest, 5, _TIMES):
        term = [np.exp(-time * rise) * core for rise, core in zip(rises, rotated, strict=True)]
        total = round_cores(
            add(total, scale(term, time * np.exp(-time))), tuple(2 * r for r in ranks)
        )
    return [mode.basis @ core for mode, core in zip(modes, total, strict=True)]
