import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott import ConvergenceWarning, StopReason, operators, solve
from testbed import models
from tests.costs import dense_operator

LAPLACIAN, ONES = models.laplace(3, 9)
IDENTITY = operators.from_terms(ONES.shape, [(1, {})])
COUPLED = models.coupled(3, 9)[0]
ROUGH = lott.synthetic.gaussian_target(ONES.shape, 2, rng=0)

SYSTEMS = {
    "Laplace": (LAPLACIAN, ONES),
    "a rough right side": (LAPLACIAN, ROUGH),
    "no Kronecker sum": (COUPLED, ONES),
    "a complex right side": (COUPLED, ONES + 10j * ROUGH),
    "negative definite": (operators.multiply(-1, LAPLACIAN), ONES),
    "indefinite": (operators.add(LAPLACIAN, operators.multiply(-45, IDENTITY)), ONES),
    "a complex operator": (operators.add(IDENTITY, operators.multiply(0.01j, LAPLACIAN)), ROUGH),
    "convection": models.convection(3, 9),
    "a master equation": models.cascade(3, 8),
    "odd units": (operators.multiply(1e50, COUPLED), 1e-40 * ONES),
    "odd units, not Hermitian": (operators.multiply(1e100, models.convection(3, 9)[0]), ONES),
    "a matrix": models.convection(2, 12),
}


def true_residual(operator, right_side, tensor):
    flat = right_side.to_dense().ravel()
    return np.linalg.norm(
        dense_operator(operator) @ tensor.to_dense().ravel() - flat
    ) / np.linalg.norm(flat)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-10])
@pytest.mark.parametrize("name", SYSTEMS)
def test_it_meets_the_residual_at_about_the_ranks_of_the_tt_svd(name, tolerance):
    operator, right_side = SYSTEMS[name]
    solution = solve(operator, right_side, tolerance=tolerance, rng=0)
    residual = true_residual(operator, right_side, solution.tensor)
    assert solution.converged
    assert solution.error <= tolerance
    assert solution.error == pytest.approx(residual, rel=1e-6, abs=1e-13)
    assert solution.cost == pytest.approx(solution.error * right_side.norm())
    exact = np.linalg.solve(dense_operator(operator), right_side.to_dense().ravel())
    lower = lott.TensorTrain.from_dense(
        exact.reshape(right_side.shape), int(np.ceil(max(solution.tensor.rank) / 1.5)) - 1
    )
    assert true_residual(operator, right_side, lower) > tolerance


def test_a_kronecker_sum_needs_no_step_and_another_operator_does():
    assert solve(*models.laplace(6, 40), tolerance=1e-9).history[-1].iteration == 0
    assert solve(COUPLED, ONES, rng=0).history[-1].iteration > 0


def test_a_good_start_is_kept_and_a_bad_one_does_no_harm():
    first = solve(COUPLED, ONES, rng=0)
    assert solve(COUPLED, ONES, initial=first).history[-1].iteration == 0
    assert solve(COUPLED, ONES, initial=1e9 * ROUGH, rng=0).converged


def test_a_right_side_of_zero():
    solution = solve(COUPLED, 0 * ONES, initial=ROUGH)
    assert solution.converged
    assert solution.tensor.norm() == 0


@pytest.mark.parametrize("operator", [LAPLACIAN, COUPLED, models.convection(3, 9)[0]])
def test_a_limit_on_the_rank(operator):
    with pytest.warns(ConvergenceWarning, match="max_rank"):
        solution = solve(operator, ONES, max_rank=2, rng=0)
    assert solution.stop_reason is StopReason.RANK_LIMIT
    assert solution.tensor.rank == (1, 2, 2, 1)
    assert 1e-3 < solution.error == pytest.approx(true_residual(operator, ONES, solution.tensor))
    assert solution.error < 0.3


def test_a_singular_system_is_solved_only_if_it_can_be():
    second = 2 * np.eye(9) - np.eye(9, k=1) - np.eye(9, k=-1) - np.diag([1, *[0] * 7, 1])
    neumann = operators.kronecker_sum([second] * 3)
    assert solve(neumann, ROUGH - ROUGH.sum() / 9**3, rng=0).converged
    for operator in neumann, operators.multiply(0, neumann):
        with pytest.warns(ConvergenceWarning, match="no solution"):
            assert solve(operator, ONES, rng=0).error == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("order", [4, 6, 8])
def test_a_diagonal_system_with_a_zero_has_no_solution(order):
    number = lott.Operator.kronecker_sum([np.diag([0, 1])] * order)
    with pytest.warns(ConvergenceWarning, match="no solution"):
        assert solve(number, [np.ones((1, 2, 1))] * order, rng=0).error <= 1


def test_the_callback_never_sees_a_train_that_is_worse_than_the_last():
    errors = [1.0]
    right_side = lott.synthetic.gaussian_target((2,) * 6, 2, rng=0)
    solve(models.heisenberg(6), right_side, callback=lambda x: errors.append(x.error), rng=0)
    assert errors[:-1] == sorted(errors[:-1], reverse=True)


def test_a_tolerance_below_rounding_warns_and_gives_the_best():
    with pytest.warns(ConvergenceWarning, match="ounding errors"):
        assert solve(COUPLED, ONES, tolerance=1e-18, rng=0).error < 1e-13


def test_a_run_that_is_cut_short_tells_its_true_residual():
    with pytest.warns(ConvergenceWarning, match="max_iterations"):
        solution = solve(COUPLED, ONES, max_iterations=4, rng=0)
    assert 0.5 > solution.error == pytest.approx(true_residual(COUPLED, ONES, solution.tensor))


def test_a_run_that_is_cut_short_near_the_tolerance_has_not_converged():
    options = {"callback": lambda solution: solution.error < 1, "rng": 0}
    with pytest.warns(ConvergenceWarning, match="callback"):
        tolerance = solve(COUPLED, ONES, tolerance=1e-12, **options).error / 2
    with pytest.warns(ConvergenceWarning, match="callback"):
        solution = solve(COUPLED, ONES, tolerance=tolerance, **options)
    assert tolerance < solution.error < 20 * tolerance
    assert not solution.converged


@pytest.mark.parametrize(
    ("operator", "right_side", "error", "message"),
    [
        (np.eye(9), ONES, TypeError, "four-way cores"),
        (LAPLACIAN, np.ones((9, 9, 9)), TypeError, "from_dense"),
        (LAPLACIAN, ONES[:, :, :4], ValueError, r"operator\[2\] has shape .* right_side needs"),
        (models.laplace(2, 9)[0], ONES, ValueError, "2 cores"),
    ],
)
def test_bad_arguments(operator, right_side, error, message):
    with pytest.raises(error, match=message):
        solve(operator, right_side)
