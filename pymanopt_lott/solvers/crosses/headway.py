"""How the sweeps of `cross` have gone, and when they should end."""

import math
from dataclasses import dataclass

from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.solvers.crosses.pivots import Sweep
from pymanopt_lott.tensor.ranks import ranks_of

AIM = 0.5  # A random check may be lucky, so it must show this share of the tolerance.
# A new pivot must mend an error of this share of the tolerance, and of this share of the present
# error. The second keeps out pivots that follow noise, which would amplify it.
_OF_THE_TOLERANCE = 0.3
_OF_THE_ERROR = 0.1
_TIGHTER = 0.25  # Both are multiplied by this after each sweep that could gain nothing.
_HEADWAY = 0.5  # A sweep is fruitless unless it lowers the lowest error by this factor.
_PATIENCE = 12  # So many fruitless sweeps in a row end the search if the train does not grow,
_PATIENCE_AT_THE_LIMIT = 3  # or so many at the limit on ranks.
_SPARE_RANK = 6  # Noise is suspected when twice the rank, and so many more, made no headway.
_MOST_AMPLIFIED = 500.0  # Noise explains an error of up to so many times its size.


@dataclass
class Headway:
    """The latest sweep that was not fruitless, and what the sweeps have done since.

    Attributes:
        error: The error after that sweep.
        rank: Its highest rank.
        fruitless: The number of sweeps since.
        idle: How many of them have passed since the train last grew.
        caution: The factor by which the threshold has been tightened.
    """

    tolerance: float
    error: float = math.inf
    rank: int = 1
    fruitless: int = 0
    idle: int = 0
    caution: float = 1.0
    latest_rank: int = 1
    largest_size: int = 0
    is_settled: bool = False

    @property
    def threshold(self) -> float:
        """The error that a new pivot must mend, as a share of the function's typical size."""
        shares = _OF_THE_TOLERANCE * self.tolerance, _OF_THE_ERROR * min(self.error, 1)
        return self.caution * max(shares)

    @property
    def entries_to_mend(self) -> int:
        """How many of the checks' worst entries the next sweep should get."""
        return 1 + self.latest_rank // 4 if self.is_settled or self.fruitless else 0

    @property
    def suspects_noise(self) -> bool:
        """Whether much higher ranks have been of no use."""
        return self.latest_rank >= 2 * self.rank + _SPARE_RANK

    def is_worth_a_check(self, error: float, is_settled: bool) -> bool:
        """Whether a sweep with this error on the checks so far may be the last."""
        is_fine = self.threshold <= _OF_THE_TOLERANCE * self.tolerance
        return error <= AIM * self.tolerance and is_fine and (is_settled or self.fruitless > 1)

    def add(self, error: float, sweep: Sweep) -> None:
        """Take in a sweep."""
        size = sum(core.size for core in sweep.cores)
        self.latest_rank = max(ranks_of(sweep.cores))
        self.is_settled = sweep.is_settled
        self.fruitless += 1
        self.idle = 0 if size > self.largest_size else self.idle + 1
        self.largest_size = max(self.largest_size, size)
        if error < _HEADWAY * self.error:
            self.error = error
            self.rank = self.latest_rank
            self.fruitless = self.idle = 0
        if self.idle:
            self.caution *= _TIGHTER

    def stop_reason(self, is_capped: bool, noise: float) -> StopReason | None:
        """Why the sweeps should end short of the tolerance, if they should."""
        if self.suspects_noise and AIM * self.tolerance < self.error < _MOST_AMPLIFIED * noise:
            return StopReason.NOISE_FLOOR
        if is_capped and self.idle >= _PATIENCE_AT_THE_LIMIT:
            return StopReason.RANK_LIMIT
        return StopReason.STALLED if self.idle >= _PATIENCE else None
