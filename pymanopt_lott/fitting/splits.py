"""The rules by which a fold chooses the samples that it holds out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.places import look_up
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import IntArray, Mask
from pymanopt_lott.data.split import Split


@saved_as("slices")
@dataclass(frozen=True)
class Slices:
    """The samples in the ``marked`` slices of one mode."""

    mode: int
    marked: Mask

    def contains(self, indices: IntArray) -> Mask:
        """Which of the indices are chosen."""
        chosen: Mask = self.marked[indices[:, self.mode]]
        return chosen


@saved_as("within")
@dataclass(frozen=True)
class Within:
    """The samples that are marked in a ``mask`` that broadcasts to the tensor."""

    mask: Mask

    def contains(self, indices: IntArray) -> Mask:
        """Which of the indices are chosen."""
        return look_up(self.mask, indices)


@saved_as("siblings")
class Siblings(NamedTuple):
    """Slices that hold parts of the same entries, such as the cosine and the sine of an angle.

    Attributes:
        firsts: For each slice of the ``mode``, the first of its group.
        are_indicators: The slices that hold 1 for a category, and else 0.
    """

    mode: int
    firsts: IntArray
    are_indicators: Mask

    def entries(self, indices: IntArray) -> IntArray:
        """The indices of the first parts."""
        columns = indices.T.copy()
        columns[self.mode] = self.firsts[columns[self.mode]]
        return columns.T

    def whole(self, outliers: Mask) -> Mask:
        """Extend a mask of outliers to all parts of their entries. Categories are left out."""
        starts, owners = np.unique(self.firsts, return_inverse=True)
        marks = np.moveaxis(outliers, self.mode, -1) & ~self.are_indicators
        return np.moveaxis(np.logical_or.reduceat(marks, starts, -1)[..., owners], -1, self.mode)


@saved_as("any of")
@dataclass(frozen=True)
class AnyOf:
    """The samples that any of the ``splits`` chooses, or if ``inverted``, all the others.

    If ``among`` is given, it must choose a sample too. ``siblings`` stay together, since one part
    of an entry would give the others away.
    """

    splits: tuple[Split, ...]
    among: Split | None = None
    inverted: bool = False
    siblings: Siblings | None = None

    def contains(self, indices: IntArray) -> Mask:
        """Which of the indices are chosen."""
        indices = self.siblings.entries(indices) if self.siblings else indices
        chosen: Mask = np.any([split.contains(indices) for split in self.splits], axis=0)
        if self.among is not None:
            chosen &= self.among.contains(indices)
        return ~chosen if self.inverted else chosen
