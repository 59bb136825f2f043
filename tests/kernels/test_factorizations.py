"""No failure of LAPACK passes for a result."""

import numba
import numpy as np
import pytest

from pymanopt_lott.kernels import factorizations
from pymanopt_lott.kernels.jit import helper


@pytest.fixture
def failing(monkeypatch):
    """Compiles a factorisation anew, with a LAPACK that reports failure."""
    monkeypatch.setattr(factorizations, "fortran", helper(lambda name, arguments: 1))
    return lambda name: from_python(helper(getattr(factorizations, name).py_func))


def from_python(function):
    return numba.njit(lambda *arguments: function(*arguments))


def scratch():
    return np.zeros((5, factorizations.scratch_length(4, 2)))


def test_an_svd_that_fails_is_an_error(failing):
    with pytest.raises(np.linalg.LinAlgError, match=r"SVD .* did not converge"):
        failing("svd")(np.eye(2), np.eye(2), np.ones(2), np.eye(2), scratch())


def test_a_qr_factorisation_that_fails_is_an_error(failing):
    with pytest.raises(np.linalg.LinAlgError, match="QR"):
        failing("orthonormal_factor")(np.eye(2), scratch())


def test_failed_eigenvalues_are_nan_and_their_basis_is_still_orthonormal(failing):
    matrix = np.ones((2, 2))
    values = np.ones(2)
    failing("eigen")(matrix, values, scratch())
    assert np.isnan(values).all()
    assert np.array_equal(matrix, np.eye(2))


def test_the_svd_of_a_matrix_that_is_not_finite_is_nan(failing):
    svd = failing("svd")
    for entry in np.nan, np.inf:
        factors = np.eye(2), np.ones(2), np.eye(2)
        svd(np.array([[1, entry], [0, 1]]), *factors, scratch())
        assert all(np.isnan(each).all() for each in factors)
