"""The fitting strategy: which descents to run, and which fit to keep.

1. With the rank given, or a start that nearly fits, try least squares. Easy problems end here.
2. Follow the penalty's path. Whenever the active ranks hold still, try a lean fit at
   just those. Exact data ends here.
3. If the path found no structure, start it afresh, with more spare rank.
4. Keep the fit with the lowest held-out error, less the directions that add nothing.
5. Refit it on all the samples.
6. If samples are few, holding some out may have hidden an exact fit: look with them all.
"""

import math
from dataclasses import replace

import numpy as np

from pymanopt_lott.completion import few_samples, holdout, starts
from pymanopt_lott.completion.choice import Trial, choose
from pymanopt_lott.completion.context import Context, Request
from pymanopt_lott.completion.fitting import ROUNDING_ERROR, Fit, Fitter, Part
from pymanopt_lott.completion.monitor import Monitor
from pymanopt_lott.completion.path import FIRST_LEVEL, SPARE_RANK
from pymanopt_lott.completion.resume import join_path
from pymanopt_lott.completion.source import SampleSource, Selection, Summary
from pymanopt_lott.kernels.types import Cores
from pymanopt_lott.tensor.ranks import Ranks, dimension, ranks_of
from pymanopt_lott.tensor.rounding import round_cores

# Of each attempt at the path: the first rank, if it is unknown, and the first level.
_ATTEMPTS = ((SPARE_RANK, FIRST_LEVEL), (8, 0.7), (8, 0.7))
_AS_GOOD = 1.005  # A lower rank is kept if its held-out error is within this factor.
_CLEARLY_WORSE = 1.25
_WORTH_A_RETRY = 0.2  # A lean fit is tried again once the error has fallen by this factor.
_LEAN_LEVEL = 0.6  # Of a stage's level, once its spare directions are gone.
# Held-out errors, over that of the mean:
_STRUCTURE = 0.85  # the path has found something;
_PROMISING = 0.1  # a stage is worth least squares;
_NEARLY_EXACT = 0.01  # and so is the user's start.


class Search:
    """One run of the strategy.

    Attributes:
        best: The best fit so far. Its ranks can exceed the limit until `run` returns.
        validates: Whether any entries are held out.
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
        shape, units = source.shape, monitor.units
        mean, seed = summary.mean / units.overall, int(rng.integers(2**63))
        whole = Selection(units.overall, summary.mean_weight, seed, slice_units=units.slices)
        needed = dimension(shape, request.limit) if request.fixed else 0
        share = holdout.held_out_share(summary.distinct, needed)
        if request.fixed and summary.distinct == math.prod(shape):
            share = 0.0  # No holes: the best fit at that rank is all there is to find.
        pairs = holdout.folds(source, whole, share)
        self._folds = [Fitter(*pair, request.tolerance, monitor) for pair in pairs]
        self._final = Fitter(Part(source, whole), None, request.tolerance, monitor)
        self._fitter = self._folds[0] if self._folds else self._final
        self._request, self._monitor, self.validates = request, monitor, bool(pairs)

        self._baseline = self.best = self._fitter.score(starts.constant(shape, mean))
        self.spread = max(self.best.validation_error, self.best.training_error)
        self.limit_cost = self.gap = 1.0
        self._context = Context(request, shape, summary.distinct, mean, self.spread, rng)
        monitor.record(self.best.cores, self.best.training_error, math.nan)
        self._trials: list[Trial] = []
        self._unproven: Fit | None = None  # The user's start, until a fit is free of it.
        self._refitting = False

    def run(self) -> Fit:
        """The final fit."""
        initial, context = self._request.initial, self._context
        if initial is not None and not self._is_solved():
            self._try_start(initial)
        elif self._request.fixed and not self._is_solved():
            path = context.path(self._fitter, context.first_guess(context.ceiling))
            start = context.resize(path.scout(self.spread), self._request.limit)
            self._offer(self._fitter.descend(start, None))
        for first_rank, first_level in _ATTEMPTS:
            if not self._is_solved():
                self._follow_path(first_rank, first_level)
            if self.best.validation_error < _STRUCTURE * self.spread or not self.validates:
                break
        if not self._is_solved():
            self._choose()
        elif not self._request.fixed:
            self._drop_negligible_directions()
        self.gap = self.best.validation_error / max(self.best.training_error, ROUNDING_ERROR)
        if self.validates:
            self._refit()
        return self.best

    def best_so_far(self, *, has_data: bool = True) -> Fit:
        """The fit to return from a run that was cut short, within the rank limit.

        With no data to score on, the latest point stands in if no fit has beaten the mean.
        """
        best, latest = self._unproven or self.best, self._fitter.latest
        if self._refitting and self._final.latest is not None:
            best = replace(self._final.latest, validation_error=best.validation_error)
        elif not self._refitting and latest is not None and has_data:
            best = min(best, self._fitter.score(latest.cores), key=lambda f: f.validation_error)
        elif latest is not None and best is self._baseline:
            best = latest
        ranks = self._context.within_limit(best.rank)
        if ranks != best.rank:
            cores = round_cores(best.cores, ranks)
            best = self._fitter.score(cores) if has_data else Fit(cores, math.nan, math.nan)
        return replace(best, validation_error=math.nan) if self._unproven else best

    def _try_start(self, initial: Cores) -> None:
        context, fixed = self._context, self._request.fixed
        ranks = context.within_limit(ranks_of(initial))
        self._unproven = start = self._fitter.score(context.resize(initial, ranks))
        ranks = self._request.limit if fixed else ranks
        hopeful = fixed or start.validation_error < _NEARLY_EXACT * self.spread
        if hopeful and not context.can_memorise(ranks):
            exact = self._fitter.is_solved(start)
            fit = start if exact else self._fitter.descend(context.resize(initial, ranks), None)
            if self._fitter.is_solved(fit):
                self.best, self._unproven = fit, None

    def _follow_path(self, first_rank: int, first_level: float) -> None:
        context, initial = self._context, self._request.initial
        if self._unproven and initial is not None:
            path, level = join_path(context, self._fitter, initial)
        else:
            ranks = context.ceiling
            if not self._request.fixed:
                ranks = context.within_ceiling([first_rank] * len(ranks))
            path = context.path(self._fitter, context.first_guess(ranks))
            level = first_level * self.spread
        tried: dict[Ranks, float] = {}  # The error of the stage that each lean fit came from.
        self._trials, previous = [Trial(self._baseline, self._baseline.rank, False)], None
        for stage in path.stages(level, self.spread):
            self._unproven = None
            self._offer(stage.fit)
            self._trials.append(Trial(stage.fit, stage.active, True))
            ranks, error = context.within_limit(stage.active), stage.fit.validation_error
            is_new = error < _WORTH_A_RETRY * tried.get(ranks, math.inf)
            if stage.active == previous and is_new and not self._is_solved():
                tried[ranks] = error
                self._trials.append(Trial(self._lean_fit(stage.fit, ranks), ranks, False))
            if self._is_solved():
                return
            previous = stage.active

    def _lean_fit(self, fit: Fit, ranks: Ranks) -> Fit:
        """With no spare directions to suppress, little or no penalty is needed."""
        assert fit.penalty is not None
        penalty = fit.penalty.scaled(_LEAN_LEVEL)
        promising = fit.validation_error < _PROMISING * self.spread or not self.validates
        lean = self._fitter.descend(round_cores(fit.cores, ranks), None if promising else penalty)
        self._offer(lean)
        return lean

    def _choose(self) -> None:
        """Settle on a fit of inexact data."""
        folds = self._folds if self._request.initial is None else self._folds[:1]
        trial, error, self.spread = choose(self._context, folds or [self._fitter], self._trials)
        if trial.fit.validation_error > _CLEARLY_WORSE * self.best.validation_error:
            # The path went astray, or the other folds lost the signal.
            trial, error = Trial(self.best, self.best.rank, False), self.best.validation_error
        self.best = chosen = trial.fit
        within_limit = self._context.within_limit
        options = [chosen.rank] if self._request.fixed else [chosen.rank, trial.active]
        for ranks in map(within_limit, options):
            if ranks != self.best.rank:
                fit = self._fitter.descend(round_cores(chosen.cores, ranks), chosen.penalty)
                too_large = within_limit(self.best.rank) != self.best.rank
                if too_large or fit.validation_error <= _AS_GOOD * self.best.validation_error:
                    self.best = fit
        self.limit_cost = self.best.validation_error / max(chosen.validation_error, ROUNDING_ERROR)
        # The first fold tells what the change of rank added to the squared error of all.
        added = self.best.validation_error**2 - chosen.validation_error**2
        self.best = replace(
            self.best, validation_error=math.sqrt(max(error**2 + added, 0)) or error
        )

    def _drop_negligible_directions(self) -> None:
        for margin in (10, 1):
            cores = round_cores(self.best.cores, None, margin * self.best.validation_error)
            ranks = self._context.within_limit(ranks_of(cores))
            if ranks == self.best.rank:
                return
            fit = self._fitter.descend(round_cores(cores, ranks), None)
            if self._fitter.is_solved(fit):
                self.best = fit
                return

    def _refit(self) -> None:
        self._refitting = True
        if self.best.cores is self._baseline.cores:
            fit = self._final.score(self.best.cores)
        else:
            fit = self._final.descend(self.best.cores, self.best.penalty)
        self.best = replace(fit, validation_error=self.best.validation_error)
        if self._context.distinct <= few_samples.FEW_SAMPLES and not self._is_solved():
            tolerance = min(self._request.tolerance, few_samples.EXACT)
            fitter = Fitter(self._final.training, None, tolerance, self._monitor)
            if exact := few_samples.exact_fit(self._context, fitter):
                self.best, self.validates = exact, False

    def _offer(self, fit: Fit) -> None:
        if fit.validation_error < self.best.validation_error or self._is_solved(fit):
            self.best = fit

    def _is_solved(self, fit: Fit | None = None) -> bool:
        fit = fit or self.best
        return self._fitter.is_solved(fit) and self._context.within_limit(fit.rank) == fit.rank
