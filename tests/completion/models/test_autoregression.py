import numpy as np
import pytest

from pymanopt_lott.completion.models.autoregression.method import correlated_groups, slot_means
from pymanopt_lott.completion.models.autoregression.process import Conditional, Process, fit_process
from tests.support import assert_close

MATRICES = np.array([[[0.6, 0.2, 0], [0, 0.5, -0.2], [0.1, 0, 0.7]], 0.1 * np.eye(3)])
COVARIANCE = 0.5 * np.eye(3) + 0.5
PROCESS = Process(MATRICES, [7], np.array([[0.2, 0.1, 0]]), COVARIANCE)


def dense_covariance(process, weights):
    """That of the flattened table, from the recursion as one matrix."""
    rows = len(weights)
    recursion = np.eye(3 * rows)
    for lag, matrix in enumerate(process.matrices, start=1):
        recursion -= np.kron(np.eye(rows, k=-lag), matrix.T)
    for lag, own in zip(process.cycle_lags, process.cycle_coefficients, strict=True):
        recursion -= np.kron(np.eye(rows, k=-lag), np.diag(own))
    inverse = np.linalg.inv(recursion)
    return inverse @ np.kron(np.diag(1 / weights), process.covariance) @ inverse.T


def dense_conditional(process, weights, table, holes):
    covariance, h = dense_covariance(process, weights), holes.ravel()
    gain = np.linalg.solve(covariance[~h][:, ~h], covariance[~h][:, h]).T
    return gain @ table[~holes], covariance[h][:, h] - gain @ covariance[~h][:, h]


@pytest.fixture
def problem(rng):
    holes = rng.random((30, 3)) < 0.3
    holes[10:16] = True
    return rng.uniform(0.5, 2, 30), rng.normal(size=(30, 3)), holes


def test_the_fill_is_the_conditional_mean(problem):
    weights, table, holes = problem
    conditional, filled = Conditional(PROCESS, holes, weights), table
    for _ in range(10):  # Each call goes on from the last.
        filled = conditional.fill(filled)
    assert np.array_equal(filled[~holes], table[~holes])
    assert_close(filled[holes], dense_conditional(PROCESS, *problem)[0], 1e-8)


def test_draws_have_the_conditional_covariance(problem, rng):
    weights, table, holes = problem
    conditional = Conditional(PROCESS, holes, weights)
    draws = [conditional.fill(table, rng)[holes] for _ in range(1000)]
    expected = dense_conditional(PROCESS, *problem)[1]
    assert np.abs(np.cov(np.transpose(draws)) - expected).max() < 0.15 * expected.max()


def test_the_variances_are_the_conditional_ones(problem, rng):
    weights, _, holes = problem
    plain = PROCESS._replace(cycle_lags=[], cycle_coefficients=[])
    expected = dense_conditional(plain, *problem)[1].diagonal()
    conditional = Conditional(plain, holes, weights)
    found = np.mean([conditional.variances(rng)[holes] for _ in range(1500)], axis=0)
    assert found == pytest.approx(expected, 0.05)


def test_the_process_is_found_through_the_holes(rng):
    table = rng.multivariate_normal(np.zeros(3), COVARIANCE, 6000)
    for t in range(7, len(table)):
        table[t] += table[t - 1] @ MATRICES[0] + table[t - 2] @ MATRICES[1]
        table[t] += table[t - 7] * PROCESS.cycle_coefficients[0]
    holes = rng.random(table.shape) < 0.3
    found = fit_process(np.where(holes, 0, table), holes, 2, [7], rng, lambda: None)
    assert np.abs(found.matrices - MATRICES).max() < 0.08
    assert np.abs(found.cycle_coefficients - PROCESS.cycle_coefficients).max() < 0.05


def test_slot_means_follow_a_cycle_and_not_the_noise(rng):
    cycle = np.tile(rng.normal(size=12), 20)
    table = np.column_stack([cycle, 0 * cycle]) + rng.normal(0, 0.5, (240, 2))
    means = slot_means(np.where(rng.random(table.shape) < 0.3, np.nan, table), np.arange(240.0), 12)
    assert np.std(means[:, 0] - cycle) < 0.2
    assert np.std(means[:, 1]) < 0.5 * 0.5 / 14**0.5  # Half of what plain means would have.


def test_correlated_columns_share_a_group(rng):
    kinds = rng.permutation(12) % 2
    table = rng.normal(size=(300, 2))[:, kinds] + rng.normal(0, 0.3, (300, 12))
    assert sorted(kinds[group].tolist() for group in correlated_groups(table, 6)) == [
        [0] * 6,
        [1] * 6,
    ]
