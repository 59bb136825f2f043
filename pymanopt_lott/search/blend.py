"""Weighing candidates on the held-out samples."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.scatter import root_mean_square
from pymanopt_lott.data.units import SliceUnits
from pymanopt_lott.search import tuning
from pymanopt_lott.tensor.algebra import entries, to_dense


class Train(NamedTuple):
    """A train whose modes are those of the data in some ``order``."""

    cores: Cores
    order: tuple[int, ...]


Estimate = Train | Array


def values_at(estimate: Estimate, indices: IntArray) -> Array:
    """An estimate's entries."""
    if isinstance(estimate, Train):
        return entries(estimate.cores, indices[:, estimate.order])
    values: Array = estimate[tuple(indices.T)]
    return values


def full_array(estimate: Estimate) -> Array:
    """All its entries."""
    if isinstance(estimate, Train):
        return to_dense(estimate.cores).transpose(np.argsort(estimate.order))
    return estimate


class Candidate(NamedTuple):
    """One way to fill the holes.

    Attributes:
        name: What the result calls it.
        on_folds: Its estimate from each fold's training samples.
        final: Its estimate from all the samples; until ``refit`` has given that, the first fold's.
        overfit_ratio: For a train, its held-out error over its training error.
    """

    name: str
    on_folds: list[Estimate]
    final: Estimate
    refit: Callable[[], Estimate] | None = None
    overfit_ratio: float = 1.0


class Blend(NamedTuple):
    """Candidates, of which the first is the single train, with their held-out residuals.

    Attributes:
        held_out: The rows that each fold holds out.
        slices: Units for the slices of a mode, if they are unequal. Most of the loss is then
            taken in these, so that small slices count too.
        expects_gain: Whether other evidence already shows that the train falls short.
        residuals: A row for each candidate, over all the folds, times the roots of the weights.
    """

    held_out: list[Rows]
    slices: SliceUnits | None
    expects_gain: bool = False
    candidates: tuple[Candidate, ...] = ()
    residuals: tuple[Array, ...] = ()

    def add(self, candidate: Candidate) -> "Blend":
        """The blend with one more candidate."""
        pairs = zip(candidate.on_folds, self.held_out, strict=False)
        residuals = np.concatenate([residuals_of(estimate, rows) for estimate, rows in pairs])
        if len(candidate.on_folds) < len(self.held_out) or not np.isfinite(residuals).all():
            return self
        return self._replace(
            candidates=(*self.candidates, candidate), residuals=(*self.residuals, residuals)
        )

    def with_final(self, k: int, final: Estimate, unseen: int) -> "Blend":
        """The blend with a candidate refitted. Its first fold left so many entries ``unseen``.

        Nothing is left to judge a refit by. So one that moves far beyond its error is not taken.
        """
        candidates, first = list(self.candidates), self.candidates[k].final
        if not isinstance(final, Train) and not isinstance(first, Train):
            mode, units = self.slices or (0, np.ones(1))
            moves = (final - first).swapaxes(mode, -1) / units
            error = root_mean_square(self.judged()[k])
            if np.linalg.norm(moves) > tuning.REACH * error * math.sqrt(unseen):
                return self
        candidates[k] = candidates[k]._replace(final=final)
        return self._replace(candidates=(*candidates,))

    def weights(self) -> Array:
        """The shares, none negative and 1 in all, that predict the held-out samples best."""
        from scipy.optimize import nnls

        residuals = self.judged()
        gram = residuals @ residuals.T
        gram /= gram.diagonal().min() or 1.0
        gram += np.diag(tuning.BLEND_RIDGE * gram.diagonal() + 1e-12)
        # The least of wᵀ G w on the simplex lies along that of wᵀ G w - 2 Σ w over w ≥ 0.
        factor = np.linalg.cholesky(gram)
        weights: Array = nnls(factor.T, np.linalg.solve(factor, np.ones(len(gram))))[0]
        weights[weights < tuning.LEAST_WEIGHT * weights.sum()] = 0
        return weights / float(weights.sum())

    def beats_the_train(self, weights: Array) -> bool:
        """Whether these shares predict better than the single train, by enough and beyond doubt."""
        residuals = self.judged()
        before, after = np.abs(residuals[0]), np.abs(weights @ residuals)
        gains = before - after  # Squares would leave the test to a few large residuals.
        is_sure = gains.mean() > tuning.SURE_GAIN * gains.std() / math.sqrt(len(gains))
        is_worth_it = after @ after < tuning.WORTH_REFINING**2 * (before @ before)
        return bool(is_worth_it and (is_sure or self.expects_gain))

    def error(self, weights: Array) -> float:
        """The held-out error of these shares."""
        return root_mean_square(self._mix(weights, self.residuals.__getitem__))

    def array(self, weights: Array, fold: int | None) -> Array:
        """The full array of these shares, from one fold's samples or from all."""
        estimates = [
            each.final if fold is None else each.on_folds[fold] for each in self.candidates
        ]
        return self._mix(weights, lambda k: full_array(estimates[k]))

    def _mix(self, weights: Array, values_of: Callable[[int], Array]) -> Array:
        """A candidate may go wild in a few holes that nothing held out resembles.

        So each is first held near the median of those that are nearly as good as the best.
        """
        errors = np.array([root_mean_square(residuals) for residuals in self.judged()])
        peers = np.flatnonzero(errors <= tuning.PEER * errors.min())
        values = {
            k: values_of(k) for k in {*np.flatnonzero(weights), *(peers if peers[2:].size else ())}
        }
        if len(peers) >= 3:
            median = np.median([values[k] for k in peers], axis=0, overwrite_input=True)
            reach = tuning.REACH * root_mean_square(self.residuals[errors.argmin()])
            values = {
                k: np.clip(values[k], median - reach, median + reach)
                for k in np.flatnonzero(weights)
            }
        return np.asarray(sum(weights[k] * values[k] for k in np.flatnonzero(weights)))

    def judged(self) -> Array:
        """The residuals as they enter the loss."""
        residuals = np.array(self.residuals)
        if self.slices is None:
            return residuals
        (mode, units), raw = self.slices, tuning.RAW_SHARE
        sizes = np.concatenate([units[rows.indices[:, mode]] for rows in self.held_out])
        emphasis: Array = np.sqrt(raw / np.mean(sizes**2) + (1 - raw) / sizes**2)
        return np.asarray(residuals * emphasis)


def residuals_of(estimate: Estimate, rows: Rows) -> Array:
    """An estimate's residuals, scaled so that their root mean square is the weighted one."""
    return rows.weighed(values_at(estimate, rows.indices) - rows.values)
