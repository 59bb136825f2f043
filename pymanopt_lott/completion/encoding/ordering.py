"""The order in which the labels put the slices of each mode."""

from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Cores, IntArray, Mask, Places
from pymanopt_lott.data.rows import Rows


@saved_as("ordering")
class Ordering(NamedTuple):
    """For each mode whose labels are out of order, the indices that sort them."""

    sorters: dict[int, IntArray]

    def apply(self, rows: Rows) -> Rows:
        """The rows with their indices in that order."""
        return rows._replace(indices=self.sort_indices(rows.indices))

    def sort_indices(self, indices: IntArray) -> IntArray:
        """Where the data's own indices lie in that order."""
        columns = indices.T.copy() if self.sorters else indices.T
        for mode, sorter in self.sorters.items():
            columns[mode] = np.argsort(sorter)[columns[mode]]
        return columns.T

    def sort_places(self, places: Places) -> Places:
        """Where the data's own places lie in that order."""
        positions = self.inverse().sorters
        return [positions[k][each] if k in positions else each for k, each in enumerate(places)]

    def sort_mask(self, mask: Mask) -> Mask:
        """A mask that broadcasts to the data, in that order."""
        for mode, sorter in self.sorters.items():
            mask = mask.take(sorter, mode) if mask.shape[mode] > 1 else mask
        return mask

    def from_data(self, cores: Cores) -> list[Array]:
        """A train in that order."""
        return [core[:, self.sorters.get(k, slice(None))] for k, core in enumerate(cores)]

    def to_data(self, cores: Cores) -> list[Array]:
        """A train in the data's own order."""
        return list(map(np.ascontiguousarray, self.inverse().from_data(cores)))

    def inverse(self) -> "Ordering":
        """The ordering that undoes this one."""
        return Ordering({mode: np.argsort(sorter) for mode, sorter in self.sorters.items()})
