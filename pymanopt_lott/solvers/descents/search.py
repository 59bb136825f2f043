"""The method of `minimize`: descents at fixed ranks, between which the ranks change."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pymanopt

from pymanopt_lott.base.ending import Stop, StopReason
from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, Cores, Field
from pymanopt_lott.base.validation import describe, field_of
from pymanopt_lott.geometry.manifold import LeftOrthogonalTTQuotient, with_exact_steps
from pymanopt_lott.solvers.aligned import Aligned
from pymanopt_lott.solvers.descents.descent import Descent
from pymanopt_lott.solvers.descents.growth import grown
from pymanopt_lott.solvers.descents.outlook import Outlook
from pymanopt_lott.solvers.run import Approximation, Run
from pymanopt_lott.tensor.random import in_parts
from pymanopt_lott.tensor.ranks import Ranks, feasible_ranks, parameter_count, ranks_of
from pymanopt_lott.tensor.sweeps import factor_rightward

MakeProblem = Callable[[LeftOrthogonalTTQuotient], pymanopt.Problem]

_WORKING_COPIES = 25  # A step holds so many copies of the cores at once.
_FOR_STEPS = 0.2  # A thorough descent leaves this share of the allowed excess.
# A direction of slow descent shows only once the others have died away. Where a product with every
# core takes fewer multiply-adds than this, steps are cheap, and a thorough descent is longer.
_CHEAP_WORK = 1e6
_MOST_CAUTION = 1e4
_UNFINISHED = 0.03  # Before the ranks grow, a descent may leave this share of its gain.
_NEGLIGIBLE = 0.01  # The share of the excess that dropping a weak direction on each bond may add.
_WEAKEST = 3e-8  # The geometry does not resolve singular values below this share of the norm.
_STRONG = 0.01  # Those above this share are never dropped between two descents.


def problem_at(make_problem: MakeProblem, ranks: Ranks, field: Field, run: Run) -> pymanopt.Problem:
    """The problem on the manifold of these ranks."""
    shape = run.shape
    rng = run.rng
    require_memory(_WORKING_COPIES * parameter_count(shape, ranks), "A step", "Give max_rank.")
    manifold = with_exact_steps(
        LeftOrthogonalTTQuotient(shape, ranks, transport="tangent", dtype=field, rng=rng)
    )
    try:
        problem = make_problem(manifold)
    except Exception as error:
        error.add_note(
            "make_problem was given a manifold, and must return a pymanopt.Problem on it."
        )
        raise
    if not isinstance(problem, pymanopt.Problem):
        raise TypeError(f"make_problem must return a pymanopt.Problem, got {describe(problem)}.")
    traits = "shape", "rank", "dtype", "metric"
    if any(getattr(problem.manifold, x, None) != getattr(manifold, x) for x in traits):
        raise ValueError(
            f"make_problem was given {manifold!r}, and returned a problem on another manifold: "
            "build the problem on its argument."
        )
    return problem


class Search:
    """Minimises the problems that ``make_problem`` gives.

    A descent may go beyond the limit on ranks, to see what that limit costs. The answers never do.
    """

    def __init__(self, make_problem: MakeProblem, optimizer: Any, run: Run) -> None:
        self._make_problem = make_problem
        self._optimizer = optimizer
        self._run = run
        self._outlook = Outlook(run.tolerance)

    def answers(self, start: Cores) -> Iterator[Approximation]:
        """The start, the best train after each descent, and last the result at its lowest ranks."""
        outlook = self._outlook
        descent = self._descent_from(start)
        if descent.costs[0] == math.inf:
            raise ValueError("The cost is not finite at the start: give an initial where it is.")
        best = Approximation(start, descent.costs[0], math.inf)
        yield best
        has_grown = was_cut = False
        while True:
            is_within_limits = self._run.allows(ranks_of(descent.point))
            is_patient = outlook.is_met or was_cut or outlook.failures > 0
            try:
                self._descend(descent, is_patient)
                outlook.add(descent, has_grown, is_within_limits, was_cut)
            except (Stop, KeyboardInterrupt):  # A descent that is cut short counts too.
                if is_within_limits and descent.costs[-1] < best.cost:
                    yield best._replace(cores=descent.point, cost=descent.costs[-1])
                raise
            outlook.is_thorough = is_patient or outlook.by_steps <= _leftover(
                outlook.allowed, descent
            )
            if descent.costs[-1] == outlook.best:
                best = Approximation(descent.point, outlook.best, math.inf)
            best = best._replace(error=self._error(outlook.excess))
            yield best
            reason = outlook.stop_reason()
            if reason is StopReason.TOLERANCE:
                yield self._trimmed(best)
                return
            if reason:
                raise Stop(reason)
            start, has_grown, was_cut = self._next_start(descent)
            descent = self._descent_from(start)

    def _descent_from(self, cores: Cores) -> Descent:
        return Descent(
            problem_at(self._make_problem, ranks_of(cores), field_of(cores), self._run), cores
        )

    def _descend(self, descent: Descent, is_patient: bool) -> None:
        """Unless it is patient, a descent also ends once growth would be the better next step."""
        outlook = self._outlook

        def is_enough() -> bool:
            cost = descent.costs[-1]
            allowed = outlook.allowed_in(descent)
            if descent.remainder <= _leftover(allowed, descent):
                return outlook.hidden_gain(descent, allowed) <= _FOR_STEPS * allowed
            # While the cost heads for zero, the ranks that it has may well be enough.
            scale = min(descent.costs[0] - cost, abs(cost))
            return not is_patient and descent.remainder <= _UNFINISHED * scale

        descent.run(self._optimizer, self._run, [0.0, *outlook.stiffnesses][-1], is_enough)

    def _next_start(self, descent: Descent) -> tuple[list[Array], bool, bool]:
        """The next start; whether it has new directions; and whether the limit on ranks cut it."""
        outlook = self._outlook
        train = Aligned.of(descent.point)
        spare = _NEGLIGIBLE * max(outlook.allowed, min(outlook.by_steps, outlook.by_ranks))
        share = math.sqrt(spare / len(train.values) / outlook.stiffness) if outlook.stiffness else 0
        kept = train.ranks_above(min(max(share, _WEAKEST), _STRONG) * descent.size)
        limited = feasible_ranks(map(min, kept, self._run.max_ranks), self._run.shape)
        cores = factor_rightward(train.truncated(limited))
        is_over = not self._run.allows(ranks_of(descent.point))
        needs_steps = descent.is_slow or outlook.by_steps > max(
            descent.costs[0] - descent.costs[-1], outlook.allowed
        )
        if is_over or needs_steps or outlook.is_met:
            return cores, False, limited != kept
        return grown(cores, in_parts(self._run.rng.standard_normal, cores[0].dtype)), True, False

    def _trimmed(self, best: Approximation) -> Approximation:
        """The truncation to the lowest ranks that still meets the tolerance."""
        outlook = self._outlook
        train = Aligned.of(best.cores)
        spare = outlook.allowed - outlook.excess
        tried = {}

        def cost_of(ranks: Ranks) -> float:
            if self._run.watch.is_overdue:
                return math.inf
            cores = factor_rightward(train.truncated(ranks))
            cost = self._descent_from(cores).costs[0]
            rise = max(cost - best.cost, 0.0)
            tried[ranks] = Approximation(cores, cost, self._error(outlook.excess + rise))
            return rise / spare

        share = spare / outlook.stiffness if outlook.stiffness else 1.0
        ranks = train.lowest_ranks(cost_of, share * float(np.sum(train.values[0] ** 2)))
        return tried.get(ranks, best)._replace(is_final=True)

    def _error(self, excess: float) -> float:
        """An excess in the tolerance's terms: as a rule, relative to the cost."""
        return self._run.tolerance * (excess / self._outlook.allowed)


def _leftover(allowed: float, descent: Descent) -> float:
    """What the last descent may leave to be gained."""
    ranks = descent.problem.manifold.rank
    shape = descent.problem.manifold.shape
    work = parameter_count(shape, ranks) * max(ranks)
    return _FOR_STEPS * allowed / min(max(_CHEAP_WORK / work, 1) ** 2, _MOST_CAUTION)
