"""The models that have been tried, with their held-out residuals and their weights."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.ensemble import stacking
from pymanopt_lott.completion.ensemble.mixture import Mixture, weighted_sum
from pymanopt_lott.completion.grid.estimates import Estimate
from pymanopt_lott.completion.grid.tiles import Grid
from pymanopt_lott.completion.models.method import Candidate, Model
from pymanopt_lott.completion.scatter import root_mean_square
from pymanopt_lott.completion.validation.depths import Strata

# A member with a smaller mean weight is not worth its time, unless it leads at some depth.
_LEAST_MEAN_WEIGHT = 0.03
# The `caution` of the stacking deep in the holes. Those entries come from few holes, in which a
# poor model may cancel the others' errors by luck.
_CAUTION = 1.0
# A train may differ from the members' median by this quantile of its held-out differences.
_USUAL = 0.998
# On large data, a member stays only if dropping it raises the RMSE by this factor.
_WORTH_ITS_TIME = 1.005
# The first member is used alone unless stacking lowers the MAE or the RMSE by this factor.
_WORTH_A_MIXTURE = 0.98


class Member(NamedTuple):
    """A candidate that has been judged.

    Attributes:
        name: The name of its method.
        residuals: Its residuals at the held-out entries of all the folds.
        may_count: Whether it may have a weight. If not, it only serves as a start.
        start: The number of the member whose estimate it started from, if any.
        retouches: Whether its final estimate also starts from that member's final estimate.
    """

    name: str
    candidate: Candidate
    residuals: Array
    may_count: bool = True
    start: int | None = None
    retouches: bool = False


@dataclass(frozen=True)
class Ensemble:
    """Members, and what is known of them so far.

    Attributes:
        strata: The depths in the holes at which the members have weights of their own.
        models: By their numbers, what the members have learned from all the samples.
        finals: By their numbers, the members' estimates from all the samples.
    """

    strata: Strata
    members: tuple[Member, ...] = ()
    models: Mapping[int, Model] = field(default_factory=dict)
    finals: Mapping[int, Estimate] = field(default_factory=dict)

    def add(self, member: Member) -> "Ensemble":
        """The ensemble with one more member, unless that has failed."""
        is_sound = np.isfinite(member.residuals).all()
        return replace(self, members=(*self.members, member)) if is_sound else self

    def pruned(self) -> "Ensemble":
        """The ensemble without the members that gain too little.

        The first member is never dropped, since it is already fitted.
        """
        best = self
        for k in (k for k in reversed(self.used) if k):
            members = [
                *best.members[:k],
                best.members[k]._replace(may_count=False),
                *best.members[k + 1 :],
            ]
            lean = replace(best, members=tuple(members))
            if (
                any(each.may_count for each in members)
                and lean.error < _WORTH_ITS_TIME * self.error
            ):
                best = lean
        return best

    @property
    def by_level(self) -> Array:
        """The weights of the members, in a row for each knot of the strata."""
        return self._stacked[0]

    @property
    def weights(self) -> Array:
        """The weight of each member, as a mean over the holes."""
        return self.strata.shares @ self._stacked[0]

    @property
    def error(self) -> float:
        """The RMSE in the holes, as cross-validation estimates it; NaN if nothing is held out."""
        return root_mean_square(self._stacked[1]) if len(self._stacked[1]) else np.nan

    @property
    def shares(self) -> dict[str, float]:
        """The total weight of each method that has any, from the largest down."""
        shares: dict[str, float] = {}
        for k in self.used:
            name = self.members[k].name
            shares[name] = shares.get(name, 0.0) + float(self.weights[k])
        return dict(sorted(shares.items(), key=lambda pair: -pair[1]))

    @property
    def used(self) -> list[int]:
        """The numbers of the members that have a weight, from the largest down."""
        return sorted(np.flatnonzero(self.weights).tolist(), key=lambda k: -self.weights[k])

    def describe(self) -> str:
        """The members in use, in words."""
        parts = (
            f"{self.weights[k]:.0%} {self.members[k].candidate.description}" for k in self.used
        )
        return " + ".join(parts)

    def estimate(self, fold: int, member: int) -> Estimate:
        """A member's estimate from one fold's training samples."""
        return self.members[member].candidate.on_folds[fold]

    def on_fold(self, fold: int) -> Estimate:
        """The weighted sum of the estimates from one fold's training samples."""
        estimates = [member.candidate.on_folds[fold] for member in self.members]
        grids = (estimates[k].dense() for k in self.used)
        return self._mix(estimates, self.strata.on_folds[fold], grids)

    def final(self) -> Estimate:
        """The weighted sum of the estimates from all the samples.

        A member that has no such estimate yet contributes that of its first fold.
        """
        firsts = [member.candidate.on_folds[0] for member in self.members]
        finals = [self.finals.get(k, first) for k, first in enumerate(firsts)]
        return self._mix(finals, self.strata.final, self._clipped_to_median(finals))

    def _clipped_to_median(self, estimates: Sequence[Estimate]) -> Iterator[Array]:
        """The estimates in use, with those of the first method clipped around the median.

        Only that method extrapolates, and so can be far off in a few holes. It is kept as near to
        the members' median as it was at the held-out entries.
        """
        grids = [estimates[k].dense() for k in self.used]
        residuals = np.array([self.members[k].residuals for k in self.used])
        if len(grids) < 3 or not residuals.size:
            yield from grids
            return
        median = np.median(grids, axis=0)
        limits = np.quantile(np.abs(residuals - np.median(residuals, axis=0)), _USUAL, axis=1)
        for k, grid, limit in zip(self.used, grids, limits, strict=True):
            is_free = self.members[k].name != self.members[0].name
            yield grid if is_free else grid.clip(median - limit, median + limit)

    def _mix(self, estimates: Sequence[Estimate], levels: Grid, grids: Iterator[Array]) -> Estimate:
        if len(self.used) == 1 and estimates[self.used[0]].as_train():
            return estimates[self.used[0]]
        mean = weighted_sum(grids, self.by_level[:, self.used], self.strata.knots, levels)
        # The variance of the member that counts most in the deepest holes leads the error bars.
        order = sorted({0, *self.used}, key=lambda k: (-self.by_level[-1, k], -self.weights[k]))
        return Mixture(mean, parts=[estimates[k] for k in order])

    @cached_property
    def _stacked(self) -> tuple[Array, Array]:
        """The stacking weights at each level, and the weighted sum's held-out residuals.

        The residuals are scaled by the roots of `Strata.importances`.
        """
        counted = np.flatnonzero([member.may_count for member in self.members])
        counted = counted if len(counted) else np.zeros(1, int)  # The run ended before any other.
        residuals = np.array([self.members[k].residuals for k in counted])
        weights = np.zeros((len(self.strata.knots), len(self.members)))
        mixed = np.zeros(residuals.shape[1])
        importances = self.strata.importances()
        levels = zip(weights, self.strata.memberships(), self.strata.knots, strict=True)
        for level, part, knot in levels:
            own = part > 0
            roots = np.sqrt(part[own])
            caution = _CAUTION * (knot > 1)
            level[counted] = stacking.weights(residuals[:, own] * roots, caution)
            mixed[own] += roots * stacking.cross_validated(residuals[:, own] * roots, caution)
        is_leader = weights == weights.max(axis=1, keepdims=True)
        weights *= (self.strata.shares @ weights >= _LEAST_MEAN_WEIGHT) | is_leader.any(axis=0)
        weights /= weights.sum(axis=1, keepdims=True)
        before, after = (
            np.array([np.abs(each) @ importances, np.sqrt(each**2 @ importances)])
            for each in (residuals[0], mixed)
        )
        if counted[0] == 0 and not (after < _WORTH_A_MIXTURE * before).any():
            weights[:] = np.arange(len(self.members)) == 0
            mixed = residuals[0]
        return weights, mixed * np.sqrt(importances)
