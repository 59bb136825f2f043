import warnings
from functools import partial, reduce

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse.linalg

from pymanopt_lott import ConvergenceWarning, StopReason, eigensolve, operators
from testbed import models
from tests.costs import dense_operator


def finite_elements(size):
    """Linear elements on the unit cube: the stiffness matrix and the mass matrix."""
    shift = np.eye(size, k=1) + np.eye(size, k=-1)
    stiff, mass = (
        (2 * np.eye(size) - shift) * (size + 1),
        (4 * np.eye(size) + shift) / (6 * size + 6),
    )
    terms = [(1, {j: stiff if j == k else mass for j in range(3)}) for k in range(3)]
    return [
        operators.from_terms((size,) * 3, x) for x in (terms, [(1, dict.fromkeys(range(3), mass))])
    ]


STIFFNESS, MASS = finite_elements(9)
RAMP = np.diag(np.linspace(0, 1, 9))
UNEVEN_MASS = operators.add(MASS, operators.from_terms((9,) * 3, [(1e-3, {0: RAMP, 2: RAMP})]))
TWIST = 1j * (np.eye(9, k=1) - np.eye(9, k=-1))
COMPLEX_MASS = operators.add(MASS, operators.from_terms((9,) * 3, [(1e-5, {1: RAMP + TWIST})]))
CHAIN = models.heisenberg(8)

PROBLEMS = {
    "a singlet and a triplet": (CHAIN, None, 5),
    "a degenerate ground state": (models.heisenberg(7), None, 3),
    "complex": (models.heisenberg(8, 0.5), None, 3),
    "two close levels": (models.ising(9, 0.5), None, 3),
    "exact ties of rank 1": (models.ising(6, 0), None, 3),
    "a mesh": (models.laplace(3, 9)[0], None, 5),
    "a mass": (STIFFNESS, MASS, 4),
    "an uneven mass": (STIFFNESS, UNEVEN_MASS, 3),
    "a complex mass": (STIFFNESS, COMPLEX_MASS, 2),
    "odd units": (operators.multiply(1e-30, STIFFNESS), operators.multiply(1e20, MASS), 2),
    "the whole spectrum": (models.heisenberg(2), None, 4),
    "a far second level": (operators.kronecker_sum([np.diag([1.0, 2, 1e3])] * 2), None, 6),
    "the identity": (operators.from_terms((3, 2, 3), [(2, {})]), None, 3),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_eigenpairs_match_dense_diagonalisation(name):
    operator, mass, count = PROBLEMS[name]
    matrix = dense_operator(operator)
    weight = np.eye(len(matrix)) if mass is None else dense_operator(mass)
    levels = eigensolve(operator, count, mass=mass, rng=0)
    values = [level.cost for level in levels]
    assert all(level.converged for level in levels)
    assert np.allclose(values, scipy.linalg.eigvalsh(matrix, weight)[:count], rtol=2e-8, atol=0)
    vectors = np.column_stack([level.tensor.to_dense().ravel() for level in levels])
    assert np.allclose(vectors.conj().T @ weight @ vectors, np.eye(count), atol=1e-3)
    assert np.allclose(np.diag(vectors.conj().T @ matrix @ vectors), values, rtol=1e-12, atol=0)


@pytest.mark.parametrize("seed", range(5))
def test_a_slow_direction_does_not_pass_for_convergence(seed):
    """In the ordered phase, the state with all spins up is nearly an eigenvector."""
    operator = models.ising(9, 0.45)
    (ground,) = eigensolve(operator, tolerance=1e-7, rng=seed)
    assert ground.cost == pytest.approx(np.linalg.eigvalsh(dense_operator(operator))[0], rel=3e-7)


@pytest.mark.parametrize("seed", range(1, 5))
def test_levels_that_nearly_agree_are_told_apart(seed):
    """The mass splits a triple level by 2e-5 of itself, on which a descent alone crawls."""
    exact = scipy.linalg.eigvalsh(dense_operator(STIFFNESS), dense_operator(COMPLEX_MASS))
    levels = eigensolve(STIFFNESS, 2, mass=COMPLEX_MASS, rng=seed)
    assert all(level.converged for level in levels)
    assert [level.cost for level in levels] == pytest.approx(exact[:2], rel=2e-8)


def test_small_modes_with_two_scales_of_energy():
    """A dilute Bose-Hubbard chain, whose repulsion is fifty times its hopping."""
    lowering, number = np.diag(np.sqrt([1, 2]), 1), np.arange(3)
    hops = [(-0.02, {k: a, k + 1: a.T}) for k in range(8) for a in (lowering, lowering.T)]
    sites = [(1, {k: np.diag(number * (number - 1) / 2 - 0.03 * number)}) for k in range(9)]

    def on_all_sites(factors):
        matrices = (factors.get(k, np.eye(3)) for k in range(9))
        return reduce(partial(scipy.sparse.kron, format="csr"), matrices)

    matrix = sum(coefficient * on_all_sites(factors) for coefficient, factors in hops + sites)
    matrix.eliminate_zeros()
    (lowest,), _ = scipy.sparse.linalg.eigsh(matrix, 1, which="SA", v0=np.ones(3**9))
    (ground,) = eigensolve(operators.from_terms((3,) * 9, hops + sites), rng=0)
    assert ground.converged
    assert ground.cost == pytest.approx(lowest, rel=2e-8)


def test_a_long_chain_against_free_fermions_at_a_rank_that_follows_the_tolerance():
    exact, ranks = 1 - 1 / np.sin(np.pi / (4 * 32 + 2)), []
    for tolerance in 1e-4, 1e-9:
        (ground,) = eigensolve(models.ising(32), tolerance=tolerance, rng=0)
        assert 0 < 1 - ground.cost / exact < 2 * ground.error <= 2 * tolerance
        ranks.append(max(ground.tensor.rank))
    assert ranks[0] <= 5
    assert 10 <= ranks[1] <= 16


def test_an_eigenvalue_of_zero():
    shifted = operators.add(models.ising(6, 0), operators.from_terms((2,) * 6, [(5, {})]))
    (ground,) = eigensolve(shifted, rng=0)
    assert ground.converged
    assert abs(ground.cost) < 1e-10


def test_earlier_results_are_a_start():
    cold = eigensolve(STIFFNESS, 2, mass=UNEVEN_MASS, rng=0)
    warm = eigensolve(STIFFNESS, 2, mass=UNEVEN_MASS, initial=cold, rng=0)
    assert [level.history[0].cost for level in warm] == pytest.approx(
        [level.cost for level in cold]
    )
    assert all(level.converged for level in warm)


def test_a_start_that_is_a_higher_eigenvector():
    (ground,) = eigensolve(CHAIN, initial=[[np.ones((1, 2, 1))] * 8], rng=0)
    assert ground.cost == pytest.approx(np.linalg.eigvalsh(dense_operator(CHAIN))[0])


def test_a_level_that_the_starts_pass_over_is_found():
    operator = operators.kronecker_sum([np.diag([1.0, 2]), np.diag([0.0, 2]), np.diag([0.0, 4])])
    initial = [[np.eye(2)[i].reshape(1, 2, 1) for i in x] for x in ((0, 0, 0), (1, 1, 0))]
    levels = eigensolve(operator, 2, initial=initial, rng=0)
    assert [level.cost for level in levels] == pytest.approx([1, 2])
    assert all(level.converged for level in levels)


def test_a_limit_in_the_search_for_one_more_level_keeps_those_that_were_found():
    whole = eigensolve(CHAIN, 2, rng=0)
    cut = eigensolve(CHAIN, 2, max_iterations=whole[-1].history[-1].iteration + 3, rng=0)
    assert [(x.cost, x.converged) for x in cut] == [(x.cost, True) for x in whole]


def test_a_level_inherits_the_error_of_one_that_missed_the_tolerance():
    """The second level is a product state, which the limit on the rank does not hinder."""
    all_up = operators.from_terms((2,) * 8, [(-5, dict.fromkeys(range(8), np.diag([1.0, 0])))])
    initial = [*eigensolve(CHAIN, rng=0), [np.eye(2)[0].reshape(1, 2, 1)] * 8]
    with pytest.warns(ConvergenceWarning, match="max_rank") as caught:
        first, second = eigensolve(
            operators.add(CHAIN, all_up), 2, max_rank=8, initial=initial, rng=0
        )
    assert second.cost == pytest.approx(7 / 4 - 5)
    assert len(caught) == 2
    assert not second.converged
    assert second.error == pytest.approx(first.error, rel=0.1)


def test_two_scales_of_energy_never_give_a_false_convergence():
    pairs = [(4e4, {i: models.Z, j: models.Z}) for i in range(6) for j in range(i)]
    operator = operators.add(
        models.heisenberg(6), operators.from_terms((2,) * 6, [*pairs, (3e4, {})])
    )
    values = np.linalg.eigvalsh(dense_operator(operator))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        levels = eigensolve(operator, 2, rng=1)
    for level, value in zip(levels, values, strict=False):
        assert level.cost == pytest.approx(value, rel=3e-8 if level.converged else 1e-3)


def test_a_limit_on_the_rank_warns_for_each_level():
    with pytest.warns(ConvergenceWarning, match="eigenvalue near -.*max_rank") as caught:
        levels = eigensolve(CHAIN, 2, max_rank=4, rng=0)
    assert len(caught) == 2
    assert [max(level.tensor.rank) for level in levels] == [4, 4]
    assert np.allclose(
        [x.cost for x in levels], np.linalg.eigvalsh(dense_operator(CHAIN))[:2], rtol=5e-3
    )


def test_ctrl_c_keeps_the_levels_that_were_found():
    firsts = set()

    def interrupt(solution):
        firsts.add(solution.history[0])
        if len(firsts) == 2:
            raise KeyboardInterrupt

    with pytest.warns(ConvergenceWarning, match="eigenvalue near.*interrupted"):
        levels = eigensolve(CHAIN, 4, callback=interrupt, rng=0)
    assert [level.stop_reason for level in levels] == [StopReason.TOLERANCE, StopReason.INTERRUPTED]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"operator": models.convection(3, 9)[0]}, "operator is not Hermitian"),
        ({"operator": [np.ones((1, 2, 3, 1))] * 2}, r"operator\[0\] has shape"),
        ({"mass": models.convection(3, 9)[0]}, "mass is not Hermitian"),
        ({"mass": operators.multiply(-1, MASS)}, "mass is not positive definite"),
        ({"mass": finite_elements(8)[1]}, r"mass\[0\] has shape"),
        ({"count": 0}, "count"),
        ({"count": 9**3 + 1}, "count"),
        ({"initial": [np.zeros((1, 9, 1))] * 3}, "initial is zero"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        eigensolve(**{"operator": STIFFNESS, **change})
