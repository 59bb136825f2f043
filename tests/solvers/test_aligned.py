"""Shrinking and growing bonds, against the unfoldings of the full array."""

import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott.solvers.aligned import Aligned
from pymanopt_lott.solvers.descent import rest_of_series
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
    ranks = (1, 5, 9, 3, 1)
    grown = train.grown(RANKS, ranks, in_parts(rng.standard_normal, np.dtype(dtype)))
    assert_close(dense(grown), dense(train.cores))
    manifold = lott.LeftOrthogonalTTQuotient(SHAPE, ranks, dtype=dtype)
    assert manifold.norm(grown, manifold.zero_vector(grown)) == 0  # It checks the point.


def test_the_sketch_estimates_the_gradient_outside_on_each_bond(train, rng, dtype):
    draw = in_parts(rng.standard_normal, np.dtype(dtype))
    gradient, array = draw(SHAPE), dense(train.cores)

    def gradient_at(cores):
        manifold = lott.LeftOrthogonalTTQuotient(SHAPE, lott.TensorTrain(cores).rank, dtype=dtype)
        plain = lott.tensor.algebra.inner_gradient(cores, gradient)
        return manifold.euclidean_to_riemannian_gradient(cores, plain)

    def bases(k):
        left, _, right = np.linalg.svd(array.reshape(int(np.prod(SHAPE[:k])), -1))
        return left[:, : RANKS[k]], right[: RANKS[k]]

    expected = []
    for k in (1, 2, 3):
        own, before = bases(k)[0], np.kron(bases(k - 1)[0], np.eye(SHAPE[k - 1]))
        outside = before @ before.conj().T - own @ own.conj().T
        after = np.kron(np.eye(SHAPE[k]), bases(k + 1)[1])
        expected.append(np.linalg.norm(outside @ gradient.reshape(len(own), -1) @ after.conj().T))
    squares = [train.gradient_outside(gradient_at, draw) ** 2 for _ in range(100)]
    assert np.allclose(np.sqrt(np.mean(squares, axis=0)), expected, rtol=0.03)


def test_the_rest_of_a_series():
    assert rest_of_series(3.0, 0.25) == pytest.approx(sum(3 * 0.25**k for k in range(1, 40)))
    assert 3 < rest_of_series(3.0, 2.0) < np.inf
