"""Work and memory stay in proportion to the job, and running short of either loses nothing."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott.completion.models.rows import RowModel
from tests.completion.cases import complete, noisy, rms, rough

RNG = np.random.default_rng(0)


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def calls_of(call):
    """The number of function calls, which grows as the time in Python does, but repeats."""
    events = []
    sys.setprofile(lambda *_: events.append(None))
    try:
        call()
    finally:
        sys.setprofile(None)
    return len(events)


def test_thin_rows_are_mended_together_and_not_one_by_one():
    def fit(rows):
        table = noisy((rows, 20), share=0.9)[0]
        table[RNG.random(rows) < 0.3, :18] = np.nan
        table[:, -1] = 1
        return calls_of(lambda: complete(table, 3, max_iterations=3))

    fit(100)
    assert fit(20_000) < 2 * fit(2000)


def test_memory_is_linear_in_the_order():
    def peak(order):
        indices = RNG.integers(2, size=(3000, order))
        samples = lott.Samples(indices, RNG.normal(size=3000), (2,) * order)
        return peak_bytes(lambda: complete(samples, max_iterations=1))

    assert peak(200) < 6 * peak(50)


def test_a_draw_of_many_short_modes_takes_a_few_times_the_array():
    shape = (8,) + (2,) * 15
    array = np.cumsum(RNG.normal(size=shape), axis=0)
    result = complete(np.where(RNG.random(shape) < 0.3, np.nan, array), 1, max_iterations=5)
    assert peak_bytes(lambda: result.draw(rng=0)) < 25 * array.nbytes


def test_a_nearly_empty_row_inverts_no_large_block(monkeypatch):
    table, shapes, invert = np.full((50, 100), np.nan), [], np.linalg.inv
    table[:, :3] = 1
    monkeypatch.setattr(np.linalg, "inv", lambda a: shapes.append(a.shape) or invert(a))
    RowModel(np.zeros(100), np.eye(100)).condition(table)
    assert sum(np.prod(shape) for shape in shapes) < 2 * 100**2


def test_running_out_of_memory_keeps_the_finished_train():
    truth = rough((70, 80))
    array = np.where(RNG.random(truth.shape) < 0.3, np.nan, truth)
    single = complete(array, refine=False)
    last_step = complete(array).history[-1].iteration

    def fail(progress):
        if progress.iteration == last_step - 10:
            raise MemoryError

    with pytest.warns(lott.CompletionWarning, match="memory ran out"):
        result = complete(array, callback=fail)
    assert result.stop_reason is lott.StopReason.OUT_OF_MEMORY
    assert rms(result.filled() - truth) <= 1.05 * rms(single.filled() - truth)


UNDER_A_CAP = """
import resource, numpy as np, pymanopt_lott as lott
from pymanopt_lott.base.memory import memory_in_use
rng = np.random.default_rng(0)
truth = np.cumsum(rng.normal(size=(60_000, 3)), axis=0)
array = np.where(rng.random(truth.shape) < [0, 0.3, 0.3], np.nan, truth)
options = dict(threads=1, rng=0, progress=False)
lott.complete(array[:300], **options)
resource.setrlimit(resource.RLIMIT_DATA, (memory_in_use()["data"] + 45_000_000,) * 2)
assert np.isfinite(lott.complete(array, **options).filled()).all()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells the memory in use")
def test_a_cap_on_the_process_counts_the_memory_in_use():
    subprocess.run([sys.executable, "-W", "ignore", "-c", UNDER_A_CAP], check=True)
