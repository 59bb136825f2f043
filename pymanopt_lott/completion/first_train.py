"""The first train: without outliers, and in the encoding in which it predicts best."""

import math
from collections.abc import Callable, Iterator
from copy import deepcopy
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.completion import encodings
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.survey import Survey
from pymanopt_lott.data.units import Units
from pymanopt_lott.ensemble.residuals import FoldFit
from pymanopt_lott.grid.estimates import Estimate
from pymanopt_lott.grid.powers import WORTH_A_POWER, Powers, error_ratio
from pymanopt_lott.models.method import Study
from pymanopt_lott.models.train.estimate import Train
from pymanopt_lott.models.train.search import make_task, search
from pymanopt_lott.models.train.task import Request, with_centres
from pymanopt_lott.monitoring.monitor import Ending, Monitor, last_state
from pymanopt_lott.tensor.ranks import ranks_of
from pymanopt_lott.tensor.rounding import round_cores

_MOST_SCREENINGS = 3  # Each fit may uncover smaller outliers than the one before.
# Standardizing is kept unless it raises the held-out error by more than this factor, since the
# other models gain from it.
_FOR_STANDARD_UNITS = 1.05


class Attempt(NamedTuple):
    """A search for the train in one encoding.

    Attributes:
        survey: The samples, transformed by any ``powers`` and without outliers, and their units.
        screenings: How often outliers have been set aside.
        reported: The units in which the errors are reported, if not those of the fit.
    """

    survey: Survey
    study: Study
    ending: Ending
    screenings: int = 0
    powers: Powers | None = None
    reported: Units | None = None

    @property
    def folds(self) -> tuple[FoldFit, ...]:
        """The train on each fold. A search that was cut short has only the first."""
        task, state, folds = self.study.task, self.study.state, []
        if state.validated and not math.isnan(state.best.validation_error):
            on_folds = state.on_folds if state.is_final else [state.best.cores]
            for fold, cores in zip(task.folds, on_folds, strict=False):
                ranks = task.returnable(ranks_of(cores))  # Later folds may exceed the rank limit.
                train = Train(cores if ranks == ranks_of(cores) else round_cores(cores, ranks))
                folds += [FoldFit(fold.split, train)] if fold.split else []
        return tuple(folds)

    def values(self, numbers: Array, rows: Rows) -> Array:
        """Undo any power transform of ``numbers``, which lie at the indices of ``rows``."""
        return numbers if self.powers is None else self.powers.decode(numbers, list(rows.indices.T))

    def predictions(self, estimate: Estimate, rows: Rows) -> Array:
        """The estimate's predictions at the indices of ``rows``, in the data's units."""
        numbers = self.survey.units.decode(estimate.at(rows.indices), list(rows.indices.T))
        return self.values(numbers, rows)


class Search:
    """Runs the searches for the train. ``request`` is in the data's units and order.

    Every search starts from the same random numbers, and so holds out the same entries. If
    the survey is of a sample, ``expand`` turns its trains into those of the whole array.
    """

    def __init__(
        self,
        request: Request,
        monitor: Monitor,
        rng: np.random.Generator,
        expand: Callable[[Cores], Cores] = list,
    ) -> None:
        self._request, self._monitor, self._expand = request, monitor, expand
        self._generators = chain([rng], map(deepcopy, repeat(deepcopy(rng))))
        self._shown: Cores = []

    def best(self, survey: Survey, slices: encodings.Slices) -> Attempt:
        """The attempt in the best encoding, or in the best that was tried before the run ended."""
        first = self._attempt(survey, 0, None)
        if first.ending.reason:
            return first
        best, ending = last_state(first, self._better(first, survey, slices))
        return best._replace(ending=ending) if ending.reason else best

    def without(self, attempt: Attempt, outliers: Rows | None) -> Attempt:
        """Search again without these outliers. If there are none, search without screening."""
        outliers = attempt.survey.whole_entries(outliers)
        survey = attempt.survey.without(outliers) if outliers else attempt.survey
        screenings = attempt.screenings + 1 if outliers else _MOST_SCREENINGS
        return self._attempt(survey, screenings, attempt.powers)._replace(reported=attempt.reported)

    def _attempt(self, survey: Survey, screenings: int, powers: Powers | None) -> Attempt:
        request, units = with_centres(self._request, survey.units, survey.source.shape)
        survey = survey._replace(units=units)
        if screenings:
            request = request._replace(robust=None if screenings < _MOST_SCREENINGS else False)
        if request.initial is not None:
            request = request._replace(
                initial=None if powers else survey.from_data(request.initial)
            )
        self._show(survey, powers)
        task = make_task(survey, request, self._monitor, next(self._generators))
        state, ending = search(task)
        attempt = Attempt(survey, Study(task, state), ending, screenings, powers)
        return self.without(attempt, state.outliers) if state.outliers else attempt

    def _better(self, best: Attempt, given: Survey, slices: encodings.Slices) -> Iterator[Attempt]:
        if survey := encodings.in_needed_units(best.survey, best.study, slices):
            yield (best := self._attempt(survey, best.screenings, None))
        if not _may_gain(best):
            return
        reported = best.survey.units
        if survey := encodings.in_standard_units(best.survey, best.study, slices):
            rival = self._attempt(survey, best.screenings, None)._replace(reported=reported)
            yield (best := _winner(best, rival, survey.units, _FOR_STANDARD_UNITS))
        units = best.survey.units
        if (
            _may_gain(best)
            and (given.cells or not best.study.task.no_grid)
            and (found := encodings.on_powers(given, units, slices))
        ):
            self._shown = best.survey.to_data(best.study.state.best.cores)
            rival = self._attempt(found[0], 0, found[1])._replace(reported=reported)
            yield (best := _winner(best, rival, units, WORTH_A_POWER))
        self._show(best.survey, best.powers)

    def _show(self, survey: Survey, powers: Powers | None) -> None:
        """Set what the callback sees. During a power-transformed fit, that is the previous fit."""
        self._monitor.start(lambda x: self._expand(self._shown if powers else survey.to_data(x)))


def _may_gain(attempt: Attempt) -> bool:
    task, state = attempt.study.task, attempt.study.state
    is_open = task.request.refine and not (task.request.fixed or attempt.ending.reason)
    return is_open and state.validated and not task.is_solved(state.best)


def _winner(best: Attempt, rival: Attempt, units: Units, factor: float) -> Attempt:
    """The rival if its held-out error, in these units, is under ``factor`` times the best's."""
    if rival.ending.reason:
        return best._replace(ending=rival.ending)
    residuals = []
    for folds in zip(best.folds, rival.folds, strict=False):
        rows = rival.survey.source.select(folds[0].split).select(folds[1].split).all_rows()
        pairs = zip((best, rival), folds, strict=True)
        guesses = np.array([each.predictions(fold.estimate, rows) for each, fold in pairs])
        residuals.append(
            (guesses - rival.values(rows.values, rows)) / units.sizes(list(rows.indices.T))
        )
    return rival if residuals and error_ratio(*np.hstack(residuals)) < factor else best
