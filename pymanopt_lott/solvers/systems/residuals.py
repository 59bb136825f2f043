"""How the sweeps on a linear system have gone, and when they should end."""

import math
from dataclasses import dataclass

from pymanopt_lott.base.ending import StopReason

STRIDE = 5e-3  # The truncations of a sweep may always leave this share of the present residual,
_FOR_RANKS = 0.4  # and this share of the tolerance.
HEADWAY = 0.7  # A sweep is fruitless unless it lowers the lowest residual by this factor.
_TIGHTER = 0.4  # After a fruitless sweep, the truncations may leave less by this factor.
_WORTH_A_CHECK = 3.0  # Within so many tolerances, the true residual is computed.
_PATIENCE = 8  # So many fruitless sweeps in a row end the search,
_PATIENCE_AT_A_LIMIT = 3  # or so many at the limit on ranks, or at the level of rounding errors.
_NEAR_THE_FLOOR = 20.0  # That level is within this factor of the floor.


@dataclass
class SweepResiduals:
    """The relative residuals so far.

    Attributes:
        floor: About what rounding errors leave of the residual: ``ε ‖A‖ ‖x‖``.
        caution: The factor by which the truncations have been tightened.
    """

    tolerance: float
    latest: float
    lowest: float = math.inf
    floor: float = 0.0
    fruitless: int = 0
    caution: float = 1.0
    is_capped: bool = False

    @property
    def allowance(self) -> float:
        """The residual that the truncations of the next sweep may add."""
        aim = _FOR_RANKS * max(self.tolerance, min(self.floor, self.latest))
        return self.caution * max(aim, STRIDE * min(self.latest, 1))

    @property
    def is_at_the_floor(self) -> bool:
        """Whether rounding errors are all that is left. Those of a singular system are larger."""
        return self.latest < min(_NEAR_THE_FLOOR * self.floor, HEADWAY)

    def is_worth_a_check(self, estimate: float) -> bool:
        """Whether to compute the true residual. A sweep estimates only an older one."""
        expected = estimate * min(estimate / self.latest, 1)
        return expected < _WORTH_A_CHECK * max(self.tolerance, self.floor) or self.fruitless > 0

    def add(self, residual: float, floor: float, is_capped: bool) -> None:
        """Take in a sweep."""
        self.latest = residual
        self.floor = floor
        self.is_capped = is_capped
        if residual < HEADWAY * self.lowest:
            self.lowest = residual
            self.fruitless = 0
        else:
            self.fruitless += 1
            self.caution *= _TIGHTER

    def stop_reason(self) -> StopReason | None:
        """Why the sweeps should end short of the tolerance, if they should."""
        is_out_of_reach = self.floor > _NEAR_THE_FLOOR * self.tolerance
        is_stuck = self.fruitless >= _PATIENCE_AT_A_LIMIT
        if self.is_at_the_floor and (is_stuck or is_out_of_reach):
            return StopReason.STALLED
        if self.is_capped and is_stuck:
            return StopReason.RANK_LIMIT
        return StopReason.STALLED if self.fruitless >= _PATIENCE else None
