"""Weights under which a master equation is nearly symmetric.

Errors in a distribution that are small in the 2-norm can hold much probability, and grow. That also
makes Galerkin systems unstable. But ``‖p‖₁ ≤ ‖w‖ ‖p / w‖`` for any positive ``w``, so the steps are
taken on ``p / w``, with the ``w`` of rank 1 that makes this bound smallest. For independent
species, that is the root of ``p``, which makes reactions in equilibrium symmetric.
"""

import math
from collections.abc import Sequence

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.operators import algebra
from pymanopt_lott.operators.cores import Core, OperatorCores, Pattern
from pymanopt_lott.tensor.sweeps import (
    array_norm,
    left_unfolding,
    mirror,
    multiply_left,
    right_orthogonalize,
    triangular_factor,
)

_HARMLESS = 0.02  # The weights may raise the logarithm of the operator's norm by this much.
_LEAST = 0.1  # Rare states may become common within a step, so no weight is below this share.


def balancing_weights(cores: Cores, operator: OperatorCores) -> list[Array]:
    """A vector for each mode. They are all ones if others would make the operator less normal.

    Of two similar matrices, the one that is further from normal has the larger Frobenius norm.
    """
    weights = _for_the_least_bound(cores)
    before, after = (_log_size(each) for each in (operator, list(map(similar, operator, weights))))
    return weights if after <= before + _HARMLESS else [np.ones_like(each) for each in weights]


def _log_size(operator: OperatorCores) -> float:
    _, size, exponent = algebra.in_own_units(operator)
    return math.log(size or 1.0) + exponent * math.log(2)


def _for_the_least_bound(cores: Cores) -> list[Array]:
    """One sweep each way finds the best weights for one mode at a time."""
    weights = [np.ones(core.shape[1]) for core in cores]
    for _ in range(2):
        carried = np.ones((1, 1))
        for k, core in enumerate(right_orthogonalize(divided(cores, weights))):
            core = multiply_left(carried, core) * weights[k][:, None]
            sizes = np.sqrt(np.linalg.norm(core, axis=(0, 2)))
            weights[k] = np.maximum(sizes / sizes.max(), _LEAST)
            carried = triangular_factor(left_unfolding(core / weights[k][:, None]))
            carried /= array_norm(carried)
        cores = mirror(cores)
        weights.reverse()
    return weights


def divided(cores: Cores, weights: Sequence[Array]) -> list[Array]:
    """``p / w``."""
    return [core / vector[:, None] for core, vector in zip(cores, weights, strict=True)]


def multiplied(cores: Cores, weights: Sequence[Array]) -> list[Array]:
    """``p w``."""
    return divided(cores, [1 / vector for vector in weights])


def similar(core: Core, vector: Array) -> Core:
    """An operator's core as it acts on ``p / w``."""
    pattern = Pattern.of(core)
    rows, columns = pattern.coordinates()
    return pattern.core(pattern.values(core) * (vector[columns] / vector[rows])[:, None])
