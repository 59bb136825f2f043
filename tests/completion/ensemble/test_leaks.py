"""No model's estimate for a fold has seen the values that the fold holds out."""

import copy
from dataclasses import replace

import numpy as np

import pymanopt_lott as lott
from pymanopt_lott.base.watch import Watch
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.ensemble import combine
from pymanopt_lott.completion.grid.survey import survey_of
from pymanopt_lott.completion.models import trains
from pymanopt_lott.completion.models.arrangements import Reordering
from pymanopt_lott.completion.models.catalogue import METHODS
from pymanopt_lott.completion.models.method import Study
from pymanopt_lott.completion.train.grid_task import make_task
from pymanopt_lott.completion.train.search import search
from pymanopt_lott.fitting.folds import Subset
from pymanopt_lott.fitting.monitor import Monitor
from pymanopt_lott.fitting.task import Request
from tests.completion.cases import complete, rms, rough
from tests.fitting.cases import small_task, state_at
from tests.fitting.test_leaks import both_ways

TRUTH = rough((150, 12))
ARRAY = np.where(np.random.default_rng(0).random(TRUTH.shape) < 0.3, np.nan, TRUTH)


def spoilt(rows):
    return rows._replace(values=rows.values + np.cos(1e4 * rows.values))


def test_spoiling_the_held_out_values_changes_the_weights_and_no_estimate():
    methods = list(map(copy.copy, METHODS))
    for method in methods:
        method.worth_another_try = 0  # So every variant is tried.
    survey = survey_of(lott.Samples.from_array(ARRAY), Ordering({}))
    request = Request((1, 12, 1), False, 1e-8, refine=True)
    task = make_task(survey, request, Monitor(Watch()), np.random.default_rng(0))
    state, ensembles = search(task)[0], []
    bad = tuple(
        replace(f, held_out=Subset(f.held_out.source.transform(spoilt))) for f in task.folds
    )
    for folds in task.folds, bad:
        study = Study(replace(task, folds=folds, rng=np.random.default_rng(0)), state)
        names, trials = [method.name for method in METHODS], combine.Trials.of(study, None)
        *_, last = combine.try_methods(study, methods, names, trials)
        ensembles.append(last)
    clean, other = ensembles
    assert {member.name for member in clean.members} == {method.name for method in METHODS}
    assert len(clean.used) > 1
    assert other.error > 3 * clean.error
    assert not np.array_equal(clean.weights, other.weights)
    for pair in zip(clean.members, other.members, strict=True):
        for first, second in zip(*(member.candidate.on_folds for member in pair), strict=True):
            assert np.array_equal(first.dense(), second.dense())


def test_a_train_in_another_order_sees_all_the_samples_only_at_last():
    task, _ = small_task(3, noise=0.1)
    folds, finals = [], []
    for each, _ in both_ways(task):
        study = Study(each, state_at(each, on_folds=(each.baseline.cores,)))
        tile = combine.Tile.of(each.fold.training.source, study.axes, study.tick)
        candidate = trains.rearranged("", study, [tile], Reordering((1, 0, 2)))
        folds.append(candidate.on_folds[0].dense())
        finals.append(candidate.final(tile).predict(tile).dense())
    assert np.array_equal(*folds)
    assert rms(finals[0] - finals[1]) > 0.5 * rms(finals[0])


def test_the_error_of_several_models_is_not_too_hopeful():
    ratios = []
    for seed in range(4):
        result = complete(ARRAY, rng=seed)
        errors = (result.filled() - TRUTH) / np.sqrt(np.nanmean(ARRAY**2))
        ratios.append(rms(errors[np.isnan(ARRAY)]) / result.validation_error)
    assert 0.7 < np.mean(ratios) < 1.1
