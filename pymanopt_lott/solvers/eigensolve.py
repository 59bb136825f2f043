"""`eigensolve`: the lowest eigenvalues, one after another."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from pymanopt_lott.base.types import Seed
from pymanopt_lott.base.validation import (
    as_integer,
    field_of,
)
from pymanopt_lott.base.watch import as_watch
from pymanopt_lott.operators.cores import as_operator
from pymanopt_lott.problems.operator import require_hermitian, require_shape
from pymanopt_lott.solvers.levels import Levels
from pymanopt_lott.solvers.pencil import Pencil
from pymanopt_lott.solvers.run import Run
from pymanopt_lott.solvers.solution import Solution
from pymanopt_lott.tensor.ranks import RankLike, shape_of
from pymanopt_lott.tensor.train import TensorTrain

MAX_COUNT = 1000


def eigensolve(
    operator: Sequence[ArrayLike],
    count: int = 1,
    *,
    mass: Sequence[ArrayLike] | None = None,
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

    The levels are sought one after another. The method is local, as DMRG is, and can pass over a
    level. So if you ask for several, it seeks one more, which is kept if it is lower than the
    highest. Under strong disorder, a level is still missed now and then. Compare some seeds there.

    An eigenvalue that misses the tolerance gives a `ConvergenceWarning` with the reason. So does
    each that is sought after it, since it inherits that error. All levels share the limits on time
    and steps. At such a limit, or after Ctrl-C, the list has the levels that were found, and the
    one that was being sought.

    Args:
        operator: The Hermitian TT-matrix ``A``, real or complex, as from `operators`. For the
            highest eigenvalues, multiply it by -1.
        count: How many eigenvalues to find, up to 1,000.
        mass: A positive definite TT-matrix ``B``, for ``A x = λ B x``. The default is the identity.
        tolerance: The largest error to accept in each eigenvalue, relative to it. The error is
            estimated, as in `minimize`. An eigenvalue of zero is found relative to the gaps.
        initial: A `TensorTrain` or a `Solution` to start from, or a list with one for each of the
            first eigenvalues. The result for a similar operator is a good start. Random starts are
            tried too, in case another level has become the lower.
        max_rank: The highest rank to try: one int, or one for each bond. The default is 512.
        max_iterations: The most steps to take, over all ranks.
        max_time: The most seconds to take, with any compilation. It is checked after each step.
        callback: Receives a `Solution` with the best train so far, after each run of the
            optimizer at fixed ranks. If it returns True, the run ends.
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
    sides = {"operator": as_operator(operator, "operator")}
    sides |= {} if mass is None else {"mass": as_operator(mass, "mass")}
    shape = shape_of(sides["operator"])
    for name, cores in sides.items():
        require_shape(cores, shape, name, "an eigenvalue problem of this operator")
        require_hermitian(cores, name)
    count = as_integer(count, "count", 1, min(math.prod(shape), MAX_COUNT))
    watch = as_watch("eigensolve", max_iterations, max_time, callback, progress)
    run = Run(shape, tolerance, max_rank, watch, rng)
    starts = list(map(run.as_initial, _as_list(initial)))
    if not all(start[-1].any() for start in starts):
        raise ValueError("initial is zero, and has no Rayleigh quotient.")
    field = field_of(core for cores in (*sides.values(), *starts) for core in cores)
    matrix, *masses = ([core.astype(field) for core in cores] for cores in sides.values())
    pencil = Pencil(matrix, masses[0] if masses else None)
    levels = Levels(pencil, run)
    found = list[Solution]()
    while len(found) < count and not run.is_cut_short:
        start = pencil.from_user([x.astype(field) for x in starts.pop(0)]) if starts else None
        found.append(run.follow(levels.answers(start), is_eigenvalue=True))
    most = min(2 * count, math.prod(shape))
    while 1 < len(found) < most and all(x.converged for x in found) and not run.is_cut_short:
        highest = _ascending(found)[:count][-1].cost
        lower = run.last_of(None, levels.start_below(highest))[0]
        if not lower:
            break
        found.append(run.follow(levels.answers(lower), is_eigenvalue=True))
    return _ascending(found)[:count]


def _ascending(solutions: list[Solution]) -> list[Solution]:
    return sorted(solutions, key=lambda solution: solution.cost)


def _as_list(initial: Any) -> list[Any]:
    if isinstance(initial, list | tuple) and all(
        isinstance(x, TensorTrain | Solution | list) for x in initial
    ):
        return list(initial)
    return [] if initial is None else [initial]
