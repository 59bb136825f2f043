"""Shrinking and growing bonds, against the unfoldings of the full array."""

import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott.solvers.aligned import Aligned
from pymanopt_lott.solvers.descents.growth import grown
from pymanopt_lott.solvers.series import rest_of_series
from pymanopt_lott.tensor.random import in_parts
from tests import brute_force as brute
from tests.support import assert_close

SHAPE, RANKS = (5, 4, 6, 5), (1, 3, 4, 2, 1)


@pytest.fixture
def train(rng, dtype):
    return Aligned.of(brute.random_point(SHAPE, RANKS[1:-1], rng, dtype))


def dense(cores):
    return lott.TensorTrain(cores).to_dense()


def test_the_values_are_those_of_the_unfoldings_and_a_cut_costs_the_last(train):
    array = dense(train.cores)
    for k, values in enumerate(train.values, 1):
        assert_close(values, np.linalg.svd(array.reshape(np.prod(SHAPE[:k]), -1))[1][: RANKS[k]])
    assert_close(
        np.linalg.norm(dense(train.truncated((1, 3, 3, 2, 1))) - array), train.values[1][3]
    )


def test_growth_keeps_the_tensor_and_gives_a_point(train, rng, dtype):
    wider = grown(train.cores, in_parts(rng.standard_normal, np.dtype(dtype)))
    assert_close(dense(wider), dense(train.cores))
    manifold = lott.LeftOrthogonalTTQuotient(SHAPE, (5, 7, 5), dtype=dtype)
    assert manifold.norm(wider, manifold.zero_vector(wider)) == 0  # It checks the point.


@pytest.mark.parametrize("guess", [1e-6, 1, 1e6])
def test_the_lowest_ranks_spend_much_of_what_they_may(guess):
    train = Aligned.of(lott.TensorTrain.from_dense(1 / (1 + sum(np.indices((12,) * 4)))))
    array, most = dense(train.cores), 1e-8

    def cost_of(ranks):
        return np.sum((dense(train.truncated(ranks)) - array) ** 2) / most

    assert 0.05 < cost_of(train.lowest_ranks(cost_of, guess * most)) <= 1


def test_the_rest_of_a_series():
    assert rest_of_series(3.0, 0.25) == pytest.approx(sum(3 * 0.25**k for k in range(1, 40)))
    assert 3 < rest_of_series(3.0, 2.0) < np.inf
