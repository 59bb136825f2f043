"""Results that float64 can hold are right, however the scale is spread over the cores."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pymanopt_lott as lott
from pymanopt_lott import TensorTrain
from tests import brute_force as brute
from tests.support import assert_close

SHAPE = (3, 2, 4, 2, 3, 2)


def regauged(cores, rng):
    """The same tensor, in which each index of each bond has a wild scale of its own."""
    ramp = rng.choice([-1, 1]) * np.array([0, 230, 460, 690, 460, 230, 0])
    bonds = [ramp[k] + rng.integers(-35, 35, len(core)) * (k > 0) for k, core in enumerate(cores)]
    bonds.append(np.zeros(1))
    pairs = zip(cores, bonds, bonds[1:], strict=False)
    return TensorTrain(
        core * 10.0 ** (after - before[:, None, None]) for core, before, after in pairs
    )


@given(st.integers(0, 10**6), st.sampled_from([float, complex]))
def test_the_gauge_does_not_matter(seed, field):
    rng = np.random.default_rng(seed)
    cores, others = (brute.gaussian_cores(SHAPE, (2, 3, 3, 3, 2), rng, field) for _ in range(2))
    array, other = brute.dense(cores).reshape(SHAPE), brute.dense(others).reshape(SHAPE)
    train = regauged(cores, rng)
    assert_close(train.norm(), np.linalg.norm(array))
    assert_close(train.distance(regauged(others, rng)), np.linalg.norm(array - other))
    assert train.distance(cores) < 1e-13 * train.norm()
    assert_close(train.round().to_dense(), array)
    assert_close((train + regauged(others, rng)).round().to_dense(), array + other)
    assert abs(train.sum() - array.sum()) < 1e-13 * abs(array).sum()
    assert_close(train.sum((0, 1, 2, 4)).to_dense(), array.sum((0, 1, 2, 4)))
    assert_close(train[1, 0, :, 1, 2, 0], array[1, 0, :, 1, 2, 0])
    assert_close(train.singular_values()[2], np.linalg.svd(array.reshape(24, -1))[1][:3])
    manifold = lott.LeftOrthogonalTTQuotient(SHAPE, train.rank, dtype=field)
    assert_close(manifold.point_from(train).to_dense(), array)
    assert_close(train.entropies(), TensorTrain(cores).entropies())
    if field is float:
        assert array[train.argmin()] == array.min()


@pytest.mark.parametrize("size", [1e-305, 1e305])
def test_a_norm_at_the_ends_of_float64_is_kept_in_the_last_core(size):
    train = TensorTrain([np.full((1, 4, 1), size**0.5 / 2)] * 2)
    assert train.norm() == pytest.approx(size, rel=1e-14, abs=0)
    assert np.linalg.norm(train.round()[0]) == pytest.approx(1)


def test_a_long_distribution_keeps_its_total():
    p = TensorTrain([np.full((1, 10, 1), 0.1)] * 700)
    rounded = ((p + p) / 2).round()
    assert rounded.sum() == pytest.approx(1, rel=1e-12)
    assert max(rounded.rank) == 1
    assert_close(rounded.sum(range(1, 700)), np.full(10, 0.1), 1e-12)


def test_a_train_whose_norm_overflows_keeps_its_entries(rng):
    ones = TensorTrain([np.ones((1, 4, 1))] * 1200)
    assert ones.norm() == ones.sum() == ones.singular_values()[5][0] == math.inf
    assert_close(ones.round().at(rng.integers(4, size=(5, 1200))), np.ones(5), 1e-12)
    assert not ones.entropies().any()


def test_thousands_of_modes_that_grow_and_then_shrink():
    unit = np.full((1, 4, 1), 0.5)
    wild, plain = TensorTrain([3 * unit] * 1500 + [unit / 3] * 1500), TensorTrain([unit] * 3000)
    assert wild.norm() == pytest.approx(1)
    assert wild.distance(3 * plain) == pytest.approx(2)
    assert (wild + plain).round(tolerance=1e-10).singular_values()[1500] == pytest.approx([2])


def test_a_zero_core_makes_zero_beside_huge_ones():
    train = TensorTrain([np.full((1, 2, 1), size) for size in (1e300, 1e300, 0, 1e300, 1e300)])
    assert train.norm() == train.sum() == train.round().norm() == 0
    assert (train + 1).norm() == pytest.approx(32**0.5)


def test_the_ground_state_of_900_oscillators():
    oscillators = lott.Operator.kronecker_sum([np.diag(np.arange(6) + 0.5)] * 900)
    assert lott.eigensolve(oscillators, rng=0)[0].cost == pytest.approx(450)
