import pickle
import re
import warnings

import autograd.numpy as anp
import numpy as np
import pymanopt
import pytest
from pymanopt.optimizers import ConjugateGradient, SteepestDescent, TrustRegions

import pymanopt_lott as lott
from pymanopt_lott import ConvergenceWarning, StopReason, minimize
from pymanopt_lott.functions import to_dense
from testbed import models
from tests import brute_force as brute
from tests.solvers.cases import SMOOTH, TARGET, near_array, near_train, under_autograd


def assert_is(solution, target):
    assert solution.converged
    assert solution.tensor.rank == target.rank
    assert target.distance(solution.tensor) < 1e-6 * target.norm()


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_exactly_the_ranks_of_a_train(seed):
    assert_is(minimize(near_train(TARGET), TARGET.shape, rng=seed), TARGET)


@pytest.mark.parametrize(("size", "unit"), [(1e-30, 1), (1e30, 1), (1, 1e-40), (-1e12, 1e40)])
def test_units_do_not_matter(size, unit):
    assert_is(minimize(near_train(size * TARGET, unit), TARGET.shape, rng=0), size * TARGET)


@pytest.mark.parametrize(
    "kind", [SteepestDescent, ConjugateGradient, TrustRegions, lott.LBFGS, lott.BarzilaiBorwein]
)
def test_any_optimizer_runs_with_its_own_thresholds(kind):
    target = 1e-9 * lott.synthetic.gaussian_target((5, 6, 5), (2, 3), rng=0)
    assert_is(
        minimize(near_train(target), target.shape, optimizer=kind(verbosity=0), rng=0), target
    )


def test_a_start_in_the_wrong_units():
    start = lott.synthetic.gaussian_target(TARGET.shape, 2, rng=0)
    assert_is(
        minimize(near_train(1e-12 * TARGET), TARGET.shape, initial=start, rng=0), 1e-12 * TARGET
    )


def test_complex_trains(rng):
    target = lott.TensorTrain(brute.random_point((4, 5, 4), (2, 3), rng, complex))
    assert_is(minimize(near_train(target), target.shape, dtype=complex, rng=0), target)


def test_a_start_whose_gains_are_below_the_rounding_of_the_cost():
    target = lott.synthetic.gaussian_target((30,) * 14, 2, rng=0)
    assert_is(minimize(near_train(target), target.shape, rng=0), target)


@pytest.mark.parametrize("seed", range(4))
def test_terms_that_differ_in_every_mode(seed):
    pairs = zip([1, 0.5, 0.2], np.eye(4), strict=False)
    target = sum(weight * lott.TensorTrain([unit[None, :, None]] * 4) for weight, unit in pairs)
    assert_is(minimize(near_train(target), target.shape, rng=seed), target)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-10])
def test_the_tolerance_is_relative_to_the_cost_and_buys_low_ranks(tolerance):
    solution = minimize(near_array(SMOOTH, 5.0), SMOOTH.shape, tolerance=tolerance, rng=0)
    excess = np.sum((solution.tensor.to_dense() - SMOOTH) ** 2)
    assert solution.converged
    assert solution.cost == pytest.approx(5 + excess, rel=1e-13)
    assert excess / 3 < 5 * solution.error <= 5 * tolerance
    lower = lott.TensorTrain.from_dense(SMOOTH, max(solution.tensor.rank) - 1)
    assert np.sum((lower.to_dense() - SMOOTH) ** 2) > tolerance


def test_a_minimum_of_zero_asks_for_that_accuracy_of_the_tensor():
    solution = minimize(near_array(SMOOTH), SMOOTH.shape, tolerance=1e-3, rng=0)
    error = np.linalg.norm(solution.tensor.to_dense() - SMOOTH) / np.linalg.norm(SMOOTH)
    assert solution.converged
    assert 1e-5 < error < 2e-3


def test_the_minimum_may_be_the_zero_tensor():
    solution = minimize(near_array(np.zeros((3, 4))), (3, 4), rng=0)
    assert solution.converged
    assert solution.tensor.norm() < 1e-20


def test_a_cost_with_a_domain():
    counts = 3 * TARGET.to_dense() ** 0
    loss = under_autograd(lambda x: (to_dense(x) - counts * anp.log(to_dense(x))).sum())
    solution = minimize(loss, TARGET.shape, rng=0)
    assert solution.converged
    assert np.allclose(solution.tensor.to_dense(), 3, rtol=1e-2)


def test_it_uses_the_preconditioner_and_needs_no_plain_gradient():
    (operator, ones), uses = models.laplace(3, 20), []

    def make_problem(manifold):
        inner, decorate = (
            lott.LinearSystemProblem(manifold, operator, ones),
            pymanopt.function.numpy(manifold),
        )
        return pymanopt.Problem(
            manifold,
            decorate(lambda *cores: inner.cost(cores)),
            riemannian_gradient=decorate(lambda *cores: inner.riemannian_gradient(cores)),
            preconditioner=lambda *where: uses.append(1) or inner.preconditioner(*where),
        )

    solution = minimize(make_problem, ones.shape, tolerance=1e-10, rng=0)
    assert solution.converged
    assert models.residual(operator, ones, solution.tensor) < 1e-3
    assert len(uses) >= solution.history[-1].iteration


@pytest.mark.parametrize("max_rank", [1, 3, (2, 4, 3)])
def test_a_limit_on_the_rank_gives_the_best_train_of_that_rank(max_rank):
    with pytest.warns(ConvergenceWarning, match="max_rank"):
        solution = minimize(near_train(TARGET), TARGET.shape, max_rank=max_rank, rng=0)
    truncated = TARGET.round(max_rank).round()
    assert solution.stop_reason is StopReason.RANK_LIMIT
    assert not solution.converged
    assert solution.tensor.rank == truncated.rank
    assert solution.error > 1e-3
    assert TARGET.distance(solution.tensor) < 1.02 * TARGET.distance(truncated)


def test_a_limit_that_is_just_enough_is_no_failure():
    assert_is(minimize(near_train(TARGET), TARGET.shape, max_rank=(2, 6, 3), rng=0), TARGET)


def test_a_start_of_too_high_a_rank_shrinks_and_is_not_changed():
    start = TARGET + 1e-2 * lott.synthetic.gaussian_target(TARGET.shape, 3, rng=5)
    before = [core.copy() for core in start]
    assert_is(minimize(near_train(TARGET), TARGET.shape, initial=start, rng=0), TARGET)
    assert all(map(np.array_equal, start, before))


@pytest.mark.parametrize("factor", [-1, 1])
def test_a_wrong_gradient_does_not_pass_for_convergence(factor):
    def make_problem(manifold):
        right, other = near_train(TARGET)(manifold), near_array(np.ones(TARGET.shape))(manifold)
        decorate = pymanopt.function.numpy(manifold)
        gradient = decorate(lambda *x: [factor * each for each in other.euclidean_gradient(x)])
        return pymanopt.Problem(
            manifold, decorate(lambda *x: right.cost(x)), euclidean_gradient=gradient
        )

    with pytest.warns(ConvergenceWarning, match="gradient may be wrong"):
        solution = minimize(make_problem, TARGET.shape, initial=TARGET.round(2), rng=0)
    assert solution.stop_reason is StopReason.STALLED


def test_an_ill_conditioned_cost_does_not_pass_for_converged_in_a_pause():
    array = lott.synthetic.gaussian_target((4, 5, 4, 3), (2, 3, 2), rng=0).to_dense()
    array /= array.std()
    problems = under_autograd(
        lambda x: ((e := to_dense(x) - array) ** 2).sum() + 1e4 * e.sum() ** 2 + 1
    )
    with pytest.warns(ConvergenceWarning):
        assert minimize(problems, array.shape, tolerance=1e-4, max_iterations=600, rng=0).cost > 2


@pytest.mark.parametrize("seed", range(3))
def test_a_cost_that_is_small_beside_its_heaviest_weights_is_not_taken_for_zero(seed):
    x, y, z = np.ix_(*[np.linspace(0, 1, size) for size in (8, 9, 10)])
    array = 1 / (1 + x + y + z) + np.sin(3 * x * y * z)
    problems = under_autograd(lambda cores: 1 + (1e4**x * (to_dense(cores) - array) ** 2).sum())
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        solution = minimize(problems, array.shape, tolerance=0.01, rng=seed)
    assert solution.cost < 1.03 or not solution.converged


def test_a_cost_in_place_of_make_problem_is_named():
    with pytest.raises(TypeError, match="make_problem was given a manifold"):
        minimize(to_dense, TARGET.shape)


def test_a_loose_tolerance_is_still_relative_to_a_cost_of_noise(rng):
    noisy = rng.normal(TARGET.to_dense(), 0.05 * TARGET.to_dense().std())
    solution = minimize(near_array(noisy), noisy.shape, tolerance=0.3, rng=0)
    assert solution.cost < 1.3 * np.sum((noisy - TARGET.to_dense()) ** 2)


def test_a_cost_with_no_minimum_warns():
    with pytest.warns(ConvergenceWarning, match="no solution"):
        assert not minimize(under_autograd(lambda x: to_dense(x).sum()), (3, 4, 3), rng=0).converged


def test_the_callback_sees_every_stage_and_a_run_can_be_resumed():
    seen = []
    with pytest.warns(ConvergenceWarning, match="callback") as caught:
        early = minimize(
            near_train(TARGET),
            TARGET.shape,
            callback=lambda x: seen.append(x) or len(seen) == 2,
            rng=0,
        )
    assert caught[0].filename == __file__
    assert early.stop_reason is StopReason.CALLBACK
    assert seen[0].stop_reason is None
    assert [each.cost for each in seen] == [stage.cost for stage in early.history[1:]]
    assert early.cost == pytest.approx(TARGET.distance(early.tensor) ** 2)
    assert_is(minimize(near_train(TARGET), TARGET.shape, initial=early, rng=0), TARGET)


def test_ctrl_c_in_a_descent_returns_the_best_point():
    costs = []

    def cost(cores):
        if len(costs) == 60:
            raise KeyboardInterrupt
        costs.append(value := ((to_dense(cores) - SMOOTH) ** 2).sum())
        return value

    with pytest.warns(ConvergenceWarning, match="interrupted"):
        solution = minimize(under_autograd(cost), SMOOTH.shape, rng=0)
    plain = [each for each in costs if isinstance(each, float)]
    assert solution.stop_reason is StopReason.INTERRUPTED
    assert solution.cost <= sorted(plain)[2]
    assert solution.cost == pytest.approx(np.sum((solution.tensor.to_dense() - SMOOTH) ** 2))


@pytest.mark.parametrize(
    ("limit", "reason", "steps"),
    [
        ({"max_iterations": 7}, StopReason.MAX_ITERATIONS, 7),
        ({"max_time": 0}, StopReason.MAX_TIME, 0),
    ],
)
def test_limits(limit, reason, steps, capsys):
    with pytest.warns(ConvergenceWarning, match=next(iter(limit))):
        solution = minimize(near_train(TARGET), TARGET.shape, **limit, rng=0)
    assert solution.stop_reason is reason
    assert solution.history[-1].iteration == steps
    assert capsys.readouterr() == ("", "")


def test_the_progress_bar(capsys):
    minimize(near_train(TARGET), TARGET.shape, progress=True, rng=0)
    assert re.search(r"minimize: \d+ steps.*rank \d+, error", capsys.readouterr().err)


def test_a_seed_repeats_and_a_solution_pickles():
    first, second = (minimize(near_train(TARGET), TARGET.shape, rng=3) for _ in range(2))
    loaded = pickle.loads(pickle.dumps(first))
    assert all(map(np.array_equal, loaded.tensor, second.tensor))
    assert repr(loaded) == repr(second)
    assert loaded.history[-1].rank == TARGET.rank
    assert loaded.history == first.history


def test_a_pickle_keeps_the_reason_for_stopping():
    with pytest.warns(ConvergenceWarning):
        solution = minimize(near_train(TARGET), TARGET.shape, max_iterations=2, rng=0)
    assert pickle.loads(pickle.dumps(solution)).stop_reason is StopReason.MAX_ITERATIONS


OTHER = lott.LeftOrthogonalTTQuotient(TARGET.shape, 2)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"make_problem": near_train(TARGET)(OTHER)}, TypeError, "must be a function"),
        ({"make_problem": lambda _: None}, TypeError, "must return a pymanopt.Problem"),
        ({"make_problem": lambda _: near_train(TARGET)(OTHER)}, ValueError, "another manifold"),
        ({"make_problem": under_autograd(lambda x: np.nan * x[0].sum())}, ValueError, "not finite"),
        ({"make_problem": under_autograd(to_dense)}, TypeError, "one real number"),
        ({"optimizer": pymanopt.optimizers.NelderMead()}, TypeError, "uses gradients"),
        ({"tolerance": 0}, ValueError, "between 0 and 1"),
        ({"tolerance": "tight"}, TypeError, "tolerance"),
        ({"max_rank": 0}, ValueError, "max_rank"),
        ({"shape": (5,)}, ValueError, "order 1"),
        ({"optimizer": ConjugateGradient}, TypeError, "optimizer must be"),
        ({"initial": TARGET[:, :, :, :3]}, ValueError, "initial has shape"),
        ({"initial": 1j * TARGET}, TypeError, "dtype=complex"),
        ({"callback": 3}, TypeError, "callback"),
    ],
)
def test_bad_arguments(change, error, message):
    with pytest.raises(error, match=message):
        minimize(**{"make_problem": near_train(TARGET), "shape": TARGET.shape, **change})
