"""One descent, at one rank and on one objective: the unit that the search is built from."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pymanopt_lott.base.types import Cores
from pymanopt_lott.fitting.conjugate_gradients import conjugate_gradients
from pymanopt_lott.fitting.fit import ROUNDING_ERROR, Fit
from pymanopt_lott.fitting.folds import Fold
from pymanopt_lott.fitting.monitor import Monitor
from pymanopt_lott.fitting.penalty import Penalty
from pymanopt_lott.fitting.terms import MisfitTerm, Preconditioner, SumOfTerms, Term
from pymanopt_lott.geometry.trusting import TrustingQuotient
from pymanopt_lott.tensor.ranks import ranks_of, shape_of

_STAGE_STEPS = 40  # A stage need not converge, since the next goes on from it.
_LEAST_SQUARES_STEPS = 1000  # Ill-conditioned exact problems need hundreds.
_SCOUTING_STEPS = 6  # These turn random cores toward the data. More would slow easy problems.
_LEAST_GAIN = 1e-3  # A descent has settled once a step gains less than this share of the misfit.
_GAIN_WINDOW = 3  # The gain is averaged over this many steps, so one poor step ends nothing.
CHECK_EVERY = 10  # Least squares measures the held-out error at intervals of this many steps.
_CHECK_GAIN = 0.9  # It ends unless two such checks lower that error by this factor.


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
        check_every: If given, it ends once the held-out error, checked this often, stops falling.
        tolerance: It ends at a fit that meets this.
    """

    max_steps: int
    check_every: int | None = None
    tolerance: float = 0.0

    def is_spent(self, costs: Sequence[float], misfit: float, error: float) -> bool:
        """Whether more steps are out of bounds or futile, after points with these costs."""
        steps = len(costs) - 1
        window = _GAIN_WINDOW
        gain = costs[-1 - window] - costs[-1] if steps >= window else math.inf
        return (
            steps >= self.max_steps
            or error <= ROUNDING_ERROR
            or gain < window * _LEAST_GAIN * misfit
        )


Solver = Callable[[Cores, Objective, Stopping], Fit]

STAGE = Stopping(_STAGE_STEPS)
SCOUTING = Stopping(_SCOUTING_STEPS)
LEAST_SQUARES = Stopping(_LEAST_SQUARES_STEPS, check_every=CHECK_EVERY)


def descend(
    monitor: Monitor,
    start: Cores,
    objective: Objective,
    stopping: Stopping,
    preconditioner: Preconditioner | None = None,
) -> Fit:
    """Riemannian conjugate gradients. With its ``monitor`` bound, this is a `Solver`."""
    # The vertical part of a direction changes no tensor, so a preconditioner need not pay for φ.
    manifold = TrustingQuotient(shape_of(start), ranks_of(start), transport="tangent", rng=0)
    total = SumOfTerms(manifold, objective.terms, preconditioner)
    fold = objective.fold
    costs: list[float] = []
    checks: list[float] = []
    for point, cost in conjugate_gradients(total, list(start)):
        misfit = total.expansions(point)[0].value
        error = fold.training.error_from(misfit)
        fit = Fit(list(manifold.frame(point).cores), error, math.nan, objective.penalty)
        monitor.reach(fold, fit, is_step=bool(costs))
        costs.append(cost)
        if stopping.is_spent(costs, misfit, error):
            break
        if error <= stopping.tolerance and monitor.validate(fold).meets(stopping.tolerance):
            break
        if stopping.check_every and len(costs) % stopping.check_every == 0:
            checks.append(monitor.validate(fold).validation_error)
            if min(checks[-2:]) > _CHECK_GAIN * min(checks[:-2], default=math.inf):
                break
        monitor.check_budget()
    return monitor.validate(fold)
