"""`Operator` against dense matrices."""

import copy
import math
import pickle
import tracemalloc
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import pymanopt_lott as lott
from pymanopt_lott import Operator, TensorTrain, operators
from tests import brute_force as brute
from tests.costs import dense_operator, random_operator
from tests.support import assert_close

SHAPES = st.lists(st.integers(1, 3), min_size=2, max_size=4).map(tuple)
SEEDS = st.integers(0, 10**6)


def drawn(shape, rng):
    """An operator that is real or complex, and sparse in some modes; and its matrix."""
    cores = random_operator(shape, shape, rng, rng.choice([float, complex]))
    cores = [core * (rng.random(core.shape) < 0.7) for core in cores]
    given = [sparse.coo_array(core) if rng.random() < 0.6 else core for core in cores]
    return Operator(given), dense_operator(cores)


def drawn_train(shape, rng):
    ranks = rng.integers(1, 4, len(shape) - 1)
    return TensorTrain(brute.gaussian_cores(shape, ranks, rng, rng.choice([float, complex])))


def assert_is(operator, matrix, size=None):
    assert type(operator) is Operator
    assert len({core.dtype for core in operator}) == 1
    error = np.linalg.norm(operator.to_dense() - matrix)
    assert error <= 1e-13 * (np.linalg.norm(matrix) if size is None else size)


def are_sparse(operator):
    return np.array(list(map(sparse.issparse, operator)))


@given(SHAPES, SEEDS)
def test_the_algebra_is_that_of_matrices(shape, seed):
    rng = np.random.default_rng(seed)
    (a, of_a), (b, of_b) = drawn(shape, rng), drawn(shape, rng)
    for result, expected in [
        (a + b, of_a + of_b),
        (a - b, of_a - of_b),
        (a @ b, of_a @ of_b),
        (sum([a, b, a]), 2 * of_a + of_b),
        (a + list(b), of_a + of_b),
        (list(a) - b, of_a - of_b),
        (list(a) @ b, of_a @ of_b),
        (Operator(operators.add(a, b)), of_a + of_b),
        (Operator(operators.multiply(a, b)), of_a @ of_b),
    ]:
        assert_is(result, expected)
        assert np.array_equal(are_sparse(result), are_sparse(a) & are_sparse(b))
    for result, expected in [
        (-a, -of_a),
        (2j * a, 2j * of_a),
        (np.float64(3) * a, 3 * of_a),
        (a / 4, of_a / 4),
        (a.adjoint(), of_a.conj().T),
        (a.round(), of_a),
        (pickle.loads(pickle.dumps(a)), of_a),
        (copy.deepcopy(a), of_a),
    ]:
        assert_is(result, expected)
        assert np.array_equal(are_sparse(result), are_sparse(a))
    small, of_small = drawn((2, 3), rng)
    assert_is(a.kron(small), np.kron(of_a, of_small))


@given(SHAPES, SEEDS)
def test_it_applies_to_a_train_as_its_matrix_does(shape, seed):
    rng = np.random.default_rng(seed)
    (operator, matrix), train = drawn(shape, rng), drawn_train(shape, rng)
    flat = train.to_dense().ravel()
    for image in operator @ train, operator @ list(train):
        assert image.rank == tuple(np.multiply(operator.rank, train.rank))
        assert_close(image.to_dense().ravel(), matrix @ flat)
    assert_close(lott.functions.expectation(operator, train), flat.conj() @ matrix @ flat)


@given(SHAPES, SEEDS)
def test_the_constructors(shape, seed):
    rng = np.random.default_rng(seed)
    train, matrix = drawn_train(shape, rng), drawn(shape, rng)[1]
    assert_is(Operator.identity(shape), np.eye(len(matrix)))
    assert_is(Operator.diagonal(train), np.diag(train.to_dense().ravel()))
    assert_is(Operator.from_dense(matrix, shape), matrix)
    assert_is(Operator.from_dense(sparse.csr_array(matrix), shape), matrix)

    squares = [brute.gaussian((n, n), rng, rng.choice([float, complex])) for n in shape]
    is_sparse = rng.random(len(shape)) < 0.5
    given = [sparse.csr_matrix(x) if s else x for x, s in zip(squares, is_sparse, strict=True)]
    total = sum(
        np.kron(np.kron(np.eye(math.prod(shape[:k])), x), np.eye(math.prod(shape[k + 1 :])))
        for k, x in enumerate(squares)
    )
    terms = [(1, {k: x}) for k, x in enumerate(given)]
    for operator in Operator.kronecker_sum(given), Operator.from_terms(shape, terms):
        assert_is(operator, total)
        assert np.array_equal(are_sparse(operator), is_sparse)
    product = Operator.from_terms(shape, [(2, dict(enumerate(given)))])
    assert_is(product, 2 * reduce(np.kron, squares))


def test_a_sparse_matrix_on_two_modes_stays_sparse(dtype, rng):
    pair = brute.gaussian((12, 12), rng, dtype) * (rng.random((12, 12)) < 0.2)
    operator = Operator.from_terms((3, 4, 2), [(1, {(0, 1): sparse.csr_array(pair)})])
    assert_is(operator, np.kron(pair, np.eye(2)))
    assert are_sparse(operator).all()


@given(SEEDS, st.sampled_from([0.3, 0.1, 0.01]))
def test_rounding_meets_its_tolerance_and_is_as_good_as_that_of_the_matrix(seed, tolerance):
    rng, shape = np.random.default_rng(seed), (3, 2, 3)
    parts = [drawn(shape, rng) for _ in range(3)]
    operator, matrix = (sum(0.1**k * x[side] for k, x in enumerate(parts)) for side in (0, 1))
    rounded = operator.round(tolerance=tolerance)
    assert np.linalg.norm(rounded.to_dense() - matrix) <= tolerance * np.linalg.norm(matrix)
    assert rounded.rank == Operator.from_dense(matrix, shape, tolerance=tolerance).rank
    assert max(operator.round(2).rank) <= 2


def test_a_long_operator_is_rounded_whatever_its_norm():
    z = np.diag([1.0, -1])
    field = Operator.kronecker_sum([z] * 2500)
    twice = (field + field).round()
    assert max(twice.rank) == 2
    up = [np.eye(2)[:1, :, None]] * 2500
    assert_close(lott.functions.expectation(twice, up), 5000, 1e-11)


def test_an_operator_shares_no_memory_with_its_input_or_its_results(rng):
    for kind in np.array, sparse.coo_array:
        cores = [kind(core) for core in random_operator((2, 2), (2, 2), rng)]
        operator = Operator(cores)
        matrix = operator.to_dense()
        for others in (
            cores,
            operator * 1,
            0 + operator,
            operator.adjoint(),
            operator.kron(operator),
        ):
            for core in others:
                (core.data if sparse.issparse(core) else core)[...] = 0
        assert np.array_equal(operator.to_dense(), matrix)


def test_long_sparse_modes_never_become_dense():
    size = 30_000
    second = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(size, size))
    wave = np.sin(np.pi * 1000 * np.arange(1, size + 1) / (size + 1))
    level = 3 * (2 - 2 * np.cos(np.pi * 1000 / (size + 1)))
    train = TensorTrain([wave[None, :, None]] * 3)
    tracemalloc.start()
    laplacian = Operator.kronecker_sum([second] * 3)
    again = Operator.from_terms(train.shape, [(1, {k: second}) for k in range(3)])
    square = (laplacian @ again.adjoint() + Operator.diagonal(train)).round()
    assert (laplacian @ train).distance(level * train) < 1e-10 * level * train.norm()
    expected = level**2 * train + train**2
    assert (square @ train).distance(expected) < 1e-10 * expected.norm()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * size**2 / 10


SMALL, OTHER = Operator.identity((2, 3)), Operator.identity((3, 2))
NAN = sparse.coo_array(np.diag([1, np.nan]))


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda: SMALL + OTHER, ValueError, r"shapes \(2, 3\) and \(3, 2\) cannot be added"),
        (lambda: SMALL - Operator.identity((2, 3, 1)), ValueError, "cannot be added"),
        (lambda: SMALL @ OTHER, ValueError, "cannot be multiplied"),
        (lambda: SMALL @ TensorTrain.from_dense(np.eye(2)), ValueError, r"train of shape \(2, 2\)"),
        (lambda: SMALL @ np.ones(6), TypeError, "got a ndarray"),
        (lambda: SMALL + 1, TypeError, "Operator.identity"),
        (lambda: SMALL * SMALL, TypeError, "use @"),
        (lambda: SMALL / 0, ZeroDivisionError, "by zero"),
        (lambda: SMALL * np.nan, ValueError, "must be finite"),
        (lambda: np.asarray(SMALL), TypeError, "to_dense"),
        (lambda: Operator([np.ones((1, 2, 3, 1))] * 2), ValueError, "as many rows as columns"),
        (lambda: Operator([np.eye(2)] * 2), ValueError, r"needs \(1, rows, columns"),
        (lambda: Operator.kronecker_sum([NAN, NAN]), ValueError, r"matrices\[0\]\[1, 1\] is nan"),
        (lambda: Operator.from_dense(np.eye(5), (2, 3)), ValueError, r"needs \(6, 6\)"),
        (lambda: SMALL.round(0.01), TypeError, "tolerance="),
        (lambda: Operator.identity((2,) * 40).to_dense(), MemoryError, "The full matrix"),
        (lambda: operators.from_terms((10**6, 2), []), MemoryError, "may be sparse"),
    ],
)
def test_refusals(action, error, message):
    with pytest.raises(error, match=message):
        action()


def test_a_product_too_large_for_memory_is_refused():
    wide = Operator([np.ones((1, 2, 2, 500)), np.ones((500, 2, 2, 500)), np.ones((500, 2, 2, 1))])
    with pytest.raises(MemoryError, match="The product"):
        wide @ wide
    column = sparse.coo_array(
        (np.ones(10**6), (np.arange(10**6), np.zeros(10**6, int))), (10**6,) * 2
    )
    tall = Operator.kronecker_sum([column, np.eye(2)])
    with pytest.raises(MemoryError, match="The product"):
        tall @ tall.adjoint()
