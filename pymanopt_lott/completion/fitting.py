"""Fitting the samples: first a train, then other models, and all again without any outliers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pymanopt_lott.completion.encodings import Slices
from pymanopt_lott.completion.first_train import Attempt, Search
from pymanopt_lott.data.rows import Rows, join
from pymanopt_lott.data.scatter import root_mean_square
from pymanopt_lott.data.survey import Survey, among
from pymanopt_lott.data.units import Units
from pymanopt_lott.ensemble.combine import Trials, finish, try_methods
from pymanopt_lott.ensemble.errors import GridErrors
from pymanopt_lott.ensemble.members import Ensemble
from pymanopt_lott.ensemble.outliers import find_outliers, have_bent_the_fit, still_outliers
from pymanopt_lott.ensemble.residuals import FoldFit
from pymanopt_lott.grid.axes import Axes, is_narrow_table
from pymanopt_lott.grid.estimates import Estimate
from pymanopt_lott.grid.tiles import Tile
from pymanopt_lott.models.catalogue import METHODS, can_run
from pymanopt_lott.models.method import Method, Study
from pymanopt_lott.models.train.estimate import Train
from pymanopt_lott.models.train.fit import ROUNDING_ERROR
from pymanopt_lott.models.train.state import State
from pymanopt_lott.monitoring.monitor import Ending, last_state
from pymanopt_lott.tiling.layout import Ranges
from pymanopt_lott.tiling.sample import Trend
from pymanopt_lott.validation.depths import known_mask
from pymanopt_lott.validation.large_holes import real_holes
from pymanopt_lott.validation.threshold import MOST_JUDGED


class Tiled(NamedTuple):
    """What a fit by tiles adds: where its first pilot lies, and the train of the sample."""

    pilot: Ranges
    trend: Trend


class Fitted(NamedTuple):
    """The estimate, in the units and the order of the ``survey``, and how it came about.

    Attributes:
        state: The state of the search for the first train, with the errors of the final estimate.
        chosen: The models in use, in words, if there was a choice to make.
        bridged: The modes along which whole slices were held out, if the data has empty ones.
        attempt: The search for the first train, which tells the encoding.
        on_sample: If that search saw only a sample of a large array, the fit of that sample.
        errors: The standard errors, if they were computed along with the estimate.
    """

    attempt: Attempt
    survey: Survey
    state: State
    ending: Ending
    estimate: Estimate
    folds: tuple[FoldFit, ...]
    shares: dict[str, float]
    chosen: str | None = None
    axes: Axes | None = None
    bridged: tuple[int, ...] = ()
    on_sample: "Fitted | None" = None
    errors: GridErrors | None = None
    tiled: Tiled | None = None

    def reported(self, training_error: float, validation_error: float) -> tuple[float, float]:
        """These errors in the units in which they are reported."""
        if self.on_sample is not None:
            return self.on_sample.reported(training_error, validation_error)
        if (units := self.attempt.reported) is None or not self.ending.can_go_on:
            return training_error, validation_error
        source = self.survey.source
        some = [(self.estimate, source.some(MOST_JUDGED, self.survey.summary.distinct))]
        held_out = [(fold.estimate, source.select(fold.split).all_rows()) for fold in self.folds]
        factors = self._factor(some, units), self._factor(held_out or some, units)
        return training_error * factors[0], validation_error * factors[1]

    def _factor(self, parts: Sequence[tuple[Estimate, Rows]], units: Units) -> float:
        """The RMSE of some estimates in these ``units``, divided by that in the fit's units."""
        fitted, given = [], []
        for estimate, rows in parts:
            places, values = list(rows.indices.T), self.attempt.values(rows.values, rows)
            fitted.append(estimate.at(rows.indices) - self.survey.units.encode(rows.values, places))
            given.append((self.attempt.predictions(estimate, rows) - values) / units.sizes(places))
        size = root_mean_square(np.hstack(fitted))
        return root_mean_square(np.hstack(given)) / size if size else 1.0


class _Reached(NamedTuple):
    """An ensemble of the survey's samples, and any ``outliers`` that call for a new start."""

    ensemble: Ensemble | None
    survey: Survey
    outliers: Rows | None = None


def fit(survey: Survey, slices: Slices, search: Search, names: Sequence[str] | None) -> Fitted:
    """Fit the models of these ``names``, or all that suit."""
    attempt = search.best(survey, slices)
    while True:
        state, request = attempt.study.state, attempt.study.task.request
        train, shares = Train(state.best.cores), {METHODS[0].name: 1.0}
        fitted = Fitted(
            attempt, attempt.survey, state, attempt.ending, train, attempt.folds, shares
        )
        if request.refine and not (request.fixed or attempt.ending.reason):
            fitted = _with_other_models(fitted, attempt.study, names)
        if not fitted.state.outliers:
            return fitted
        attempt = search.without(attempt, fitted.state.outliers)


def _with_other_models(first: Fitted, study: Study, names: Sequence[str] | None) -> Fitted:
    """The fit with the other models, or with those that were tried before the run had to end."""
    start = _Reached(None, first.survey)
    (ensemble, survey, outliers), ending = last_state(start, _states(first.survey, study, names))
    if study.state.validated and not study.task.is_solved(first.state.best):
        why = f"; {study.task.no_grid}, so no full grid was tried" * bool(study.task.no_grid)
        first = first._replace(chosen="a single train" + why)
    first = first._replace(ending=ending, state=replace(first.state, outliers=outliers))
    if outliers or ending.loss or ensemble is None:
        return first
    if ensemble.used == [0] and (study.is_exact(ensemble.error) or not study.has_large_holes):
        return first
    mixed = (_stacked(first._replace(survey=survey), study, each) for each in [ensemble])
    fitted, failure = last_state(first, mixed)
    return fitted._replace(ending=failure) if failure.reason else fitted


def _states(survey: Survey, study: Study, names: Sequence[str] | None) -> Iterator[_Reached]:
    """The ensemble after each model is tried, and finally without any outliers that it finds."""
    if len(methods := _methods(study, names)) == 0:
        return
    counted = names or [each.name for each in methods]
    if names is None and "rows" in counted and _is_a_table_with_categories(survey, study):
        counted = [name for name in counted if name != methods[0].name]
    holes = partial(real_holes, known_mask(study.samples), survey, study.axes)
    for ensemble in try_methods(study, methods, counted, Trials.of(study, holes)):
        yield _Reached(ensemble, survey)
    wanted = True if survey.domain is None else survey.domain
    tile = Tile.of(study.samples, study.axes, study.tick, wanted)
    for finished in finish(ensemble, tile):
        yield _Reached(finished, survey)
    if study.task.request.robust is not False and (found := find_outliers(study, finished, tile)):
        outliers = survey.source.reduce(among, join, survey.units, found)
        if not (whole := survey.whole_entries(outliers)):
            return
        outliers, found = whole, survey.units.apply(whole)
        *_, finished = finish(finished, tile.without(found))
        if have_bent_the_fit(found, study, finished):
            yield _Reached(finished, survey, outliers)
        else:
            yield _Reached(finished, survey.without(outliers)._replace(units=survey.units))


def _is_a_table_with_categories(survey: Survey, study: Study) -> bool:
    """In such a table, a train spends its ranks on the indicators and neglects the numbers."""
    has_categories = survey.siblings is not None and survey.siblings.are_indicators.any()
    return bool(has_categories and is_narrow_table(study.axes))


def _methods(study: Study, names: Sequence[str] | None) -> list[Method]:
    """The methods to try, with the train first. It is empty if the train cannot be improved on."""
    first, *others = METHODS
    if names is None or first.name in names:
        is_solved = study.task.is_solved(study.state.best)
        if not study.state.validated or (is_solved and not study.has_more_to_gain):
            return []
        study.task.tracker.monitor.check_time()
        if study.task.no_grid or (len(names or ()) < 2 and not study.has_more_to_gain):
            return []
    others = [each for each in others if can_run(each, study.summary, study.task.no_grid)]
    return [first, *(m for m in others if (m.suits(study) if names is None else m.name in names))]


def _stacked(first: Fitted, study: Study, ensemble: Ensemble) -> Fitted:
    ensemble = replace(ensemble, finals={0: first.estimate, **ensemble.finals})  # For early stops.
    estimate, survey, state = ensemble.final(), first.survey, first.state
    rows = survey.units.apply(survey.source.all_rows())
    training = root_mean_square(rows.weighed(estimate.at(rows.indices) - rows.values))
    best = replace(state.best, training_error=training, validation_error=ensemble.error)
    # A local model matches its samples by design, which says nothing of overfitting.
    is_train = ensemble.shares.keys() == first.shares.keys()
    overfit = ensemble.error / max(training, ROUNDING_ERROR) if is_train else 1.0
    state = replace(state, best=best, overfit_ratio=overfit, truncation_ratio=1.0)
    if survey.outliers and state.validated and not is_train:
        survey = survey._replace(
            outliers=still_outliers(survey.outliers, survey.units, study, ensemble)
        )
    splits = [split for fold in study.folds if (split := fold.widest.split)]
    folds = tuple(FoldFit(split, ensemble.on_fold(k)) for k, split in enumerate(splits))
    shares, chosen = ensemble.shares, ensemble.describe()
    return Fitted(
        first.attempt,
        survey,
        state,
        first.ending,
        estimate,
        folds,
        shares,
        chosen,
        study.axes,
        bridged_modes(study, survey),
    )


def bridged_modes(study: Study, survey: Survey) -> tuple[int, ...]:
    """The modes along which held-out slices show how well empty slices are filled."""
    # Not the standardized mode: a held-out slice keeps its units, which an empty one lacks.
    modes = [
        k for k, axis in enumerate(study.axes) if axis.has_neighbours and k != survey.units.mode
    ]
    return tuple(modes) if study.has_large_holes else ()
