"""Each stated limit refuses before it allocates, and admits what lies just within it."""

import io
import tracemalloc
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest
from scipy.sparse import eye_array

import pymanopt_lott as lott

LONG_MODE = lott.Samples([[0, 0], [2 * 10**9 - 1, 1]], [1, 2], (2 * 10**9, 2))
SMALL = lott.Samples([[0, 0], [1, 1]], [1, 2], (2, 2))
LONG_IDENTITY = eye_array(50_000)
WIDE_TRAIN = lott.TensorTrain([np.ones((1, 2000, 1))] * 3)


def one_sample(shape):
    return lott.Samples([[size - 1 for size in shape]], [1.0], shape)


def problem(samples, **options):
    return lott.CompletionProblem(
        lott.LeftOrthogonalTTQuotient(samples.shape, 1), samples, **options
    )


@contextmanager
def refused_at_once(message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            yield
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


@pytest.fixture(autouse=True)
def _twenty_gigabytes(leave_memory):
    leave_memory(20 * 10**9)


REFUSALS = {
    "order": (lambda: one_sample((1,) * 10_001), "order 10001: .* to 10000 modes"),
    "order of a range": (lambda: lott.Samples([[0]], [1], range(1, 10**6)), "order 999999"),
    "order of a manifold": (lambda: lott.LeftOrthogonalTTQuotient((2,) * 10_001, 1), "to 10000"),
    "order of metrics": (lambda: lott.metrics(10_001), "at most 10000"),
    "number of ranks": (lambda: lott.complete(SMALL, range(1, 10**6)), "length 999999"),
    "mode": (lambda: one_sample((2, 2**31)), r"shape\[1\] .* at most 2147483647"),
    "mode of a manifold": (lambda: lott.LeftOrthogonalTTQuotient((2**70, 2), 1), "2147483647"),
    "entries": (lambda: lott.complete(one_sample((10,) * 200 + (2,))), "limit is 1e200"),
    "threads of a fit": (lambda: lott.complete(SMALL, threads=1025), "at most 1024"),
    "threads of a problem": (lambda: problem(SMALL, threads=1025), "at most 1024"),
    "long mode in a fit": (lambda: lott.complete(LONG_MODE), "GB.* split long modes"),
    "long mode at rank 1": (lambda: lott.complete(LONG_MODE, 1), "GB.* split long modes"),
    "long mode in a problem": (lambda: problem(LONG_MODE), "GB.* Split long modes"),
    "rank of a fit": (lambda: lott.complete(one_sample((10**4,) * 3), 1000), "GB.* Lower the rank"),
    "rank of a point": (lambda: lott.LeftOrthogonalTTQuotient(LONG_MODE.shape, 2), "A point needs"),
    "mode of an operator": (lambda: lott.operators.from_terms((50_000, 2), []), "are dense"),
    "sparse operator": (lambda: lott.operators.kronecker_sum([LONG_IDENTITY] * 2), "are dense"),
    "eigenvalues": (
        lambda: lott.eigensolve([np.ones((1, 1, 1, 1)) * np.eye(2)[..., None]] * 11, 1001),
        "at most 1000",
    ),
    "long mode to minimise on": (lambda: lott.minimize(print, LONG_MODE.shape), "A step needs"),
    "full array": (WIDE_TRAIN.to_dense, r"8\.00e\+9 numbers"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refuses_at_once(case):
    call, message = REFUSALS[case]
    with refused_at_once(message):
        call()


def test_admits_the_limits_themselves():
    assert len(one_sample((1,) * 10_000).shape) == 10_000
    assert one_sample((2, 2**31 - 1)).indices.tolist() == [[1, 2**31 - 2]]
    cores = [np.eye(2)[None, :, :1], np.ones((1, 2, 1))]
    assert problem(SMALL, threads=1024).cost(cores) == 2


def test_refuses_a_file_larger_than_memory(tmp_path, leave_memory):
    lott.TensorTrain([np.ones((1, 300_000, 1))] * 2).save(tmp_path / "train")
    leave_memory(5_000_000)
    with refused_at_once("Loading the file needs"):
        lott.TensorTrain.load(tmp_path / "train")


@pytest.mark.parametrize("long_header", [False, True])
def test_a_member_is_not_inflated_beyond_its_stated_size(long_header, tmp_path):
    path, core = tmp_path / "train.npz", io.BytesIO()
    np.save(core, np.ones((1, 2000, 1)))
    content = b"\x93NUMPY\x02\x00\xff\xff\xff\x7f" if long_header else core.getvalue()
    np.savez(path, format="pymanopt-lott tensor train", version=1, order=2, core_0=WIDE_TRAIN[0])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("core_1.npy", content + bytes(10**7))
        archive.getinfo("core_1.npy").file_size = core.tell()
    with refused_at_once("Cannot load"):
        lott.TensorTrain.load(path)


def test_a_cost_beyond_float64_is_infinite_with_no_warning():
    huge = problem(lott.Samples.from_array(np.full((4, 4), 1e308)), threads=2)
    assert huge.cost([np.full((1, 4, 1), 0.5), np.ones((1, 4, 1))]) == np.inf
