import numpy as np
import pytest
from scipy.signal import lfilter

import pymanopt_lott as lott
from pymanopt_lott.completion.grid.axes import Positions, find_axes


def first_axis(table, line=None, period=None):
    coordinates = {} if line is None else {0: Positions(np.array(line, float)[:, None], period)}
    return find_axes(lott.Samples.from_array(table).all_rows(), coordinates)[0]


def drifting(rows, rng):
    table = lfilter([0.3], [1, -0.95], rng.normal(size=(rows, 3)), axis=0)
    return np.where(rng.random(table.shape) < 0.2, np.nan, table)


@pytest.mark.parametrize("cycles", [(), (24,), (7,), (288,), (24, 168), (12.42,)])
@pytest.mark.parametrize("seed", range(3))
def test_cycles_are_found_without_their_overtones(cycles, seed):
    steps = np.arange(4000)[:, None]
    peaks = sum(np.maximum(np.sin(2 * np.pi * steps / cycle), 0) * 5 for cycle in cycles)
    found = first_axis(drifting(4000, np.random.default_rng(seed)) + peaks).cycles
    assert sorted(found) == pytest.approx(cycles, rel=1e-3)


def test_a_cycle_is_found_across_absent_steps(rng):
    hours = np.flatnonzero(np.repeat(rng.random(200) < 0.7, 5))
    axis = first_axis(
        drifting(len(hours), rng) + 3 * np.sin(hours * np.pi / 12)[:, None], 3600 * hours
    )
    assert axis.cycles == (24,)
    assert np.array_equal(axis.uneven, hours - hours[0])


def test_months_are_even_steps_and_only_a_full_circle_wraps(rng):
    table, months = drifting(36, rng), np.arange("2000-01", "2003-01", dtype="M8[M]")
    assert first_axis(table, months.astype("M8[D]").astype(float)).uneven is None
    assert first_axis(table, np.arange(36) * 10, 360).wraps
    assert not first_axis(table, np.arange(36) * 9, 360).wraps
    assert not first_axis(table, np.arange(36) * 10).wraps
