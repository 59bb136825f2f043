from dataclasses import replace

import numpy as np
import pytest

from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.units import SliceUnits
from pymanopt_lott.search.blend import Blend, Candidate
from pymanopt_lott.search.evidence import Evidence, gather_evidence
from pymanopt_lott.search.refine import REFINEMENT
from pymanopt_lott.search.variants import promising_orders
from pymanopt_lott.synthetic import gaussian_target
from tests.search.cases import small_task, state_at

SHAPE = 2, 4000
ZEROS = Rows(np.argwhere(np.ones(SHAPE)), np.zeros(8000), None, SHAPE)
A, B, C = np.random.default_rng(0).normal(size=(3, *SHAPE))


def blend_of(*arrays, slices=None):
    blend = Blend([ZEROS], slices)
    for array in arrays:
        blend = blend.add(Candidate("", [array], array))
    return blend


def test_independent_errors_are_weighed_by_their_inverse_variance():
    blend = blend_of(A, 2 * B, 2 * A)
    assert blend.weights() == pytest.approx([0.8, 0.2, 0], abs=0.02)
    assert blend.error(blend.weights()) == pytest.approx(0.8**0.5, rel=0.03)
    assert blend.beats_the_train(blend.weights())


def test_a_slight_gain_leaves_the_single_train():
    blend = blend_of(A, 0.99 * A + 0.1 * B)
    assert not blend.beats_the_train(blend.weights())


def test_small_slices_count_too():
    sizes = np.array([[100.0], [1.0]])
    candidates = sizes * A * [[0.9], [5]], sizes * A
    assert blend_of(*candidates).weights()[0] > 0.9
    assert blend_of(*candidates, slices=SliceUnits(0, sizes.ravel())).weights()[1] > 0.9


def test_a_candidate_that_goes_wild_in_one_hole_is_outvoted():
    wild = C.copy()
    wild[0, 0] = 1e6
    blend = blend_of(A, B).add(Candidate("", [C], wild))
    assert abs(blend.array(blend.weights(), None)[0, 0]) < 4


def test_the_order_that_the_data_has_comes_first():
    array = gaussian_target((8, 9, 10, 7), 2, rng=0).to_dense().transpose(2, 0, 3, 1)
    assert promising_orders(array, 1e-6 * array.std())[0] == (1, 3, 0, 2)


def test_a_true_rank_with_white_noise_shows_no_evidence_and_ends_the_refinement():
    task, truth = small_task(noise=0.1)
    task, fit = replace(task, request=task.request._replace(refine=True)), task.fold.score(truth)
    assert gather_evidence(task, fit) == Evidence()
    (state,) = REFINEMENT[0](task, state_at(task, fit, on_folds=(fit.cores,)))
    assert [list(step(task, state)) for step in REFINEMENT[1:]] == [[]] * (len(REFINEMENT) - 1)


def test_a_refit_that_runs_away_is_not_taken():
    blend, near, far = blend_of(A), A + 0.01 * B, A + 100 * B
    assert blend.with_final(0, near, unseen=400).candidates[0].final is near
    assert blend.with_final(0, far, unseen=400).candidates[0].final is A
