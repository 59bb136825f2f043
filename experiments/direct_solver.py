"""The paper's solver for a horizontal projection: a block factorisation, for ``O(d r⁶)``.

The library iterates instead. This one is for real cores, and only for timing the paper's claim.
"""

import numpy as np

from pymanopt_lott.geometry.linear_systems import BondSystem
from pymanopt_lott.tensor.batched import matmul
from pymanopt_lott.tensor.packed import BondMatrices


def solve_directly(system: BondSystem, right_side: BondMatrices, _: float) -> BondMatrices:
    """What ``system.solve`` gives. The unknowns of a skew matrix lie below its diagonal."""
    right_side = matmul(matmul(system.left, right_side), system.right)
    right_side = right_side - right_side.adjoint() if system.is_skew else right_side
    bonds, solution = right_side.packing.ranks[1:-1], right_side * 0.0
    unknowns = [np.nonzero(np.tri(n, k=-1 if system.is_skew else n)) for n in bonds]
    scales = [x[own] for x, own in zip(right_side.like(system.scales)[1:], unknowns, strict=False)]
    reduced = [x[own] * s for x, own, s in zip(right_side[1:], unknowns, scales, strict=False)]

    schur, eliminators = np.eye(len(scales[0])), []
    for k in range(1, len(bonds)):
        tensor = np.tensordot(system.first[k], system.second[k], (1, 1)).transpose(0, 2, 1, 3)
        (a, b), (i, j) = unknowns[k - 1], unknowns[k]
        rows = tensor[a, b] - tensor[b, a] if system.is_skew else tensor[a, b]
        coupling = rows[:, i, j] - rows[:, j, i] if system.is_skew else rows[:, i, j]
        coupling *= -np.outer(scales[k - 1], scales[k])
        both = np.linalg.solve(schur, np.column_stack([reduced[k - 1], coupling]))
        reduced[k - 1] = both[:, 0]
        eliminators.append(both[:, 1:])
        reduced[k] -= coupling.T @ reduced[k - 1]
        schur = np.eye(len(i)) - coupling.T @ eliminators[-1]
    reduced[-1] = np.linalg.solve(schur, reduced[-1])
    for k in reversed(range(len(eliminators))):
        reduced[k] -= eliminators[k] @ reduced[k + 1]

    for matrix, own, found, scale in zip(solution[1:], unknowns, reduced, scales, strict=False):
        matrix[own] = found * scale
    solution = solution - solution.adjoint() if system.is_skew else solution
    return matmul(matmul(system.left.adjoint(), solution), system.right.adjoint())
