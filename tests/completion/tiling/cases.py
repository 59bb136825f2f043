"""Fields that take several small tiles."""

import contextlib
from unittest import mock

import numpy as np

from pymanopt_lott.completion.tiling import plan, sample
from testbed.variable_data import smooth
from tests.completion.cases import complete, rms


def cloudy(shape=(6, 70, 100), seed=0):
    """Smooth readings under clouds, and all the readings."""
    rng, widths = np.random.default_rng(seed), (1, 3, 3)[-len(shape) :]
    truth = rng.normal(np.linspace(-2, 2, shape[-1]) + smooth(shape, widths, rng), 0.05)
    clouds = smooth(shape, (0, 1.5, 1.5)[-len(shape) :], rng) > 0.3
    return np.where(clouds, np.nan, truth), truth


def tiled(data, **options):
    result = complete(data, **options)
    assert " tiles" in repr(result)
    return result


def error(filled, truth, holes):
    return rms((np.asarray(filled) - truth)[holes])


def covered(result, truth, holes):
    errors, bars = np.asarray(result.filled()) - truth, np.asarray(result.uncertainty())
    return np.mean(np.abs(errors[holes]) < 1.645 * bars[holes])


@contextlib.contextmanager
def small_tiles(whole_up_to=20_000, tile=10_000):
    """Arrays of test size are cut as archives are. No public option sets the size of a tile."""
    with (
        mock.patch.multiple(plan, ONE_TILE=whole_up_to, TILE=tile),
        mock.patch.multiple(sample, SAMPLES=12_000, _MOST_SLICES=100),
    ):
        yield
