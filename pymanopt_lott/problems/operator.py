"""A Hermitian operator, checked and prepared for the problems."""

from functools import cached_property
from typing import Any

from numpy.typing import DTypeLike

from pymanopt_lott.base.validation import in_field
from pymanopt_lott.operators import algebra
from pymanopt_lott.operators.cores import Core, OperatorCores, as_operator
from pymanopt_lott.operators.environments import PackedOperator
from pymanopt_lott.problems.core_solver import CoreSolvers
from pymanopt_lott.problems.modes import Mode, modes_of
from pymanopt_lott.tensor.ranks import Shape

_ASYMMETRY = 1e-10  # Up to this share of an operator's norm, it is put down to rounding.


class HermitianOperator:
    """Checked ``cores``, and what the sweeps and the preconditioner need of them."""

    def __init__(self, cores: list[Core]) -> None:
        self.cores = cores
        self.laid_out = PackedOperator.of(cores)

    @cached_property
    def modes(self) -> list[Mode]:
        """The operator on each mode, averaged over the others."""
        return modes_of(self.cores)

    @cached_property
    def solvers(self) -> CoreSolvers:
        """The solvers of its blocks."""
        return CoreSolvers(self.modes)


def as_hermitian(operator: Any, shape: Shape, dtype: DTypeLike) -> HermitianOperator:
    """A problem's ``operator`` argument."""
    cores = as_operator(operator, "operator")
    require_shape(cores, shape, "operator", "the manifold")
    cores = [in_field(core, dtype, "operator") for core in cores]
    require_hermitian(cores, "operator")
    return HermitianOperator(cores)


def require_shape(cores: OperatorCores, shape: Shape, name: str, owner: str) -> None:
    """Refuse an operator that does not map tensors of the ``owner``'s shape to the same shape."""
    if len(cores) != len(shape):
        raise ValueError(f"{name} has {len(cores)} cores: {owner} has {len(shape)} modes.")
    for k, (core, size) in enumerate(zip(cores, shape, strict=True)):
        if core.shape[1:3] != (size, size):
            raise ValueError(
                f"{name}[{k}] has shape {core.shape}: {owner} needs "
                f"{(core.shape[0], size, size, core.shape[3])} there, for a mode of size {size}."
            )


def is_hermitian(cores: OperatorCores) -> bool:
    """Whether a square operator equals its adjoint, up to rounding."""
    return algebra.asymmetry(cores) <= _ASYMMETRY


def require_hermitian(cores: OperatorCores, name: str) -> None:
    """Refuse a square operator that is not Hermitian."""
    if not is_hermitian(cores):
        raise ValueError(
            f"{name} is not Hermitian: it differs from its adjoint by "
            f"{algebra.asymmetry(cores):.1e} of its norm. Is the adjoint of some term missing?"
        )
