import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from pymanopt_lott import TensorTrain
from pymanopt_lott.functions import correlations
from tests import brute_force as brute
from tests.costs import on_mode
from tests.support import assert_close

FIELDS = st.sampled_from([float, complex])
Z = np.diag([1, -1])


@given(st.integers(2, 5), st.integers(1, 3), FIELDS, FIELDS, st.integers(0, 10**6))
def test_against_dense_matrices(order, size, field, field_of_matrices, seed):
    rng = np.random.default_rng(seed)
    cores = brute.gaussian_cores([size] * order, rng.integers(1, 5, order - 1), rng, field)
    a, b = brute.gaussian((2, size, size), rng, field_of_matrices)
    x = brute.dense(cores).ravel()
    x /= np.linalg.norm(x)
    with_a, with_b = ([on_mode(matrix, k, order) for k in range(order)] for matrix in (a, b))
    assert_close(correlations(cores, a), np.array([x.conj() @ each @ x for each in with_a]))
    for second, with_second in (b, with_b), (a, with_a), (sparse.csr_array(b), with_b):
        expected = np.array([[x.conj() @ i @ j @ x for j in with_second] for i in with_a])
        assert_close(correlations(TensorTrain(cores), a, second), expected)


def test_a_long_train_of_any_scale():
    up, down = (TensorTrain([1e3 * row[None, :, None]] * 300) for row in np.eye(2))
    assert_close(correlations(2 * up + down, Z), np.full(300, 0.6))
    assert_close(correlations(2 * up + down, Z, Z), np.ones((300, 300)))


@pytest.mark.parametrize(
    ("array", "matrix", "message"),
    [
        (np.ones((2, 3)), Z, "mode 1 has size 3"),
        (np.ones((2, 2)), [1, 2], "square matrix"),
        (np.zeros((2, 2)), Z, "is zero"),
    ],
)
def test_refusals(array, matrix, message):
    with pytest.raises(ValueError, match=message):
        correlations(TensorTrain.from_dense(array), matrix)
