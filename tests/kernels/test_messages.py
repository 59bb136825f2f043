import numpy as np
import pytest

from pymanopt_lott.kernels import threads
from pymanopt_lott.kernels.messages import Messages
from tests.support import assert_close

SHAPES, NOISE, CAUTION, DAMPING = [(1, 4, 2), (2, 3, 3), (3, 6, 1)], 0.3, 1.5, 0.25


def sweep_by_leaving_out(indices, values, slices, doubts):
    """One sweep in place, with a ridge regression of its own for every sample."""
    means = []
    for k, (height, size, width) in enumerate(SHAPES):
        features = []
        for own in zip(*slices, strict=True):
            left = np.linalg.multi_dot([np.eye(1), np.eye(1), *own[:k]])
            right = np.linalg.multi_dot([*own[k + 1 :], np.eye(1), np.eye(1)])
            features.append(np.outer(left, right).ravel())
        features = np.array(features)
        weights = 1 / (NOISE**2 + CAUTION * (doubts.sum(axis=0) - doubts[k]))

        def posterior(heard, features=features, weights=weights, prior=height):
            weighted = features[heard].T * weights[heard]
            covariance = np.linalg.inv(prior * np.eye(len(weighted)) + weighted @ features[heard])
            return covariance @ weighted @ values[heard], covariance

        column = indices[:, k]
        means.append(
            np.stack([posterior(column == i)[0].reshape(height, width) for i in range(size)], 1)
        )
        for row, feature in enumerate(features):
            mean, covariance = posterior((column == column[row]) & (np.arange(len(column)) != row))
            slices[k][row] += (1 - DAMPING) * (mean.reshape(height, width) - slices[k][row])
            doubts[k, row] += (1 - DAMPING) * (feature @ covariance @ feature - doubts[k, row])
    return means


@pytest.mark.parametrize("count", [1, 3])
def test_each_sample_hears_what_the_others_say(count, monkeypatch):
    monkeypatch.setattr(threads, "_WORK_PER_THREAD", 1)
    rng = np.random.default_rng(0)
    indices, values = rng.integers([4, 3, 5], size=(40, 3)), rng.standard_normal(40)
    cores = [rng.standard_normal(shape) for shape in SHAPES]
    slices = [core.swapaxes(0, 1)[column] for core, column in zip(cores, indices.T, strict=True)]
    messages, doubts = Messages(indices, values, cores), np.full((3, 40), 1 / 3)
    for _ in range(3):
        with threads.kernel_threads(count):
            means = messages.sweep(NOISE, CAUTION, DAMPING)
        for ours, expected in zip(
            means, sweep_by_leaving_out(indices, values, slices, doubts), strict=True
        ):
            assert_close(ours, expected, 1e-9)
    assert not means[2][:, 5].any()  # A slice with no sample keeps the prior's mean.
