import itertools

import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott.base.watch import Watch
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.grid.axes import Axis
from pymanopt_lott.completion.grid.survey import survey_of
from pymanopt_lott.completion.train.grid_task import make_task
from pymanopt_lott.completion.validation.depths import depths, known_mask
from pymanopt_lott.fitting.monitor import Monitor
from pymanopt_lott.fitting.task import Request
from tests.completion.cases import rough

MAP = np.where(np.random.default_rng(0).random((120, 100)) < 0.2, np.nan, rough((120, 100)))


def task_of(array, refine=True):
    survey = survey_of(lott.Samples.from_array(array), Ordering({}))
    request = Request((1, 50, 1), False, 1e-8, refine=refine)
    return make_task(survey, request, Monitor(Watch()), np.random.default_rng(0))


@pytest.mark.parametrize("smooth", [(1, 0, 0), (1, 0, 1), (1, 1, 1)])
def test_depths_are_those_of_brute_force(smooth, rng):
    known = rng.random((7, 6, 8)) < 0.25
    known[0] = known[:, 0] = True
    modes, places = np.flatnonzero(smooth), np.argwhere(known)
    found = depths(known, tuple(map(Axis, known.shape, smooth)))
    for index in np.ndindex(known.shape):
        steps = np.abs(places - index)
        planes = itertools.combinations(modes, min(len(modes), 2))
        assert found[index] == max(
            steps[~np.delete(steps, plane, 1).any(axis=1)].max(axis=1).min() for plane in planes
        )


def test_a_large_hole_is_copied_and_kept_from_training():
    array = MAP.copy()
    array[40:64, 30:54] = np.nan
    task = task_of(array)
    for fold in task.folds:
        training, cells, both = (
            known_mask(each.source) for each in (fold.training, fold.held_out, fold.wider.held_out)
        )
        assert np.array_equal(training ^ both, ~np.isnan(array))
        assert not (cells & ~both).any()
        assert depths(training, task.axes())[both].max() >= 10
    assert task.whole.training.summary.count == np.count_nonzero(~np.isnan(array))
    assert not any(fold.wider for fold in task_of(array, refine=False).folds)


def test_scattered_holes_need_no_copies():
    assert not any(fold.wider for fold in task_of(MAP).folds)
