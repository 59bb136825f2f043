"""What a step makes for a fold does not change when the whole data is spoilt."""

from dataclasses import replace

import numpy as np

from pymanopt_lott.fitting import scarce
from pymanopt_lott.fitting.folds import Fold, Subset
from pymanopt_lott.fitting.task import Request
from pymanopt_lott.regression import search as regression
from pymanopt_lott.regression.bases import make_basis
from pymanopt_lott.regression.points import Points
from pymanopt_lott.regression.search import RegressionTask
from tests.fitting.cases import small_task, state_at
from tests.support import assert_close


def negated(rows):
    return rows._replace(values=-rows.values)


def both_ways(task):
    """The task with one fold, as it is and spoilt, each with the sign of its whole data."""
    whole = Fold(Subset(task.whole.training.source.transform(negated)))
    for each, sign in (task, 1), (replace(task, whole=whole), -1):
        yield replace(each, folds=each.folds[:1], rng=np.random.default_rng(0)), sign


def test_message_passing(monkeypatch):
    monkeypatch.setattr(scarce, "_MOST_SWEEPS", scarce.CHECK_EVERY)
    monkeypatch.setattr(scarce, "_BREAKTHROUGH", np.inf)  # So the first attempt is returned.
    task, _ = small_task(2, fixed=True, count=150)
    fits = [scarce.start_from_messages(each, task.baseline) for each, _ in both_ways(task)]
    assert_close(*(fit.cores for fit in fits), 0)


def test_the_start_of_a_regression(rng):
    inputs = rng.uniform(-1, 1, (100, 2))
    bases = [make_basis("legendre", column, -1, 1) for column in inputs.T]
    points = Points(inputs, np.sin(inputs.sum(1)), bases)
    task = RegressionTask.of(points, Request((1, 2, 1), False, 0), rng)
    states = [next(regression.follow_path(each, state_at(each))) for each, _ in both_ways(task)]
    assert_close(*(state.trials[-1].fit.cores for state in states), 0)
