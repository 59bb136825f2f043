"""Fits on other threads, each in a process of its own, since the settings belong to that."""

import os
import subprocess
import sys

import pytest

PRELUDE = """
import threading
from concurrent.futures import ThreadPoolExecutor
import numpy as np, pymanopt_lott as lott
from threadpoolctl import threadpool_info, threadpool_limits

target = lott.synthetic.generic_target((60, 60, 60), 6, rng=0)
samples = lott.Samples(*lott.synthetic.sample(target, 100_000, rng=1))

def fit(callback=None, data=samples):
    return lott.complete(data, 6, max_iterations=2, threads=2, callback=callback, rng=0)

def blas():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
"""

SETTINGS = """
def interrupt(_):
    raise KeyboardInterrupt

def on_a_pool_thread():
    pool.submit(fit).result()

def interrupted():
    pool.submit(fit, interrupt).result(), fit(interrupt)

def first_in_is_first_out():
    both_in, first_out, others = threading.Event(), threading.Event(), []

    def second(_):
        both_in.set(), first_out.wait(60)
        assert blas() == {1}
        return True

    fit(lambda _: others.append(pool.submit(fit, second)) or both_in.wait(60))
    first_out.set()
    others[0].result()

def both_on_pool_threads():
    pool.submit(first_in_is_first_out).result()

pool = ThreadPoolExecutor(2)
for scenario in on_a_pool_thread, interrupted, first_in_is_first_out, both_on_pool_threads:
    before = blas()
    scenario()
    assert blas() == before, scenario
    with threadpool_limits(3):
        assert blas() == {3}, scenario
        if scenario is not both_on_pool_threads:
            scenario()
        assert blas() == {3}, scenario
    assert blas() == before, scenario
print("done")
"""

AFTER_THE_END = """
import dask.array as da, distributed

def late():
    threading.main_thread().join()
    assert all(map(np.array_equal, fit().tensor, expected))
    assert fit(data=da.from_array(target.to_dense(), 30)).history[-1].iteration == 2
    print("done")

expected = fit().tensor
threading.Thread(target=late).start()
"""


@pytest.mark.parametrize("code", [SETTINGS, AFTER_THE_END], ids=["settings", "after the end"])
def test_in_a_new_process(code):
    command, settings = [sys.executable, "-c", PRELUDE + code], {"OPENBLAS_NUM_THREADS": "2"}
    run = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert run.stdout == "done\n", run.stderr
