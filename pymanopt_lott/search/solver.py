"""One descent, at one rank and on one objective: the unit that the search is built from."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pymanopt_lott.base.types import Cores
from pymanopt_lott.geometry.trusting import TrustingQuotient
from pymanopt_lott.optimizers.conjugate_descent import ConjugateDescent
from pymanopt_lott.problems.penalty import Penalty
from pymanopt_lott.problems.terms import MisfitTerm, Preconditioner, SumOfTerms, Term
from pymanopt_lott.search import tuning
from pymanopt_lott.search.fit import Fit, Fold
from pymanopt_lott.search.monitor import Monitor
from pymanopt_lott.tensor.ranks import ranks_of, shape_of


class Objective(NamedTuple):
    """What a descent lowers: the misfit of a fold's training samples, and any penalty.

    Residuals beyond the ``cutoff`` lose their weight.
    """

    fold: Fold
    penalty: Penalty | None
    cutoff: float = math.inf

    @property
    def terms(self) -> list[Term]:
        """The summands, with the misfit first."""
        return [MisfitTerm(self.fold.training.misfit, self.cutoff), *filter(None, [self.penalty])]


class Stopping(NamedTuple):
    """When a descent ends.

    Attributes:
        max_steps: It takes no more steps than this.
        least_gain: It ends once a step lowers the cost by less than this share of the misfit.
        check_every: If given, it ends once held-out errors so many steps apart stop falling.
        tolerance: It ends at a fit that meets this.
    """

    max_steps: int
    least_gain: float = tuning.LEAST_GAIN
    check_every: int | None = None
    tolerance: float = 0.0

    def is_spent(self, costs: Sequence[float], misfit: float, error: float) -> bool:
        """Whether more steps are out of bounds or futile, after points with these costs."""
        steps, window = len(costs) - 1, tuning.GAIN_WINDOW
        gain = costs[-1 - window] - costs[-1] if steps >= window else math.inf
        return (
            steps >= self.max_steps
            or error <= max(tuning.ROUNDING_ERROR, tuning.OVERSHOOT * self.tolerance)
            or gain < window * self.least_gain * misfit
        )


Solver = Callable[[Cores, Objective, Stopping], Fit]

STAGE = Stopping(tuning.STAGE_STEPS)
PATIENT_STAGE = Stopping(tuning.STAGE_STEPS, tuning.PATIENT_GAIN)
SCOUTING = Stopping(tuning.SCOUTING_STEPS)
LEAST_SQUARES = Stopping(tuning.LEAST_SQUARES_STEPS, check_every=tuning.CHECK_EVERY)


def conjugate_gradients(
    monitor: Monitor,
    start: Cores,
    objective: Objective,
    stopping: Stopping,
    preconditioner: Preconditioner | None = None,
) -> Fit:
    """With its ``monitor`` bound, this is a `Solver`."""
    # The vertical part of a direction changes no tensor, so a preconditioner need not pay for φ.
    manifold = TrustingQuotient(shape_of(start), ranks_of(start), transport="tangent", rng=0)
    total, (fold, penalty, _) = SumOfTerms(manifold, objective.terms), objective
    costs: list[float] = []
    checks: list[float] = []

    def should_stop(point: Cores, cost: float, _: float) -> bool:
        misfit = total.expansions(point)[0].value
        error = fold.training.error_from(misfit)
        monitor.reach(fold, Fit(list(point), error, math.nan, penalty), is_step=bool(costs))
        costs.append(cost)
        if stopping.is_spent(costs, misfit, error):
            return True
        if error <= stopping.tolerance and monitor.validate(fold).meets(stopping.tolerance):
            return True
        if stopping.check_every and len(costs) % stopping.check_every == 0:
            checks.append(monitor.validate(fold).validation_error)
            if min(checks[-2:]) > tuning.CHECK_GAIN * min(checks[:-2], default=math.inf):
                return True
        monitor.check_budget()
        return False

    optimizer = ConjugateDescent(total.curvature, should_stop)
    optimizer.run(total.problem(preconditioner), initial_point=list(start))
    return monitor.validate(fold)
