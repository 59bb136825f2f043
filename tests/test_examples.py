"""Each example against an answer that is known by other means."""

import warnings

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import integrate, sparse
from scipy.sparse.linalg import eigsh

from examples import best_approximation, demo, ising, poisson, robust_completion
from pymanopt_lott.checks import check_hessian
from tests.costs import dense_operator
from tests.support import assert_close, completion_problem


def test_ising_against_exact_diagonalisation():
    states = np.arange(2**12)
    spins = 1 - 2 * (states[:, None] >> np.arange(12) & 1)
    matrix = sparse.diags(-1.0 * (spins[:, 1:] * spins[:, :-1]).sum(axis=1))
    for site in range(12):
        matrix -= sparse.csr_matrix((np.full(2**12, 1.5), (states, states ^ 1 << site)))
    exact = eigsh(matrix, k=1, which="SA", v0=np.ones(2**12))[0][0]
    assert_close(ising.free_fermion_energy(12, 1.5), exact, 1e-12)
    assert -1e-12 < ising.ground_state_energy(12, 1.5, rank=6) - exact < 1e-7


def test_ising_against_free_fermions():
    exact = ising.free_fermion_energy(40, 1.5)
    assert -1e-12 < ising.ground_state_energy(40, 1.5, rank=6) - exact < 1e-6


def test_poisson_against_the_heat_kernel():
    """``A⁻¹ f = ∫ exp(-t A) f dt``, whose integrand is a product over the axes."""
    waves = np.arange(1, 16)
    rates = 4 * 16**2 * np.sin(waves * np.pi / 32) ** 2
    modes = np.sin(np.outer(waves, waves) * np.pi / 16) / np.sqrt(8)
    weights = modes[7] * modes.sum(axis=0)
    centre = integrate.quad(lambda t: (weights @ np.exp(-t * rates)) ** 10, 0, 1)[0]
    solution, residual = poisson.solve()
    assert residual < 5e-4
    assert solution.at([[7] * 10])[0] == pytest.approx(centre, rel=5e-3)


def test_poisson_reports_its_true_residual():
    solution, residual = poisson.solve(3, 5, rank=2)
    image = dense_operator(poisson.laplacian(3, 5)) @ solution.to_dense().ravel()
    assert_close(residual, np.sqrt(np.mean((image - 1) ** 2)))


def test_trust_regions_reaches_eckart_young_in_40_iterations(rng):
    matrix = rng.standard_normal((30, 20))
    u, s, vt = np.linalg.svd(matrix)
    best = best_approximation.best_approximation(matrix, 4)
    assert_close(best.to_dense(), u[:, :4] * s[:4] @ vt[:4], 1e-10)


def test_the_best_approximation_beats_the_tt_svd(rng):
    truncated, best = best_approximation.compare(rng.standard_normal((6, 7, 8, 5)), 3, warm=True)
    assert best < 0.999 * truncated


def test_the_huber_loss_ignores_outliers():
    least_squares, huber = robust_completion.compare()
    assert least_squares > 0.1
    assert huber < 1e-3


def test_the_huber_loss_keeps_its_curvature_at_an_exact_fit():
    completion, target, _ = completion_problem()
    problem = robust_completion.huber_problem(completion.manifold, completion.samples, 0.01)
    assert check_hessian(problem, target, rng=1)


def test_the_demo(tmp_path):
    picture = tmp_path / "new" / "demo.png"
    assert demo.main(picture) <= 0.026
    assert imread(picture).std() > 0


def test_the_sea_under_clouds(tmp_path):
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # netCDF4's ABI.
        from examples import clouds

    assert clouds.main(tmp_path / "clouds.png", months=10) < 0.36
    assert (tmp_path / "clouds.png").stat().st_size > 20_000
