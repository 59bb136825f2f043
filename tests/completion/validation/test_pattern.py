import dask.array as da
import numpy as np
import pytest

from pymanopt_lott import Samples
from pymanopt_lott.completion.grid.domain import find_void
from pymanopt_lott.completion.validation.pattern import find_pattern
from pymanopt_lott.distributed import DistributedSamples
from testbed.damage import known_entries

SHAPE = 40, 60, 48


def pattern_of(known, kind=Samples):
    source = kind.from_array(da.from_array(np.where(known, 1.0, np.nan), 30))
    return dict(find_pattern(source, source.summary()))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("share", [0.02, 0.5, 0.97])
def test_random_holes_are_single_entries(share, seed):
    assert pattern_of(known_entries(SHAPE, "random", share, seed)) == {(1, 1, 1): 1}


def test_so_are_holes_whose_rate_differs_by_slice(rng):
    assert pattern_of(rng.random(SHAPE) < rng.uniform(0.2, 0.9, (60, 1))) == {(1, 1, 1): 1}


@pytest.mark.parametrize(("name", "cell"), [("pixels", (1, 1, 48)), ("days", (1, 60, 1))])
def test_whole_fibres(name, cell):
    assert pattern_of(known_entries(SHAPE, name, 0.6, 1)) == {cell: 1}


def test_outages_are_runs_of_fibres():
    pattern = pattern_of(known_entries(SHAPE, "outages", 0.7, 1))
    stations, slots, days = max(pattern, key=pattern.get)
    assert (stations, days) == (40, 1)
    assert 6 <= slots <= 13


def test_clouds_are_blocks_also_on_dask():
    known = known_entries(SHAPE, "clouds", 0.5, 1)
    pattern = pattern_of(known)
    times, *sides = max(pattern, key=pattern.get)
    assert times == 1
    assert 8 <= min(sides) <= max(sides) <= 20
    assert pattern_of(known, DistributedSamples) == pattern


def test_a_mixture_has_each_kind_in_its_share():
    known = known_entries(SHAPE, "pixels", 0.7, 1) & known_entries(SHAPE, "random", 0.7, 2)
    assert pattern_of(known) == pytest.approx({(1, 1, 48): 30 / 51, (1, 1, 1): 21 / 51}, abs=0.07)


def test_what_lies_outside_the_domain_is_no_hole():
    sea = np.ones((1, 60, 48), bool)
    sea[:, 10:45, 5:35] = False
    samples = Samples.from_array(
        np.ones(SHAPE), observed=known_entries(SHAPE, "random", 0.7, 1) & sea
    )
    assert dict(find_pattern(samples, samples.summary(), [sea])) == {(1, 1, 1): 1}
    assert len(find_pattern(samples, samples.summary())) > 1


def test_no_grid_is_needed(rng):
    fibres = np.repeat(rng.integers(200, size=(5000, 5)), 20, axis=0)
    indices = np.column_stack([fibres, np.tile(np.arange(20), 5000)])
    samples = Samples(indices, np.ones(len(indices)), (200,) * 5 + (20,))
    assert dict(find_pattern(samples, samples.summary())) == {(1,) * 5 + (20,): 1}


@pytest.mark.parametrize("name", ["random", "clouds", "pixels", "days"])
def test_land_is_a_void_and_ordinary_holes_are_none(name):
    known, land = known_entries(SHAPE, name, 0.7, 1), np.zeros((1, 60, 48), bool)
    land[:, 10:25, 5:20] = True
    voids = [
        find_void(samples, samples.summary(), None)
        for samples in (
            Samples.from_array(np.ones(SHAPE), observed=k) for k in (known, known & ~land)
        )
    ]
    assert voids[0] is None
    assert voids[1][land].all()
    assert not voids[1][0, known.any(axis=0) & ~land[0]].any()
