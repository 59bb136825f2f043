from functools import reduce
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from pymanopt_lott import functions
from pymanopt_lott.operators import from_terms, kronecker_sum
from tests import brute_force as brute
from tests.costs import dense_operator
from tests.support import assert_close

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def matrix_of(shape, terms):
    products = (
        c * reduce(np.kron, [factors.get(k, np.eye(n)) for k, n in enumerate(shape)])
        for c, factors in terms
    )
    return sum(products, np.zeros((np.prod(shape),) * 2))


def ranks_of(operator):
    return [len(core) for core in operator[1:]]


@given(st.lists(st.integers(1, 3), min_size=2, max_size=5), st.integers(1, 12), st.integers(0, 99))
def test_any_sum_is_right_and_has_the_ranks_of_its_unfoldings(shape, count, seed):
    rng, field = np.random.default_rng(seed), (float, complex)[seed % 2]
    stock = [brute.gaussian((2, n, n), rng, field) for n in shape]
    terms = [
        (rng.normal(), {k: rng.choice(stock[k]) for k in rng.permutation(len(shape))[:length]})
        for length in rng.integers(len(shape) + 1, size=count)
    ]
    operator = from_terms(shape, terms)
    assert_close(dense_operator(operator), matrix_of(shape, terms), 1e-13)
    array = brute.dense(operator)
    unfoldings = [array.reshape(np.prod(shape[:k]) ** 2, -1) for k in range(1, len(shape))]
    assert ranks_of(operator) == [np.linalg.matrix_rank(each, rtol=1e-12) for each in unfoldings]


def test_a_long_chain_is_real_and_of_rank_5():
    terms = [(1, {k: s, k + 1: s}) for k in range(1199) for s in (X, Y, Z)]
    operator = from_terms((2,) * 1200, terms)
    assert ranks_of(operator) == [4, *[5] * 1197, 4]
    assert {core.dtype for core in operator} == {np.dtype(float)}
    assert_close(functions.expectation(operator, [np.eye(2)[:1, :, None]] * 1200), 1199, 1e-12)


@pytest.mark.parametrize(("coupling", "rank"), [(lambda h: 0.7**h, 3), (lambda h: h**-3.0, 16)])
def test_long_range_terms(coupling, rank, rng):
    pairs, spins = list(combinations(range(60), 2)), rng.choice([-1, 1], 60)
    operator = from_terms((2,) * 60, ((coupling(j - i), {j: Z, i: Z}) for i, j in pairs))
    assert max(ranks_of(operator)) <= rank
    state = [np.eye(2)[(1 - spin) // 2].reshape(1, 2, 1) for spin in spins]
    expected = sum(coupling(j - i) * spins[i] * spins[j] for i, j in pairs)
    assert_close(functions.expectation(operator, state), expected, 1e-12)


def test_a_projector_on_one_state_is_not_lost_beside_the_others():
    terms = [(1, {k: X}) for k in range(200)] + [(7, dict.fromkeys(range(200), np.diag([1, 0])))]
    operator = from_terms((2,) * 200, terms)
    assert max(ranks_of(operator)) == 3
    assert_close(functions.expectation(operator, [np.eye(2)[:1, :, None]] * 200), 7)


@pytest.mark.parametrize("terms", [[], [(1, {0: X}), (-1, {0: X})], [(2, {1: 0 * X})]])
def test_a_sum_of_nothing_is_zero(terms):
    operator = from_terms((2, 2, 2), terms)
    assert not dense_operator(operator).any()
    assert ranks_of(operator) == [1, 1]


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_does_not_matter(scale):
    terms = [(1, {0: X, 2: Z}), (1e-9, {1: Z}), (3, {})]
    operator = from_terms((2, 2, 2), [(scale * c, factors) for c, factors in terms])
    assert_close(dense_operator(operator) / scale, matrix_of((2, 2, 2), terms), 1e-14)


def test_a_kronecker_sum(dtype, rng):
    a, b, c = (
        brute.gaussian((n, n), rng, field) for n, field in [(2, float), (4, dtype), (3, float)]
    )
    operator = kronecker_sum([a.tolist(), sparse.csr_array(b), c])
    assert ranks_of(operator) == [2, 2]
    assert_close(
        dense_operator(operator), matrix_of((2, 4, 3), [(1, {0: a}), (1, {1: b}), (1, {2: c})])
    )


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({0: X}, "terms must be a list"),
        ([({0: X}, 1)], r"terms\[0\] must be \(coefficient"),
        ([(np.nan, {0: X})], "must be finite"),
        ([(1, {3: X})], r"the mode in terms\[0\] = 3 is too large"),
        ([(1, {-1: X})], "too small"),
        ([(1, {0: X}), (1, {2: X})], r"terms\[1\]\[1\]\[2\] has shape \(2, 2\): that mode needs"),
        ([(1, {0: [1, 2]})], "must be a square matrix"),
    ],
)
def test_refuses_terms(terms, message):
    with pytest.raises((TypeError, ValueError), match=message):
        from_terms((2, 2, 3), terms)


@pytest.mark.parametrize(("matrices", "message"), [([X], "order"), (X, "square"), (2, "a list")])
def test_refuses_matrices(matrices, message):
    with pytest.raises((TypeError, ValueError), match=message):
        kronecker_sum(matrices)
