"""`cross`, scored on entries that it never saw."""

import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott import ConvergenceWarning, StopReason, TensorTrain
from testbed.black_boxes import SHARP, SMOOTH, Function, folded, on_a_cube

CONE = on_a_cube(lambda x: np.linalg.norm(x + 0.1, axis=1), 6, 16)


class Recorded:
    def __init__(self, function):
        self.function = function
        self.batches = []

    def __call__(self, indices):
        self.batches.append(indices.copy())
        return self.function(indices)

    @property
    def indices(self):
        return np.vstack(self.batches)


@pytest.mark.parametrize("function", (SMOOTH | SHARP).values(), ids=SMOOTH | SHARP)
def test_the_tolerance_is_met_and_no_entry_is_asked_for_twice(function):
    recorded = Recorded(function.at)
    found = lott.cross(recorded, function.shape, tolerance=1e-5, rng=0)
    assert found.converged
    assert function.error(found.tensor, 3000) < 3e-5
    assert len(np.unique(recorded.indices, axis=0)) == len(recorded.indices)
    assert recorded.indices.dtype == np.int64


def test_a_train_with_a_mean_and_a_flat_spectrum_is_no_noise():
    rng = np.random.default_rng(0)
    ranks = 1, 8, 25, 25, 8, 1
    truth = TensorTrain(rng.random((ranks[k], 12, ranks[k + 1])) for k in range(5))
    found = lott.cross(truth.at, truth.shape, tolerance=1e-9, rng=0)
    assert found.tensor.rank == ranks
    assert truth.distance(found.tensor) < 1e-9 * truth.norm()


def test_a_coupling_between_the_first_mode_and_the_last():
    function = on_a_cube(lambda x: np.sin(5 * x[:, 0] * x[:, -1]), 10, 12)
    assert function.error(lott.cross(*function, rng=0).tensor) < 1e-6


def test_values_that_are_complex_only_in_some_batches():
    function = on_a_cube(lambda x: np.emath.sqrt(3.5 - x.sum(axis=1)), 4, 5)
    found = lott.cross(lambda i: [function.at(row[None])[0] for row in i], function.shape, rng=0)
    assert found.tensor.dtype == complex
    assert function.error(found.tensor) < 1e-6


@pytest.mark.parametrize("size", [1e-250, 1e250])
def test_no_result_depends_on_the_scale(size):
    found = lott.cross(lambda i: size * CONE.at(i), CONE.shape, rng=0)
    assert CONE.error(found.tensor / size) < 1e-6


@pytest.mark.parametrize("shape", [(1, 1), (3, 4), (2, 1, 5), (9, 8, 7)])
def test_a_small_tensor_is_read_whole(shape):
    array = np.random.default_rng(0).normal(size=shape)
    found = lott.cross(lambda i: array[tuple(i.T)], shape, rng=0)
    assert found.tensor.to_dense() == pytest.approx(array, abs=1e-5)


def test_very_many_modes():
    function = Function(lambda i: np.cos(i.sum(axis=1) / 7), (3,) * 200)
    assert function.error(lott.cross(*function, rng=0).tensor, 500) < 1e-6


@pytest.mark.parametrize("noise", [1e-2, 1e-5])
def test_it_stops_at_the_noise_and_says_so(noise):
    rng = np.random.default_rng(0)
    recorded = Recorded(lambda i: CONE.at(i) * (1 + noise * rng.normal(size=len(i))))
    with pytest.warns(ConvergenceWarning, match="noise of about"):
        found = lott.cross(recorded, CONE.shape, tolerance=1e-8, rng=0)
    assert (found.stop_reason, found.converged) == (StopReason.NOISE_FLOOR, False)
    assert CONE.error(found.tensor) < 2 * found.error < 40 * noise
    assert len(recorded.indices) < 300_000


def test_a_spike_is_found_from_a_given_pivot():
    spike = folded(lambda x: 1 + np.exp(-(((x - 0.625) / 1e-9) ** 2)), 40)
    top = [1, 0, 1] + [0] * 37
    found = lott.cross(*spike, pivots=[top], rng=0)
    assert found.tensor[tuple(top)] == pytest.approx(2, abs=0.1)


def test_zeros_alone_are_no_proof():
    with pytest.warns(ConvergenceWarning, match="zero at all the .* give such an entry in pivots"):
        found = lott.cross(lambda i: np.zeros(len(i)), (10,) * 6, rng=0)
    assert found.tensor.norm() == 0


def test_the_error_at_the_limit_on_ranks_is_true():
    with pytest.warns(ConvergenceWarning, match="max_rank"):
        found = lott.cross(*CONE, max_rank=2, rng=0)
    assert max(found.tensor.rank) == 2
    assert found.error == pytest.approx(CONE.error(found.tensor), rel=0.6)


def test_a_tolerance_below_rounding_errors_is_not_claimed():
    function = Function(lambda i: np.sin(i.sum(axis=1)), (10,) * 8)
    with pytest.warns(ConvergenceWarning, match="Rounding errors"):
        assert lott.cross(*function, tolerance=1e-18, rng=0).error < 1e-12


@pytest.mark.parametrize("limit", [1, 100, 3000])
def test_the_limit_on_evaluations_binds(limit):
    recorded = Recorded(CONE.at)
    with pytest.warns(ConvergenceWarning, match="max_evaluations"):
        found = lott.cross(recorded, CONE.shape, tolerance=1e-12, max_evaluations=limit, rng=0)
    assert len(recorded.indices) <= limit
    assert CONE.error(found.tensor) < 3 * found.error


def test_ctrl_c_in_the_function_gives_the_best_so_far():
    seen = []

    def function(indices):
        if len(seen) == 2:
            raise KeyboardInterrupt
        return CONE.at(indices)

    with pytest.warns(ConvergenceWarning, match="interrupted"):
        found = lott.cross(function, CONE.shape, callback=seen.append, rng=0)
    assert found.error == seen[-1].error < 0.05
    assert found.tensor.distance(seen[-1].tensor) < 1e-12 * found.tensor.norm()


@pytest.mark.parametrize("options", [{"max_time": 0}, {"max_iterations": 7}])
def test_the_other_limits(options):
    with pytest.warns(ConvergenceWarning, match=next(iter(options))):
        assert not lott.cross(*CONE, rng=0, **options).converged


def test_a_function_may_change_its_argument():
    def function(indices):
        values = CONE.at(indices)
        indices += 1
        return values

    assert CONE.error(lott.cross(function, CONE.shape, rng=0).tensor) < 1e-6


@pytest.mark.parametrize("error", [KeyError("own"), MemoryError(), StopIteration()])
def test_the_users_exception_arrives_unchanged(error):
    def fail(indices):
        raise error

    with pytest.raises(type(error)) as caught:
        lott.cross(fail, (5, 5))
    assert caught.value is error


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda i: np.where((i == 2).all(axis=1), np.nan, 1), {}, r"nan for the indices \[2, 2\]"),
        (lambda i: i, {}, r"shape \(\d+, 2\) for indices .* begin with \[\d, \d\]"),
        (lambda i: 1.0, {}, "one value for each row"),
        (lambda i: ["a"] * len(i), {}, "answer must hold complex or real numbers"),
        (np.ones((5, 5)), {}, "function must be a function"),
        (np.sum, {"pivots": [[0, 5]]}, r"pivots\[0, 1\] = 5"),
        (np.sum, {"max_evaluations": 0}, "max_evaluations = 0 is too small"),
    ],
)
def test_bad_input(function, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lott.cross(function, (5, 5), rng=0, **options)
