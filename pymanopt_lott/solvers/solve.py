"""`solve`: a linear system, to a tolerance."""

from collections.abc import Callable, Iterable

from numpy.typing import ArrayLike

from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.base.types import Seed
from pymanopt_lott.base.validation import as_cores, field_of
from pymanopt_lott.base.watch import as_watch
from pymanopt_lott.operators.cores import Core, as_operator
from pymanopt_lott.problems.operator import require_shape
from pymanopt_lott.solvers.run import Run
from pymanopt_lott.solvers.solution import Solution
from pymanopt_lott.solvers.systems.system import System
from pymanopt_lott.tensor.ranks import RankLike, shape_of

_AT_THE_FLOOR = (
    "the residual is as low as it can get, since rounding errors leave about 1e-16 ‖A‖ ‖x‖ of it. "
    "On a fine mesh, the solution is usually more accurate than that suggests. Otherwise, the "
    "system may be singular and have no solution"
)


def solve(
    operator: Iterable[Core],
    right_side: Iterable[ArrayLike],
    *,
    tolerance: float = 1e-6,
    max_rank: RankLike | None = None,
    initial: Iterable[ArrayLike] | Solution | None = None,
    max_iterations: int | None = None,
    max_time: float | None = None,
    callback: Callable[[Solution], object] | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Solution:
    """Solve ``A x = b`` for a tensor train, and find the ranks that the solution needs.

    If the run ends before it meets the tolerance, also by Ctrl-C, it returns its best train, and
    gives a `ConvergenceWarning` with the reason.

    Args:
        operator: The `Operator` ``A``, real or complex. It need not be Hermitian or definite.
        right_side: The train ``b``.
        tolerance: The largest relative residual ``‖A x - b‖ / ‖b‖`` to accept.
        initial: A train or a `Solution` to start from. It is ignored if its residual is
            larger than ``b``.
        max_rank: The highest rank of the result: one int, or one for each bond. The default is 512.
        max_iterations: The most steps to take. A step solves for one core.
        max_time: The most seconds to take, with any set-up and compilation.
        callback: Receives a `Solution` with the best train so far, after each sweep. If it
            returns True, the run ends.
        progress: Whether to show a progress bar. By default, one appears after two seconds in a
            terminal or a notebook.
        rng: The seed or generator for the start and for new directions.

    Example:
        >>> import numpy as np, pymanopt_lott as lott
        >>> second = (2 * np.eye(31) - np.eye(31, k=1) - np.eye(31, k=-1)) * 32**2
        >>> laplacian = lott.Operator.kronecker_sum([second] * 3)
        >>> solution = lott.solve(laplacian, [np.ones((1, 31, 1))] * 3, rng=0)
        >>> solution.converged, round(float(solution.tensor[15, 15, 15]), 4)
        (True, 0.0561)
    """
    watch = as_watch("solve", max_iterations, max_time, callback, progress)
    matrix = as_operator(operator, "operator")
    target = as_cores(right_side, "right_side")
    require_shape(matrix, shape_of(target), "operator", "right_side")
    run = Run(shape_of(target), tolerance, max_rank, watch, rng)
    start = [] if initial is None else run.as_initial(initial)
    field = field_of([*matrix, *target, *start])
    matrix, target, start = (
        [x.astype(field, copy=False) for x in each] for each in (matrix, target, start)
    )
    with run.on_own_threads():
        system = System(matrix, target, run)
        outcome = run.follow(system.answers(start))
    causes = {StopReason.STALLED: _AT_THE_FLOOR} if system.is_at_the_floor else {}
    return run.conclude(outcome, causes=causes)
