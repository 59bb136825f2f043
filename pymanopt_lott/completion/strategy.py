"""The fitting strategy: which descents to run, and which fit to keep.

1. With a rank or a start given, try plain least squares. Easy problems end here.
2. Follow the penalty's path. Whenever the active ranks hold still, try least squares at
   just those. Exact data ends here.
3. If the path found no structure, start it afresh, with more spare rank.
4. Keep the fit with the lowest held-out error, less the directions that add nothing.
5. Refit it on all the samples.
6. If samples are few, holding some out may have hidden an exact fit: look with them all.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pymanopt_lott.completion import holdout, starts
from pymanopt_lott.completion.fitting import ROUNDING_ERROR, Fit, Fitter, Part
from pymanopt_lott.completion.monitor import Monitor
from pymanopt_lott.completion.path import SPARE_RANK, Path, Stage
from pymanopt_lott.completion.source import SampleSource, Selection, Summary
from pymanopt_lott.kernels.types import Array, Cores
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.ranks import Ranks, dimension, feasible_ranks, ranks_of
from pymanopt_lott.tensor.rounding import round_cores

_FIRST_RANKS = (3, 8, 8)  # Of each attempt at the path, when the rank is unknown.
_FIRST_LEVELS = (0.8, 0.7, 0.7)  # Of each attempt, over the error of the mean.
_AS_GOOD = 1.005  # A lower rank is kept if its held-out error is within this factor.
_MEMORISED = 0.1  # Of the error of the mean.
_FEW_SAMPLES = 300
_EXACT = 1e-8  # A residual that a fit with fewer dimensions than samples cannot have by luck.


@dataclass(frozen=True)
class Request:
    """What the user asked for. ``limit`` bounds the ranks, and ``fixed`` says to reach it."""

    limit: Ranks
    fixed: bool
    tolerance: float
    initial: list[Array] | None


class Search:
    """One run of the strategy, in units in which the samples have a root mean square of 1.

    Attributes:
        best: The best fit so far. Its ranks can exceed the limit until `run` returns.
        spread: The held-out error of the mean.
        limit_cost: The factor by which the rank limit raised the held-out error.
        gap: The held-out over the training error of the chosen fit, before its refit.
    """

    def __init__(
        self,
        source: SampleSource,
        summary: Summary,
        request: Request,
        monitor: Monitor,
        rng: np.random.Generator,
    ) -> None:
        self._shape, self._request, self._rng = source.shape, request, rng
        self._mean, self._distinct = summary.mean / monitor.unit, summary.distinct
        self._monitor = monitor
        whole = Selection(monitor.unit, summary.mean_weight, seed=int(rng.integers(2**63)))
        self._final = Fitter(Part(source, whole), None, request.tolerance, monitor)
        needed = dimension(self._shape, request.limit) if request.fixed else 0
        share = holdout.held_out_share(summary.distinct, needed)
        if request.fixed and summary.distinct == math.prod(self._shape):
            share = 0.0  # No holes: the best fit at that rank is all there is to find.
        self._folds = [
            Fitter(*parts, request.tolerance, monitor)
            for parts in holdout.folds(source, whole, share)
        ]
        self.validates = bool(self._folds)
        self._fitter = self._folds[0] if self._folds else self._final
        self._ceiling = self._feasible([1, *(r + SPARE_RANK for r in request.limit[1:-1]), 1])

        self._baseline = self.best = self._fitter.score(starts.constant(self._shape, self._mean))
        self.spread = max(self.best.validation_error, self.best.training_error)
        self.limit_cost = self.gap = 1.0
        monitor.record(self.best.cores, self.best.training_error, math.nan)
        self._tried: set[Ranks] = set()
        self._stages: list[Stage] = []
        self._resuming = self._refitting = False

    def run(self) -> Fit:
        """The final fit."""
        if not self._is_solved():
            self._try_least_squares()
        attempts = 3 if self.validates else 1
        for attempt in range(attempts):
            if not self._is_solved() and not (attempt and self._found_structure()):
                self._follow_path(attempt)
        if not self._is_solved():
            self._choose()
        elif not self._request.fixed:
            self._drop_negligible_directions()
        self.gap = self.best.validation_error / max(self.best.training_error, ROUNDING_ERROR)
        if self.validates:
            self._refit()
            if self._distinct <= _FEW_SAMPLES and not self._is_solved():
                self._seek_exact_fit()
        return self.best

    def best_so_far(self) -> Fit:
        """The fit to return from a run that was cut short, within the rank limit."""
        fitter = self._final if self._refitting else self._fitter
        latest, best = fitter.latest, self.best
        if latest is not None and (self._resuming or self._refitting):
            best = replace(latest, validation_error=best.validation_error)
        elif latest is not None:
            latest = fitter.score(latest.cores)
            best = min(best, latest, key=lambda fit: fit.validation_error)
        if self._within_limit(best.rank) != best.rank:
            best = fitter.score(round_cores(best.cores, self._within_limit(best.rank)))
        # A start from elsewhere may have seen the held-out entries.
        return replace(best, validation_error=math.nan) if self._resuming else best

    def _try_least_squares(self) -> None:
        initial, limit = self._request.initial, self._request.limit
        if initial is not None:
            self._resuming = True
            ranks = limit if self._request.fixed else self._within_limit(ranks_of(initial))
            fit = self._fitter.descend(self._resize(initial, ranks), None)
            # Fewer samples than parameters can be matched exactly, held-out ones included.
            if self._fitter.is_solved(fit) and self._distinct > dimension(self._shape, ranks):
                self.best, self._resuming = fit, False
        elif self._request.fixed:
            self._offer(self._fitter.descend(self._first_guess(limit), None))

    def _follow_path(self, attempt: int) -> None:
        if self._resuming:
            path, level = self._resume_path()
        else:
            ranks = self._feasible([min(r, _FIRST_RANKS[attempt]) for r in self._ceiling])
            cores = self._first_guess(self._ceiling if self._request.fixed else ranks)
            path = Path(self._fitter, cores, self._ceiling, self._rng)
            level = _FIRST_LEVELS[attempt] * self.spread
        self._stages = []
        for stage in path.stages(level, self.spread):
            self._resuming = False
            self._offer(stage.fit)
            steady = bool(self._stages) and self._stages[-1].active == stage.active
            self._stages.append(stage)
            ranks = self._within_limit(stage.active)
            promising = stage.fit.validation_error < 0.1 * self.spread
            if steady and promising and ranks not in self._tried and not self._is_solved():
                self._tried.add(ranks)
                self._offer(self._fitter.descend(round_cores(stage.fit.cores, ranks), None))
            if self._is_solved():
                return

    def _resume_path(self) -> tuple[Path, float]:
        """The path from the user's start, once it has forgotten any held-out entries.

        It forgets them in stages at the level of its own held-out error, which rises as it does.
        A start with the room to memorise every sample, and hardly any error, needs a full level.
        """
        assert self._request.initial is not None
        ranks = self._feasible(np.minimum(ranks_of(self._request.initial), self._ceiling).tolist())
        cores = self._resize(self._request.initial, ranks)
        level = min(max(self._fitter.score(cores).validation_error, 1e-12), self.spread)
        if level < _MEMORISED * self.spread and dimension(self._shape, ranks) >= self._distinct:
            # Halved, since a descent does not leave a point that matches the samples.
            cores, level = scale(cores, 0.5), _FIRST_LEVELS[0] * self.spread
        path = Path(self._fitter, cores, self._ceiling, self._rng)
        path.adopt_ranks(level)
        for _ in range(8):
            error = path.advance(level).fit.validation_error
            if error < 1.1 * level or level == self.spread:
                break
            level = min(error, self.spread)
        return path, level

    def _choose(self) -> None:
        """Settle on a fit of inexact data."""
        pooled_error = None
        if len(self._folds) > 1 and self._request.initial is None:
            pooled_error = self._cross_validate()
        chosen = self.best
        options = [self._within_limit(chosen.rank)]
        if not self._request.fixed:
            options += [self._within_limit(s.active) for s in self._stages if s.fit is chosen]
        for ranks in options:
            if ranks != self.best.rank:
                fit = self._fitter.descend(round_cores(chosen.cores, ranks), chosen.penalty)
                too_large = self._within_limit(self.best.rank) != self.best.rank
                if too_large or fit.validation_error <= _AS_GOOD * self.best.validation_error:
                    self.best = fit
        change = self.best.validation_error / max(chosen.validation_error, ROUNDING_ERROR)
        self.limit_cost = change
        if pooled_error is not None:
            self.best = replace(self.best, validation_error=pooled_error * change)

    def _cross_validate(self) -> float | None:
        """Replay the path on the other folds, and pick its stage by their pooled error."""
        fits = [self._baseline, *(stage.fit for stage in self._stages)]
        squares, count = np.zeros(len(fits)), 0
        for fitter in self._folds:
            assert fitter.validation is not None
            replayed = fits
            if fitter is not self._fitter:
                replayed = [fitter.score(self._baseline.cores)]
                cores = self._first_guess(fits[1].rank)
                for fit in fits[1:]:
                    replayed.append(fitter.descend(self._resize(cores, fit.rank), fit.penalty))
                    cores = replayed[-1].cores
            errors = np.array([fit.validation_error for fit in replayed])
            squares += fitter.validation.summary.count * errors**2
            count += fitter.validation.summary.count
        pooled = np.sqrt(squares / count)
        choice = int(np.argmin(pooled))
        if pooled[choice] > 3 * self.best.validation_error:
            return None  # The other folds lost the signal, so they say nothing of this fit.
        self.best, self.spread = fits[choice], float(pooled[0])
        return float(pooled[choice])

    def _drop_negligible_directions(self) -> None:
        cores = round_cores(self.best.cores, None, 10 * self.best.validation_error)
        cores = round_cores(cores, self._feasible(list(ranks_of(cores))))
        if ranks_of(cores) != self.best.rank:
            fit = self._fitter.descend(cores, None)
            if self._fitter.is_solved(fit):
                self.best = fit

    def _refit(self) -> None:
        self._refitting = True
        if self.best.cores is self._baseline.cores:
            fit = self._final.score(self.best.cores)
        else:
            fit = self._final.descend(self.best.cores, self.best.penalty)
        self.best = replace(fit, validation_error=self.best.validation_error)

    def _seek_exact_fit(self) -> None:
        """Follow the path with nothing held out, while the samples would determine a fit."""
        tolerance = min(self._request.tolerance, _EXACT)
        fitter = Fitter(self._final.training, None, tolerance, self._monitor)
        start = self._first_guess(self._feasible([min(r, _FIRST_RANKS[0]) for r in self._ceiling]))
        path, tried = Path(fitter, start, self._ceiling, self._rng), set()
        for stage in path.stages(_FIRST_LEVELS[0] * self.spread, self.spread):
            ranks = self._within_limit(stage.active)
            if not self._is_overdetermined(ranks):
                return
            if ranks not in tried:
                tried.add(ranks)
                fit = fitter.descend(round_cores(stage.fit.cores, ranks), None)
                if fitter.is_solved(fit):
                    self.best, self.validates = fit, False
                    return

    def _is_overdetermined(self, ranks: Ranks) -> bool:
        """Whether samples outnumber the dimensions, and no slice has fewer than it needs."""
        slices = zip(self._final.training.summary.slice_counts, ranks, ranks[1:], strict=False)
        return self._distinct > dimension(self._shape, ranks) and all(
            counts[counts > 0].min() >= left * right for counts, left, right in slices
        )

    def _offer(self, fit: Fit) -> None:
        if fit.validation_error < self.best.validation_error or self._is_solved(fit):
            self.best = fit

    def _is_solved(self, fit: Fit | None = None) -> bool:
        fit = fit or self.best
        return self._fitter.is_solved(fit) and self._within_limit(fit.rank) == fit.rank

    def _found_structure(self) -> bool:
        return self.best.validation_error < 0.85 * self.spread

    def _first_guess(self, ranks: Ranks) -> list[Array]:
        return starts.first_guess(self._shape, ranks, self._mean, self.spread, self._rng)

    def _resize(self, cores: Cores, ranks: Ranks) -> list[Array]:
        size = 1e-3 * self.best.training_error * math.sqrt(math.prod(self._shape))
        return starts.resize(cores, ranks, np.full(len(ranks) - 2, size), self._rng)

    def _within_limit(self, ranks: Ranks) -> Ranks:
        return self._feasible(list(map(min, ranks, self._request.limit)))

    def _feasible(self, bounds: list[int]) -> Ranks:
        return feasible_ranks(bounds, self._shape)
