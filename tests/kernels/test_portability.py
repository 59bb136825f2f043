"""The kernels on another processor, and in other threads and processes."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pymanopt_lott as lott
from pymanopt_lott import synthetic
from pymanopt_lott.kernels import threads

ON_ANOTHER_PROCESSOR = """
import numba, numpy as np, pymanopt, pymanopt_lott as lott
assert numba.config.CPU_NAME == "generic" and numba.config.BOUNDSCHECK
for rank in (1, 5, 11, 14, 21):
    manifold = lott.LeftOrthogonalTTQuotient((22, 5, 6, 23), rank, rng=0)
    samples = lott.Samples(*lott.synthetic.sample(manifold.random_point(), 2500 + rank, rng=1))

    @pymanopt.function.autograd(manifold)
    def cost(*cores):
        return ((lott.functions.entries(cores, samples.indices) - samples.values) ** 2).sum() / 2

    ours, plain = lott.CompletionProblem(manifold, samples), pymanopt.Problem(manifold, cost)
    point = manifold.random_point()
    np.testing.assert_allclose(ours.cost(point), plain.cost(point), rtol=1e-12)
    for a, b in zip(ours.euclidean_gradient(point), plain.euclidean_gradient(point)):
        np.testing.assert_allclose(a, b, atol=1e-12 * abs(b).max())
    gradient = ours.riemannian_gradient(point)
    horizontal = manifold.projection(point, gradient)
    assert manifold.norm(point, horizontal - gradient) < 1e-9 * manifold.norm(point, gradient)
    assert ours.cost(manifold.retraction(point, -1e-6 * gradient)) < ours.cost(point)
"""


def test_the_kernels_are_right_and_in_bounds_on_a_generic_processor(tmp_path):
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": tmp_path}
    command = [sys.executable, "-W", "error", "-c", ON_ANOTHER_PROCESSOR]
    subprocess.run(command, env=os.environ | settings, check=True)


def threaded_fit(seed):
    target = synthetic.generic_target((60, 60, 60), 6, rng=seed)
    samples = lott.Samples(*synthetic.sample(target, 100_000, rng=seed + 50))
    return list(lott.complete(samples, 6, max_iterations=10, threads=2, rng=7).tensor)


def test_concurrent_callers_get_what_they_would_alone():
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(threaded_fit, range(4)))
    np.testing.assert_equal(together, [threaded_fit(seed) for seed in range(4)])


@pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_child_process_gets_what_its_parent_does(method):
    expected = threaded_fit(0)
    assert threads._pool()._threads, "The parent's pool must be in use before the fork."
    with multiprocessing.get_context(method).Pool(1) as pool:
        np.testing.assert_equal(pool.apply_async(threaded_fit, [0]).get(timeout=120), expected)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize("count", [1, 3])
def test_threads_is_honoured_and_the_callers_settings_come_back(count):
    seen = []

    def fail(_):
        seen.append((threads.thread_count(), blas_threads()))
        raise RuntimeError("from the callback")

    array = synthetic.generic_target((5, 6, 7), 2, rng=0).to_dense()
    with threadpool_limits(2):
        before = threads.thread_count(), blas_threads()
        with pytest.raises(RuntimeError, match="from the callback"):
            lott.complete(array, threads=count, callback=fail, rng=0)
        assert seen == [(count, {1})]
        assert (threads.thread_count(), blas_threads()) == before
