"""NumPy's functions on trains and operators."""

import operator

import numpy as np
import pytest

from pymanopt_lott import Operator, TensorTrain
from tests.support import assert_close

TRAIN = TensorTrain.from_dense(np.arange(6.0).reshape(2, 3) + 1j)
MATRIX = Operator.from_dense(np.arange(36.0).reshape(6, 6), (2, 3))
NUMBERS = 2, 0.5j, np.float64(2), np.float32(2), np.longdouble(2), np.uint8(2), np.array(2.0)


@pytest.fixture(params=[TRAIN, MATRIX], ids=["train", "operator"])
def chain(request):
    return request.param


def assert_as_dense(function, *operands):
    dense = [each.to_dense() if hasattr(each, "to_dense") else each for each in operands]
    assert_close(function(*operands).to_dense(), function(*dense).astype(complex), 1e-12)


@pytest.mark.parametrize("number", NUMBERS, ids=repr)
def test_scaling(chain, number):
    assert_as_dense(np.multiply, chain, number)
    assert_as_dense(np.multiply, number, chain)
    assert_as_dense(operator.mul, number, chain)
    assert_as_dense(np.divide, chain, number)


def test_sums_and_signs(chain):
    assert_as_dense(np.add, chain, chain)
    assert_as_dense(np.subtract, chain, 3 * chain)
    assert_as_dense(np.negative, chain)


def test_what_only_trains_do():
    for function in np.add, np.subtract:
        assert_as_dense(function, TRAIN, np.float64(2))
        assert_as_dense(function, np.float64(2), TRAIN)
    assert_as_dense(np.multiply, TRAIN, TRAIN)
    assert_as_dense(np.power, TRAIN, np.int64(3))
    assert_as_dense(np.conjugate, TRAIN)


def test_what_only_operators_do():
    assert_as_dense(np.matmul, MATRIX, MATRIX)
    assert np.matmul(MATRIX, TRAIN).distance(MATRIX @ TRAIN) < 1e-10
    with pytest.raises(TypeError, match="use @"):
        np.multiply(MATRIX, MATRIX)


@pytest.mark.parametrize(
    "compare", [np.array_equal, np.array_equiv, np.allclose, np.isclose, np.equal]
)
def test_a_comparison_is_refused(chain, compare):
    dense = chain.to_dense()
    for pair in (chain, chain), (chain, dense), (dense, chain):
        with pytest.raises(TypeError, match=r"to_dense\(\)"):
            compare(*pair)


@pytest.mark.parametrize(
    "call",
    [
        np.exp,
        np.mean,
        np.add.reduce,
        lambda chain: np.multiply(chain, np.ones(3)),
        lambda chain: np.multiply(chain, 2, out=np.ones(3)),
        lambda chain: np.multiply.outer(chain, 2),
    ],
)
def test_what_needs_the_entries_is_refused(chain, call):
    with pytest.raises(TypeError, match=r"to_dense\(\)"):
        call(chain)


def test_the_shape_and_the_dtype_can_be_asked_for(chain):
    assert np.shape(chain) == (2, 3)
    assert np.result_type(chain, np.ones(1)) == chain.dtype
    assert np.iscomplexobj(chain) == (chain is TRAIN)
