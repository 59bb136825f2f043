"""The units in which a fit runs: those in which the samples have a root mean square of 1."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.ranks import feasible_ranks, ranks_of, shape_of
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO, round_cores
from pymanopt_lott.tensor.sweeps import left_orthogonalize, norm


class SliceUnits(NamedTuple):
    """A unit for the values of each slice of one mode."""

    mode: int
    units: Array


@dataclass(frozen=True)
class Units:
    """One unit for the values and one for the weights; and first, perhaps, one for each slice."""

    overall: float = 1.0
    weight: float = 1.0
    slices: SliceUnits | None = None

    def apply(self, rows: Rows) -> Rows:
        """The rows in these units. A weight that underflows drops its row."""
        indices, values, weights, shape = rows
        if self.slices is not None:
            values = values / self.slices.units[indices[:, self.slices.mode]]
        if self.overall != 1:
            values = values / self.overall
        weights = None if weights is None else weights / self.weight
        return Rows(indices, values, weights, shape).weighty()

    def to_data(self, cores: Cores) -> list[Array]:
        """Left-orthogonal cores, in the data's own units."""
        cores = scale(cores, self.overall)
        return cores if self.slices is None else left_orthogonalize(self._per_slice(cores, 1))

    def from_data(self, initial: Cores) -> list[Array] | None:
        """A start as left-orthogonal cores of full rank; None for the zero tensor."""
        with np.errstate(over="ignore"):
            cores = self._per_slice([*initial[:-1], initial[-1] / self.overall], -1)
        if not all(np.isfinite(core).all() for core in cores) or not norm(cores) < 1e120:
            raise ValueError("initial is vastly larger than the data: give it in the data's units.")
        cores = round_cores(cores, None, NUMERICALLY_ZERO)
        feasible = feasible_ranks(ranks_of(cores), shape_of(cores))
        return round_cores(cores, feasible) if cores[-1].any() else None

    def _per_slice(self, cores: list[Array], power: int) -> list[Array]:
        if self.slices is not None:
            mode, units = self.slices
            cores[mode] = cores[mode] * units[:, None] ** power
        return cores


def find_units(source: Source, mode: int | None) -> tuple[Units, Summary]:
    """The units, with one for each slice of any ``mode``, and the summary that they came from."""
    slices = None if mode is None else _slice_deviations(source, mode)
    summary = source.transform(Units(slices=slices).apply).summary()
    size = summary.rms * (1.0 if slices is None else float(slices.units.max()))
    if not size * math.sqrt(math.prod(source.shape)) < 1e305:
        raise ValueError(
            f"data has values near {size:.1e}, so the tensor's norm overflows: rescale it."
        )
    return Units(summary.rms or 1.0, summary.mean_weight, slices), summary


def _slice_deviations(source: Source, mode: int) -> SliceUnits:
    """The standard deviation of each slice of a mode; of a constant slice, its size."""
    unit = source.summary().rms or 1.0
    source = source.transform(Units(unit).apply)
    counts, sums, _ = source.reduce(_slice_sums, sum, mode, np.zeros(source.shape[mode]))
    means = sums / np.maximum(counts, 1)
    sizes = np.sqrt(source.reduce(_slice_sums, sum, mode, means)[2] / np.maximum(counts, 1))
    sizes = np.where(sizes > 1e-12 * np.abs(means), sizes, np.abs(means))
    return SliceUnits(mode, unit * np.where(sizes > 0, sizes, sizes.max() or 1.0))


def _slice_sums(rows: Rows, mode: int, centres: Array) -> Array:
    """Each slice's count, and its sums of differences from ``centres`` and of their squares."""
    slices = rows.indices[:, mode]
    differences = rows.values - centres[slices]
    return np.array([np.bincount(slices, differences**power, len(centres)) for power in range(3)])
