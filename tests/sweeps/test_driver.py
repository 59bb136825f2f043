"""Blocks, preconditioners and residuals, against dense matrices."""

import numpy as np
import pytest
from scipy import sparse

import pymanopt_lott as lott
from pymanopt_lott.kernels.threads import kernel_threads
from pymanopt_lott.sweeps.blocks import Block, Factor, extended
from pymanopt_lott.sweeps.contractions import matrix_element, residual_norm
from pymanopt_lott.sweeps.driver import Driver, Summand
from pymanopt_lott.sweeps.krylov import minimal_residual
from pymanopt_lott.sweeps.linear import GalerkinUpdate
from pymanopt_lott.sweeps.preconditioner import preconditioner
from pymanopt_lott.tensor.ranks import full_ranks
from tests import brute_force as brute
from tests.costs import dense_operator, random_operator
from tests.support import assert_close


@pytest.mark.parametrize("fill", [1, 0.1], ids=["dense", "sparse"])
@pytest.mark.parametrize(("rank", "threads"), [(3, 1), (40, 1), (40, 3)])
def test_a_block_is_its_formula(rank, threads, fill, dtype, rng):
    shapes = (
        (rank, 6, rank + 1),
        (6, 8, 8, 5),
        (rank + 2, 5, rank),
        (rank + 1, 8, rank),
        (rank, 8, 4),
    )
    left, core, right, x, basis = (brute.gaussian(shape, rng, dtype) for shape in shapes)
    core *= rng.random(core.shape) < fill
    opened = np.einsum("apc,cjd,pijq->aiqd", left, x, core, optimize="optimal")
    expected = np.einsum("aiqd,bqd->aib", opened, right)
    block = Block(left, Factor(core), right)
    with kernel_threads(threads):
        assert_close(block(x), expected)
        onward = np.einsum("aib,aiqd->bqd", basis.conj(), opened)
        assert_close(extended(left, basis, block.factor, x), onward)
    if rank == 3:
        assert_close(block.matrix() @ x.ravel(), expected.ravel())


def banded(size, rng):
    return np.triu(np.tril(rng.normal(size=(size, size)), 2), -1)


def ring(size, rng):
    return sum(np.roll(np.diag(rng.normal(size=size)), k, 0) for k in (-1, 0, 1))


def scattered(size, rng):
    return sparse.random_array((size, size), density=3 / size, rng=rng)


@pytest.mark.parametrize(
    ("make", "size"),
    [(banded, 30), (ring, 40), (scattered, 900), (lambda n, rng: rng.normal(size=(n, n)), 20)],
    ids=["banded", "ring", "scattered", "dense"],
)
def test_the_preconditioner_inverts_a_kronecker_sum(make, size, dtype, rng):
    turn = 1 if dtype is float else 1j
    first, last = (turn * rng.normal(size=(n, n)) + 30 * np.eye(n) for n in (4, 3))
    middle = lott.Operator.kronecker_sum([first, turn * make(size, rng), last])[1]
    left = np.stack([np.eye(4), first], axis=1)
    right = np.stack([last, np.eye(3)], axis=1)
    block, x = Block(left, Factor(middle), right), brute.gaussian((4, size, 3), rng, dtype)
    shifted = block(x) - 2 * x
    assert_close(preconditioner(block, False, 2.0)(shifted.ravel()), x.ravel(), 1e-9)


def test_minimal_residuals_are_those_of_the_krylov_space(dtype, rng):
    matrix, side = brute.gaussian((30, 30), rng, dtype), brute.gaussian(30, rng, dtype)
    correction, left = minimal_residual(matrix.dot, np.copy, side, 0.0, 4)
    powers = np.column_stack([np.linalg.matrix_power(matrix, k) @ side for k in range(4)])
    assert_close(correction, powers @ np.linalg.lstsq(matrix @ powers, side)[0], 1e-9)
    assert_close(left, side - matrix @ correction)


def linear_system(shape, rng, dtype):
    operator = random_operator(shape, shape, rng, dtype)
    x, side = (brute.gaussian_cores(shape, [2] * (len(shape) - 1), rng, dtype) for _ in range(2))
    matrix, flat = dense_operator(operator), brute.dense(x).ravel()
    side[0] *= np.linalg.norm(matrix @ flat) / np.linalg.norm(brute.dense(side))
    return list(map(Factor, operator)), x, side, matrix, flat


def test_whole_contractions(dtype, rng):
    factors, x, side, matrix, flat = linear_system((3, 4, 2, 3), rng, dtype)
    other = brute.dense(side).ravel()
    assert_close(residual_norm(factors, x, side), np.linalg.norm(matrix @ flat - other))
    assert matrix_element(side, factors, x) == pytest.approx(np.vdot(other, matrix @ flat))


@pytest.mark.parametrize(("shape", "spread"), [((3, 2, 2, 2), 1e-10), ((3, 4, 3, 3, 4), 0.08)])
def test_the_measured_residual_is_exact_if_the_sketch_has_room_and_else_on_average(
    shape, spread, dtype, rng
):
    factors, x, side, matrix, flat = linear_system(shape, rng, dtype)
    terms, update = [Summand(factors), Summand(None, side)], GalerkinUpdate(False, int)
    drivers = [Driver(x, terms, full_ranks(shape), rng, int) for _ in range(100)]
    squares = [driver.measure(update, int) for driver in drivers]
    expected = np.linalg.norm(matrix @ flat - brute.dense(side).ravel()) ** 2
    assert np.mean(squares) == pytest.approx(expected, rel=spread)
    assert_close(brute.dense(drivers[0].cores).ravel(), flat)
