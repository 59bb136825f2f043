"""Small completion problems, and scoring on the entries that a fit never saw."""

import numpy as np
from scipy.ndimage import gaussian_filter

import pymanopt_lott as lott
from pymanopt_lott import synthetic


def complete(data, *arguments, **options):
    return lott.complete(data, *arguments, **{"rng": 0, "threads": 1, **options})


def with_holes(shape=(6, 7, 8), rank=2, share=0.3):
    """An array with NaN in that share of its entries, and the array without."""
    rng = np.random.default_rng(0)
    truth = synthetic.gaussian_target(shape, rank, rng=rng).to_dense()
    holes = rng.permutation(truth.size).reshape(shape) < share * truth.size
    return np.where(holes, np.nan, truth), truth


def sampled(shape, rank, make=synthetic.gaussian_target, **sampling):
    """Samples, and the train that they are of."""
    rng = np.random.default_rng(0)
    target = make(shape, rank, rng=rng)
    return lott.Samples(*synthetic.sample(target, rng=rng, **sampling)), target


def unseen_error(result, samples, target):
    """The relative error on random entries that are not among the samples."""
    seen = set(map(tuple, samples.indices.tolist()))
    drawn = np.random.default_rng(1).integers(target.shape, size=(3000, len(target)))
    indices = [index for index in drawn.tolist() if tuple(index) not in seen]
    values = target.at(indices)
    return np.linalg.norm(result.tensor.at(indices) - values) / np.linalg.norm(values)


def assert_fills(filled, array, truth):
    """Float64, with the observed entries bit for bit and the holes recovered."""
    known = ~np.isnan(array)
    assert (filled.dtype, filled.shape) == (np.float64, truth.shape)
    assert filled[known].tobytes() == array[known].tobytes()
    assert np.abs(filled - truth).max() <= 1e-5 * np.abs(truth).max()


def assert_same_cores(actual, expected):
    assert [core.shape for core in actual] == [core.shape for core in expected]
    assert [core.tobytes() for core in actual] == [core.tobytes() for core in expected]


def field():
    """Temperatures by time and place, with noise and 30% holes; and the truth."""
    rng = np.random.default_rng(0)
    t, y, x = np.ix_(np.arange(36), np.linspace(0, 1, 16), np.linspace(0, 1, 20))
    truth = 18 + 6 * y + 4 * np.sin(np.pi * t / 6) * (1 + x / 2)
    truth = truth + np.cos(t / 2) * np.sin(3 * x + 2 * y)
    return np.where(rng.random(truth.shape) < 0.3, np.nan, rng.normal(truth, 0.1)), truth


def rms(differences):
    return np.sqrt(np.mean(np.square(differences)))


def rough(shape, widths=(0.7, 2, 4)):
    """Smooth on several scales, and of no low rank."""
    noise = np.random.default_rng(5).normal(size=(len(widths), *shape))
    return 10 + sum(
        w**1.8 * gaussian_filter(part, w) for part, w in zip(noise, widths, strict=True)
    )


def noisy(shape=(20, 22, 24), rank=3, noise=0.1, share=0.3, seed=0):
    """Noisy readings of a train of unit size, of which that share is known; and all readings."""
    rng = np.random.default_rng(seed)
    train = synthetic.gaussian_target(shape, rank, rng=rng).to_dense()
    readings = rng.normal(train / train.std(), noise)
    return np.where(rng.random(shape) < share, readings, np.nan), readings
