import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymanopt_lott import TensorTrain
from tests.brute_force import dense, entries, gaussian_cores
from tests.support import STORAGES, assert_close, assert_left_orthogonal


@st.composite
def trains(draw):
    """Cores of any small shape, with ranks that the shape may not be able to carry."""
    shape = draw(st.lists(st.integers(1, 4), min_size=2, max_size=5))
    rank = [draw(st.integers(1, 5)) for _ in shape[1:]]
    return gaussian_cores(shape, rank, np.random.default_rng(draw(st.integers(0, 99))))


def unfoldings(array):
    return [array.reshape(math.prod(array.shape[:k]), -1) for k in range(1, array.ndim)]


@pytest.fixture
def train(rng):
    return TensorTrain(gaussian_cores((4, 5, 6), (2, 3), rng))


def test_is_a_sequence_of_copied_cores(rng):
    cores = gaussian_cores((4, 5, 6), (2, 3), rng)
    train = TensorTrain(iter(cores))
    assert (len(train), train.shape, train.rank) == (3, (4, 5, 6), (1, 2, 3, 1))
    assert repr(train) == "TensorTrain(shape=(4, 5, 6), rank=(1, 2, 3, 1))"
    assert_close(train, cores, 0)
    assert not any(map(np.shares_memory, train, cores))
    train[-1] = 2 * train[-1]
    assert_close(train.to_dense(), 2 * dense(cores))


@given(trains())
def test_agrees_with_the_full_array(cores):
    train, array = TensorTrain(cores), dense(cores)
    assert_close(train.to_dense(), array, 1e-13)
    assert_close(train.at(list(np.ndindex(array.shape))), array.ravel(), 1e-13)
    assert_close(train.norm(), np.linalg.norm(array), 1e-13)
    other = gaussian_cores(array.shape, [2] * (array.ndim - 1), np.random.default_rng(100))
    assert_close(train.distance(other), np.linalg.norm(array - dense(other)), 1e-12)
    for values, matrix in zip(train.singular_values(), unfoldings(array), strict=True):
        expected = np.linalg.svd(matrix, compute_uv=False)
        assert_close(np.pad(values, (0, len(expected) - len(values))), expected, 1e-12)


@given(trains())
def test_default_rounding_finds_the_true_rank(cores):
    array = dense(cores)
    for train in (TensorTrain(cores).round(), TensorTrain.from_dense(array)):
        assert train.rank[1:-1] == tuple(map(np.linalg.matrix_rank, unfoldings(array)))
        assert_left_orthogonal(train)
        assert_close(dense(train), array, 1e-12)


@given(trains(), st.integers(1, 3))
def test_rounding_to_a_rank_is_quasi_optimal(cores, rank):
    array = dense(cores)
    tails = [np.linalg.svd(matrix, compute_uv=False)[rank:] for matrix in unfoldings(array)]
    bound = np.linalg.norm(np.concatenate(tails)) + 1e-12 * np.linalg.norm(array)
    for train in (TensorTrain(cores).round(rank), TensorTrain.from_dense(array, rank)):
        assert max(train.rank) <= rank
        assert np.linalg.norm(dense(train) - array) <= bound


@given(trains(), st.sampled_from([0.01, 0.2, 0.6, 2.0]))
def test_rounding_keeps_its_tolerance(cores, tolerance):
    array = dense(cores)
    assert_close(dense(TensorTrain(cores).round(tolerance=tolerance)), array, tolerance)
    assert_close(dense(TensorTrain.from_dense(array, tolerance=tolerance)), array, tolerance)


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_tolerance_is_relative_and_the_tighter_limit_wins(train, scale, rng):
    noisy = scale * (train.to_dense() + 1e-8 * rng.standard_normal(train.shape))
    full = TensorTrain.from_dense(noisy)
    assert full.rank == (1, 4, 6, 1)
    assert_close(full.norm() / scale, train.norm(), 1e-7)
    assert full.round(4, tolerance=1e-6).rank == (1, 2, 3, 1)
    assert full.round((1, 2), tolerance=1e-6).rank == (1, 1, 2, 1)


def test_distance_is_accurate_far_below_the_root_of_rounding(train):
    nearby = [*train[:-1], (1 + 1e-12) * train[-1]]
    assert_close(train.distance(nearby), 1e-12 * train.norm(), 1e-2)


def test_zero_tensor():
    train = TensorTrain.from_dense(np.zeros((3, 4, 5)))
    assert (train.rank, train.norm(), train.round(tolerance=0.1).norm()) == ((1, 1, 1, 1), 0, 0)
    assert_left_orthogonal(train)


@pytest.mark.parametrize("store", STORAGES.values(), ids=STORAGES)
def test_any_storage_gives_the_result_of_float64(store, train, rng):
    cores = [(core > 0).astype(float) for core in train]
    stored = TensorTrain(map(store, cores))
    assert all(core.dtype == np.float64 for core in stored)
    assert_close(stored, cores, 0)
    array = rng.integers(2, size=(3, 4, 5)).astype(float)
    assert_close(TensorTrain.from_dense(store(array)), TensorTrain.from_dense(array), 0)


def test_order_70(rng):
    cores = gaussian_cores((10,) * 70, (2,) * 69, rng)
    train, indices = TensorTrain(cores), rng.integers(10, size=(50, 70))
    assert_close(train.at(indices), entries(cores, indices))
    assert train.distance(train.round(2)) < 1e-12 * train.norm()
    with pytest.raises(MemoryError, match=r"1\.00e\+70 numbers"):
        train.to_dense()


@pytest.mark.parametrize(
    ("cores", "error", "message"),
    [
        (np.ones((2, 2, 2)), TypeError, "from_dense"),
        ([np.ones((1, 2, 1))], ValueError, "order must be 2 or more"),
        ([np.ones((2, 2))] * 2, ValueError, r"cores\[0\] .* three positive sizes"),
        ([np.ones((1, 0, 1))] * 2, ValueError, "three positive sizes"),
        ([np.ones((2, 2, 1))] * 2, ValueError, r"cores\[0\] .* left rank must be 1"),
        ([np.ones((1, 2, 2)), np.ones((3, 2, 1))], ValueError, r"cores\[1\] .* must be 2"),
        ([np.ones((1, 2, 2)), np.ones((2, 2, 2))], ValueError, "last right rank must be 1"),
        ([[[[1.0]]], [[[np.inf]]]], ValueError, r"cores\[1\]\[0, 0, 0\] is inf"),
        ([[[["1"]]]] * 2, TypeError, "real numbers"),
        ([[[[1], [1, 2]]]] * 2, ValueError, "rectangular"),
    ],
)
def test_bad_cores(cores, error, message):
    with pytest.raises(error, match=message):
        TensorTrain(cores)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda train: train.round(0), "rank = 0"),
        (lambda train: train.round((5, 3)), r"rank\[0\] = 5 .* at most 4"),
        (lambda train: train.round(tolerance=-1), "tolerance = -1"),
        (lambda train: train.round(tolerance=np.nan), "tolerance = nan"),
        (lambda train: train.distance([np.ones((1, 4, 1))] * 3), r"needs shape \(4, 5, 6\)"),
        (lambda train: train.__setitem__(0, np.ones((1, 4, 3))), r"needs \(1, 4, 2\)"),
        (lambda train: train.from_dense(np.ones(3)), "order 1"),
        (lambda train: train.from_dense([[1, np.nan]]), r"array\[0, 1\] is nan"),
        (lambda train: train.from_dense(np.ma.masked_equal(np.eye(2), 0)), "masked"),
    ],
)
def test_bad_arguments(train, call, message):
    with pytest.raises(ValueError, match=message):
        call(train)
