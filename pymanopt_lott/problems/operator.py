"""A Hermitian operator, checked and prepared once for problems of any rank."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import as_operator, in_field
from pymanopt_lott.problems.core_solver import CoreSolvers, Mode, modes_of
from pymanopt_lott.tensor.algebra import add
from pymanopt_lott.tensor.environments import PackedOperator
from pymanopt_lott.tensor.ranks import Shape
from pymanopt_lott.tensor.sweeps import (
    array_norm,
    left_unfolding,
    multiply_left,
    norm,
    triangular_factor,
)

_ASYMMETRY = 1e-10  # Up to this share of an operator's norm, it is put down to rounding.


class HermitianOperator:
    """Checked ``cores``, and what the sweeps and the preconditioner need of them."""

    def __init__(self, cores: list[Array]) -> None:
        self.cores = cores
        self.laid_out = PackedOperator.of(cores)

    @cached_property
    def modes(self) -> list[Mode]:
        """The operator on each mode, averaged over the others."""
        return modes_of(self.cores)

    @property
    def is_kronecker_sum(self) -> bool:
        """Whether it is a sum of matrices on single modes, judging by its ranks and its norm."""
        if max(map(len, self.cores)) > 2:
            return False
        mean = self.modes[0].levels.mean()
        flat = as_train(self.cores)
        spreads = [array_norm(mode.levels - mean) / len(mode.levels) ** 0.5 for mode in self.modes]
        size = norm([core / core.shape[1] ** 0.25 for core in flat])
        return math.isclose(math.hypot(mean, *spreads), size, rel_tol=1e-12)

    @cached_property
    def solvers(self) -> CoreSolvers:
        """The solvers of its blocks."""
        return CoreSolvers(self.modes)


def as_train(cores: Cores) -> list[Array]:
    """An operator as a train, with each mode's rows and columns as one index."""
    return [core.reshape(len(core), -1, core.shape[3]) for core in cores]


def as_hermitian(operator: Any, shape: Shape, dtype: DTypeLike) -> HermitianOperator:
    """A problem's ``operator`` argument. One that this package has prepared passes as it is."""
    if isinstance(operator, HermitianOperator):
        return operator
    cores = as_operator(operator, "operator")
    require_shape(cores, shape, "operator", "the manifold")
    cores = [in_field(core, dtype, "operator") for core in cores]
    require_hermitian(cores, "operator")
    return HermitianOperator(cores)


def require_shape(cores: Cores, shape: Shape, name: str, owner: str) -> None:
    """Refuse an operator that does not map tensors of the ``owner``'s shape to the same shape."""
    if len(cores) != len(shape):
        raise ValueError(f"{name} has {len(cores)} cores: {owner} has {len(shape)} modes.")
    for k, (core, size) in enumerate(zip(cores, shape, strict=True)):
        if core.shape[1:3] != (size, size):
            raise ValueError(
                f"{name}[{k}] has shape {core.shape}: {owner} needs "
                f"{(len(core), size, size, core.shape[3])} there, for a mode of size {size}."
            )


def is_hermitian(cores: Cores) -> bool:
    """Whether a square operator equals its adjoint, up to rounding."""
    return _asymmetry(cores) <= _ASYMMETRY


def require_hermitian(cores: Cores, name: str) -> None:
    """Refuse a square operator that is not Hermitian."""
    if not is_hermitian(cores):
        raise ValueError(
            f"{name} is not Hermitian: it differs from its adjoint by {_asymmetry(cores):.1e} of "
            "its norm. Is the adjoint of some term missing?"
        )


def _asymmetry(cores: Cores) -> float:
    """``‖A - Aᴴ‖ / ‖A‖``, by one sweep over both that keeps their size at 1."""
    both = add(as_train(cores), as_train([core.swapaxes(1, 2).conj() for core in cores]))
    remainder: Array = np.ones((1, 1))
    for core in both[:-1]:
        remainder = triangular_factor(left_unfolding(multiply_left(remainder, core)))
        remainder /= array_norm(remainder) or 1.0
    half = len(cores[-1])
    own, other = (multiply_left(remainder[:, part], both[-1][part]) for part in np.s_[:half, half:])
    return array_norm(own - other) / (array_norm(own) or 1.0)
