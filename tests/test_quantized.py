import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymanopt_lott import Operator, quantized
from tests.support import assert_close

SECOND = {-1: 1, 0: -2, 1: 1}
WEIGHTS = st.dictionaries(st.integers(-40, 40), st.sampled_from([1, -2.5, 3j, 0]), min_size=1)


@given(st.integers(2, 5), WEIGHTS, st.booleans())
def test_a_stencil_is_exactly_its_banded_matrix(bits, weights, periodic):
    size = 2**bits
    shifts = (np.roll(np.eye(size), k, 1) if periodic else np.eye(size, k=k) for k in weights)
    expected = sum(weight * shift for weight, shift in zip(weights.values(), shifts, strict=True))
    assert np.array_equal(quantized.stencil(bits, weights, periodic=periodic).to_dense(), expected)


@given(st.integers(2, 8), st.integers(-9, 9), st.integers(-9, 9))
def test_the_coordinate_leaves_out_its_end(bits, start, stop):
    points = quantized.coordinate(bits, start, stop).to_dense().ravel()
    np.testing.assert_allclose(points, np.linspace(start, stop, 2**bits, endpoint=False))


def test_the_ranks_do_not_grow_with_the_grid():
    assert max(quantized.stencil(200, SECOND, periodic=True).rank) == 3
    assert max(quantized.coordinate(200).rank) == 2
    assert quantized.coordinate(200, 2, 4)[(1, 1, *[0] * 198)] == 3.5


def test_two_dimensions_by_kron():
    x, y = quantized.coordinate(4), quantized.coordinate(3)
    along_y = Operator.identity(x.shape).kron(quantized.stencil(3, SECOND) * 8**2)
    curvature = (along_y @ x.kron(y**2)).to_dense().reshape(16, 8)
    assert_close(curvature[:, 1:-1], np.outer(np.arange(16) / 8, np.ones(6)))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: quantized.stencil(4, [1, -2, 1]), "a dict from offsets to weights"),
        (lambda: quantized.stencil(4, {}), "empty"),
        (lambda: quantized.stencil(4, {0.5: 1}), "offset in weights must be an integer"),
        (lambda: quantized.stencil(4, {0: np.inf}), "must be finite"),
        (lambda: quantized.stencil(4, SECOND, periodic="no"), "periodic must be"),
        (lambda: quantized.stencil(1, SECOND), "at least 2"),
        (lambda: quantized.coordinate(1024), "at most 1000"),
        (lambda: quantized.coordinate(4, "0"), "start must be a number"),
    ],
)
def test_refusals(action, message):
    with pytest.raises((TypeError, ValueError), match=message):
        action()
