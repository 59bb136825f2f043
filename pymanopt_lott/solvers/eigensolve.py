"""`eigensolve`: the lowest eigenvalues, one after another."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from pymanopt_lott.base.types import Seed
from pymanopt_lott.base.validation import (
    as_integer,
    field_of,
)
from pymanopt_lott.base.watch import as_watch
from pymanopt_lott.operators.cores import Core, as_operator
from pymanopt_lott.problems.operator import require_hermitian, require_shape
from pymanopt_lott.solvers.eigenpairs.pencil import Pencil
from pymanopt_lott.solvers.eigenpairs.spectrum import lowest_levels
from pymanopt_lott.solvers.run import Run
from pymanopt_lott.solvers.solution import Solution
from pymanopt_lott.tensor.ranks import RankLike, shape_of
from pymanopt_lott.tensor.train import TensorTrain

MAX_COUNT = 1000


def eigensolve(
    operator: Iterable[Core],
    count: int = 1,
    *,
    mass: Iterable[Core] | None = None,
    tolerance: float = 1e-8,
    max_rank: RankLike | None = None,
    initial: Sequence[TensorTrain | Solution] | TensorTrain | Solution | None = None,
    max_iterations: int | None = None,
    max_time: float | None = None,
    callback: Callable[[Solution], object] | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> list[Solution]:
    """The lowest eigenvalues of a Hermitian operator, with eigenvectors of the ranks they need.

    The result is a list in ascending order, in which a degenerate eigenvalue repeats. In each
    `Solution`, ``cost`` is the eigenvalue, and ``tensor`` is its eigenvector, with
    ``<x, B x> = 1``. If they have converged, ``<x, B y>`` between two of them is at most about ten
    times the square root of the tolerance.

    The levels are sought one after another, by sweeps as in DMRG, and each is checked by its true
    residual. The method is local, and can pass over a level. So it tries several starts, and seeks
    further levels until one lies clearly above those that you asked for. That is still no proof.
    Where very many states compete, as in a molecule with stretched bonds, compare some seeds.

    An eigenvalue that misses the tolerance gives a `ConvergenceWarning` with the reason. So does
    each that is sought after it, since it inherits that error. All levels share the limits on time
    and steps. At such a limit, or after Ctrl-C, the list has the levels that were found, and the
    one that was being sought.

    Args:
        operator: The Hermitian `Operator` ``A``, real or complex. For the
            highest eigenvalues, multiply it by -1.
        count: How many eigenvalues to find, up to 1,000.
        mass: A positive definite operator ``B``, for ``A x = λ B x``. The default is the identity.
        tolerance: The largest error to accept in each eigenvalue, relative to it. The error is
            estimated. An eigenvalue of zero is found relative to the gaps.
        initial: A `TensorTrain` or a `Solution` to start from, or a list with one for each of the
            first eigenvalues. The result for a similar operator is a good start. Other starts are
            tried too, in case another level has become the lower.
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
        >>> exchange = np.eye(4)[[0, 2, 1, 3]] / 2 - np.eye(4) / 4
        >>> terms = [(1, {(k, k + 1): exchange}) for k in range(9)]
        >>> chain = lott.Operator.from_terms((2,) * 10, terms)
        >>> [round(level.cost, 5) for level in lott.eigensolve(chain, 4, rng=0)]
        [-4.25804, -3.93067, -3.93067, -3.93067]
    """
    watch = as_watch("eigensolve", max_iterations, max_time, callback, progress)
    sides = {"operator": as_operator(operator, "operator")}
    sides |= {} if mass is None else {"mass": as_operator(mass, "mass")}
    shape = shape_of(sides["operator"])
    for name, cores in sides.items():
        require_shape(cores, shape, name, "an eigenvalue problem of this operator")
        require_hermitian(cores, name)
    count = as_integer(count, "count", 1, min(math.prod(shape), MAX_COUNT))
    run = Run(shape, tolerance, max_rank, watch, rng)
    starts = list(map(run.as_initial, _as_list(initial)))
    field = field_of(core for cores in (*sides.values(), *starts) for core in cores)
    with run.on_own_threads():
        pencil = Pencil(*([core.astype(field) for core in cores] for cores in sides.values()))
        starts = [pencil.from_user([core.astype(field) for core in cores]) for cores in starts]
        outcomes = lowest_levels(count, pencil, starts, run)
    outcomes.sort(key=lambda outcome: outcome.answer.cost)
    return [
        run.conclude(x, f" for the eigenvalue near {x.answer.cost:.6g}") for x in outcomes[:count]
    ]


def _as_list(initial: Any) -> list[Any]:
    if isinstance(initial, list | tuple) and all(
        isinstance(x, TensorTrain | Solution | list) for x in initial
    ):
        return list(initial)
    return [] if initial is None else [initial]
