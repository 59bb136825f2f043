"""One descent at one rank and one penalty: the unit that the strategy is built from."""

import math
from dataclasses import dataclass
from functools import cached_property

from pymanopt_lott.completion.misfit import Misfit
from pymanopt_lott.completion.monitor import Monitor
from pymanopt_lott.completion.penalty import PenalizedCost, Penalty
from pymanopt_lott.completion.source import SampleSource, Selection, Summary
from pymanopt_lott.geometry.trusting import TrustingQuotient
from pymanopt_lott.kernels.types import Array, Cores
from pymanopt_lott.optimizers.conjugate_descent import ConjugateDescent
from pymanopt_lott.tensor.ranks import Ranks, ranks_of, shape_of

ROUNDING_ERROR = 1e-14
_STAGE_STEPS = 40
_LEAST_SQUARES_STEPS = 1000
_SETTLED = 1e-3  # A step's gain, as a share of the misfit, below which a descent ends.
_CHECK_EVERY = 10  # Steps of least squares between looks at the held-out error.


class Part:
    """A share of the samples, prepared when it is first used."""

    def __init__(self, source: SampleSource, selection: Selection) -> None:
        self._source, self._selection = source, selection

    @cached_property
    def misfit(self) -> Misfit:
        """Its misfit."""
        return self._source._misfit(self._selection)

    @cached_property
    def summary(self) -> Summary:
        """Its statistics."""
        return self._source._summary(self._selection)


@dataclass(frozen=True)
class Fit:
    """Cores with their errors, and the penalty under which they were fitted."""

    cores: list[Array]
    training_error: float
    validation_error: float
    penalty: Penalty | None = None

    @property
    def rank(self) -> Ranks:
        """All ``d + 1`` ranks."""
        return ranks_of(self.cores)


class Fitter:
    """Fits one part of the samples, and scores on another.

    The samples must be in units in which all of them together have a root mean square
    of 1. A part's root-mean-square residual is then its relative error.
    """

    def __init__(
        self, training: Part, validation: Part | None, tolerance: float, monitor: Monitor
    ) -> None:
        self.training, self.validation = training, validation
        self._tolerance, self._monitor = tolerance, monitor
        self.latest: Fit | None = None  # The point that a descent has reached, unscored.

    def score(self, cores: Cores, penalty: Penalty | None = None) -> Fit:
        """Measure cores. With nothing held out, the training error stands in."""
        error = _relative_error(self.training, self.training.misfit.cost(cores))
        return Fit(list(cores), error, self._held_out_error(cores, error), penalty)

    def is_solved(self, fit: Fit) -> bool:
        """Whether the fit meets the tolerance, and not by overfitting."""
        return fit.training_error <= self._tolerance and (
            fit.validation_error <= max(3 * self._tolerance, 1e-5)
        )

    def descend(
        self, cores: Cores, penalty: Penalty | None, *, patient: bool = False, limit: int = 0
    ) -> Fit:
        """A short stage under a penalty; or with none, least squares for as long as it pays.

        A ``patient`` descent goes on through smaller gains, as it must to leave a plateau.
        A ``limit`` replaces the usual number of steps.
        """
        limit = limit or (_STAGE_STEPS if penalty else _LEAST_SQUARES_STEPS)
        settled = _SETTLED / 10 if patient else _SETTLED
        manifold = TrustingQuotient(shape_of(cores), ranks_of(cores), rng=0)
        objective = PenalizedCost(manifold, self.training.misfit, penalty)
        costs: list[float] = []
        checks: list[float] = []

        def should_stop(point: Cores, cost: float, _: float) -> bool:
            error = _relative_error(self.training, objective.misfit)
            self.latest = Fit(list(point), error, math.nan, penalty)
            steps = len(costs)
            costs.append(cost)
            if steps:
                self._monitor.step(point, error)
            else:
                self._monitor.record(point, error, math.nan)
            if (
                steps >= limit
                or error <= max(ROUNDING_ERROR, 1e-3 * self._tolerance)
                or (steps >= 3 and costs[-4] - cost < 3 * settled * objective.misfit)
                or (error <= self._tolerance and self.is_solved(self._validate_latest()))
            ):
                return True
            if not penalty and steps % _CHECK_EVERY == _CHECK_EVERY - 1:
                checks.append(self._validate_latest().validation_error)
                if len(checks) >= 3 and min(checks[-2:]) > 0.9 * min(checks[:-2]):
                    return True
            self._monitor.check_budget()
            return False

        # The vertical part of a direction changes no tensor, so φ is not worth its cost.
        optimizer = ConjugateDescent(objective.curvature, manifold.tangent_projection, should_stop)
        optimizer.run(objective.problem(), initial_point=list(cores))
        return self._validate_latest()

    def _validate_latest(self) -> Fit:
        fit = self.latest
        assert fit is not None
        if math.isnan(fit.validation_error):
            error = self._held_out_error(fit.cores, fit.training_error)
            fit = self.latest = Fit(fit.cores, fit.training_error, error, fit.penalty)
            if self.validation is not None:
                self._monitor.validated(error)
        return fit

    def _held_out_error(self, cores: Cores, training_error: float) -> float:
        if self.validation is None:
            return training_error
        return _relative_error(self.validation, self.validation.misfit.cost(cores))


def _relative_error(part: Part, misfit: float) -> float:
    return math.sqrt(2 * misfit / (part.summary.count * part.summary.mean_weight))
