"""What `complete` accepts, and what `filled` gives back."""

import numpy as np
import pytest
from scipy import sparse

from pymanopt_lott import CompletionWarning, Samples, StopReason, TensorTrain, synthetic
from tests.completion.cases import (
    assert_fills,
    assert_same_cores,
    complete,
    sampled,
    unseen_error,
    with_holes,
)
from tests.support import STORAGES, assert_close, assert_left_orthogonal, read_only

ARRAY, TRUTH = map(read_only, with_holes())
KNOWN = ~np.isnan(ARRAY)


@pytest.fixture(scope="module")
def reference():
    return complete(ARRAY)


def test_fills_an_array(reference):
    assert_fills(reference.filled(), ARRAY, TRUTH)
    assert_left_orthogonal(reference.tensor)
    assert (reference.stop_reason, reference.converged) == (StopReason.TOLERANCE, True)
    assert reference.tensor.rank == (1, 2, 2, 1)
    assert not np.shares_memory(reference.filled(), reference.filled())


@pytest.mark.parametrize("hidden", [0.0, 1e9, np.nan, np.inf])
@pytest.mark.parametrize("masked", [False, True])
def test_what_lies_under_the_mask_is_ignored(reference, hidden, masked):
    data = np.where(KNOWN, ARRAY, hidden)
    result = complete(np.ma.array(data, mask=~KNOWN)) if masked else complete(data, observed=KNOWN)
    filled = result.filled()
    assert isinstance(filled, np.ma.MaskedArray) == masked
    assert not np.ma.is_masked(filled)
    assert np.array_equal(filled, reference.filled())


def test_later_changes_to_the_input_do_not_reach_the_result():
    data = ARRAY.copy()
    result = complete(data, 2)
    data[:] = 0
    assert_fills(result.filled(), ARRAY, TRUTH)


@pytest.mark.parametrize("storage", [*STORAGES, "memory-mapped"])
def test_storage_is_of_no_account(storage, rng, tmp_path):
    data = rng.integers(2, size=KNOWN.shape).astype(float)
    np.save(tmp_path / "data.npy", data)
    store = STORAGES.get(storage, lambda _: np.load(tmp_path / "data.npy", mmap_mode="r"))
    actual, expected = (
        complete(array, observed=KNOWN, kinds="real", max_iterations=5).filled()
        for array in (store(data), data)
    )
    assert actual.tobytes() == expected.tobytes()


@pytest.mark.parametrize("kind", ["coo_array", "csr_array", "csc_matrix", "lil_array", "dok_array"])
def test_sparse_matrix_keeps_its_kind(kind):
    array, truth = with_holes((12, 10), 1)
    known = np.nonzero(~np.isnan(array))
    data = getattr(sparse, kind)(sparse.coo_array((array[known], known), shape=array.shape))
    filled = complete(data).filled()
    assert type(filled) is type(data)
    assert_fills(filled.toarray(), array, truth)


def test_a_stored_zero_is_observed():
    data = sparse.csr_array(([1.0, 2.0, 0.0], ([0, 0, 1], [0, 1, 0])), shape=(2, 2))
    filled = complete(data).filled()
    assert filled.nnz == 4
    assert_close(filled.toarray(), np.array([[1, 2], [0, 0]]), 1e-6)


@pytest.mark.parametrize("kind", ["samples", "sparse"])
def test_filled_refuses_what_memory_cannot_hold(kind):
    size = 600_000
    indices, values = (np.arange(size), np.arange(size)), np.ones(size)
    data = Samples(indices, values, (size, size))
    result = complete(data if kind == "samples" else sparse.coo_array((values, indices)))
    with pytest.raises(MemoryError, match=r"e\+1\d numbers .* GB.*\.predict\(indices\)"):
        result.filled()


@pytest.mark.parametrize("unit", [1e-150, 1e-8, -1.0, 1e8, 1e150])
@pytest.mark.parametrize("rank", [None, 2])
def test_units_are_of_no_account(unit, rank):
    result = complete(unit * ARRAY, rank)
    assert_fills(result.filled(), unit * ARRAY, unit * TRUTH)
    assert (result.stop_reason, result.tensor.rank) == (StopReason.TOLERANCE, (1, 2, 2, 1))


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_weights_discount_bad_measurements(unit, rng):
    values, bad = ARRAY[KNOWN], rng.random(KNOWN.sum()) < 0.2
    values = values + bad * rng.normal(0, TRUTH.std(), len(values))
    weights = unit * np.where(bad, 1e-8, 1.0)
    result = complete(Samples(np.nonzero(KNOWN), values, ARRAY.shape, weights=weights), 2)
    assert_close(result.tensor.to_dense(), TRUTH, 1e-3)
    residual = result.tensor.at(np.nonzero(KNOWN)) - values
    assert result.training_error == pytest.approx(
        np.sqrt(weights @ residual**2 / (weights @ values**2))
    )


def test_a_sample_of_weight_zero_is_a_hole(reference):
    everywhere = np.argwhere(np.ones(ARRAY.shape))
    values = np.where(KNOWN, ARRAY, 1e9).ravel()
    result = complete(Samples(everywhere, values, ARRAY.shape, weights=KNOWN.ravel()))
    assert_close(result.filled(), reference.filled(), 1e-6)


def test_repeats_are_averaged_by_weight():
    indices = [[0, 0], [0, 1], [1, 0], [1, 1], [0, 0]]
    samples = Samples(indices, [0, 2, 3, 6, 4], (2, 2), weights=[3, 1, 1, 1, 1])
    result = complete(samples, 1)
    assert_close(result.filled(), np.array([[1, 2], [3, 6]]), 1e-15)
    assert_close(result.tensor.to_dense(), result.filled(), 0.02)


def test_repeats_are_never_split(rng):
    """If they were, a fit that had memorised this noise would predict the held-out part."""
    indices = np.tile(synthetic.random_indices((8, 8), 48, rng=rng), (10, 1))
    with pytest.warns(CompletionWarning, match="did not recover"):
        result = complete(Samples(indices, np.tile(rng.normal(size=48), 10), (8, 8)))
    assert result.validation_error > 0.5


def test_an_empty_slice_is_the_mean_of_the_others():
    data = ARRAY.copy()
    data[:, 3] = np.nan
    with pytest.warns(CompletionWarning, match="mode 1, index 3") as caught:
        result = complete(data)
    assert [warning.filename for warning in caught] == [complete.__code__.co_filename]
    expected = TRUTH.copy()
    expected[:, 3] = np.delete(TRUTH, 3, axis=1).mean(axis=1)
    assert_fills(result.filled(), data, expected)
    assert_left_orthogonal(result.tensor)


@pytest.mark.parametrize("value", [0.0, -3.5])
@pytest.mark.parametrize("rank", [None, 3])
def test_constant(value, rank):
    result = complete(np.where(KNOWN, value, np.nan), rank)
    assert result.converged
    assert max(result.tensor.rank) == (rank or 1)
    assert_left_orthogonal(result.tensor)
    assert_close(result.filled(), np.full(KNOWN.shape, value), 1e-12)


@pytest.mark.parametrize("rank", [None, 2])
def test_no_holes(rank):
    result = complete(TRUTH, rank)
    assert result.converged
    assert np.array_equal(result.filled(), TRUTH)
    assert_close(result.tensor.to_dense(), TRUTH, 1e-6)


def test_single_sample():
    with pytest.warns(CompletionWarning) as caught:
        result = complete(Samples([[0, 1, 2]], [3.0], (2, 3, 4)))
    assert "No sample lies in" in str(caught[0].message)
    assert "number 1, fewer than the 7 dimensions" in str(caught[1].message)
    assert_close(result.filled(), np.full((2, 3, 4), 3.0))


@pytest.mark.parametrize(
    ("array", "truth"),
    [
        (np.array([[2.0]]),) * 2,
        (np.array([[1, 2], [3, np.nan]]), np.array([[1.0, 2], [3, 6]])),
        with_holes((3, 3), 1, 0.2),
        with_holes((3, 4, 5), 1, 0.1),
        with_holes((3, 4, 5), 2, 0.1),
    ],
)
def test_tiny_arrays(array, truth):
    result = complete(array)
    assert result.converged
    assert_fills(result.filled(), array, truth)
    assert np.isnan(result.validation_error) == (array.size < 25)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("shape", "rank", "share"), [((1, 6, 1, 7), 1, 0.1), ((6, 6), 2, 0.15)])
def test_small_arrays_with_no_sample_to_spare(shape, rank, share, seed):
    array, truth = with_holes(shape, rank, share)
    result = complete(array, rng=seed)
    assert result.converged
    assert_fills(result.filled(), array, truth)


def test_a_long_mode_beside_one_of_size_one():
    samples, target = sampled((21, 1, 4081), 1, count=45_000)
    assert unseen_error(complete(samples), samples, target) < 1e-6


def test_order_70(rng):
    target = TensorTrain(rng.uniform(0.97, 1.03, (1, 10, 1)) for _ in range(70))
    samples = Samples(*synthetic.sample(target, 3000, rng=rng))
    result = complete(samples, 1, tolerance=1e-4)
    assert unseen_error(result, samples, target) < 1e-3
    assert len(repr(result)) < 300
    with pytest.raises(MemoryError, match=r"1\.00e\+70"):
        result.filled()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"data": np.full((2, 2), np.nan)}, ValueError, "no samples"),
        ({"data": [[1, np.inf], [2, 3]]}, ValueError, r"\[0, 1\] is inf"),
        ({"data": np.float64(5)}, ValueError, "two or more dimensions"),
        ({"data": np.full((9, 9), 1e308)}, ValueError, "overflows"),
        ({"data": Samples([[0] * 201], [1], (10,) * 201)}, ValueError, "limit is 1e200"),
        ({"data": sparse.dia_array(np.eye(2))}, TypeError, "DIA"),
        ({"data": sparse.bsr_array(np.eye(2))}, TypeError, "BSR"),
        ({"data": Samples.from_array(ARRAY), "observed": KNOWN}, ValueError, "observed is for"),
        ({"rank": 0}, ValueError, "rank = 0"),
        ({"rank": (7, 2)}, ValueError, "at most 6"),
        ({"rank": 3, "max_rank": 2}, ValueError, "exceeds max_rank"),
        ({"max_rank": 0}, ValueError, "max_rank = 0"),
        ({"initial": TRUTH}, TypeError, "from_dense"),
        ({"initial": [np.ones((1, 2, 1))] * 3}, ValueError, "initial has shape"),
        ({"initial": TensorTrain.from_dense(1e200 * TRUTH)}, ValueError, "data's units"),
        ({"tolerance": np.nan}, ValueError, "tolerance"),
        ({"max_iterations": -1}, ValueError, "max_iterations"),
        ({"max_time": -1}, ValueError, "max_time"),
        ({"threads": 0}, ValueError, "threads"),
        ({"progress": "yes"}, TypeError, "progress"),
        ({"callback": 3}, TypeError, "callback"),
    ],
)
def test_refuses(options, error, message):
    with pytest.raises(error, match=message):
        complete(**{"data": ARRAY, **options})


def test_a_seed_repeats_the_run_and_global_state_is_untouched(reference):
    before = repr(np.random.get_state())  # noqa: NPY002
    again = complete(ARRAY, rng=np.random.default_rng(0))
    unseeded = complete(ARRAY, rng=None, max_iterations=1)
    assert repr(np.random.get_state()) == before  # noqa: NPY002
    assert_same_cores(again.tensor, reference.tensor)
    assert again.validation_error == reference.validation_error
    assert unseeded.history[1].training_error != reference.history[1].training_error
