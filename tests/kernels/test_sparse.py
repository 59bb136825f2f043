"""The compiled loops against plain NumPy, through the classes that call them."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core import event

import pymanopt_lott as lott
from pymanopt_lott.kernels.plan import make_plan
from pymanopt_lott.kernels.sparse import SparseKernel
from tests import brute_force as brute
from tests.support import assert_close


def draw(shape, rank, count, rng, *, weighted=True):
    """A manifold, samples that may repeat an index, and a point."""
    manifold = lott.LeftOrthogonalTTQuotient(shape, rank, rng=rng)
    point = brute.random_point(shape, manifold.rank[1:-1], rng)
    indices = rng.integers(shape, size=(count, len(shape)))
    values = brute.entries(point, indices) * rng.standard_normal(count)
    weights = rng.random(count) if weighted else None
    return manifold, lott.Samples(indices, values, shape, weights=weights), point


def evaluate(manifold, samples, point, threads=None):
    problem = lott.CompletionProblem(manifold, samples, threads=threads)
    return problem.cost(point), problem.euclidean_gradient(point)


def check(manifold, samples, point, threads=(None,)):
    entries = brute.entries(point, samples.indices)
    assert_close(lott.TensorTrain(point).at(samples.indices), entries, 1e-12)
    residual = entries - samples.values
    weighted = residual if samples.weights is None else samples.weights * residual
    expected = brute.pull_back(point, samples.indices, weighted)
    for count in threads:
        cost, gradient = evaluate(manifold, samples, point, count)
        assert_close(cost, weighted @ residual / 2, 1e-12)
        for block, expected_block in zip(gradient, expected, strict=True):
            assert_close(block, expected_block, 1e-11)


@pytest.mark.parametrize("rank", range(1, 42))
def test_every_rank(rank, rng):
    check(*draw((41, 3, 2, 3, 41), rank, 150, rng))
    check(*draw((41, 41, 41, 41), (rank, 42 - rank, rank), 150, rng))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("count", [*range(1, 10), *range(2043, 2053), 4095, 4096, 4097])
def test_counts_around_tiles_and_blocks(count, weighted, rng):
    check(*draw((7, 6, 5, 8), (3, 5, 2), count, rng, weighted=weighted))


@pytest.mark.parametrize("count", [16383, 16384, 16385, 32769])
def test_counts_around_the_blocks_of_large_modes(count, rng):
    check(*draw((600,) * 5, 2, count, rng))


def test_more_entries_than_are_planned_at_once(rng):
    cores = brute.gaussian_cores((9, 8, 7), (2, 2), rng)
    indices = rng.integers((9, 8, 7), size=(2**20 + 3, 3))
    assert_close(lott.TensorTrain(cores).at(indices), brute.dense(cores)[tuple(indices.T)], 1e-13)


@given(
    st.lists(st.integers(1, 9), min_size=2, max_size=9).map(tuple),
    st.integers(1, 14),
    st.integers(1, 400),
    st.booleans(),
)
def test_any_shape(shape, rank, count, weighted):
    check(*draw(shape, rank, count, np.random.default_rng(0), weighted=weighted))


@pytest.mark.parametrize("shape", [(21, 1, 4081), (70000, 3), (10,) * 70])
def test_extreme_shapes(shape, rng):
    check(*draw(shape, 3, 2500, rng))


@pytest.mark.parametrize(
    "arrange",
    [
        lambda indices: indices[np.lexsort(indices.T)],
        lambda indices: indices[np.lexsort(indices.T[::-1])[::-1]],
        lambda indices: indices[np.arange(len(indices)) % 2],
        lambda indices: indices * [1, 0, 0, 1],
    ],
    ids=["ascending", "descending", "two indices repeated", "single slices"],
)
def test_any_arrangement_of_samples(arrange, rng):
    manifold, samples, point = draw((7, 6, 5, 8), 5, 2500, rng)
    check(manifold, lott.Samples(arrange(samples.indices), samples.values, samples.shape), point)


def test_pull_back_is_the_transposed_jacobian(rng):
    shape = (4, 3, 2, 5)
    cores = brute.gaussian_cores(shape, (3, 5, 2), rng)
    indices = rng.integers(shape, size=(2500, 4))
    rows = brute.jacobian(cores)[np.ravel_multi_index(indices.T, shape)]
    coefficients = rng.standard_normal(len(indices))
    gradient = SparseKernel(make_plan(indices, shape)).pull_back(cores, coefficients)
    assert_close(gradient, coefficients @ rows, 1e-12)


@pytest.fixture(scope="module")
def large():
    """Enough work to be shared among three threads."""
    return draw((20,) * 5, 9, 21_000, np.random.default_rng(0))


def test_any_thread_count(large):
    check(*large, threads=(1, 2, 3, 64))


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_runs_repeat_bit_for_bit_even_side_by_side(large, threads):
    cost, gradient = evaluate(*large, threads)
    with ThreadPoolExecutor(3) as pool:
        for other_cost, other_gradient in pool.map(lambda _: evaluate(*large, threads), range(3)):
            assert other_cost == cost
            assert_close(other_gradient, gradient, 0)


def test_new_ranks_orders_and_sizes_compile_nothing(rng):
    check(*draw((3, 3), 1, 5, rng))
    with event.install_recorder("numba:compiler_lock") as recorder:  # Cache loads take it too.
        check(*draw((50, 2, 50), 47, 1, rng, weighted=False))
        check(*draw((2,) * 13, 6, 3000, rng), threads=(1, 2))
        check(*draw((300, 70000), 2, 10, rng))
    assert not recorder.buffer


@pytest.mark.parametrize("shape", [(50,) * 8, (512, 3, 3, 512)])
def test_nothing_is_densified(shape, rng):
    def take_a_step(manifold, samples, point):
        problem = lott.CompletionProblem(manifold, samples, threads=2)
        step = manifold.retraction(point, -problem.riemannian_gradient(point))
        manifold.transport(point, step, manifold.horizontal_lift(point, step))

    take_a_step(*draw((3, 4, 3), 2, 10, rng))  # The compiler's memory is not to count.
    large = draw(shape, 4, 100_000, rng)
    tracemalloc.start()
    try:
        take_a_step(*large)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 16e6  # The smaller tensor takes 19 MB in full.
