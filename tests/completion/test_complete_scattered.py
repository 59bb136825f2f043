"""Few noisy samples on a grid of categories, which the Bayesian train fills."""

import pickle

import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott import Samples, StopReason
from testbed.experiments import screen
from tests.completion.cases import complete, rms

TRUTH = screen((5, 14, 4, 12), 0)
KNOWN, HIDDEN = np.split(np.random.default_rng(0).permutation(np.argwhere(TRUTH == TRUTH)), [200])
SAMPLES = Samples(KNOWN, TRUTH[tuple(KNOWN.T)], TRUTH.shape)


def errors_of(result):
    return result.predict(HIDDEN) - TRUTH[tuple(HIDDEN.T)]


@pytest.fixture(scope="module")
def result():
    return complete(SAMPLES)


def test_it_is_chosen_and_beats_one_train(result):
    assert result.shares == {"bayesian": 1}
    assert result.converged
    assert rms(errors_of(result)) < 0.95 * rms(errors_of(complete(SAMPLES, refine=False)))


def test_its_errors_are_true(result):
    errors = errors_of(result)
    assert 0.85 < np.mean(abs(errors) < 1.645 * result.uncertainty(HIDDEN)) < 0.96
    assert 0.7 < result.validation_error * rms(SAMPLES.values) / rms(errors) < 1.5


def test_the_seed_and_unused_labels_hardly_matter(result):
    with pytest.warns(lott.CompletionWarning, match="No sample lies in"):
        wider = complete(Samples(KNOWN, SAMPLES.values, np.add(TRUTH.shape, 3)))
    others = [lott.complete(SAMPLES, rng=seed) for seed in (1, 2)]
    errors = [rms(errors_of(each)) for each in (result, wider, *others)]
    assert max(errors) < 1.1 * min(errors)
    assert wider.uncertainty([[7, 16, 6, 14]]) > wider.uncertainty(HIDDEN).mean()


def test_the_threads_change_nothing():
    one, three = (complete(SAMPLES, threads=count).predict(HIDDEN) for count in (1, 3))
    assert np.array_equal(one, three)


def test_every_way_to_read_it_agrees(result):
    at = tuple(HIDDEN.T)
    assert result.filled()[at] == pytest.approx(result.predict(HIDDEN))
    assert result.uncertainty()[at] == pytest.approx(result.uncertainty(HIDDEN))
    assert rms(result.tensor.at(HIDDEN) - TRUTH[at]) < 1.2 * rms(errors_of(result))


def test_draws_scatter_by_the_standard_errors_and_hang_together(result):
    scores = np.array([result.draw(rng=seed) - result.filled() for seed in range(20)])
    scores = scores[:, *HIDDEN.T] / result.uncertainty(HIDDEN)
    assert rms(scores) == pytest.approx(1, abs=0.15)
    means = [scores[:, HIDDEN[:, 1] == label].mean(axis=1) for label in range(14)]
    assert rms(means) > 2 / np.sqrt(len(HIDDEN) / 14)  # Independent errors would give half of that.


def test_a_huge_grid_is_never_formed_and_the_pickle_is_small():
    rng = np.random.default_rng(0)
    effects = rng.normal(size=(12, 10)) * 0.6 ** np.arange(12)[:, None]
    known, hidden = rng.integers(10, size=(2, 400, 12))
    values, truth = (effects[range(12), each].sum(axis=1) for each in (known, hidden))
    result = complete(
        Samples(known, values + rng.normal(0, 0.2, 400), (10,) * 12), models="bayesian"
    )
    saved = pickle.dumps(result)
    loaded = pickle.loads(saved)
    assert len(saved) < 3e6
    assert np.array_equal(loaded.predict(hidden), result.predict(hidden))
    assert np.array_equal(loaded.uncertainty(hidden), result.uncertainty(hidden))
    assert rms(loaded.predict(hidden) - truth) < 0.5 * truth.std()
    assert loaded.tensor.shape == (10,) * 12


def test_it_may_be_named_beside_a_model_on_the_grid():
    mixed = complete(SAMPLES, models=["bayesian", "field"])
    assert mixed.shares["bayesian"] > 0.3
    assert np.mean(abs(errors_of(mixed)) < 1.645 * mixed.uncertainty(HIDDEN)) > 0.8


def test_its_tensor_keeps_to_the_limit_on_ranks():
    result = complete(SAMPLES, max_rank=3, models=["train", "bayesian"])
    assert "bayesian" in result.shares
    assert max(result.tensor.rank) <= 3


def test_weights_count():
    values, weights = SAMPLES.values.copy(), np.ones(200)
    values[:40], weights[:40] = np.random.default_rng(1).uniform(0, 100, 40), 0.01
    plain, weighted = (
        complete(Samples(KNOWN, values, TRUTH.shape, weights=each), models="bayesian")
        for each in (None, weights)
    )
    assert rms(errors_of(weighted)) < 0.9 * rms(errors_of(plain))


def test_a_run_that_is_cut_short_keeps_the_first_train(result):
    cut = complete(SAMPLES, max_iterations=result.history[-1].iteration - 5)
    assert (cut.stop_reason, cut.shares) == (StopReason.MAX_ITERATIONS, {"train": 1})


def test_repeated_readings_show_the_noise():
    rng = np.random.default_rng(0)
    indices = np.repeat(KNOWN, 3, axis=0)
    values = TRUTH[tuple(indices.T)] + rng.normal(0, 5, 600)
    result = complete(Samples(indices, values, TRUTH.shape), rank=2)
    assert result.uncertainty(KNOWN) == pytest.approx(5 * np.sqrt(4 / 3), rel=0.1)
    assert np.array_equal(result.uncertainty()[tuple(KNOWN.T)], result.uncertainty(KNOWN))


def test_skewed_values_are_fitted_on_their_logarithm(rng):
    effects = np.meshgrid(*(rng.normal(size=size) for size in TRUTH.shape), indexing="ij")
    truth = np.exp(0.6 * sum(effects) + 0.2 * rng.normal(size=TRUTH.shape))
    samples = Samples(KNOWN, truth[tuple(KNOWN.T)], truth.shape)
    results = complete(samples), complete(samples, kinds="real")
    ours, plain = (abs(x.predict(HIDDEN) - truth[tuple(HIDDEN.T)]).mean() for x in results)
    assert "fitted on the logarithm" in repr(results[0])
    assert ours < 0.95 * plain


def test_constant_values_are_filled_exactly():
    result = complete(Samples(KNOWN, np.full(len(KNOWN), 3.0), TRUTH.shape), models="bayesian")
    assert result.converged
    assert np.allclose(result.predict(HIDDEN), 3, rtol=1e-12)
