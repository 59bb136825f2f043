"""A start for a linear system: the solution under the Kronecker sum closest to its operator.

The exponential of a Kronecker sum acts on each mode alone, and ``A⁻¹ = ∫ exp(-t A) dt``. The
trapezoidal rule in ``log t`` converges exponentially (Grasedyck, 2004). A coarse one gives the
right subspaces, and a fine one solves a system whose operator is such a sum.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.problems.modes import Mode
from pymanopt_lott.tensor.algebra import add, scale
from pymanopt_lott.tensor.ranks import Ranks, ranks_of
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO, round_cores
from pymanopt_lott.tensor.sweeps import adjoint

_RANK_AT_ONCE = 8  # Terms are added until their ranks reach this, and then the sum is rounded.


def rough_solution(
    modes: Sequence[Mode],
    right_side: Cores,
    ranks: Ranks,
    accuracy: float = 0.01,
    check: Callable[[], None] = lambda: None,
) -> Cores:
    """Solve with the closest Kronecker sum, to a relative residual of about ``accuracy``.

    If that sum is not positive definite, the result is the right side itself.
    """
    mean = modes[0].mean
    lowest = mean + sum(mode.levels[0] - mean for mode in modes)
    if not lowest > NUMERICALLY_ZERO * abs(mean):
        return right_side
    pairs = [mode.eigenpairs_for(core) for mode, core in zip(modes, right_side, strict=True)]
    spectra, bases = zip(*pairs, strict=True)
    rises = [(x - mode.levels[0])[:, None] / lowest for x, mode in zip(spectra, modes, strict=True)]
    condition = 1 + sum(rise.max() for rise in rises)
    rotated = [adjoint(basis) @ core for basis, core in zip(bases, right_side, strict=True)]

    def term(time: float, weight: float) -> Cores:
        cores = [np.exp(-time * rise) * core for rise, core in zip(rises, rotated, strict=True)]
        return scale(cores, weight * math.exp(-time) / lowest)

    nodes = _nodes(condition, accuracy)
    count = max(_RANK_AT_ONCE // max(ranks_of(rotated)), 1)
    limits = tuple(2 * rank for rank in ranks)
    tolerance = max(accuracy / condition, NUMERICALLY_ZERO)
    total = term(*nodes[0])
    for first in range(1, len(nodes), count):
        check()
        terms = (term(*node) for node in nodes[first : first + count])
        total = round_cores(reduce(add, terms, total), limits, tolerance)
    return list(map(np.matmul, bases, total))


def _nodes(condition: float, accuracy: float) -> Array:
    """Quadrature nodes ``t`` and weights for ``1 / x = ∫ exp(-t x) dt``, for x in [1, condition].

    The first node replaces all those of very small ``t``, with their total weight and mean ``t``.
    """
    step = math.pi**2 / math.log(50 / accuracy)
    shortest = accuracy ** (1 / 3) / condition
    longest = math.log(10 / accuracy)
    times = np.exp(np.arange(math.log(shortest), math.log(longest) + step, step))
    tail = shortest / (math.exp(step) + 1), step * shortest / math.expm1(step)
    return np.vstack([tail, np.column_stack([times, step * times])])
