"""The Rayleigh-Ritz step over the eigenpairs that were found, and their truncation.

Sweeps tell two close levels apart only slowly, and their residuals hardly show a mixture. But the
mixtures span the right subspace, so diagonalising the operator in it separates them.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from pymanopt_lott.base.types import Array
from pymanopt_lott.solvers.aligned import Aligned
from pymanopt_lott.solvers.eigenpairs.levels import Found
from pymanopt_lott.solvers.eigenpairs.pencil import Pencil
from pymanopt_lott.solvers.run import Run
from pymanopt_lott.sweeps.lapack import thin_qr
from pymanopt_lott.tensor.algebra import add, scale
from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.rounding import round_cores
from pymanopt_lott.tensor.sweeps import factor_rightward

_NEGLIGIBLE = 0.03  # A coupling that moves no level by this share of its allowed error is dropped.
# A truncation may change a vector's square by so many tolerances. Within a degenerate level, the
# quotient would not show a change.
_MOST_CHANGE = 20


def separated(levels: Sequence[Found], pencil: Pencil, run: Run) -> list[Found]:
    """The Ritz pairs, each in the place of a level that it is made of.

    Levels that are hardly coupled are left as they are, since a sum has higher ranks.
    """
    energies, overlaps = np.zeros((2, len(levels), len(levels)), pencil.operator[0].dtype)
    for i, j in combinations_with_replacement(range(len(levels)), 2):
        run.watch.check_time()
        pair = levels[i].cores, levels[j].cores
        for matrix, element in (energies, pencil.energy), (overlaps, pencil.overlap):
            value = (levels[i].value if matrix is energies else 1.0) if i == j else element(*pair)
            matrix[i, j] = value if np.iscomplexobj(matrix) else value.real
            matrix[j, i] = matrix[i, j].conjugate()
    values = energies.diagonal().real
    couplings = abs(energies - (values + values[:, None]) / 2 * overlaps)
    distances = abs(values - values[:, None]) / 2
    shifts = np.hypot(distances, couplings) - distances
    allowed = min(level.allowed for level in levels)
    labels = sparse.csgraph.connected_components(shifts > _NEGLIGIBLE * allowed, directed=False)[1]
    result = list(levels)
    for label in np.flatnonzero(np.bincount(labels) > 1):
        members = np.flatnonzero(labels == label)
        members = members[np.argsort(values[members])]
        block = np.ix_(members, members)
        ritz_values, weights = eigh(energies[block], overlaps[block])
        for member, value, column in zip(members, ritz_values, weights.T, strict=True):
            run.watch.check_time()
            result[member] = _combined(
                [levels[k] for k in members.tolist()], column, value, pencil, run
            )
    return result


def _combined(parts: list[Found], weights: Array, value: float, pencil: Pencil, run: Run) -> Found:
    total = scale(parts[0].cores, weights[0])
    accuracy = (
        _NEGLIGIBLE * min(part.allowed / max(part.gap, 1) for part in parts) / len(parts)
    ) ** 0.5
    for part, weight in zip(parts[1:], weights[1:], strict=True):
        total = round_cores(add(total, scale(part.cores, weight)), None, accuracy)
    cores, reached = pencil.eigenpair(run.within_limits(total), parts[0].allowed)
    error = abs(weights) ** 2 @ [part.error for part in parts] + abs(reached - value)
    closest = min(parts, key=lambda part: abs(part.value - value))
    return closest._replace(cores=cores, value=reached, error=float(error))


def trimmed(level: Found, pencil: Pencil, run: Run) -> Found:
    """The truncation to the lowest ranks that still meet the tolerance."""
    train = Aligned.of(level.cores)
    square = float(np.sum(train.values[0] ** 2))
    spare = level.allowed - level.error
    tried = {}

    def cost_of(ranks: Ranks) -> float:
        run.watch.check_time()
        cores, value = pencil.eigenpair(train.truncated(ranks), level.allowed)
        change = abs(value - level.value)
        tried[ranks] = level._replace(cores=cores, value=value, error=level.error + change)
        return change / spare

    if not spare > 0:
        return level
    best = tried.get(
        train.lowest_ranks(cost_of, spare / level.gap, _MOST_CHANGE * run.tolerance * square), level
    )
    return best._replace(cores=factor_rightward(best.cores, thin_qr))
