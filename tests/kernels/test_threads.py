import threading
import time
from functools import partial

import numpy as np
import pytest

from pymanopt_lott.kernels.hashing import fingerprints
from pymanopt_lott.kernels.threads import kernel_threads, side_by_side, thread_count


@pytest.mark.parametrize(("threads", "each"), [(1, 1), (2, 1), (6, 3)])
def test_calls_side_by_side_keep_their_order_and_share_the_threads(threads, each):
    with kernel_threads(threads):
        results = side_by_side([partial(lambda k: (k, thread_count()), k) for k in range(2)], 1e9)
        assert thread_count() == threads
    assert results == [(0, each), (1, each)]


def test_calls_run_at_once_only_if_they_are_worth_a_thread():
    with kernel_threads(2):
        assert sorted(side_by_side([threading.Barrier(2, timeout=20).wait] * 2, 1e9)) == [0, 1]
        assert side_by_side([threading.get_ident] * 2, 10) == [threading.get_ident()] * 2


def test_other_threads_have_the_callers_error_state_and_pass_errors_on():
    with kernel_threads(2), np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        side_by_side([float, lambda: np.ones(1) / 0], 1e9)


@pytest.mark.skipif(not hasattr(time, "pthread_getcpuclockid"), reason="No clock for a thread.")
def test_an_idle_worker_sleeps():
    with kernel_threads(2):
        clock = time.pthread_getcpuclockid(side_by_side([threading.get_ident] * 2, 1e9)[1])
    before = time.clock_gettime(clock)
    time.sleep(0.2)
    assert time.clock_gettime(clock) - before < 0.02


def test_hashes_are_those_that_saved_results_rely_on():
    indices = np.random.default_rng(0).integers(2**31, size=(100_000, 3), dtype=np.uint32)
    hashes = fingerprints(indices, 2**63 + 5)
    for row in (0, 87_382, 99_999):
        state = 2**63 + 5
        for index in (*indices[row].tolist(), 1):
            state = (state + index) * 0x9E3779B97F4A7C15 % 2**64
            state ^= state >> 29
        assert hashes[row] == state
