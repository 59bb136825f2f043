"""The residuals that the bars are made from, and the bars' size."""

import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott.completion.ensemble.calibration import calibrate
from pymanopt_lott.completion.ensemble.residuals import FoldFit, held_out_residuals, stand_in
from pymanopt_lott.completion.grid.estimates import GridEstimate
from pymanopt_lott.completion.train.estimate import Train
from pymanopt_lott.data.split import Arc
from pymanopt_lott.fitting.splits import AnyOf
from tests.completion.cases import noisy, rms


@pytest.mark.parametrize(
    ("draw", "covered"),
    [
        (lambda rng, size: rng.normal(size=size), 0.9),
        (lambda rng, size: rng.standard_t(2, size), 0.92),
        (lambda rng, size: rng.uniform(-1, 1, size), 0.92),
    ],
    ids=["Gaussian", "long tails", "no tails"],
)
def test_about_nine_residuals_in_ten_are_covered_whatever_their_tails(draw, covered, rng):
    predictors = rng.normal(size=(1, 20_000))
    residuals = draw(rng, 20_000) * np.exp(0.5 * predictors[0])
    shares, _, _, offset = calibrate(predictors, residuals, np.ones(1), np.ones(1))
    assert shares == pytest.approx([0.5], abs=0.05)
    within = np.abs(residuals) < 1.645 * np.exp(shares @ predictors + offset)
    assert within.mean() == pytest.approx(covered, abs=0.005)


def test_a_residual_gets_its_variance_from_samples_that_do_not_include_it():
    samples = lott.Samples.from_array(noisy((8, 9, 10), 2, share=0.5)[0])
    split = AnyOf((Arc(0, 0.0, 0.2, (1, 1, 1)),))
    residuals = held_out_residuals(FoldFit(split, GridEstimate(np.zeros(samples.shape))), samples)
    assert 0 < len(residuals.rows.values) == len(samples) - residuals.known.summary().count
    assert not residuals.known.has(residuals.rows.indices, range(3)).any()


def test_with_no_fold_the_residuals_are_enlarged_to_those_of_samples_left_out(rng):
    def fit(matrix):
        u, s, vt = np.linalg.svd(matrix)
        return u[:, :3] * s[:3] @ vt[:3]

    def miss(at):
        matrix = array.copy()
        for _ in range(20):
            matrix[at] = fit(matrix)[at]
        return matrix[at] - array[at]

    array = rng.normal(rng.normal(size=(14, 3)) @ rng.normal(size=(3, 14)), 0.01)
    train = Train(list(lott.TensorTrain.from_dense(array, 3)))
    residuals = stand_in(lott.Samples.from_array(array), train, np.nan).rows.values
    assert rms(residuals) == pytest.approx(rms([*map(miss, np.ndindex(array.shape))]), rel=0.15)
