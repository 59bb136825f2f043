"""A bounded sample of the entries, and a train of the sample as a model of any tile.

Along a long mode that tiles cut, the sample takes only some of the slices, so that each of those
has enough entries. The train is interpolated between them.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Cores, IntArray, Mask
from pymanopt_lott.completion.grid.axes import Axes
from pymanopt_lott.completion.grid.estimates import GridEstimate
from pymanopt_lott.completion.grid.survey import Survey
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.split import Arc
from pymanopt_lott.tensor.algebra import to_dense
from pymanopt_lott.tensor.ranks import Shape

SAMPLES = 500_000
_DENSE = 0.3  # With this share known, the train is mostly a start, and half the samples will do.
_MOST_SLICES = 1024


@saved_as("lattice")
class Lattice(NamedTuple):
    """The rising indices of the chosen ``slices`` along each mode of a ``shape``."""

    shape: Shape
    slices: list[IntArray]

    @classmethod
    def of(cls, axes: Axes, rng: np.random.Generator) -> "Lattice":
        """A stratified random choice of slices. Even steps could alias, as with a daily cycle."""
        slices: list[IntArray] = []
        for axis in axes:
            count = min(axis.size, _MOST_SLICES) if axis.is_cut else axis.size
            edges = np.arange(count + 1) * axis.size // count
            slices.append(rng.integers(edges[:-1], edges[1:]))
        return cls(tuple(axis.size for axis in axes), slices)

    def share(self, survey: Survey) -> float:
        """The share of the known entries on the lattice that the sample takes."""
        pairs = zip(survey.summary.slice_counts, self.slices, strict=True)
        chosen = math.prod(counts[own].sum() / counts.sum() for counts, own in pairs)
        wanted = SAMPLES / (1 + (survey.summary.count > _DENSE * math.prod(self.shape)))
        return float(wanted / max(chosen * survey.summary.count, wanted))

    def draw(self, survey: Survey, share: float, rng: np.random.Generator) -> Rows:
        """The sample, with its indices counted among the chosen slices."""
        arc = Arc(int(rng.integers(2**63)), 0.0, share)
        source = survey.source.select(arc) if share < 1 else survey.source
        return source.transform(partial(_on_lattice, self.slices)).all_rows().in_order()

    def indices(self, rows: Rows) -> IntArray:
        """Where the rows of the sample lie in the array."""
        return np.array([own[at] for own, at in zip(self.slices, rows.indices.T, strict=True)]).T

    def mask(self, mask: Mask | None) -> Mask | None:
        """A mask that broadcasts to the array, for the lattice."""
        if mask is None:
            return None
        pairs = zip(self.slices, mask.shape, strict=True)
        return mask[np.ix_(*(own if size > 1 else [0] for own, size in pairs))]

    def cores(self, cores: Cores, ranges: Sequence[range] = ()) -> list[Array]:
        """Interpolate a train of the lattice to a block of the array, by default to all of it."""
        found = []
        ranges = ranges or list(map(range, self.shape))
        for core, own, span, size in zip(cores, self.slices, ranges, self.shape, strict=True):
            at = np.interp(np.arange(span.start, span.stop) % size, own, np.arange(len(own)))
            before = core[:, np.floor(at).astype(int)]
            after = core[:, np.ceil(at).astype(int)]
            found.append(before + (at % 1)[:, None] * (after - before))
        return found


@saved_as("trend")
class Trend(NamedTuple):
    """A train of a lattice, with its held-out ``error``."""

    cores: Cores
    lattice: Lattice
    error: float

    def predict(self, tile: Tile) -> GridEstimate:
        """Its values in the tile."""
        return GridEstimate(to_dense(self.lattice.cores(self.cores, tile.ranges)), self.error)


def _on_lattice(slices: list[IntArray], rows: Rows) -> Rows:
    columns = rows.indices.T.copy()
    is_chosen = np.ones(len(rows.values), bool)
    for column, own, size in zip(columns, slices, rows.shape, strict=True):
        if len(own) < size:
            at = np.searchsorted(own[:-1], column)
            is_chosen &= own[at] == column
            column[:] = at
    return rows._replace(indices=columns.T, shape=tuple(map(len, slices))).where(is_chosen)
