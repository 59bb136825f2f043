"""The algebra of trains and of operators, against dense arrays."""

import operator
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pymanopt_lott as lott
from pymanopt_lott import operators
from tests import brute_force as brute

SHAPE = 3, 4, 1, 5


def train(ranks, rng, dtype=float):
    cores = brute.gaussian_cores(SHAPE, ranks, rng, dtype)
    return lott.TensorTrain(cores), brute.dense(cores)


def assert_is(found, expected):
    if isinstance(found, lott.TensorTrain):
        assert {core.dtype for core in found} == {np.asarray(expected).dtype}
        found = brute.dense(list(found))
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, atol=1e-12 * np.abs(expected).max())


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
def test_two_trains(operation, dtype, rng):
    (a, dense_a), (b, dense_b) = train((2, 3, 2), rng), train((3, 1, 2), rng, dtype)
    result = operation(a, b)
    assert_is(result, operation(dense_a, dense_b))
    assert result.rank == ((1, 6, 3, 4, 1) if operation is operator.mul else (1, 5, 4, 4, 1))
    with pytest.raises(ValueError, match=r"shapes \(3, 4, 1, 5\) and \(2, 4, 1, 5\)"):
        operation(a, b[:2, ...])


@pytest.mark.parametrize("number", [0, 3, -0.5, 2j, np.float32(2), np.uint8(3), np.array(1.5)])
@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
def test_a_number_on_either_side(operation, number, rng):
    a, dense = train((2, 3, 2), rng)
    assert_is(operation(a, number), operation(dense, number))
    assert_is(operation(number, a), operation(number, dense))
    for core in operation(a, number):
        core[:] = 0
    assert_is(a, dense)


def test_division_negation_and_the_sum_of_a_list(rng):
    a, dense = train((2, 3, 2), rng)
    assert_is(-a / 4, -dense / 4)
    assert sum([a, a]).rank == (1, 4, 6, 4, 1)
    for call, error in [
        (lambda: a / 0, ZeroDivisionError),
        (lambda: a * np.nan, ValueError),
        (lambda: 1 / a, TypeError),
        (lambda: a / a, TypeError),
        (lambda: a + dense, TypeError),
        (lambda: dense * a, TypeError),
    ]:
        with pytest.raises(error):
            call()


def test_a_train_and_a_tangent_vector_still_add_core_by_core(rng):
    a, _ = train((2, 3, 2), rng)
    for total in a + lott.TangentVector(a), a - -lott.TangentVector(a):
        np.testing.assert_array_equal(brute.flatten(total), 2 * brute.flatten(a))


def index_of(size):
    return st.integers(-size, size - 1) | st.slices(size).filter(lambda s: range(size)[s])


@given(st.tuples(*map(index_of, SHAPE)), st.integers(0, 4), st.integers(0, 4))
def test_brackets_select_as_numpys_do(index, start, stop):
    a, dense = train((2, 3, 2), np.random.default_rng(0))
    for own in index, index[: max(start, 1)], (*index[:start], ..., *index[max(start, stop) :]):
        assert_is(a[own], dense[own])


@pytest.mark.parametrize(
    ("index", "error", "message"),
    [
        (np.s_[3, 0], IndexError, "out of range for mode 0"),
        (np.s_[0, 0, 0, 0, 0], IndexError, "5 indices for 4 modes"),
        (np.s_[:, 2:2], IndexError, "selects nothing of mode 1"),
        (np.s_[:, [0, 1]], TypeError, r"mode 1.*\.at"),
        (np.s_[True, :], TypeError, "mode 0"),
        (np.s_[..., 0, ...], TypeError, "integer or a slice"),
    ],
)
def test_a_bad_index(index, error, message, rng):
    with pytest.raises(error, match=message):
        train((2, 3, 2), rng)[0][index]


@pytest.mark.parametrize("modes", [None, 0, -1, (), (1, 2), (0, 3), (3, 1, 0)])
def test_sums_over_modes(modes, dtype, rng):
    a, dense = train((2, 3, 2), rng, dtype)
    assert_is(a.sum(modes), dense.sum(modes))
    with pytest.raises(ValueError, match="twice"):
        a.sum([3, -1])


def test_a_tolerance_in_place_of_the_rank_is_named(rng):
    with pytest.raises(TypeError, match="give tolerance="):
        train((2, 3, 2), rng)[0].round(1e-6)


def test_no_result_shares_memory_with_its_operand(rng):
    a, _ = train((2, 3, 2), rng)
    for result in a[:, :], a[1:, 0], a.sum(()), a.sum(3), a + a, a + 0, a * 1, a / 1, -a:
        assert not any(np.shares_memory(own, core) for own in result for core in a)


def test_a_result_that_cannot_fit_is_refused():
    wide = lott.TensorTrain([np.ones(s) for s in [(1, 2, 2000), (2000, 1, 2000), (2000, 2, 1)]])
    with pytest.raises(MemoryError, match=r"The product needs.*Round"):
        wide * wide
    with pytest.raises(MemoryError, match=r"The product needs"):
        operators.multiply([x[:, :, None] for x in wide], [x[:, None] for x in wide])


def matrix_of(cores):
    full = reduce(lambda a, b: np.tensordot(a, b, 1), cores)[0, ..., 0]
    full = full.transpose(*range(0, full.ndim, 2), *range(1, full.ndim, 2))
    return full.reshape(np.prod([core.shape[1] for core in cores]), -1)


def random_operator(rows, columns, rng, dtype=float):
    shapes = zip((1, 2, 3), rows, columns, (2, 3, 1), strict=True)
    return [brute.gaussian(shape, rng, dtype) for shape in shapes]


def test_the_algebra_of_operators(dtype, rng):
    a, b = (random_operator((2, 3, 4), (3, 1, 2), rng, field) for field in (float, dtype))
    c = random_operator((3, 1, 2), (2, 2, 2), rng, dtype)
    assert_is(matrix_of(operators.add(a, b, a)), 2 * matrix_of(a) + matrix_of(b))
    assert_is(matrix_of(operators.multiply(b, c)), matrix_of(b) @ matrix_of(c))
    assert_is(matrix_of(operators.multiply(2j, a)), 2j * matrix_of(a))
    assert_is(matrix_of(operators.multiply(b, -3)), -3 * matrix_of(b))
    assert_is(matrix_of(operators.adjoint(b)), matrix_of(b).conj().T)
    with pytest.raises(ValueError, match="cannot be added"):
        operators.add(a, c)
    with pytest.raises(ValueError, match="cannot be multiplied"):
        operators.multiply(a, b)
    with pytest.raises(TypeError, match="right must be an Operator or a list of four-way cores"):
        operators.multiply(2, 3)


@pytest.mark.parametrize("pair", [(0, 1), (0, 3), (3, 1)])
def test_a_term_with_a_matrix_on_two_modes(pair, dtype, rng):
    shape, single = (2, 3, 2, 4), rng.normal(size=(2, 2))
    sizes = [shape[k] for k in pair]
    matrix = brute.gaussian((np.prod(sizes),) * 2, rng, dtype)
    cores = operators.from_terms(shape, [(0.5, {pair: matrix, 2: single})])
    array = rng.normal(size=shape)
    moved = np.moveaxis(
        np.tensordot(matrix.reshape(sizes * 2), array, ((2, 3), pair)), (0, 1), pair
    )
    assert_is(matrix_of(cores) @ array.ravel(), 0.5 * (single @ moved).ravel())
    with pytest.raises(ValueError, match="names a mode twice"):
        operators.from_terms(shape, [(1, {pair: matrix, pair[0]: np.eye(sizes[0])})])
    with pytest.raises(ValueError, match="those modes need"):
        operators.from_terms(shape, [(1, {pair: np.eye(5)})])
