"""Other arrangements of the same entries, in which a train may need lower ranks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.places import mesh
from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.completion.encoding.units import Units
from pymanopt_lott.completion.grid.axes import Axis
from pymanopt_lott.completion.grid.cycles import slots_of
from pymanopt_lott.completion.train.estimate import Train
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.tensor.algebra import to_dense
from pymanopt_lott.tensor.ranks import shape_of

Order = tuple[int, ...]


class Reordering(NamedTuple):
    """The modes of the data in another ``order``."""

    order: Order

    def rows(self, rows: Rows) -> Rows:
        """The samples in that order."""
        shape = tuple(rows.shape[mode] for mode in self.order)
        return rows._replace(indices=rows.indices.T[list(self.order)].T, shape=shape)

    def cores(self, cores: Cores) -> list[Array]:
        """A train of rank 1 in that order."""
        return [cores[mode] for mode in self.order]

    def block(self, cores: Cores, ranges: Sequence[range]) -> Array:
        """A block of the data, from a train in that order."""
        parts = zip(cores, (ranges[mode] for mode in self.order), strict=True)
        block = to_dense([core[:, span.start : span.stop] for core, span in parts])
        return block.transpose(np.argsort(self.order))


class Folding(NamedTuple):
    """A ``mode`` split in two, such as hours into days and hours of the day.

    For each slice, ``repeats`` has the number of its cycle, and ``slots`` its step within the
    cycle.
    """

    mode: int
    repeats: IntArray
    slots: IntArray

    @classmethod
    def of(cls, mode: int, axis: Axis) -> "Folding":
        """The folding by the axis's strongest cycle."""
        repeats = np.unique((axis.line + 0.5) // axis.cycles[0], return_inverse=True)[1]
        return cls(mode, repeats, slots_of(axis.line, axis.cycles[0]))

    @property
    def sizes(self) -> tuple[int, int]:
        """The sizes of the two new modes."""
        return int(self.repeats.max()) + 1, int(self.slots.max()) + 1

    def rows(self, rows: Rows) -> Rows:
        """The samples, folded."""
        columns = list(rows.indices.T)
        shape = list(rows.shape)
        own = columns[self.mode]
        at = slice(self.mode, self.mode + 1)
        columns[at] = [self.repeats[own], self.slots[own]]
        shape[at] = self.sizes
        return rows._replace(indices=np.array(columns, rows.indices.dtype).T, shape=tuple(shape))

    def cores(self, cores: Cores) -> list[Array]:
        """A train of rank 1, folded, with its mean along the mode."""
        repeats, slots = (np.ones((1, size, 1)) for size in self.sizes)
        return [
            *cores[: self.mode],
            repeats * cores[self.mode].mean(),
            slots,
            *cores[self.mode + 1 :],
        ]

    def block(self, cores: Cores, ranges: Sequence[range]) -> Array:
        """A block of the data, from a folded train."""
        places = list(mesh(ranges))
        own = places[self.mode]
        places[self.mode : self.mode + 1] = self.repeats[own], self.slots[own]
        return np.asarray(to_dense(cores)[tuple(places)])


class Scaling(NamedTuple):
    """The slices of one mode in ``units`` of their own, so that the small ones count too."""

    units: Units

    def rows(self, rows: Rows) -> Rows:
        """The samples in those units."""
        return self.units.apply(rows)

    def cores(self, cores: Cores) -> list[Array]:
        """The train of each slice's mean."""
        return self.units.mean_train(shape_of(cores))

    def block(self, cores: Cores, ranges: Sequence[range]) -> Array:
        """A block of the data, from a train in those units."""
        return self.units.decode(Train(cores)(places := mesh(ranges)), places)


Arrangement = Reordering | Folding | Scaling
