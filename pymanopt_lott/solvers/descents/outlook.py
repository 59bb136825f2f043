"""How far a cost still lies above its minimum, judging by the descents so far.

The excess has two parts: what more steps would gain, and what higher ranks would. The first is
extrapolated from the latest steps. The second is extrapolated from what descents at higher ranks
have really gained, so it does not rest on any part of the gradient alone.
"""

import math
import statistics
from dataclasses import dataclass, field

from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.solvers.descents.descent import Descent
from pymanopt_lott.solvers.series import rest_of_series

_ZERO = 1e-13  # A cost below this share of the stiffness is zero, up to its rounding.
_LARGEST_ZERO = 1e-6  # Under a loose tolerance, a larger one could be that of noise in the data.
_UNDERFLOW = 1e-280
_ROUNDING = 1e-14
_SETTLED = 0.1  # With more than this share of the stiffness to gain, the tensor is still far off.
_SOFT_SHARE = 0.2  # So much of the gradient is taken to lie along the directions that curve least.
_FASTEST = 0.1  # The gains of growth are not expected to shrink by more than this.
_AIM = 0.7  # The search ends below this share of the allowed excess. Lower ranks get the rest.
_FRUITFUL = 0.01  # At the limit on ranks, a descent must gain this share of the excess.
_PATIENCE = 5  # So many descents in a row may be stuck, and not halve the excess.


@dataclass
class Outlook:
    """What the descents have shown.

    Attributes:
        stiffnesses: Those of the descents, for a tensor of the present norm.
        softest: The lowest mean curvature of a descent.
        best: The lowest cost within the limit on ranks.
        lowest: The lowest cost at any ranks.
        gains: What each descent has gained that began with new directions.
        allowed: How far above its minimum the cost may lie.
        by_steps: What more steps at the present ranks promise.
        is_limited: Whether the limit on ranks has kept the latest descent from gaining.
        is_thorough: Whether the latest descent went on until next to nothing was left.
        failures: How many descents in a row were stuck, and did not get below ``to_beat``.
    """

    tolerance: float
    stiffnesses: list[float] = field(default_factory=list)
    softest: float = math.inf
    best: float = math.inf
    lowest: float = math.inf
    gains: list[float] = field(default_factory=list)
    allowed: float = 1.0
    by_steps: float = math.inf
    is_limited: bool = False
    is_thorough: bool = False
    failures: int = 0
    to_beat: float = math.inf

    @property
    def stiffness(self) -> float:
        """The median of the descents', or 0 if none is known."""
        return statistics.median(self.stiffnesses or [0.0])

    @property
    def by_ranks(self) -> float:
        """What higher ranks promise. It is infinite until they have been tried."""
        if not self.gains:
            return math.inf
        *_, before, gain = 0.0, *self.gains
        return rest_of_series(gain, max(gain / before, _FASTEST) if before else 1.0)

    @property
    def excess(self) -> float:
        """The estimate of how far the best cost lies above the minimum."""
        return self.best - self.lowest + self.by_steps + self.by_ranks

    @property
    def is_met(self) -> bool:
        """Whether the estimate is within the tolerance, with some to spare."""
        return self.excess <= _AIM * self.allowed

    def stop_reason(self) -> StopReason | None:
        """Why the search should end, if it should."""
        if self.is_met and self.is_thorough:
            return StopReason.TOLERANCE
        if self.is_limited and not self.is_met:
            return StopReason.RANK_LIMIT
        return StopReason.STALLED if self.failures >= _PATIENCE else None

    def allowed_in(self, descent: Descent) -> float:
        """How far above its minimum a descent's cost may lie.

        A minimum of zero has no relative error. Then the tensor itself must meet the tolerance,
        also along the softest direction that is known.
        """
        size = abs(descent.costs[-1])
        stiffness = self.stiffness or descent.stiffness
        least = min(stiffness, self.softest * descent.size * descent.size / 2)
        zero = max(min(self.tolerance**2, _LARGEST_ZERO) * least, _ZERO * stiffness, _UNDERFLOW)
        if size <= zero / 2:
            return zero
        settled = _SETTLED * stiffness or math.inf
        if settled < _ROUNDING * size and descent.is_shrinking:  # The minimum is the zero tensor.
            settled = _ROUNDING * size
        return min(self.tolerance * size, settled)

    def hidden_gain(self, descent: Descent, allowed: float) -> float:
        """What the slope promises at the lowest curvature seen (the Polyak-Łojasiewicz bound).

        On an ill-conditioned cost, the steps gain little while much is left.
        """
        if abs(descent.costs[-1]) <= allowed:
            return 0.0
        slope = descent.slope
        return _SOFT_SHARE * slope / (2 * min(self.softest, descent.mean_curvature)) * slope

    def add(self, descent: Descent, has_grown: bool, is_within_limits: bool, was_cut: bool) -> None:
        """Take in a descent. It may have begun with new directions, or from a cut to the limit."""
        cost = descent.costs[-1]
        if descent.stiffness > 0:
            self.stiffnesses.append(descent.stiffness)
        # A start may be far larger than the solution.
        self.stiffnesses = [each * descent.shrinkage**2 for each in self.stiffnesses]
        self.softest = min(self.softest, descent.mean_curvature)
        self.allowed = self.allowed_in(descent)
        self.by_steps = max(descent.remainder, self.hidden_gain(descent, self.allowed))
        if has_grown:
            self.gains.append(max(self.lowest - cost, 0.0))
        self.lowest = min(self.lowest, cost)
        self.is_limited = was_cut and self.best - cost <= _FRUITFUL * (cost - self.lowest)
        if is_within_limits:
            self.best = min(self.best, cost)
        is_stuck = descent.is_slow or not self.by_steps < descent.costs[0] - cost or self.is_met
        self.failures = self.failures + 1 if is_stuck and not self.excess < self.to_beat else 0
        if not self.failures:
            self.to_beat = self.excess / 2
