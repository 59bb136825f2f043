"""Cores that a caller has copied, or changed in place."""

import contextlib
import copy
import tracemalloc
import warnings
from unittest import mock

import dask.array as da
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pymanopt_lott as lott
from pymanopt_lott.kernels.sparse import SparseKernel

SHAPE = 4, 6, 4
INDICES = np.argwhere(np.ones(SHAPE))[::3]
SAMPLES = lott.Samples(INDICES, np.arange(len(INDICES)), SHAPE)
MANIFOLD = lott.LeftOrthogonalTTQuotient(SHAPE, 2, rng=0)
PROBLEM = lott.CompletionProblem(MANIFOLD, SAMPLES)
RESULT = lott.complete(SAMPLES, 2, max_iterations=0, rng=0)


def edit(core, **attributes):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        for name, value in attributes.items():
            setattr(core, name, value)


EDITS = st.one_of(
    st.builds(
        dict, shape=st.lists(st.sampled_from([1, 2, 3, 4, 6]), max_size=3).map(lambda s: (*s, -1))
    ),
    st.builds(dict, shape=st.permutations([1, 2, -1])),
    st.builds(dict, dtype=st.sampled_from(["f4", "i8", "c16", "u1", ">f8"])),
)
CALLS = {
    "at": lambda t: t.at(np.tile(INDICES, (9, 1))),
    "at the origin": lambda t: t.at(np.zeros((500, 3))),
    "at, lazily": lambda t: t.at(da.zeros((500, 3))).compute(scheduler="sync"),
    "cost": PROBLEM.cost,
    "gradient": PROBLEM.riemannian_gradient,
    "hessian": lambda t: PROBLEM.euclidean_hessian(RESULT.tensor, t),
    "sample": lambda t: lott.synthetic.sample(t, 90, rng=0),
    "resume": lambda t: lott.complete(SAMPLES, initial=t, max_iterations=1, rng=0),
    "copy": lambda t: copy.copy(t).at(np.zeros((500, 3))),
}


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 2), EDITS, st.sampled_from([*CALLS])), max_size=4))
@example([(1, {"shape": (1, 6, 4)}, "at")])
def test_no_edit_hands_a_kernel_shapes_that_it_was_not_planned_for(sequence):
    train, original = copy.deepcopy(RESULT.tensor), SparseKernel._layout

    def checked_layout(kernel, cores):
        layout = original(kernel, cores)
        lefts, sizes, rights = zip(*(core.shape for core in cores), strict=True)
        assert (*lefts, 1) == (1, *rights)
        assert sizes == kernel._plan.shape
        return layout

    with mock.patch.object(SparseKernel, "_layout", checked_layout), np.errstate(all="ignore"):
        for k, attributes, call in sequence:
            with contextlib.suppress(ValueError):
                edit(train[k], **attributes)
            with (
                contextlib.suppress(ValueError, TypeError),
                warnings.catch_warnings(action="ignore"),
            ):
                CALLS[call](train)


@pytest.mark.parametrize("call", ["at", "to_dense", "norm", "round", "singular_values", "save"])
def test_a_reshaped_core_is_named(call, tmp_path):
    train = lott.synthetic.gaussian_target((50, 50, 50), 8, rng=0)
    edit(train[1], shape=(1, 50, 64))
    arguments = {"at": [np.full((900, 3), 49)], "save": [tmp_path / "train.npz"]}.get(call, [])
    with pytest.raises(ValueError, match=r"cores\[1\] has shape \(1, 50, 64\)"):
        getattr(train, call)(*arguments)


@pytest.mark.parametrize("kind", [lott.TensorTrain, lott.TangentVector])
def test_a_copy_shares_nothing(kind):
    original = kind(RESULT.tensor)
    duplicate = copy.copy(original)
    duplicate[0] = 0 * duplicate[0]
    duplicate[1][:] = 0
    assert type(duplicate) is kind
    assert all(map(np.array_equal, original, RESULT.tensor))


def test_one_entry_reads_only_its_own_slices():
    peaks = []
    for seed in range(3):  # A peak also counts what other threads allocate at that moment.
        train = lott.synthetic.gaussian_target((20_000,) * 3, 10, rng=seed)
        tracemalloc.start()
        value = train.at([[5, 19_999, 7]])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert min(peaks) < 50_000
    assert value == pytest.approx((train[0][:, 5] @ train[1][:, -1] @ train[2][:, 7])[0])
