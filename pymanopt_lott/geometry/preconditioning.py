"""Preconditioners that solve for each core by itself, as if the others were held still.

Free of the orthogonality constraint, the changes of neighbouring cores overlap: both contain the
changes of the bond between them. That overlap carries a correction along the train, and saves
steps even where the solver is trivial (Kressner, Steinlechner and Vandereycken, 2016).

Any change of the cores moves the tensor as some tangent vector does. With ``C`` the map to that
vector, and ``B`` the cores' positive definite solvers, the preconditioner is ``C B C* g``. It is
self-adjoint and positive under the metric ``g``.
"""

from collections.abc import Callable

from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.gauge import imbalance
from pymanopt_lott.geometry.projections import equivalent_tangent
from pymanopt_lott.tensor.batched import carry_leftward, multiply_right
from pymanopt_lott.tensor.packed import PackedCores

CoreSolver = Callable[[PackedCores], PackedCores]


def solve_by_cores(frame: Frame, vector: PackedCores, solve: CoreSolver) -> PackedCores:
    """``C B C* g`` of a horizontal vector. The result is tangent."""
    return equivalent_tangent(frame, solve(_as_plain_gradient(frame, vector)))


def _as_plain_gradient(frame: Frame, vector: PackedCores) -> PackedCores:
    """``C* g``: the plain gradient, in unconstrained cores, that a horizontal vector stands for.

    The correction makes it the gradient of a function of the tensor alone, with zero `imbalance`.
    """
    cores = frame.cores
    plain = frame.lower(vector)
    return plain - multiply_right(cores, carry_leftward(cores, imbalance(cores, plain)))
