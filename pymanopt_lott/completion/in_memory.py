"""Fitting the samples: first a train, then other models, and all again without any outliers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from pymanopt_lott.base.ending import last_state
from pymanopt_lott.completion.attempt import Attempt, paired_residuals
from pymanopt_lott.completion.encoding.powers import WORTH_A_POWER, error_ratio
from pymanopt_lott.completion.ensemble.combine import Trials, finish, try_methods
from pymanopt_lott.completion.ensemble.members import Ensemble
from pymanopt_lott.completion.ensemble.outliers import (
    find_outliers,
    have_bent_the_fit,
    still_outliers,
)
from pymanopt_lott.completion.ensemble.residuals import FoldFit
from pymanopt_lott.completion.first_train import TrainFinder
from pymanopt_lott.completion.fitted import Fitted
from pymanopt_lott.completion.grid.axes import is_narrow_table
from pymanopt_lott.completion.grid.survey import Survey, among
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.models.catalogue import METHODS, can_run, chosen
from pymanopt_lott.completion.models.method import Method, Study
from pymanopt_lott.completion.rescaling import VariableSlices
from pymanopt_lott.completion.scatter import root_mean_square
from pymanopt_lott.completion.scattered import needs_no_other_model, with_bayesian_train
from pymanopt_lott.completion.validation.depths import known_mask
from pymanopt_lott.completion.validation.large_holes import real_holes
from pymanopt_lott.data.rows import Rows, join


class _Reached(NamedTuple):
    """An ensemble of the survey's samples, and any ``outliers`` that call for a new start."""

    ensemble: Ensemble | None
    survey: Survey
    outliers: Rows | None = None


def fit_in_memory(survey: Survey, slices: VariableSlices, finder: TrainFinder) -> Fitted:
    """Fit the models that the request names, or all that suit."""
    attempt = finder.best(survey, slices)
    on_powers = _with_all_models(attempt, finder)
    if attempt.runner_up is None or on_powers.ending.reason:
        return on_powers
    finder.report_trains_of(attempt.runner_up.survey, None)
    plain = _with_all_models(attempt.runner_up, finder)
    if plain.ending.reason:
        return on_powers._replace(ending=plain.ending)
    residuals = paired_residuals(plain.attempt, on_powers.attempt, plain.folds, on_powers.folds)
    chosen = on_powers if error_ratio(*residuals) < WORTH_A_POWER else plain
    finder.report_trains_of(chosen.survey, chosen.attempt.powers)
    return chosen


def _with_all_models(attempt: Attempt, finder: TrainFinder) -> Fitted:
    while True:
        fitted = Fitted.of(attempt)
        study = attempt.study
        if study.task.request.may_refine and not attempt.ending.reason:
            refine = with_bayesian_train if needs_no_other_model(study) else _with_other_models
            fitted = refine(fitted, study)
        if not fitted.state.outliers:
            return fitted
        attempt = finder.without(attempt, fitted.state.outliers)


def _with_other_models(first: Fitted, study: Study) -> Fitted:
    """The fit with the other models, or with those that were tried before the run had to end."""
    names = study.task.request.models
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
    methods = _methods(study, names)
    if len(methods) == 0:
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
        whole = survey.whole_entries(outliers)
        if not whole:
            return
        outliers = whole
        found = survey.units.apply(whole)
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
        study.task.monitor.watch.check_time()
        if study.task.no_grid or (len(names or ()) < 2 and not study.has_more_to_gain):
            return []
        if names is None and study.task.is_a_known_function(study.state.best):
            return []
    others = [each for each in others if can_run(each, study.summary, study.task.no_grid)]
    return [first, *chosen(others, study, names)]


def _stacked(first: Fitted, study: Study, ensemble: Ensemble) -> Fitted:
    ensemble = replace(ensemble, finals={0: first.estimate, **ensemble.finals})  # For early stops.
    estimate = ensemble.final()
    survey = first.survey
    rows = survey.in_units.all_rows()
    training = root_mean_square(rows.weighed(estimate.at(rows.indices) - rows.values))
    if survey.outliers and first.state.validated and ensemble.shares.keys() != first.shares.keys():
        outliers = still_outliers(survey.outliers, survey.units, study, ensemble)
        survey = survey._replace(outliers=outliers)
    splits = filter(None, (fold.widest.split for fold in study.folds))
    folds = tuple(FoldFit(split, ensemble.on_fold(k)) for k, split in enumerate(splits))
    fitted = first.with_models(
        study, ensemble.shares, ensemble.describe(), training, ensemble.error
    )
    return fitted._replace(survey=survey, estimate=estimate, folds=folds, axes=study.axes)
