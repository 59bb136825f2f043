"""Preconditioners that solve for each core by itself, as if the others were held still.

Free of the orthogonality constraint, the changes of neighbouring cores overlap: both contain the
changes of the bond between them. That overlap carries a correction along the train, and saves
steps even where the solver is trivial (Kressner, Steinlechner and Vandereycken, 2016).

Any change of the cores moves the tensor as some tangent vector does. With ``C`` the map to that
vector, and ``B`` the cores' positive definite solvers, the preconditioner is ``C B C* g``. It is
self-adjoint and positive under the metric ``g``.
"""

from collections.abc import Callable

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.projections import normal_coefficient
from pymanopt_lott.tensor.sweeps import left_product, multiply_left, multiply_right, right_product

CoreSolver = Callable[[list[Array]], list[Array]]


def solve_by_cores(frame: Frame, vector: Cores, solve: CoreSolver) -> list[Array]:
    """``C B C* g`` of a horizontal vector. The result is tangent."""
    return _as_tangent(frame, solve(_as_plain_gradient(frame, vector)))


def _as_plain_gradient(frame: Frame, vector: Cores) -> list[Array]:
    """``C* g``: a function of the tensor has one gradient on a bond, from either side of it."""
    cores, plain = frame.cores, frame.lower(vector)
    for k in reversed(range(len(cores) - 1)):
        missing = right_product(plain[k + 1], cores[k + 1]) - left_product(cores[k], plain[k])
        plain[k] = plain[k] + multiply_right(cores[k], missing)
    return plain


def _as_tangent(frame: Frame, changes: list[Array]) -> list[Array]:
    """``C``: what ψ would drop from each core moves on into the next."""
    for k, gram in enumerate(frame.grams):
        coefficient = normal_coefficient(frame.cores[k], gram, changes[k])
        changes[k] = changes[k] - multiply_right(frame.cores[k], coefficient)
        changes[k + 1] = changes[k + 1] + multiply_left(coefficient, frame.cores[k + 1])
    return changes
