import numpy as np
import pytest

from pymanopt_lott.completion.ensemble.members import Ensemble, Member
from pymanopt_lott.completion.ensemble.stacking import cross_validated, weights
from pymanopt_lott.completion.grid.estimates import GridEstimate
from pymanopt_lott.completion.models.method import Candidate
from pymanopt_lott.completion.validation.depths import Strata
from pymanopt_lott.data.rows import Rows
from tests.completion.cases import rms

A, B, C = np.random.default_rng(0).normal(size=(3, 8000))
ONE_STRATUM = Strata.single([Rows(np.zeros((8000, 2), int), A, None, (2, 2))], 1)


def ensemble_of(*residuals, strata=None):
    members = tuple(Member("", None, each) for each in residuals)
    return Ensemble(strata or ONE_STRATUM, members)


def test_independent_errors_are_weighed_by_their_inverse_variance():
    ensemble = ensemble_of(A, 2 * B, 2 * A)
    assert ensemble.weights == pytest.approx([0.8, 0.2, 0], abs=0.03)
    assert ensemble.error == pytest.approx(0.8**0.5, rel=0.03)


def test_a_slight_gain_leaves_the_first_model_alone():
    assert ensemble_of(A, 0.99 * A + 0.1 * B).weights.tolist() == [1, 0]


def test_one_rare_event_does_not_decide_the_weights():
    residuals = np.array([2 * A, B])
    residuals[:, 0] = 300, 400
    assert weights(residuals)[1] > 0.7


def test_weights_are_not_scored_on_the_residuals_that_they_were_fitted_to(rng):
    """Many models and few entries would let the weights cancel the residuals by chance."""
    tables = rng.normal(size=(30, 30, 20))
    fitted = rms([weights(table) @ table for table in tables])
    assert fitted < 0.7 / 30**0.5
    assert rms([cross_validated(table) for table in tables]) > 1 / 30**0.5


def test_a_model_that_fails_is_left_out():
    assert len(ensemble_of(A).add(Member("", None, np.full(8000, np.nan))).members) == 1


def test_a_model_that_is_best_at_the_rims_does_not_decide_the_depths():
    """Few held-out entries are deep, and most of the real holes are."""
    is_deep = np.arange(8000) % 20 == 0
    strata = Strata(np.array([0.0, 3]), np.array([0.1, 0.9]), 3.0 * is_deep, [], None)
    ensemble = ensemble_of(A * np.where(is_deep, 20, 0.1), 2 * B, strata=strata)
    assert ensemble.weights == pytest.approx([0.1, 0.9], abs=0.01)
    assert ensemble.error == pytest.approx(np.sqrt(0.1 * 0.1**2 + 0.9 * 2**2), rel=0.1)


def test_a_member_that_runs_wild_in_a_hole_is_reined_in():
    grids = np.zeros((3, 2, 2))
    grids[1, 0, 0] = 1e6
    members = tuple(
        Member("", Candidate("", [GridEstimate(grid)], None), residuals)
        for grid, residuals in zip(grids, (A, B, C), strict=True)
    )
    assert 0 < Ensemble(ONE_STRATUM, members).final().dense()[0, 0] < 3
