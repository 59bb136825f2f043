"""Powers, extremes, samples and entropies, against the full array."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pymanopt_lott import TensorTrain, quantized
from tests import brute_force as brute
from tests.support import assert_close

SHAPES = st.lists(st.integers(1, 4), min_size=2, max_size=4)
FIELDS = st.sampled_from([float, complex])
SEEDS = st.integers(0, 10**6)


def gaussian(shape, rank, rng, field=float):
    return TensorTrain(brute.gaussian_cores(shape, np.full(len(shape) - 1, rank), rng, field))


def sum_of(terms):
    """The train of ``Σ_k terms[k][i_k]``."""
    cores = [
        np.array([[np.ones(len(x)), x], [0 * x, np.ones(len(x))]]).swapaxes(1, 2) for x in terms
    ]
    return TensorTrain([cores[0][:1], *cores[1:-1], cores[-1][:, :, 1:]])


@given(SHAPES, st.integers(1, 3), st.integers(0, 4), FIELDS, SEEDS)
def test_conjugates_powers_and_outer_products(shape, rank, power, field, seed):
    rng = np.random.default_rng(seed)
    train, other = gaussian(shape, rank, rng, field), gaussian((2, 3), 2, rng)
    array = train.to_dense()
    assert_close(train.conj().to_dense(), array.conj())
    assert_close((train**power).to_dense(), array**power)
    assert max((train**power).rank) == math.comb(rank + power - 1, power)
    assert_close(other.kron(train).to_dense(), np.multiply.outer(other.to_dense(), array))
    assert not np.shares_memory(train.conj()[0], train[0])


@given(SHAPES, st.integers(1, 3), FIELDS, SEEDS)
def test_entropies_are_those_of_the_reduced_density_matrices(shape, rank, field, seed):
    train = gaussian(shape, rank, np.random.default_rng(seed), field)
    halves = [train.to_dense().reshape(math.prod(shape[:k]), -1) for k in range(1, len(shape))]
    expected = [stats.entropy(np.linalg.eigvalsh(x @ x.conj().T).clip(0)) for x in halves]
    np.testing.assert_allclose(train.entropies(), expected, atol=1e-12)


@given(SHAPES, st.integers(1, 3), SEEDS)
def test_the_extremes_of_a_small_train(shape, rank, seed):
    train = gaussian(shape, rank, np.random.default_rng(seed))
    array = train.to_dense()
    assert (array[train.argmin()], array[train.argmax()]) == (array.min(), array.max())
    assert {type(index) for index in train.argmin()} == {int}


@pytest.mark.parametrize("change", [np.positive, np.abs], ids=["either sign", "positive"])
@pytest.mark.parametrize(("shape", "rank"), [((6,) * 8, 3), ((2,) * 21, 6), ((110,) * 3, 8)])
def test_the_least_entry_of_a_large_train_is_nearly_always_found(shape, rank, change, rng):
    trains = [TensorTrain(map(change, gaussian(shape, rank, rng))) for _ in range(10)]
    arrays = map(TensorTrain.to_dense, trains)
    assert sum(x[t.argmin()] == x.min() for t, x in zip(trains, arrays, strict=True)) >= 9


def test_the_extremes_of_long_trains_with_known_answers(rng):
    terms = rng.normal(size=(300, 5))
    best = tuple(terms.argmin(axis=1))
    assert (sum_of(terms) + 1e6).argmin(width=30) == best
    assert TensorTrain(list(np.exp(9 + terms)[:, None, :, None])).argmin(width=30) == best
    bits = ((quantized.coordinate(22) - 0.3) ** 2).argmin()
    assert np.polyval(bits, 2) == round(0.3 * 2**22)
    assert TensorTrain([np.ones((1, 5000, 1))] * 3).argmax() == (0, 0, 0)


@pytest.mark.parametrize(("squared", "field"), [(False, float), (True, float), (True, complex)])
def test_samples_have_the_right_frequencies_and_no_order(squared, field, rng):
    train = gaussian((3, 2, 4, 2), 3, rng, field)
    if not squared:  # The cores have both signs, and the entries do not.
        train = (train**2 + 1).round()
    weights = (abs(train.to_dense()) ** (1 + squared)).ravel()
    samples = train.sample(40_000, squared=squared, rng=0)
    numbers = np.ravel_multi_index(samples.T, train.shape)
    for part in numbers, numbers[:3000]:
        expected = weights / weights.sum() * len(part)
        assert stats.chisquare(np.bincount(part, minlength=48), expected).pvalue > 1e-4
    assert abs(np.corrcoef(numbers[1:], numbers[:-1])[0, 1]) < 0.03
    assert np.array_equal(samples, train.sample(40_000, squared=squared, rng=0))


def test_samples_of_a_long_mixture_see_a_part_of_tiny_norm():
    """The uniform half has 2⁻¹⁰⁰⁰ times the norm of the other."""
    uniform = TensorTrain([np.full((1, 2, 1), 5.0)] * 2000)
    peak = TensorTrain([np.array([[[10.0], [0]]])] * 2000)
    samples = (uniform + peak).sample(400, rng=0)
    is_uniform = samples.any(axis=1)
    assert is_uniform.mean() == pytest.approx(0.5, abs=0.1)
    assert samples[is_uniform].mean() == pytest.approx(0.5, abs=0.01)
    assert uniform.sample(400, squared=True, rng=0).mean() == pytest.approx(0.5, abs=0.01)


def test_what_rounding_leaves_of_a_zero_is_not_drawn():
    train = TensorTrain.from_dense([[1, -1e-12], [-1e-12, 1]])
    assert {*map(tuple, train.sample(1000, rng=0))} == {(0, 0), (1, 1)}
    assert train.sample(0).shape == (0, 2)


MIXED = TensorTrain.from_dense([[3, -1], [2, 1]])
WIDE = TensorTrain([np.ones((1, 2, 300)), np.ones((300, 2, 300)), np.ones((300, 2, 1))])


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda: MIXED.sample(10**7), ValueError, "negative entries"),
        (lambda: (-MIXED).sample(1), ValueError, "sum of zero or less"),
        (lambda: (1j * MIXED).sample(1), TypeError, "squared=True"),
        (lambda: (0 * MIXED).sample(1, squared=True), ValueError, "is zero"),
        (lambda: MIXED.sample(10**12, squared=True), MemoryError, "samples"),
        (lambda: MIXED.sample(-1), ValueError, "count"),
        (lambda: (0 * MIXED).entropies(), ValueError, "is zero"),
        (lambda: (1j * MIXED).argmin(), TypeError, "complex train"),
        (lambda: MIXED.argmax(width=0), ValueError, "width"),
        (lambda: MIXED**0.5, TypeError, "exponent of a train must be an integer"),
        (lambda: MIXED**-1, ValueError, "at least 0"),
        (lambda: (1e200 * MIXED) ** 2, OverflowError, "beyond float64"),
        (lambda: WIDE**4, MemoryError, "The power"),
        (lambda: MIXED.kron(np.eye(2)), TypeError, "from_dense"),
    ],
)
def test_refusals(action, error, message):
    with pytest.raises(error, match=message):
        action()
