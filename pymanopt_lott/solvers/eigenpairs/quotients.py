"""How far the Rayleigh quotients of some sweeps still lie above the eigenvalue.

The estimate has two parts. What more sweeps would gain is extrapolated from the latest ones. What
lies beyond the present ranks is taken to be proportional to the squared residual, with the factor
that the solves for single cores have shown. That is DMRG's extrapolation in the variance (Hubig,
Haegeman and Schollwöck, 2018), but with the whole residual, and not only its part on two sites.
"""

import math
from dataclasses import dataclass, field

from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.solvers.series import rest_of_series
from pymanopt_lott.sweeps.driver import Report
from pymanopt_lott.sweeps.eigen import EigenUpdate

_ZERO = 1e-13  # An eigenvalue below this share of the gaps may be zero.
_LARGEST_ZERO = 1e-6
_ROUNDING = 1e-15  # This is about the noise of a quotient, as a share of the operator's size.
_AIM = 0.7  # The sweeps end below this share of the allowed error. Lower ranks get the rest.
_FOR_RANKS = 0.5  # The truncations of a sweep may take this share of that aim,
_STRIDE = 0.01  # and always this share of the present error.
_TIGHTER = 0.3  # They may take less by this factor, once they hold the error up.
_WORTH_A_CHECK = 6.0  # A sweep sees an older residual, which may be larger by this factor.
_FASTEST = 0.1  # Gains are not expected to shrink by more than this from sweep to sweep.
_GROWING = 100.0  # Gains that grow promise so many times their size.
_FRUITFUL = 0.02  # A sweep is fruitless unless it gains this share of the error.
_PATIENCE = 8  # So many fruitless sweeps in a row end the search,
_PATIENCE_AT_THE_LIMIT = 3  # or so many at the limit on ranks.
_MOST_SWEEPS = 300


@dataclass
class Quotients:
    """How the sweeps have gone so far.

    Attributes:
        values: The quotient after each sweep.
        residual: The squared norm of the latest residual.
        gap: The squared residual that has gone with a unit of gain. It is a mean excitation energy.
        noise: By how much the truncations alone move the quotient.
        lost: By how much the quotient of the train that would be returned differs.
        is_measured: Whether the residual is that of the present train.
        earlier_error: The estimated error before the latest sweep.
        caution: The factor by which the truncations have been tightened.
    """

    tolerance: float
    values: list[float] = field(default_factory=list)
    residual: float = math.inf
    gap: float = 1.0
    noise: float = 0.0
    lost: float = 0.0
    is_capped: bool = False
    is_measured: bool = False
    earlier_error: float = math.inf
    fruitless: int = 0
    caution: float = 1.0

    @property
    def allowed(self) -> float:
        """The error that the tolerance allows. For an eigenvalue of zero, the gaps set it."""
        zero = max(min(self.tolerance**2, _LARGEST_ZERO) * self.gap, _ZERO)
        size = abs(self.values[-1])
        may_be_zero = size <= min(zero, 10 * self.residual / self.gap + 2 * _ROUNDING)
        return zero if may_be_zero else self.tolerance * size

    @property
    def by_sweeps(self) -> float:
        """What more sweeps promise."""
        if len(self.values) < 3:
            return math.inf
        earlier, before, now = self.values[-3:]
        gain = max(before - now, 0.0)
        if gain <= _ROUNDING:
            return 0.0
        if gain >= earlier - before:
            return gain if gain <= self.noise else _GROWING * gain
        return rest_of_series(gain, max(gain / (earlier - before), _FASTEST))

    @property
    def by_ranks(self) -> float:
        """What the residual promises.

        On a fine mesh, rough parts of the residual hide the smooth ones, and make the gap seem
        huge. So it counts as at most the eigenvalue itself.
        """
        return self.residual / min(self.gap, self.allowed / self.tolerance)

    @property
    def error(self) -> float:
        """The estimate of how far the quotient lies above the eigenvalue."""
        return self.by_sweeps + self.by_ranks + self.lost

    @property
    def allowance(self) -> float:
        """By how much the truncations of the next sweep may raise the quotient."""
        if not self.values:
            return 0.0
        return self.caution * max(
            _FOR_RANKS * _AIM * self.allowed, _STRIDE * self.residual / self.gap
        )

    @property
    def is_worth_a_check(self) -> bool:
        """Whether to measure the residual of the present train."""
        aim = _AIM * self.allowed
        return self.fruitless > 0 or max(self.by_sweeps, self.by_ranks / _WORTH_A_CHECK) <= aim

    def add(self, update: EigenUpdate, report: Report) -> None:
        """Take in a sweep."""
        self.earlier_error = self.error if self.values else math.inf
        self.values.append(update.value)
        self.residual = report.residual
        self.noise = report.harm
        self.is_capped = report.is_capped
        self.is_measured = False
        self.lost = 0.0
        if update.gain > _ROUNDING * update.count:
            self.gap = max(update.squares / update.gain, _ZERO)

    def add_measurement(self, residual: float, lost: float) -> None:
        """Take in the true squared residual, and what the limit on ranks costs."""
        self.residual = residual
        self.lost = lost
        self.is_measured = True
        self.is_capped |= lost > (1 - _AIM) * self.allowed

    def adapt(self) -> None:
        """Judge the latest sweep, and tighten the truncations if they hold the error up."""
        is_fruitful = self.earlier_error == math.inf or self.error < self.earlier_error / 2
        if not is_fruitful:
            is_fruitful = self.values[-2] - self.values[-1] > _FRUITFUL * self.error + _ROUNDING
        self.fruitless = 0 if is_fruitful else self.fruitless + 1
        if self.by_ranks > self.by_sweeps and (self.is_measured or not is_fruitful):
            self.caution *= _TIGHTER

    def stop_reason(self) -> StopReason | None:
        """Why the sweeps should end, if they should."""
        is_met = self.error - self.lost <= _AIM * self.allowed and self.error <= self.allowed
        if self.is_measured and is_met:
            return StopReason.TOLERANCE
        if self.is_capped and self.fruitless >= _PATIENCE_AT_THE_LIMIT:
            return StopReason.RANK_LIMIT
        if self.fruitless >= _PATIENCE or len(self.values) > _MOST_SWEEPS:
            return StopReason.STALLED
        return None
