"""What is judged on held-out samples has not seen them.

Each test runs a step twice. The second time, all that may rightly hold those samples is spoilt:
the whole data, and the final fits. What the step makes for the folds must not change.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from pymanopt_lott.data.bases import make_basis
from pymanopt_lott.data.points import Points
from pymanopt_lott.search import grids, regression, scarce, tuning, variants
from pymanopt_lott.search.blend import Blend, Candidate, Train, full_array
from pymanopt_lott.search.fit import Fold, Subset
from pymanopt_lott.search.task import Request
from pymanopt_lott.tensor.algebra import scale
from tests.search.cases import small_task, state_at
from tests.support import assert_close


def negated(rows):
    return rows._replace(values=-rows.values)


def both_ways(task):
    """The task with one fold, as it is and spoilt, each with the sign of its whole data."""
    whole = Fold(Subset(task.whole.training.source.transform(negated)))
    for each, sign in (task, 1), (replace(task, whole=whole), -1):
        yield replace(each, folds=each.folds[:1], rng=np.random.default_rng(0)), sign


def assert_only_the_final_fits_differ(candidates):
    assert_close(*(full_array(each.on_folds[0]) for each in candidates), 0)
    first, second = (full_array(each.refit() if each.refit else each.final) for each in candidates)
    assert np.linalg.norm(first - second) > 0.5 * np.linalg.norm(first)


@pytest.mark.parametrize(
    "make", [grids.field_candidate, grids.windows_candidate, grids.table_candidate]
)
def test_a_candidate_on_the_grid(make):
    task, truth = small_task(shape=(20, 12), count=180, noise=0.1)
    array, candidates = full_array(Train(truth, (0, 1))), []
    for each, sign in both_ways(task):
        blend = Blend([each.fold.held_out.source.all_rows()], None)
        candidates.append(make(each, blend.add(Candidate("", [array], sign * array)), lambda: None))
    assert_only_the_final_fits_differ(candidates)


@pytest.mark.parametrize(
    "make",
    [
        partial(variants.train_in_order, order=(1, 0, 2)),
        partial(variants.train_in_slice_units, mode=0),
    ],
    ids=["order", "units"],
)
def test_a_variant_of_the_train(make):
    task, _ = small_task(3, noise=0.1)
    assert_only_the_final_fits_differ([make(each, state_at(each)) for each, _ in both_ways(task)])


def test_the_thin_slices_of_a_train(monkeypatch):
    monkeypatch.setattr(tuning, "THIN_MULTIPLE", 1000)
    monkeypatch.setattr(tuning, "THIN_SHARE", 1)  # So half of all slices are thin.
    task, truth = small_task(noise=0.1)
    restore, candidates = partial(Train, order=(0, 1, 2)), []
    for each, sign in both_ways(task):
        best = replace(task.fold.score(truth), cores=scale(truth, sign))
        state = state_at(each, best, on_folds=(truth,))
        candidates.append(variants.as_candidate("", each, state, restore))
    assert_only_the_final_fits_differ(candidates)


def test_message_passing(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_SWEEPS", tuning.CHECK_EVERY)
    monkeypatch.setattr(tuning, "BREAKTHROUGH", np.inf)  # So the first attempt is returned.
    task, _ = small_task(2, fixed=True, count=150)
    fits = [scarce.start_from_messages(each, task.baseline) for each, _ in both_ways(task)]
    assert_close(*(fit.cores for fit in fits), 0)


def test_the_start_of_a_regression(monkeypatch, rng):
    tasks, inputs = [], rng.uniform(-1, 1, (100, 2))
    bases = [make_basis("legendre", column, -1, 1) for column in inputs.T]
    monkeypatch.setattr(regression, "take_steps", lambda task, *_: tasks.append(task))
    regression.learn(
        Points(inputs, np.sin(inputs.sum(1)), bases), Request((1, 2, 1), False, 0), rng
    )
    states = [next(regression.follow_path(each, state_at(each))) for each, _ in both_ways(*tasks)]
    assert_close(*(state.trials[-1].fit.cores for state in states), 0)
