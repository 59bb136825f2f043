import numpy as np
import pytest
from numpy.polynomial import hermite_e, legendre

from pymanopt_lott.regression.bases import make_basis
from tests.support import assert_close


def gram(features, weights):
    return features.T @ (features * weights[:, None]) / weights.sum()


def test_legendre_and_fourier_are_orthonormal_on_their_range(rng):
    nodes, weights = legendre.leggauss(200)
    for name in ("legendre", "fourier"):
        basis = make_basis(name, rng.uniform(2, 6, 500), 2, 6)
        assert basis.size >= 22
        assert_close(gram(basis(4 + 2 * nodes), weights), np.eye(basis.size), 1e-10)


def test_hermite_is_that_of_the_normal_law_with_the_inputs_moments(rng):
    x = rng.normal(3, 2, 5000)
    expected = hermite_e.hermevander((x - x.mean()) / x.std(), 3) / np.sqrt([1, 1, 2, 6])
    assert_close(make_basis("hermite", x, x.min(), x.max())(x, 4), expected)


@pytest.mark.parametrize("draw", ["exponential", "standard_normal", "poisson"])
def test_uneven_inputs_get_polynomials_that_are_orthonormal_on_them(rng, draw):
    x = getattr(rng, draw)(size=2000).astype(float)
    basis = make_basis("auto", x, x.min(), x.max())
    assert basis.name == "empirical"
    assert_close(gram(basis(x), np.ones(2000)), np.eye(basis.size), 1e-8)
    everywhere = basis(np.linspace(x.min(), x.max(), 1000))
    assert basis.size > 2
    assert (everywhere**2).sum(axis=1).max() < 1.1 * len(x)


@pytest.mark.parametrize("name", ["auto", "legendre", "hermite"])
@pytest.mark.parametrize("levels", [1, 2, 3])
def test_an_input_gets_no_more_functions_than_it_has_values(name, levels):
    x = np.arange(300.0) % levels
    assert make_basis(name, x, x.min(), x.max()).size == levels
