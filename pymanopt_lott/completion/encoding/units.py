"""The units in which models work. This is the one place where values are centred and scaled."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.places import mesh
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Cores, Places
from pymanopt_lott.completion.scatter import bulk_size, root_mean_square
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.tensor.algebra import add, scale
from pymanopt_lott.tensor.ranks import Shape, feasible_ranks, ranks_of, shape_of
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO, round_cores
from pymanopt_lott.tensor.sweeps import left_orthogonalize, norm

_WIDELY = 0.7  # Slices differ widely in size if the logarithms of their sizes deviate by more.
_FEWEST_FOR_A_MEDIAN = 20  # A slice needs this many samples for robust units of its own.
_LARGEST_SCORE = 8.0  # No value lies further than this many units from the centre of its slice.
_CONSTANT = 1e-15  # Below this share of its mean, a deviation is only rounding.
_ROUNDED_MEAN = 1e-14  # The same for all the values together, whose mean is less exact.
# A mean of fewer standard deviations is left for the train to fit, since centring costs a rank.
_FAR_OFF_CENTRE = 2.0


@saved_as("slice units")
class SliceUnits(NamedTuple):
    """A unit for the values of each slice of one mode."""

    mode: int
    units: Array


@saved_as("units")
@dataclass(frozen=True)
class Units:
    """The scaling from the data to the fit.

    Values are divided by the unit of their slice, if there are ``slices``, and then by ``overall``.
    Weights are divided by ``weight``.

    Attributes:
        means: The mean of the values in these units, or that of each slice.
        centres: If given, these are subtracted last: one number, or one for each slice. Adding them
            back raises the ranks of a train by 1.
    """

    overall: float = 1.0
    weight: float = 1.0
    slices: SliceUnits | None = None
    means: Array | float = 0.0
    centres: Array | None = None

    @property
    def mode(self) -> int | None:
        """The mode whose slices have units of their own, if there is one."""
        return None if self.slices is None else self.slices.mode

    def apply(self, rows: Rows) -> Rows:
        """The rows in these units. A weight that underflows drops its row."""
        indices, values, weights, shape = rows
        weights = None if weights is None else weights / self.weight
        return Rows(indices, self.encode(values, list(indices.T)), weights, shape).weighty()

    def encode(self, values: Array, places: Places) -> Array:
        """Values of the data, in these units."""
        if self.slices is not None:
            values = values / self._at(self.slices.units, places)
        if self.overall != 1:
            values = values / self.overall
        return values if self.centres is None else values - self._at(self.centres, places)

    def decode(self, values: Array, places: Places) -> Array:
        """Values in these units, in those of the data."""
        centred = values if self.centres is None else values + self._at(self.centres, places)
        return centred * self.sizes(places)

    def sizes(self, places: Places) -> Array | float:
        """What a difference of 1 in these units is in those of the data."""
        return self.overall * (1.0 if self.slices is None else self._at(self.slices.units, places))

    def _at(self, numbers: Array, places: Places) -> Array:
        return numbers if self.slices is None else numbers[places[self.slices.mode]]

    def centred(self) -> "Units":
        """These units with each slice's mean as its centre, if any mean dwarfs its deviation."""
        if (
            self.centres is not None
            or self.slices is None
            or np.abs(self.means).max() * self.overall < _FAR_OFF_CENTRE
        ):
            return self
        return replace(self, means=0 * self.means, centres=np.asarray(self.means))

    def mean_train(self, shape: Shape) -> list[Array]:
        """The left-orthogonal train that has the samples' mean everywhere, or each slice's own."""
        cores = [np.full((1, size, 1), size**-0.5) for size in shape]
        root = math.sqrt(math.prod(shape))
        if self.slices is None:
            return scale(cores, float(self.means) * root)
        cores[self.slices.mode] *= np.reshape(self.means, (-1, 1))
        return left_orthogonalize(scale(cores, root))

    def to_data(self, cores: Cores, tolerance: float = NUMERICALLY_ZERO) -> list[Array]:
        """Left-orthogonal cores in the data's units. Centres are added within ``tolerance``."""
        cores = scale(self._shifted(cores, 1, tolerance), self.overall)
        return cores if self.slices is None else left_orthogonalize(self._per_slice(cores, 1))

    def from_data(self, initial: Cores) -> list[Array] | None:
        """A start as left-orthogonal cores of full rank; None for the zero tensor."""
        with np.errstate(over="ignore"):
            cores = self._per_slice([*initial[:-1], initial[-1] / self.overall], -1)
        if not all(np.isfinite(core).all() for core in cores) or not norm(cores) < 1e120:
            raise ValueError("initial is vastly larger than the data: give it in the data's units.")
        cores = round_cores(self._shifted(cores, -1, 1e-10), None, NUMERICALLY_ZERO)
        feasible = feasible_ranks(ranks_of(cores), shape_of(cores))
        return round_cores(cores, feasible) if cores[-1].any() else None

    def _shifted(self, cores: Cores, sign: int, tolerance: float) -> Cores:
        """The train plus or minus the centres. The ``tolerance`` is relative to the variation."""
        if self.centres is None:
            return cores
        shift = [np.ones((1, size, 1)) for size in shape_of(cores)]
        mode = self.mode or 0
        shift[mode] = shift[mode] * sign * self.centres.reshape(1, -1, 1)
        tolerance /= math.hypot(1, root_mean_square(self.centres.ravel())) if sign > 0 else 1
        return round_cores(add(cores, shift), None, max(tolerance, NUMERICALLY_ZERO))

    def _per_slice(self, cores: list[Array], power: int) -> list[Array]:
        if self.slices is not None:
            mode, units = self.slices
            cores[mode] = cores[mode] * units[:, None] ** power
        return cores


def find_units(source: Source, mode: int | None) -> tuple[Units, Summary]:
    """The units, with one for each slice of any ``mode``, and the summary that they came from."""
    slices, means = (None, None) if mode is None else _slice_units(source, mode)
    summary = source.transform(Units(slices=slices).apply).summary()
    size = summary.rms * (1.0 if slices is None else float(slices.units.max()))
    if not size * math.sqrt(math.prod(source.shape)) < 1e305:
        raise ValueError(
            f"data has values near {size:.1e}, so the tensor's norm overflows: rescale it."
        )
    overall = summary.rms or 1.0
    means = (summary.mean if means is None else means) / overall
    return Units(overall, summary.mean_weight, slices, means), summary


def centred_units(source: Source, mode: int | None) -> tuple[Units, Summary]:
    """Like `find_units`, but the mean of each slice, or of all values, is always subtracted.

    A slice that is constant except for rare events gets a larger unit, so that those events do not
    dominate the fit.
    """
    units, summary = find_units(source, mode)
    if units.slices is not None:
        means = np.asarray(units.means)
        peaks = source.transform(units.apply).reduce(_slice_peaks, np.maximum.reduce, mode, means)
        factors = np.maximum(peaks * units.overall / _LARGEST_SCORE, 1)
        slices = units.slices._replace(units=units.slices.units * factors)
        units = replace(units, slices=slices, means=means / factors)
    centred = replace(units, means=0 * units.means, centres=np.asarray(units.means))
    size = source.transform(centred.apply).summary().rms
    size = size if size > _ROUNDED_MEAN else 1.0
    return replace(
        centred, overall=units.overall * size, centres=np.asarray(units.means / size)
    ), summary


def _slice_units(source: Source, mode: int) -> tuple[SliceUnits, Any]:
    """A unit for each slice, and the slice's mean in that unit.

    The unit is the standard deviation, or for a constant slice its absolute value.
    """
    zeros = np.zeros(source.shape[mode])
    peaks = source.reduce(_slice_peaks, np.maximum.reduce, mode, zeros)
    peaks[peaks == 0] = peaks.max() or 1.0
    # In a common unit, the squares of a small slice could underflow.
    source = source.transform(Units(slices=SliceUnits(mode, peaks)).apply)
    counts, sums, _ = source.reduce(_slice_sums, sum, mode, zeros)
    means = sums / np.maximum(counts, 1)
    _, shifts, squares = source.reduce(_slice_sums, sum, mode, means) / np.maximum(counts, 1)
    # Long sums lose digits.
    means = peaks * (means + shifts)
    sizes = peaks * np.sqrt((squares - shifts**2).clip(0))
    for each in means, sizes:
        each[counts == 0] = each[counts > 0].mean()
    sizes = _never_zero(sizes, means)
    return SliceUnits(mode, sizes), means / sizes


def standard_units(array: Array, mode: int | None) -> Units:
    """Units in which an array, or each slice of a mode, has mean 0 and variance 1, NaN aside."""
    table = array.reshape(1, -1) if mode is None else np.moveaxis(array, mode, 0)
    table = table.reshape(len(table), -1)
    holes = np.isnan(table)
    counts = table.shape[1] - holes.sum(axis=1)
    table = np.where(holes, 0.0, table)
    peaks = np.maximum(table.max(axis=1), -table.min(axis=1)).clip(1e-300)
    table /= peaks[:, None]
    means = np.zeros(len(table))
    is_empty = counts == 0
    for _ in range(2):  # The second pass restores the digits that a long sum loses.
        shifts = table.sum(axis=1) / counts.clip(1)
        means += peaks * shifts
        table -= shifts[:, None]
        table[holes] = 0
    squares = np.einsum("ij,ij->i", table, table) / counts.clip(1)
    means[is_empty] = means.sum() / max(np.sum(~is_empty), 1)
    sizes = _never_zero(peaks * np.sqrt(squares), means)
    if mode is None:
        return Units(sizes.item(), centres=np.asarray(means[0] / sizes[0]))
    return Units(slices=SliceUnits(mode, sizes), centres=means / sizes)


def slice_deviations(array: Array, mode: int) -> Array:
    """The standard deviation of each slice of a mode, or for a constant one its size."""
    return np.ravel(standard_units(array, mode).sizes(mesh(map(range, array.shape))))


def robust_units(rows: Rows) -> Units:
    """Units from medians and trimmed RMS values, which outliers do not affect.

    If the slices of some mode differ widely in size, each gets its own unit.
    """
    weight = 1.0 if rows.weights is None else float(rows.weights.mean())
    overall = bulk_size(np.abs(rows.values)) or 1.0
    medians = {}
    sizes = {}
    for mode, column in enumerate(rows.indices.T):
        counts = np.bincount(column, minlength=rows.shape[mode])
        if counts.min() >= _FEWEST_FOR_A_MEDIAN:
            parts = np.split(rows.values[np.argsort(column)], np.cumsum(counts[:-1]))
            medians[mode], sizes[mode] = np.array([_median_and_size(x, overall) for x in parts]).T
    unequal = most_unequal_mode(sizes)
    if unequal is None:
        return Units(overall, weight, None, np.median(rows.values) / overall)
    return Units(
        1.0, weight, SliceUnits(unequal, sizes[unequal]), medians[unequal] / sizes[unequal]
    )


def most_unequal_mode(sizes: Mapping[int, Array]) -> int | None:
    """Given the sizes of some modes' slices, the mode in which they differ most, if widely."""
    spreads = {mode: float(np.log(each).std()) for mode, each in sizes.items()}
    unequal = [mode for mode, spread in spreads.items() if spread > _WIDELY]
    return max(unequal, key=spreads.__getitem__, default=None)


def _median_and_size(values: Array, otherwise: float) -> tuple[float, float]:
    median = float(np.median(values))
    is_tied = 2 * np.sum(values == median) > len(values)
    return median, otherwise if is_tied else bulk_size(np.abs(values - median))


def _never_zero(deviations: Array, means: Array) -> Array:
    """The deviations, with zeros replaced by the absolute mean, or else by the largest unit."""
    sizes = np.where(deviations > _CONSTANT * np.abs(means), deviations, np.abs(means))
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def _slice_sums(rows: Rows, mode: int, centres: Array) -> Array:
    """Each slice's count, and its sums of differences from ``centres`` and of their squares."""
    slices = rows.indices[:, mode]
    differences = rows.values - centres[slices]
    return np.array([np.bincount(slices, differences**power, len(centres)) for power in range(3)])


def _slice_peaks(rows: Rows, mode: int, centres: Array) -> Array:
    """Each slice's largest distance from its centre."""
    slices = rows.indices[:, mode]
    peaks = np.zeros(len(centres))
    np.maximum.at(peaks, slices, np.abs(rows.values - centres[slices]))
    return peaks
