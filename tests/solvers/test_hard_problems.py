"""Problems on which a local method easily claims a wrong answer, or gives up."""

import itertools
import time

import numpy as np
import pytest
from scipy import sparse

import pymanopt_lott as lott
from pymanopt_lott import ConvergenceWarning, Operator, StopReason, TensorTrain
from testbed import models, molecules
from testbed.random_problems import KINDS, solve_one
from tests.solvers.cases import near_array, under_autograd


@pytest.mark.parametrize("kind", range(len(KINDS)), ids=list(KINDS))
def test_converged_is_true_on_random_problems(kind):
    results = [solve_one(kind + len(KINDS) * k, most_sites=7) for k in range(4)]
    assert max(result.miss for result in results) <= 3
    assert all(result.converged or result.has_cap for result in results)


def test_couplings_that_span_the_chain():
    (ground,) = lott.eigensolve(models.exchange(10, [(k, 9 - k) for k in range(5)]), rng=0)
    assert ground.cost == pytest.approx(-3.75, rel=1e-8)


def test_a_limit_on_the_rank_is_seen_through_couplings_that_skip_a_mode():
    with pytest.warns(ConvergenceWarning, match="max_rank"):
        lott.eigensolve(models.exchange(8, [(k, k + 2) for k in range(6)]), max_rank=4, rng=0)


def test_two_levels_whose_gap_is_seven_tolerances():
    lowest, second = lott.eigensolve(models.ising(30, 0.7), 2, tolerance=1e-7, rng=0)
    gap = 2 * np.linalg.svd(0.7 * np.eye(30) + np.eye(30, k=1), compute_uv=False)[-1]
    exact = models.ising_energy(30, 0.7)
    assert [lowest.cost, second.cost] == pytest.approx([exact, exact + gap], rel=1e-7)
    (alone,) = lott.eigensolve(models.ising(30, 0.7), tolerance=1e-7, rng=0)
    assert alone.cost == pytest.approx(exact, rel=1e-7)


def test_a_molecule_with_stretched_bonds():
    """Now and then a triplet passes for the lowest level, so the manual says to compare seeds."""
    from pyscf import fci, gto

    atoms = "O 0 0 0; H 0 1.4 1.1; H 0 -1.4 1.1"
    exact = fci.FCI(gto.M(atom=atoms, verbose=0).RHF().run()).kernel()[0]
    operator = Operator.from_fermions(*molecules.electronic_terms(atoms))
    found = (lott.eigensolve(operator, tolerance=1e-5, rng=seed)[0].cost for seed in range(5))
    assert any(cost == pytest.approx(exact, 1e-5) for cost in found)


def test_a_mass_that_only_a_far_coupling_makes_indefinite():
    ramp = np.diag(np.linspace(-1, 1, 6))
    mass = Operator.from_terms((6,) * 3, [(1, {}), (2, {0: ramp, 2: ramp})])
    with pytest.raises(ValueError, match="mass is not positive definite"):
        lott.eigensolve(models.laplace(3, 6)[0], mass=mass, rng=0)


def test_the_lowest_level_of_a_quantized_mesh():
    (ground,) = lott.eigensolve(models.folded_poisson(14)[0], tolerance=1e-7, rng=0)
    assert ground.cost == pytest.approx((2 * 16385 * np.sin(np.pi / 2 / 16385)) ** 2, rel=1e-7)


def test_a_quantized_mesh_is_solved_as_far_as_rounding_allows():
    with pytest.warns(ConvergenceWarning, match="as low as it can get"):
        solution = lott.solve(*models.folded_poisson(20), rng=0)
    x = np.arange(1, 2**20 + 1) / (2**20 + 1)
    exact = x * (1 - x) / 2
    assert np.linalg.norm(solution.tensor.to_dense().ravel() - exact) < 3e-4 * np.linalg.norm(exact)
    assert len(solution.history) < 10


@pytest.mark.parametrize(
    "make",
    [
        lambda: models.surface_step(12, 1e-2),
        lambda: models.folded_poisson(7, 2),
        lambda: models.convection(4, 32, 300),
    ],
    ids=["a stiff master equation", "a quantized square", "a fast flow"],
)
def test_hard_systems(make):
    system = make()
    assert models.residual(*system, lott.solve(*system, rng=0).tensor) <= 1.001e-6


@pytest.mark.parametrize("flow", [0, 1j])
def test_long_sparse_modes(flow):
    size = 2100
    operator, ones = models.long_coupled(2, size)
    upwind = (sparse.eye_array(size) - sparse.eye_array(size, k=-1)) * size
    operator += Operator.from_terms(ones.shape, [(flow, {0: upwind})])
    operator, ones = (
        operator.kron(Operator.identity((2, 2))),
        ones.kron(np.ones((2, 1, 2, 1)).tolist()),
    )
    solution = lott.solve(operator, ones, tolerance=1e-4, rng=0)
    assert solution.error == pytest.approx(models.residual(operator, ones, solution.tensor), 1e-3)


def test_a_system_whose_galerkin_blocks_are_all_singular():
    """For a skew matrix, ``<x, A x>`` is zero for every real ``x``."""
    turn = np.array([[0.0, 1], [-1, 0]])
    operator = Operator.from_terms((2,) * 7, [(1, dict.fromkeys(range(7), turn))])
    assert lott.solve(operator, [np.eye(2)[:1, :, None]] * 7, max_rank=1, rng=0).converged


def test_minimize_sees_a_coupling_that_skips_a_mode():
    x, y, z = np.ix_(*[np.linspace(0, 3, 10)] * 3)
    array = np.sin(x + z) * np.exp(-y)
    with pytest.warns(ConvergenceWarning, match="max_rank"):
        lott.minimize(near_array(array), array.shape, max_rank=1, rng=0)
    assert lott.minimize(near_array(array), array.shape, rng=0).tensor.rank == (1, 2, 2, 1)


def test_minimize_sees_a_coupling_that_skips_many_modes():
    first, other = np.eye(8)[:2, None, :, None]
    lean = TensorTrain([first] * 16)
    target = lean + 0.01 * TensorTrain([other, *[first] * 14, other])
    cost = under_autograd(
        lambda x: lott.functions.norm_squared(x) - 2 * lott.functions.inner(x, target)
    )
    found = lott.minimize(cost, target.shape, initial=lean, rng=0)
    assert found.tensor.distance(target) < 2e-4


def test_a_minimum_at_the_zero_tensor_with_a_constant():
    found = lott.minimize(
        under_autograd(lambda x: 2 * lott.functions.norm_squared(x) + 1), (3, 4, 3), rng=0
    )
    assert found.tensor.norm() < 1e-4


CHAIN = Operator(models.heisenberg(6))
LAPLACIAN, ONES = models.coupled(3, 5)


def spread(cores, factor):
    return [factor * core for core in cores]


@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_no_result_depends_on_the_scale(size):
    (plain,) = lott.eigensolve(CHAIN, rng=0)
    for start in size * plain.tensor, spread(plain.tensor, size):
        (scaled,) = lott.eigensolve(spread(CHAIN, size ** (1 / 6)), initial=[start], rng=0)
        assert scaled.cost == pytest.approx(size * plain.cost, rel=1e-8, abs=0)
        assert scaled.tensor.norm() == pytest.approx(1)

    expected = lott.solve(LAPLACIAN, ONES, rng=0).tensor
    found = lott.solve(
        spread(LAPLACIAN, size), spread(ONES, size), initial=spread(ONES, size), rng=0
    )
    assert expected.distance(found.tensor) < 1e-5 * expected.norm()

    array = expected.to_dense()
    found = lott.minimize(
        near_array(array), array.shape, tolerance=1e-3, initial=size * ONES, rng=0
    )
    assert expected.distance(found.tensor) < 3e-3 * expected.norm()


@pytest.mark.parametrize(
    "run",
    [
        lambda **limit: lott.solve(*models.laplace(4, 20), **limit),
        lambda **limit: lott.solve(*models.convection(4, 20), **limit),
        lambda **limit: lott.eigensolve(models.heisenberg(30), **limit)[0],
        lambda **limit: lott.minimize(near_array(1e40 * np.ones((3, 3))), (3, 3), **limit),
    ],
    ids=["quadrature", "solve", "eigensolve", "minimize"],
)
def test_the_clock_is_read_often_in_the_set_up_too(run, monkeypatch):
    """This clock counts how often it is read. The time is up before the start is made."""
    monkeypatch.setattr(time, "perf_counter", itertools.count().__next__)
    with pytest.warns(ConvergenceWarning, match="max_time"):
        solution = run(max_time=5, rng=0)
    assert solution.history[-1].iteration == 0


@pytest.mark.parametrize("solver", [lott.solve, lott.eigensolve])
def test_a_run_that_outgrows_the_memory_returns_its_best(solver, leave_memory):
    sides = models.coupled(5, 60)[: 1 + (solver is lott.solve)]
    leave_memory(6 * 10**6)
    with pytest.warns(ConvergenceWarning, match="memory"):
        found = solver(*sides, tolerance=1e-12, rng=0)
    assert np.ravel(found)[0].stop_reason is StopReason.OUT_OF_MEMORY
