"""`minimize`: any cost, to a tolerance."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from pymanopt.optimizers import ConjugateGradient, NelderMead, ParticleSwarm
from pymanopt.optimizers.line_search import AdaptiveLineSearcher
from pymanopt.optimizers.optimizer import Optimizer

from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.base.types import Cores, Seed
from pymanopt_lott.base.validation import (
    as_field,
    describe,
    field_of,
)
from pymanopt_lott.base.watch import as_watch
from pymanopt_lott.solvers.descents.descent import LARGEST_NORM, cost_at
from pymanopt_lott.solvers.descents.search import MakeProblem, Search, problem_at
from pymanopt_lott.solvers.descents.start import well_placed
from pymanopt_lott.solvers.run import OF_A_STALL, Approximation, Run
from pymanopt_lott.solvers.solution import Solution
from pymanopt_lott.tensor.ranks import RankLike, as_ranks, as_shape, ranks_of
from pymanopt_lott.tensor.sweeps import norm, normalized

# Armijo's constant. Pymanopt's default, 0.5, rejects every step that passes a parabola's minimum.
_SUFFICIENT_DECREASE = 0.25
_OF_A_STALL = f"{OF_A_STALL}. The cost may also have no lower bound, or its gradient may be wrong"


def minimize(
    make_problem: MakeProblem,
    shape: Sequence[int],
    *,
    tolerance: float = 1e-8,
    max_rank: RankLike | None = None,
    initial: Iterable[ArrayLike] | Solution | None = None,
    optimizer: Optimizer | None = None,
    dtype: DTypeLike = float,
    max_iterations: int | None = None,
    max_time: float | None = None,
    callback: Callable[[Solution], object] | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Solution:
    """Minimise a cost over tensor trains, and find the ranks that the minimum needs.

    A Pymanopt optimizer runs on a sequence of `LeftOrthogonalTTQuotient` manifolds. Between its
    runs, the ranks grow, and shrink again where singular values are negligible. It has converged
    only once a run at higher ranks has gained next to nothing. The method is local: on a cost with
    several minima, it finds one of them. If the run ends before it meets the tolerance, also by
    Ctrl-C, it returns its best train, and gives a `ConvergenceWarning` with the reason.

    Args:
        make_problem: Takes a manifold, and returns a ``pymanopt.Problem`` on it, under any backend.
            The cost must be smooth, and depend on the tensor alone. Any preconditioner is used.
        shape: The mode sizes; two or more.
        tolerance: The run ends once the cost is estimated to lie above its minimum by less than
            this share of itself. That cannot be said of a minimum of zero. So the run also ends at
            a cost so near zero that a relative change of the tensor by this much would outweigh
            it. For that rule, the tolerance is kept between 3e-7 and 1e-3.
        initial: A train or a `Solution` to start from. The default is a random train of rank 1.
        optimizer: Any Pymanopt optimizer that uses gradients. The default is
            ``ConjugateGradient``. Leave its thresholds as they are: the problem is rescaled for
            it, and it is stopped from outside.
        dtype: ``float`` or ``complex``, as for the manifold.
        max_rank: The highest rank of the result: one int, or one for each bond. The default is 512.
            Somewhat higher ranks are tried, to see what this limit costs.
        max_iterations: The most steps to take, over all ranks.
        max_time: The most seconds to take, with any set-up and compilation.
        callback: Receives a `Solution` with the best train so far, after each run of the
            optimizer at fixed ranks. If it returns True, the run ends.
        progress: Whether to show a progress bar. By default, one appears after two seconds in a
            terminal or a notebook.
        rng: The seed or generator for the start and for new directions.

    Example:
        >>> import pymanopt, pymanopt_lott as lott
        >>> from pymanopt_lott.functions import to_dense
        >>> array = lott.synthetic.gaussian_target((6, 7, 8, 9), (2, 6, 3), rng=0).to_dense()
        >>> def make_problem(manifold):
        ...     @pymanopt.function.autograd(manifold)
        ...     def cost(*cores):
        ...         return ((to_dense(cores) - array) ** 2).sum()
        ...
        ...     return pymanopt.Problem(manifold, cost)
        >>> solution = lott.minimize(make_problem, array.shape, rng=0)
        >>> solution.converged, solution.tensor.rank
        (True, (1, 2, 6, 3, 1))
    """
    if not callable(make_problem):
        raise TypeError(
            "make_problem must be a function from a manifold to a pymanopt.Problem, got "
            f"{describe(make_problem)}."
        )
    if not isinstance(optimizer, Optimizer | None) or isinstance(
        optimizer, NelderMead | ParticleSwarm
    ):
        raise TypeError(
            "optimizer must be a Pymanopt optimizer that uses gradients, such as "
            f"ConjugateGradient(verbosity=0), got {describe(optimizer)}."
        )
    field = as_field(dtype)
    watch = as_watch("minimize", max_iterations, max_time, callback, progress)
    run = Run(as_shape(shape), tolerance, max_rank, watch, rng)
    start = [] if initial is None else run.as_initial(initial)
    if field_of(start) is complex and field is float:
        raise TypeError("initial is complex: give dtype=complex.")
    optimizer = optimizer or ConjugateGradient(
        line_searcher=AdaptiveLineSearcher(sufficient_decrease=_SUFFICIENT_DECREASE),
        verbosity=0,
        min_gradient_norm=0,
        max_time=math.inf,
    )

    def answers(start: Cores) -> Iterator[Approximation]:
        size = norm(start) if start else math.inf
        if size > LARGEST_NORM or (size < 1 / LARGEST_NORM and all(map(np.any, start))):
            problem = problem_at(
                make_problem, ranks_of(start) if start else as_ranks(1, run.shape), field, run
            )
            start = normalized(start, "initial") if start else problem.manifold.random_point()
            yield Approximation(start, cost_at(problem, start), math.inf)
            start = well_placed(problem, start, run.watch.check_time)
        yield from Search(make_problem, optimizer, run).answers(start)

    outcome = run.follow(answers([core.astype(field) for core in start]))
    return run.conclude(outcome, causes={StopReason.STALLED: _OF_A_STALL})
