"""The regressor's moments take the inputs as independent, and say so if they are not."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc
from sklearn.utils import estimator_html_repr

from pymanopt_lott import RegressionWarning
from pymanopt_lott.estimators import TensorTrainRegressor
from pymanopt_lott.regression.dependence import dependent_inputs

MOMENTS = "mean_", "variance_", "sobol_indices_", "total_sobol_indices_"


def test_only_the_moments_warn_and_they_name_the_inputs(rng):
    points = pd.DataFrame(rng.normal(size=(200, 3)), columns=list("abc"))
    tied = points.assign(c=points.a + points.c / 3)
    model = TensorTrainRegressor(max_degree=1, random_state=0)
    assert not any(hasattr(model, name) for name in MOMENTS)
    model = pickle.loads(pickle.dumps(model.fit(tied, tied.sum(axis=1))))
    model.predict(tied)
    estimator_html_repr(model)
    for name in MOMENTS:
        with pytest.warns(RegressionWarning, match=r"\['a', 'c'\] are not independent") as caught:
            getattr(model, name)
        assert [each.filename for each in caught] == [__file__]
    with pytest.warns(RegressionWarning, match="not independent"):
        model.sobol_index([0])
    assert model.fit(points, points.sum(axis=1)).variance_ > 0


@pytest.mark.parametrize(
    "of", [np.negative, np.square, np.sign, lambda x: np.exp(20 * x)], ids=lambda f: f.__name__
)
def test_an_input_that_follows_another(of, rng):
    points = rng.normal(size=(300, 4))
    points[:, 3] = of(points[:, 1] + points[:, 3] / 5)
    assert dependent_inputs(points) == [1, 3]


def test_many_shares_that_add_up_to_one(rng):
    assert dependent_inputs(rng.dirichlet(np.ones(20), 1000)) == list(range(20))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.random((1, 3)),
        lambda rng: rng.random((30, 500)),
        lambda rng: rng.standard_cauchy((200, 10)),
        lambda rng: rng.random((100, 50)) < 0.02,
        lambda rng: rng.random((10, 5)).repeat(50, axis=0),
        lambda rng: np.c_[rng.random((50, 2)), np.ones((50, 2))],
        lambda rng: np.argwhere(np.ones((2, 3, 4, 50))).repeat(20, axis=0),
        lambda rng: qmc.LatinHypercube(20, rng=rng).random(100),
        lambda rng: qmc.Sobol(20, rng=rng).random(256),
        lambda rng: rng.multivariate_normal([0, 0], [[1, 0.05], [0.05, 1]], 100_000),
    ],
)
def test_chance_designs_and_slight_correlations_pass(draw, rng):
    assert dependent_inputs(draw(rng).astype(float)) == []
