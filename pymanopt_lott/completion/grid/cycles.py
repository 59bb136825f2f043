"""Cycles, such as the day and the week, found as peaks of a periodogram.

The series are interpolated to even steps and differenced, which flattens the spectrum of slow
drifts. A peak must stand far above the median of the frequencies around it. A cycle also has
peaks at the multiples of its frequency, which together give its length more sharply.
"""

import math

import numpy as np

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.data.rows import Rows

_MOST_SERIES = 32
_MOST_CYCLES = 3
_FEWEST_REPEATS = 4
_MOST_STEPS_A_SLICE = 8  # A series with longer gaps than this on average is not searched.
_PEAK = 25.0  # Noise exceeds its median by this factor at one frequency in 30 million.
_AROUND = 41  # The median is taken over this many frequencies.
# A harmonic above this order counts as a cycle of its own if it has this share of the largest
# amplitude. That is how the day is found within the week.
_HIGH_MULTIPLE = 4.5
_STRONG = 0.4
# The periodogram is oversampled by this factor, and this many harmonics refine a cycle's length.
_FINER = 8
_MULTIPLES = 6
_NEARLY_AS_STRONG = 0.8  # A whole number of steps is preferred if it has this share of the power.


def find_cycles(rows: Rows, mode: int, line: Array) -> tuple[float, ...]:
    """The lengths of the cycles along a mode whose slices lie at the positions ``line``."""
    from scipy.ndimage import maximum_filter1d, median_filter

    steps = int(line[-1])
    if not 2 * _AROUND <= steps <= _MOST_STEPS_A_SLICE * len(line):
        return ()
    power = _periodogram(rows, mode, line)
    frequencies = np.linspace(0, 0.5, len(power))
    usual = median_filter(power[::_FINER], _AROUND, mode="mirror").repeat(_FINER)[: len(power)]
    excess = power / (usual + 1e-6 * power.max() + 1e-300)
    is_peak = (excess > _PEAK) & (power == maximum_filter1d(power, 8 * _FINER))
    peaks = np.flatnonzero(is_peak & (frequencies * steps >= _FEWEST_REPEATS))
    sizes = np.sqrt(power[peaks]) / frequencies[peaks]  # This undoes the differencing.
    cycles: list[float] = []
    for k in np.argsort(-sizes):
        peak = frequencies[peaks[k]]
        is_strong = sizes[k] > _STRONG * sizes.max()
        lower = [c for c in cycles if not (is_strong and peak * c > _HIGH_MULTIPLE)]
        if not any(abs(math.remainder(peak, 1 / cycle)) * steps < 1 for cycle in lower):
            cycles.append(_length(peak + np.linspace(-0.5, 0.5, 33) / steps, excess, cycles))
    return tuple(cycles[:_MOST_CYCLES])


def slots_of(line: Array, cycle: float) -> IntArray:
    """For each position, the number of its step within the cycle."""
    return np.asarray((line + 0.5) / cycle % 1 * round(cycle), np.intp)


def _periodogram(rows: Rows, mode: int, line: Array) -> Array:
    """The summed periodograms of some of the series, each differenced and standardized."""
    from scipy import fft

    others = [k for k in range(len(rows.shape)) if k != mode]
    series = np.ravel_multi_index(tuple(rows.indices.T[others]), [rows.shape[k] for k in others])
    numbers = np.unique(series)
    steps = np.arange(int(line[-1]) + 1)
    size = 2 * _FINER * fft.next_fast_len(len(steps) // 2)
    window = np.hanning(len(steps) - 1)
    power = np.zeros(size // 2 + 1)
    for number in numbers[:: math.ceil(len(numbers) / _MOST_SERIES)]:
        own = rows.where(series == number)
        positions = line[own.indices[:, mode]]
        order = np.argsort(positions)
        changes = np.diff(np.interp(steps, positions[order], own.values[order]))
        changes = (changes - changes.mean()) / (changes.std() or 1.0)
        power += np.abs(fft.rfft(changes * window, size)) ** 2
    return power


def _length(frequencies: Array, excess: Array, cycles: list[float]) -> float:
    """The period of the strongest of these frequencies, rounded if that is nearly as strong."""

    def strength(frequency: float) -> float:
        places = frequency * np.arange(1, _MULTIPLES + 1) * 2 * (len(excess) - 1)
        return float(np.interp(places, np.arange(len(excess)), excess, right=0).sum())

    best = max(frequencies.tolist(), key=strength)
    for unit in (*cycles, 1.0):
        length = unit * max(round(1 / best / unit), 1)
        if length not in cycles and strength(1 / length) > _NEARLY_AS_STRONG * strength(best):
            return length
    return float(1 / best)
