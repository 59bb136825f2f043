"""The units in which a fit runs: those in which the samples have a root mean square of 1."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.tensor.algebra import add, scale
from pymanopt_lott.tensor.ranks import feasible_ranks, ranks_of, shape_of
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO, round_cores
from pymanopt_lott.tensor.sweeps import left_orthogonalize, norm

_FAR_OFF_CENTRE = 2.0  # A mean of fewer deviations is cheaper fitted than given a rank of its own.


class SliceUnits(NamedTuple):
    """A unit for the values of each slice of one mode."""

    mode: int
    units: Array


@dataclass(frozen=True)
class Units:
    """One unit for the values and one for the weights; and first, perhaps, one for each slice.

    Attributes:
        means: The mean of the values in these units, or that of each slice.
        centres: If given, what is taken from each slice's values, last of all. That adds 1 to
            the ranks of a train on its way back.
    """

    overall: float = 1.0
    weight: float = 1.0
    slices: SliceUnits | None = None
    means: Array | float = 0.0
    centres: Array | None = None

    def apply(self, rows: Rows) -> Rows:
        """The rows in these units. A weight that underflows drops its row."""
        indices, values, weights, shape = rows
        if self.slices is not None:
            values = values / self.slices.units[indices[:, self.slices.mode]]
        if self.overall != 1:
            values = values / self.overall
        if self.slices is not None and self.centres is not None:
            values = values - self.centres[indices[:, self.slices.mode]]
        weights = None if weights is None else weights / self.weight
        return Rows(indices, values, weights, shape).weighty()

    def array_to_data(self, array: Array) -> Array:
        """A full array in the data's units."""
        if self.slices is None:
            return array * self.overall
        fibres = array.swapaxes(self.slices.mode, -1) + (
            0 if self.centres is None else self.centres
        )
        return (fibres * self.overall * self.slices.units).swapaxes(self.slices.mode, -1)

    def centred(self) -> "Units":
        """These units with each slice's mean as its centre, if any mean dwarfs its deviation."""
        if self.slices is None or np.abs(self.means).max() * self.overall < _FAR_OFF_CENTRE:
            return self
        return replace(self, means=0 * self.means, centres=np.asarray(self.means))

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
        if self.slices is None or self.centres is None:
            return cores
        shift = [np.ones((1, size, 1)) for size in shape_of(cores)]
        shift[self.slices.mode] = sign * self.centres.reshape(1, -1, 1)
        return round_cores(add(cores, shift), None, tolerance)

    def _per_slice(self, cores: list[Array], power: int) -> list[Array]:
        if self.slices is not None:
            mode, units = self.slices
            cores[mode] = cores[mode] * units[:, None] ** power
        return cores


def find_units(source: Source, mode: int | None) -> tuple[Units, Summary]:
    """The units, with one for each slice of any ``mode``, and the summary that they came from."""
    slices, means = (None, None) if mode is None else slice_units(source, mode)
    summary = source.transform(Units(slices=slices).apply).summary()
    size = summary.rms * (1.0 if slices is None else float(slices.units.max()))
    if not size * math.sqrt(math.prod(source.shape)) < 1e305:
        raise ValueError(
            f"data has values near {size:.1e}, so the tensor's norm overflows: rescale it."
        )
    overall = summary.rms or 1.0
    means = (summary.mean if means is None else means) / overall
    return Units(overall, summary.mean_weight, slices, means), summary


def slice_units(source: Source, mode: int) -> tuple[SliceUnits, Any]:
    """The standard deviation of each slice, or of a constant one its size; and its mean in that."""
    unit = source.summary().rms or 1.0
    source = source.transform(Units(unit).apply)
    counts, sums, _ = source.reduce(_slice_sums, sum, mode, np.zeros(source.shape[mode]))
    means = sums / np.maximum(counts, 1)
    sizes = np.sqrt(source.reduce(_slice_sums, sum, mode, means)[2] / np.maximum(counts, 1))
    sizes = np.where(sizes > 1e-12 * np.abs(means), sizes, np.abs(means))
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    return SliceUnits(mode, unit * sizes), means / sizes


def _slice_sums(rows: Rows, mode: int, centres: Array) -> Array:
    """Each slice's count, and its sums of differences from ``centres`` and of their squares."""
    slices = rows.indices[:, mode]
    differences = rows.values - centres[slices]
    return np.array([np.bincount(slices, differences**power, len(centres)) for power in range(3)])
