"""The same operations as functions, on plain lists of cores."""

from collections.abc import Iterable
from typing import Any

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array
from pymanopt_lott.base.validation import as_number
from pymanopt_lott.operators import algebra
from pymanopt_lott.operators.cores import Core, as_operator, dense
from pymanopt_lott.operators.operator import Operator, Terms
from pymanopt_lott.tensor.ranks import as_shape

_COPIES = 5  # Making an operator takes at least so many dense matrices for each mode.


def from_terms(shape: Iterable[int], terms: Terms) -> list[Array]:
    """Return the cores of `Operator.from_terms`, as NumPy arrays."""
    shape = as_shape(shape)
    _require_room(shape)
    return list(map(dense, Operator.from_terms(shape, terms)))


def kronecker_sum(matrices: Iterable[Any]) -> list[Array]:
    """Return the cores of `Operator.kronecker_sum`, as NumPy arrays."""
    if isinstance(matrices, Iterable):
        matrices = list(matrices)
        _require_room(max(getattr(matrix, "shape", ()), default=0) for matrix in matrices)
    return list(map(dense, Operator.kronecker_sum(matrices)))


def add(first: Iterable[Any], *others: Iterable[Any]) -> list[Core]:
    """Return the cores of the sum of operators of the same shape. Their ranks add."""
    total = as_operator(first, "first")
    for k, other in enumerate(others):
        total = algebra.add(total, as_operator(other, f"others[{k}]"))
    return total


def multiply(left: Iterable[Any] | complex, right: Iterable[Any] | complex) -> list[Core]:
    """Return the cores of the product of two operators, or of an operator and a number.

    The ranks of two operators multiply.
    """
    for factor, other, name in (left, right, "right"), (right, left, "left"):
        number = as_number(factor, "The factor")
        if number is not None:
            return algebra.scale(as_operator(other, name), number)
    return algebra.multiply(as_operator(left, "left"), as_operator(right, "right"))


def adjoint(operator: Iterable[Any]) -> list[Core]:
    """Return the cores of the conjugate transpose of an operator."""
    return algebra.adjoint(as_operator(operator, "operator"))


def _require_room(sizes: Iterable[int]) -> None:
    floats = _COPIES * sum(size**2 for size in sizes)
    require_memory(
        floats, "The operator", "These cores are dense, and an Operator's may be sparse."
    )
