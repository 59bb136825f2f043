"""What the compiled geometry adds to the formulas: its memory and its factorisations."""

import copy
import pickle
from unittest import mock

import numpy as np
import pytest
import scipy.linalg

import pymanopt_lott as lott
from experiments.direct_solver import solve_directly
from pymanopt_lott.baselines import GeneralLinearTTQuotient
from pymanopt_lott.geometry.linear_systems import BondSystem
from pymanopt_lott.tensor.algebra import inner_gradient
from tests import brute_force as brute
from tests.support import assert_close

SIZE = (4, 5, 6, 3), 3


@pytest.mark.parametrize("length", [0, 1e-9, 1e-3, 0.2, 1, 5, 1e3, 1e9, 1e45])
@pytest.mark.parametrize("retraction", ["polar", "recursive_polar", "recursive_qr"])
def test_a_retraction_of_any_length_factorises_as_scipy_does(retraction, length, dtype, rng):
    manifold = lott.LeftOrthogonalTTQuotient(*SIZE, retraction=retraction, dtype=dtype, rng=rng)
    point = manifold.random_point()
    change = [
        length * each * [1, 0.1, 0.001][: each.shape[2]] for each in brute.gaussian_like(point, rng)
    ]
    found = manifold.retraction(point, change)
    first = (point[0] + change[0])[0]
    if retraction == "recursive_qr":
        expected, triangle = scipy.linalg.qr(first, mode="economic")
        expected *= np.sign(np.diag(triangle).real)
    else:
        expected = scipy.linalg.polar(first)[0]
    np.testing.assert_allclose(found[0][0], expected, atol=1e-11)
    for core in found[:-1]:
        columns = core.reshape(-1, core.shape[2])
        np.testing.assert_allclose(columns.conj().T @ columns, np.eye(core.shape[2]), atol=1e-13)


@pytest.mark.parametrize("metric", ["full", (1, 1, 1)])
def test_the_projection_through_a_long_mode_and_a_short_one(metric, dtype, rng):
    shape, rank = (6, 50, 2, 6), (6, 6, 6)
    manifold = lott.LeftOrthogonalTTQuotient(shape, rank, metric=metric, dtype=dtype, rng=rng)
    point = brute.random_point(shape, rank, rng, dtype)
    gradient = manifold.euclidean_to_riemannian_gradient(
        point, inner_gradient(point, brute.gaussian(shape, rng, dtype))
    )
    vector = list(gradient)
    for k in range(3):
        square = brute.gaussian((6, 6), rng, dtype)
        vector[k] = vector[k] + point[k] @ (square - square.conj().T)
        vector[k + 1] = vector[k + 1] - np.tensordot(square - square.conj().T, point[k + 1], 1)
    assert_close(manifold.horizontal_projection(point, vector), brute.flatten(gradient))


def test_a_huge_step_and_a_huge_vector(rng):
    manifold = lott.LeftOrthogonalTTQuotient(*SIZE, rng=rng)
    vector = brute.gaussian_like(point := manifold.random_point(), rng)
    found = manifold.retraction(point, [1e100 * core for core in vector])
    np.testing.assert_allclose(found[0][0], scipy.linalg.polar(vector[0][0])[0], atol=1e-12)
    expected = brute.flatten(manifold.projection(point, vector))
    for size in 1e-200, 1e200:
        assert_close(manifold.projection(point, [size * core for core in vector]) / size, expected)


def test_edits_of_what_the_manifold_made_are_seen(rng):
    manifold, fresh = (lott.LeftOrthogonalTTQuotient(*SIZE, rng=rng) for _ in range(2))
    start = manifold.random_point()
    point = manifold.retraction(start, vector := manifold.random_tangent_vector(start))
    before = manifold.norm(point, vector)
    point[-1][0] *= 3
    vector[0][:] *= 2
    vector[1] = -5 * vector[1]
    plain = [[core.copy() for core in each] for each in (point, vector)]
    assert manifold.norm(point, vector) == fresh.norm(*plain) != before
    assert_close(2 * vector, 2 * brute.flatten(plain[1]))
    point[1][0, 0, 0] += 1e-3
    with pytest.raises(ValueError, match=r"point\[1\] is not left-orthogonal"):
        manifold.norm(point, vector)


def test_no_result_shares_memory_with_an_argument_or_a_later_result(rng):
    manifold = lott.LeftOrthogonalTTQuotient(*SIZE, rng=rng)
    start = manifold.random_point()
    vector = manifold.random_tangent_vector(start)
    point = manifold.retraction(start, vector)
    expected = brute.flatten(manifold.projection(point, vector))
    calls = manifold.retraction, manifold.tangent_projection, manifold.pushforward
    for result in *(call(point, vector) for call in calls), 1 * vector, copy.deepcopy(vector):
        for core in result:
            core[:] = np.nan
    np.testing.assert_array_equal(brute.flatten(manifold.projection(point, vector)), expected)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_reshaped_core_of_a_vector_is_named(rng):
    manifold = lott.LeftOrthogonalTTQuotient(*SIZE, rng=rng)
    vector = manifold.random_tangent_vector(point := manifold.random_point())
    vector[1].shape = 5, 3, 3
    with pytest.raises(ValueError, match=r"tangent_vector\[1\] has shape \(5, 3, 3\)"):
        manifold.retraction(point, vector)
    with pytest.raises(ValueError, match=r"cores\[1\] has shape"):
        2 * vector


def test_pickles_hold_plain_arrays(rng):
    manifold = lott.LeftOrthogonalTTQuotient(*SIZE, rng=rng)
    vector = manifold.random_tangent_vector(start := manifold.random_point())
    saved = pickle.dumps((manifold, point := manifold.retraction(start, vector), vector))
    assert b"packed" not in saved
    loaded, *arguments = pickle.loads(saved)
    assert loaded.norm(*arguments) == manifold.norm(point, vector)


@pytest.mark.parametrize("geometry", [lott.LeftOrthogonalTTQuotient, GeneralLinearTTQuotient])
def test_the_papers_direct_solver_agrees(geometry, rng):
    manifold = geometry((5, 4, 6, 3, 4), (3, 5, 4, 2), rng=rng)
    vector = brute.gaussian_like(point := manifold.random_point(), rng)
    expected = brute.flatten(manifold.projection(point, vector))
    with mock.patch.object(BondSystem, "solve", solve_directly):
        assert_close(manifold.projection(point, vector), expected)
