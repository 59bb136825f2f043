"""The rank-adaptive method: descents at fixed ranks, between which the ranks change."""

import math
import statistics
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pymanopt
from pymanopt.optimizers import ConjugateGradient
from pymanopt.optimizers.line_search import AdaptiveLineSearcher

from pymanopt_lott.base.ending import Stop, StopReason
from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Cores, Field
from pymanopt_lott.base.validation import describe, field_of
from pymanopt_lott.geometry.manifold import LeftOrthogonalTTQuotient, with_exact_steps
from pymanopt_lott.solvers.aligned import Aligned
from pymanopt_lott.solvers.descent import Descent, rest_of_series
from pymanopt_lott.solvers.outlook import Milestone, Outlook, allowed_excess, promise_of_ranks
from pymanopt_lott.solvers.run import Approximation, Run
from pymanopt_lott.tensor.random import Draw, in_parts
from pymanopt_lott.tensor.ranks import Ranks, feasible_ranks, parameter_count, ranks_of
from pymanopt_lott.tensor.sweeps import array_norm

MakeProblem = Callable[[LeftOrthogonalTTQuotient], pymanopt.Problem]

_WORKING_COPIES = 25  # A step holds so many copies of the cores at once.
# Armijo's constant. Pymanopt's default, 0.5, rejects every step that passes a parabola's minimum.
_SUFFICIENT_DECREASE = 0.25

_FOR_STEPS = 0.2  # The last descent leaves this share of the allowed excess.
_FOR_BOTH = 0.8  # The search ends below this share, and spends the rest on lower ranks.
# A direction of slow descent shows only once the others have died away. Where a product with every
# core takes fewer multiply-adds than this, steps are cheap, and the last descent is longer.
_CHEAP_WORK = 1e6
_MOST_CAUTION = 1e4

_UNFINISHED = 0.03  # Before the ranks grow, a descent may leave this share of its gain.
_UNSEEN = 0.01  # Whatever the gradient says, a growth may gain this share of what the last did.
_LEAD = 1.2  # They grow once the gradient outside the tangent space is so many times that inside.
_SOFT_SHARE = 0.2  # So much of the gradient is taken to lie along the directions that curve least.
# So many descents in a row may be stuck, and not halve the excess.
_MOST_STEPS = 200
_PATIENCE = 5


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
    """Minimises the problems that ``make_problem`` gives, to a relative ``tolerance``.

    Once some descent has used up its steps, each further one begins with a ``sweep`` of exact
    solves for single cores. That gives None where it cannot be had.

    Attributes:
        has_been_slow: Whether some descent has used up its steps.
    """

    def __init__(
        self,
        make_problem: MakeProblem,
        tolerance: float,
        run: Run,
        optimizer: Any = None,
        sweep: Callable[[Cores], Cores | None] = lambda _: None,
    ) -> None:
        self._make_problem = make_problem
        self._tolerance = tolerance
        self._run = run
        self._optimizer = optimizer or ConjugateGradient(
            line_searcher=AdaptiveLineSearcher(sufficient_decrease=_SUFFICIENT_DECREASE),
            verbosity=0,
            min_gradient_norm=0,
            max_time=math.inf,
        )
        self._sweep = sweep
        self.has_been_slow = False
        self._stiffnesses: list[float] = []
        self._milestones: list[Milestone] = []
        self._softest = math.inf  # The lowest mean curvature of a descent.
        self._is_last = False  # Whether no growth is to follow this descent.
        self._checks = 0  # How many descents were begun to confirm that the tolerance is met.

    @property
    def stiffness(self) -> float:
        """The median of the descents', or 0 if none is known."""
        return statistics.median(self._stiffnesses or [0.0])

    def first_descent(self, start: Cores) -> Iterator[Approximation]:
        """The start, and the end of one descent at its ranks. Neither has an estimated error."""
        descent = self._descent_from(start)
        yield Approximation(start, descent.costs[0], math.inf)
        try:
            self._descend(descent, is_patient=False)
        finally:  # A descent that is cut short counts too.
            yield Approximation(descent.point, descent.costs[-1], math.inf)

    def answers(self, start: Cores) -> Iterator[Approximation]:
        """The start, the best train after each descent, and last the result at its lowest ranks."""
        descent = self._descent_from(start)
        if descent.costs[0] == math.inf:
            raise ValueError("The cost is not finite at the start: give an initial where it is.")
        best = Approximation(start, descent.costs[0], math.inf)
        yield best
        to_beat = math.inf
        failures = 0
        is_met = False
        while (failures < _PATIENCE or is_met) and self._checks <= _PATIENCE:
            try:
                self._descend(descent, is_patient=self._is_last or failures > 0)
                outlook = self._outlook(descent)
            except (Stop, KeyboardInterrupt):
                if descent.costs[-1] < best.cost:
                    yield best._replace(cores=descent.point, cost=descent.costs[-1])
                raise
            if outlook.cost <= best.cost:
                best = Approximation(
                    descent.point, outlook.cost, self._error(outlook.excess, outlook)
                )
            yield best
            is_met = outlook.excess <= _FOR_BOTH * outlook.allowed
            if is_met and (
                self._is_last or outlook.by_steps <= _leftover(outlook.allowed, descent)
            ):
                yield self._trimmed(outlook)
                return
            is_slow = len(descent.costs) > _MOST_STEPS
            self.has_been_slow |= is_slow
            is_stuck = is_slow or not outlook.by_steps < descent.costs[0] - outlook.cost
            failures = failures + 1 if is_stuck and not outlook.excess < to_beat else 0
            to_beat = to_beat if failures else outlook.excess / 2
            may_grow = not (is_met or is_slow or _needs_steps(descent, outlook))
            start = self._next_start(outlook, may_grow, is_met)
            descent = self._descent_from(self._swept(start) or start)
        raise Stop(StopReason.STALLED)

    def _swept(self, cores: Cores) -> Cores | None:
        return self._sweep(cores) if self.has_been_slow else None

    def _descent_from(self, cores: Cores) -> Descent:
        return Descent(self._problem_for(cores), cores)

    def _problem_for(self, cores: Cores) -> pymanopt.Problem:
        return problem_at(self._make_problem, ranks_of(cores), field_of(cores), self._run)

    def _draw(self, cores: Cores) -> Draw:
        return in_parts(self._run.rng.standard_normal, cores[0].dtype)

    def _descend(self, descent: Descent, is_patient: bool) -> None:
        """Unless it is patient, a descent also ends once growth would be the better next step."""

        def is_enough() -> bool:
            cost = descent.costs[-1]
            allowed = self._allowed(descent)
            if len(descent.costs) > _MOST_STEPS:
                return True
            if descent.remainder <= _leftover(allowed, descent):
                return self._hidden_gain(descent, allowed) <= _FOR_STEPS * allowed
            # While the cost heads for zero, the ranks that it has may well be enough.
            scale = min(descent.costs[0] - cost, abs(cost))
            return not is_patient and descent.remainder <= _UNFINISHED * scale

        size = descent.size
        descent.run(self._optimizer, self._run, [0.0, *self._stiffnesses][-1], is_enough)
        if descent.stiffness > 0:
            self._stiffnesses.append(descent.stiffness)
        self._softest = min(self._softest, descent.mean_curvature)
        shrinkage = min(descent.size / size, 1.0)  # A start may be far larger than the solution.
        self._stiffnesses = [each * shrinkage**2 for each in self._stiffnesses]

    def _allowed(self, descent: Descent) -> float:
        """How far above its minimum the descent's cost may lie."""
        stiffness = self.stiffness or descent.stiffness
        size = descent.size
        least = self._softest * size * size / 2
        return allowed_excess(descent.costs[-1], stiffness, least, self._tolerance)

    def _hidden_gain(self, descent: Descent, allowed: float) -> float:
        """What the slope promises at the lowest curvature seen (the Polyak-Łojasiewicz bound).

        On an ill-conditioned cost, the steps gain little while much is left.
        """
        if abs(descent.costs[-1]) <= allowed:
            return 0.0
        softest = min(self._softest, descent.mean_curvature)
        slope = descent.slope
        return _SOFT_SHARE * slope / (2 * softest) * slope

    def _outlook(self, descent: Descent) -> Outlook:
        train = Aligned.of(descent.point)
        cost = descent.costs[-1]
        stiffness = self.stiffness
        outside = descent.size * train.gradient_outside(
            lambda x: self._problem_for(x).riemannian_gradient(x),
            self._draw(train.cores),
        )
        total = array_norm(outside)
        by_ranks = math.inf
        if self._milestones:
            by_ranks = promise_of_ranks(self._milestones, Milestone(cost, total), descent.costs[0])
        elif ranks_of(train.cores) == self._run.max_ranks:  # No growth can show the factor.
            by_ranks = total / (4 * stiffness) * total if stiffness else total
        unseen = _UNSEEN * max(self._milestones[-1].cost - cost, 0) if self._milestones else 0.0
        allowed = self._allowed(descent)
        by_steps = max(descent.remainder, self._hidden_gain(descent, allowed))
        swept = self._swept(descent.point) if len(descent.costs) == 1 else None
        if (
            swept
        ):  # Where rounding stops a descent, its slopes are noise. A sweep is a better judge.
            by_steps = rest_of_series(max(cost - descent.cost(swept), 0.0), 1.0)
        return Outlook(train, cost, outside, stiffness, allowed, by_steps, by_ranks, unseen)

    def _next_start(self, outlook: Outlook, may_grow: bool, is_met: bool) -> Cores:
        """Weak directions go. If some bond needs to grow, every bond tries at least one new one."""
        train = outlook.train
        kept = outlook.kept_ranks()
        caps = self._run.max_ranks
        growth = outlook.growth(kept)
        is_open = np.less(kept, caps)[1:-1]
        is_capped = (
            outlook.by_ranks > outlook.allowed / 2
            and growth.any()
            and not (growth[is_open].any() or is_met)
        )
        if is_capped and self._is_last and outlook.by_steps <= outlook.allowed:
            raise Stop(StopReason.RANK_LIMIT)
        self._is_last = is_met or bool(is_capped)
        self._checks += is_met
        if is_met and self._checks > 1:  # Dropping directions may be what failed the last check.
            return train.cores
        if self._is_last or not may_grow or not outlook.needs_ranks:
            return train.truncated(kept)
        self._milestones.append(Milestone(outlook.cost, array_norm(outlook.outside)))
        wanted = 1, *(kept[1:-1] + np.maximum(growth, 1)).tolist(), 1
        ranks = feasible_ranks(map(min, wanted, caps), self._run.shape)
        return train.grown(kept, ranks, self._draw(train.cores))

    def _trimmed(self, outlook: Outlook) -> Approximation:
        """The truncation to the lowest ranks that still meets the tolerance."""
        train = outlook.train
        costs = {ranks_of(outlook.train.cores): outlook.cost}

        def is_accurate(ranks: Ranks) -> bool:
            costs[ranks] = self._descent_from(train.truncated(ranks)).costs[0]
            return costs[ranks] - outlook.cost + outlook.excess <= outlook.allowed

        ranks = train.lowest_ranks(is_accurate)
        excess = max(costs[ranks] - outlook.cost, 0) + outlook.excess
        return Approximation(
            train.truncated(ranks), costs[ranks], self._error(excess, outlook), True
        )

    def _error(self, excess: float, outlook: Outlook) -> float:
        """An excess in the tolerance's terms: as a rule, relative to the cost."""
        return self._tolerance * (excess / outlook.allowed)


def _leftover(allowed: float, descent: Descent) -> float:
    """What the last descent may leave to be gained."""
    ranks = descent.problem.manifold.rank
    shape = descent.problem.manifold.shape
    work = parameter_count(shape, ranks) * max(ranks)
    return _FOR_STEPS * allowed / min(max(_CHEAP_WORK / work, 1) ** 2, _MOST_CAUTION)


def _needs_steps(descent: Descent, outlook: Outlook) -> bool:
    """Whether the optimizer holds the cost back, and not the ranks (Gao and Absil, 2022)."""
    inside = descent.gradient_norm * descent.size
    is_gaining = len(descent.costs) > 1 and descent.remainder > _FOR_STEPS * outlook.allowed
    return is_gaining and array_norm(outlook.outside) < _LEAD * inside
