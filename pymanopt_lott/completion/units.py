"""The units in which a fit runs: those in which the samples have a root mean square of 1."""

import math
from dataclasses import dataclass

import numpy as np

from pymanopt_lott.completion.samples import Samples
from pymanopt_lott.completion.source import SampleSource, Selection, SliceUnits, Summary
from pymanopt_lott.kernels.types import Array, Cores
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.ranks import Shape, feasible_ranks, ranks_of, shape_of
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO, round_cores
from pymanopt_lott.tensor.sweeps import left_orthogonalize, norm


@dataclass(frozen=True)
class Units:
    """One unit for all the values; and first, if asked, one for each slice of a mode."""

    overall: float = 1.0
    slices: SliceUnits | None = None

    @classmethod
    def of(cls, summary: Summary, shape: Shape, slices: SliceUnits | None) -> "Units":
        """The units for samples whose ``summary`` was taken in the ``slices``' units."""
        size = summary.rms * (1.0 if slices is None else float(slices.units.max()))
        if not size * math.sqrt(math.prod(shape)) < 1e305:
            raise ValueError(
                f"data has values near {size:.1e}, so the tensor's norm overflows: rescale it."
            )
        return cls(summary.rms or 1.0, slices)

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


def slice_spreads(source: SampleSource, mode: int) -> SliceUnits:
    """The standard deviation of each slice of a mode; of a constant slice, its size."""
    unit = source._summary(Selection()).rms or 1.0
    zero = np.zeros(source.shape[mode])
    counts, sums, _ = source._reduce(_slice_sums, sum, mode, unit, zero)
    means = sums / np.maximum(counts, 1)
    squares = source._reduce(_slice_sums, sum, mode, unit, means)[2]
    spreads = np.sqrt(squares / np.maximum(counts, 1))
    spreads = np.where(spreads > 1e-12 * np.abs(means), spreads, np.abs(means))
    return SliceUnits(mode, unit * np.where(spreads > 0, spreads, spreads.max() or 1.0))


def _slice_sums(samples: Samples, mode: int, unit: float, centres: Array) -> Array:
    """Each slice's count, and its sums of deviations from ``centres`` and of their squares."""
    indices, values, _, _ = samples._rows(Selection(unit))
    slices = indices[:, mode]
    deviations = values - centres[slices]
    return np.array([np.bincount(slices, deviations**power, len(centres)) for power in range(3)])
