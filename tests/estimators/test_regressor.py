import pickle

import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

import pymanopt_lott as lott
from pymanopt_lott.estimators import TensorTrainRegressor
from testbed.surrogates import FUNCTIONS, relative_error


def fit(points, values, *arguments, **options):
    return TensorTrainRegressor(*arguments, random_state=0, **options).fit(points, values)


def error(model, function, rng):
    points, values = function.sample(2000, rng)
    return relative_error(model.predict(points), values)


@pytest.mark.filterwarnings("ignore::pymanopt_lott.RegressionWarning")
def test_scikit_learn_accepts_it():
    model = TensorTrainRegressor(max_degree=2, max_rank=2, tolerance=1e-3, random_state=0)
    results = check_estimator(model, on_skip=None)
    assert sum(each["status"] == "passed" for each in results) > 40


def test_borehole_from_raw_inputs(rng):
    model = fit(*FUNCTIONS["borehole"].sample(2000, rng), tolerance=1e-5)
    assert error(model, FUNCTIONS["borehole"], rng) < 1e-4


def test_noise_is_left_out_of_the_fit_and_reported(rng):
    points, values = FUNCTIONS["borehole"].sample(2000, rng)
    model = fit(points, values + rng.standard_normal(2000))
    assert error(model, FUNCTIONS["borehole"], rng) < 2.5e-3
    assert model.validation_error_ == pytest.approx(1, rel=0.1)


def test_the_moments_of_ishigamis_function(rng):
    model = fit(*FUNCTIONS["ishigami"].sample(1500, rng), "legendre", ranges=(-np.pi, np.pi))
    first, second, both = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, np.pi**8 * 8 / 22_500
    variance = first + second + both
    assert (model.mean_, model.variance_) == pytest.approx((3.5, variance), rel=1e-6)
    assert model.sobol_indices_ * variance == pytest.approx([first, second, 0], abs=1e-5)
    totals = [first + both, second, both]
    assert model.total_sobol_indices_ * variance == pytest.approx(totals, abs=1e-5)
    assert model.sobol_index([0, 2]) * variance == pytest.approx(first + both, abs=1e-5)


def test_each_input_can_have_its_own_basis_and_waves_repeat(rng):
    def function(x):
        return np.sin(3 * x[:, 0]) * x[:, 1] + x[:, 2]

    x = np.column_stack([rng.uniform(0, 6, 400), rng.normal(size=400), rng.integers(2, size=400)])
    ranges = [(0, 2 * np.pi), (-9, 9), (0, 1)]
    model = fit(x, function(x), ["fourier", "hermite", "empirical"], ranges=ranges)
    far = x + np.array([100, 0, 0])
    assert model.predict(far) == pytest.approx(function(far), abs=1e-6)
    assert model.mean_ == pytest.approx(x[:, 2].mean())
    assert model.variance_ == pytest.approx(np.mean(x[:, 1] ** 2) / 2 + x[:, 2].var())
    features = [basis(column) for basis, column in zip(model.bases_, x.T, strict=True)]
    by_hand = np.einsum("ijk,pi,pj,pk->p", model.tensor_.to_dense(), *features)
    assert by_hand == pytest.approx(pickle.loads(pickle.dumps(model)).predict(x))


def test_polynomials_go_on_for_a_margin_and_then_stay_constant():
    x = np.linspace(0, 1, 200)[:, None]
    predicted = fit(x, x[:, 0] ** 2).predict([[-1e308], [1.04], [1.05], [50]])
    assert predicted == pytest.approx([0.05**2, 1.04**2, 1.05**2, 1.05**2], abs=1e-6)


@pytest.mark.parametrize(
    ("inputs", "function"),
    [
        (15, lambda x: x[:, 0] * x[:, 14] + x[:, 7] ** 3 - x[:, 3]),
        (4, lambda x: x.prod(axis=1)),
        (2, lambda x: np.sin(12 * x[:, 0]) * np.sin(10 * x[:, 1])),
    ],
    ids=["far apart", "no low-order term", "fast waves"],
)
def test_functions_with_no_mean(rng, inputs, function):
    points, tests = rng.uniform(-1, 1, (2, 1500, inputs))
    model = fit(points, function(points), tolerance=1e-5)
    assert relative_error(model.predict(tests), function(tests)) < 1e-3


@pytest.mark.parametrize(("width", "unit", "offset"), [(1e-200, 1e150, 0), (1e307, 1, 1e9)])
def test_any_range_and_unit_will_do(rng, width, unit, offset):
    x = rng.uniform(-1, 1, (400, 2))
    values = np.exp(x.prod(axis=1))
    model = fit(width * x[:300], offset + unit * values[:300], tolerance=1e-5)
    assert (model.predict(width * x[300:]) - offset) / unit == pytest.approx(values[300:], abs=1e-3)
    assert (model.mean_ - offset) / unit == pytest.approx(1.057, abs=0.01)


def test_caps_hold_and_a_seed_repeats(rng):
    data = FUNCTIONS["ishigami"].sample(300, rng)
    models = [fit(*data, max_degree=4, max_rank=1) for _ in range(2)]
    assert max(models[0].tensor_.shape) <= 5
    assert max(models[0].tensor_.rank) == 1
    assert np.array_equal(*(model.predict(data[0]) for model in models))


@pytest.mark.parametrize(
    ("count", "repeats", "trials", "least"), [(15, 1, 40, 16), (300, 1, 5, 3), (60, 5, 5, 3)]
)
def test_noise_alone_mostly_warns_even_if_repeated(rng, count, repeats, trials, least):
    # Noise can look like structure by chance: in one trial of three on 15 points, else one of 20.
    variances = []
    with pytest.warns(lott.RegressionWarning, match="found nothing") as caught:  # noqa: PT031
        for _ in range(trials):
            points = rng.random((count, 3)).repeat(repeats, axis=0)
            values = rng.standard_normal(count).repeat(repeats)
            variances.append(fit(points, values).variance_)
    assert len(caught) >= least
    assert np.median(variances) < 0.1


def test_few_points_give_the_clear_terms_and_a_constant_is_exact(rng):
    x = rng.random((20, 2))
    model = fit(x, 3 * x[:, 1] - 1)
    assert model.predict([[0.5, 0.5]]) == pytest.approx(0.5)
    assert np.isnan(model.validation_error_)
    for value in (0.0, 7.0):
        model = fit(rng.random((40, 2)), np.full(40, value))
        assert model.predict(x) == pytest.approx(value)
        assert not model.total_sobol_indices_.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"basis": "spline"}, "basis must be one of"),
        ({"basis": ["legendre"]}, "basis has 1 names"),
        ({"basis": "fourier"}, "needs its period"),
        ({"ranges": (1, 0)}, "low < high"),
        ({"ranges": [(0, 1)] * 3}, "each of the 2 features"),
        ({"ranges": (0, 0.5)}, "outside its range"),
        ({"max_degree": 64}, "at most 63"),
        ({"max_rank": 0}, "max_rank"),
        ({"tolerance": -1}, "tolerance"),
    ],
)
def test_bad_options_are_named(rng, options, message):
    with pytest.raises(ValueError, match=message):
        fit(rng.random((30, 2)), rng.random(30), **options)


def test_masks_and_too_many_inputs_are_refused(rng):
    with pytest.raises(ValueError, match="y has masked entries"):
        fit(rng.random((30, 2)), np.ma.masked_less(rng.random(30), 0.5))
    with pytest.raises(ValueError, match="at most 500"):
        fit(rng.random((30, 501)), rng.random(30))


def test_ranges_far_wider_than_the_points_do_no_harm(rng):
    points, tests = rng.random((2, 500, 2))
    model = fit(points, np.sin(3 * points).prod(axis=1), ranges=(-10, 10))
    assert np.allclose(model.predict(tests), np.sin(3 * tests).prod(axis=1), atol=1e-3)


def test_a_uniform_range_that_the_points_leave_bare_warns(rng):
    points = rng.random((200, 2))
    with pytest.warns(lott.RegressionWarning, match=r"ranges of the features \[1\]"):
        fit(points, points.sum(axis=1), "legendre", ranges=[(0, 1), (0, 2)])


@pytest.mark.parametrize(("levels", "waves"), [(4, 2), (12, 6), (1000, 20)])
def test_the_fastest_waves_are_found_in_any_period(rng, levels, waves):
    points = rng.integers(levels, size=(600, 2)) / levels + [0, 3]
    values = np.cos(2 * np.pi * waves * points[:, 0]) + np.sin(2 * np.pi * points[:, 1])
    assert np.allclose(fit(points, values, "fourier", ranges=(0, 1)).predict(points), values)


def test_the_tolerance_is_relative_to_the_deviation(rng):
    points, tests = rng.uniform(-1, 1, (2, 300, 2))
    model = fit(points, 50 + np.sin(2 * points).sum(axis=1), tolerance=0.02)
    assert np.std(model.predict(tests) - np.sin(2 * tests).sum(axis=1)) < 0.06


@pytest.mark.parametrize(("inputs", "repeats"), [(2, 1), (3, 1), (4, 1), (3, 10), (5, 1)])
def test_a_small_factorial_design_gives_its_lines(rng, inputs, repeats):
    points = np.tile(np.indices((2,) * inputs).reshape(inputs, -1).T, (repeats, 1))
    tests = rng.random((20, inputs))
    assert np.allclose(fit(points, points.sum(axis=1)).predict(tests), tests.sum(axis=1))


def test_sixteen_points_give_four_lines(rng):
    points = rng.random((16, 4))
    tests = points.mean(axis=0) + 0.1 * rng.uniform(-1, 1, (20, 4))
    assert np.allclose(fit(points, points.sum(axis=1)).predict(tests), tests.sum(axis=1))


def test_a_bound_may_be_rounded_to_single_precision():
    points = np.linspace(0, 0.1, 30, dtype=np.float32)[:, None]
    model = fit(points, points[:, 0], ranges=(0, 0.1))
    assert model.mean_ == pytest.approx(0.05)
    with pytest.raises(TypeError, match="list of column numbers"):
        model.sobol_index(0)
