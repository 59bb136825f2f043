"""`complete` recovers what can be recovered, and says so when it has not."""

from functools import partial

import numpy as np
import pytest

from pymanopt_lott import CompletionWarning, Samples, StopReason, TensorTrain, synthetic
from tests.completion.cases import complete, sampled, unseen_error, with_holes
from tests.support import assert_close, assert_left_orthogonal

ill_conditioned = partial(
    synthetic.conditioned_target, condition=1e4, cores="gaussian", spacing="geometric"
)
EXACT = {
    "scarce": (sampled((40, 40, 40), 4, oversampling=2.5), 4),
    "ill-conditioned": (sampled((25, 25, 25), 3, ill_conditioned, oversampling=5), 3),
    "coherent": (sampled((25, 25, 25), 3, synthetic.coherent_target, oversampling=8), 3),
    "unknown unequal ranks": (sampled((10, 10, 10, 10), (2, 5, 3), oversampling=6), None),
    "unknown matrix rank": (sampled((40, 50), 4, oversampling=3), None),
    "deep": (sampled((5,) * 8, 2, synthetic.positive_target, count=2500), 2),
}


@pytest.mark.parametrize("case", EXACT)
def test_recovers(case):
    (samples, target), rank = EXACT[case]
    result = complete(samples, rank)
    assert (result.stop_reason, result.tensor.rank) == (StopReason.TOLERANCE, target.rank)
    assert unseen_error(result, samples, target) < 1e-5


@pytest.mark.parametrize(("options", "rank"), [({"rank": 5}, 5), ({"max_rank": 5}, 2)])
def test_overestimated_rank(options, rank):
    samples, target = sampled((12, 12, 12), 2, count=800)
    result = complete(samples, **options)
    assert result.converged
    assert result.tensor.rank == (1, rank, rank, 1)
    assert_left_orthogonal(result.tensor)
    assert unseen_error(result, samples, target) < 1e-6


def test_the_rounding_of_float32_gets_no_ranks_of_its_own():
    array, truth = with_holes((30, 30, 30), 2, 0.5)
    result = complete(array.astype(np.float32))
    assert result.converged
    assert result.tensor.rank == (1, 2, 2, 1)
    assert_close(result.tensor.to_dense(), truth, 1e-7)


def test_tolerance_ends_the_run():
    samples, _ = sampled((12, 12, 12), 2, count=800)
    loose, tight = (complete(samples, 2, tolerance=tolerance) for tolerance in (1e-3, 1e-12))
    assert tight.training_error <= 1e-12 < 1e-5 < loose.training_error <= 1e-3


@pytest.mark.parametrize("noise", [0.01, 0.3])
@pytest.mark.parametrize("rank", [None, 3])
def test_noise_is_removed_and_the_validation_error_is_honest(noise, rank):
    samples, target = sampled((20, 20, 20), 3, count=3000, noise=noise)
    result = complete(samples, rank)
    assert (result.stop_reason, result.converged) == (StopReason.NOISE_FLOOR, True)
    error = unseen_error(result, samples, target)
    assert error < 0.45 * noise  # Least squares at the true rank has about 0.33.
    expected = np.hypot(error, noise) / np.hypot(1, noise)
    assert result.validation_error == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("start", ["finished fit", "memorised"])
def test_validation_error_stays_honest_from_a_start_that_saw_every_sample(start):
    samples, target = sampled((12, 12, 12), 2, count=700, noise=0.3)
    array = target.to_dense()
    array[tuple(samples.indices.T)] = samples.values
    initial = complete(samples) if start == "finished fit" else TensorTrain.from_dense(array)
    result = complete(samples, initial=initial, rng=1)
    error = unseen_error(result, samples, target)
    assert error < 0.2
    expected = np.hypot(error, 0.3) / np.hypot(1, 0.3)
    assert result.validation_error == pytest.approx(expected, rel=0.2)
    assert np.isnan(complete(samples, initial=initial, max_iterations=2).validation_error)


def fails(data, message="did not recover.*[Tt]ry", **options):
    with pytest.warns(CompletionWarning, match=message):
        result = complete(data, **options)
    assert not result.converged
    assert "NOT converged" in repr(result)
    assert_left_orthogonal(result.tensor)
    return result


@pytest.mark.filterwarnings("ignore:The fit did not recover")
def test_barely_more_samples_than_dimensions_fails_also_when_resumed():
    """Only 17 samples can be held out, and they miss the failure in about one run of twelve."""
    samples, target = sampled((20, 20, 20), 3, oversampling=1.2)
    firsts = [complete(samples, 3, rng=seed) for seed in range(4)]
    resumed = [complete(samples, 3, initial=each, rng=10 + k) for k, each in enumerate(firsts)]
    assert all(unseen_error(result, samples, target) > 0.5 for result in firsts + resumed)
    assert sum(not result.converged for result in firsts + resumed) >= 5
    assert np.median([result.validation_error for result in resumed]) > 0.5


def test_pure_noise_fails_and_is_not_fitted(rng):
    indices = synthetic.random_indices((10, 10, 10), 500, rng=rng)
    result = fails(Samples(indices, rng.normal(size=500), (10, 10, 10)))
    assert result.stop_reason is StopReason.NOT_RECOVERED
    assert result.tensor.to_dense().std() < 0.3


@pytest.mark.parametrize("limit", ["rank", "max_rank"])
def test_too_low_a_rank_fails(limit):
    samples, target = sampled((12, 12, 12), 4, count=1200)
    result = fails(samples, "higher rank", **{limit: 2})
    assert (result.stop_reason, result.tensor.rank) == (StopReason.RANK_LIMIT, (1, 2, 2, 1))
    assert result.validation_error == pytest.approx(unseen_error(result, samples, target), rel=0.25)


def test_fewer_samples_than_dimensions_warns_with_both_numbers():
    samples, _ = sampled((6, 7, 8), 4, count=100)
    with pytest.warns(CompletionWarning, match="100, fewer than the 136 dimensions"):
        complete(samples, 4, max_iterations=0)


@pytest.mark.parametrize("rank", [None, 5])
def test_a_fit_that_could_match_anything_has_not_converged(rank):
    result = fails(with_holes((5, 5), 5, 0.2)[0], "20, fewer than", rank=rank)
    assert result.training_error < 1e-6
    assert np.isnan(result.validation_error)


def test_a_warning_claims_no_held_out_entries_where_there_were_none():
    array = np.eye(5)
    array[0, 1] = np.nan
    with pytest.warns(CompletionWarning) as caught:
        complete(array, 1, tolerance=0)
    assert "did not recover" in str(caught[0].message)
    assert "held-out" not in str(caught[0].message)


@pytest.mark.parametrize("seed", range(3))
def test_a_signal_folded_into_many_small_modes_is_recovered(seed):
    # With no mean and a high order, the first stages shrink the fit to almost nothing.
    time = np.linspace(0, 1, 2**12)
    signal = (np.sin(40 * time) * np.exp(-2 * time)).reshape((2,) * 12)
    observed = np.random.default_rng(seed).random(signal.shape) < 0.3
    result = complete(signal, observed=observed, rng=seed)
    assert max(result.tensor.rank) == 2
    assert np.abs(result.filled() - signal).max() < 1e-5
