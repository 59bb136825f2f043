"""From a block of the data to the numbers of the fit."""

from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.places import at_places
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.completion.encoding.variables import Variables
from pymanopt_lott.completion.tiling.layout import Ranges, block_of, places_of
from pymanopt_lott.completion.validation.threshold import FARTHEST
from pymanopt_lott.data.source import Source
from pymanopt_lott.tensor.ranks import Shape


@saved_as("reader")
class Reader(NamedTuple):
    """Encodes a block of the data. The ``shape`` and the ``domain`` are those of the fit."""

    variables: Variables
    shape: Shape
    domain: Mask | None

    def exists(self, ranges: Ranges) -> Mask:
        """A mask, which broadcasts to the block, of the entries that lie in the domain."""
        if self.domain is None:
            return np.ones((1,) * len(ranges), bool)
        marks = at_places(self.domain, places_of(ranges, self.shape))
        return np.reshape(marks, np.shape(marks) or (1,) * len(ranges))

    def parts(self, block: Array, ranges: Ranges) -> Array:
        """The parts of the values, with NaN in the holes and outside the domain."""
        parts = np.where(self.exists(ranges), self.variables.split_array(block), np.nan)
        return np.ascontiguousarray(parts)

    def numbers(self, parts: Array, ranges: Ranges) -> Array:
        """The parts as the models see them."""
        return self.variables.numbers(parts, places_of(ranges, self.shape)).clip(
            -FARTHEST, FARTHEST
        )


class Archive(NamedTuple):
    """The data as an ``array`` in the order of the fit, which may be lazy, and how to read it."""

    array: Any
    source: Source
    reader: Reader

    def parts(self, blocks: list[Ranges]) -> list[Array]:
        """The parts in some blocks."""
        fetched = self.source.fetch(
            [block_of(self.array, each, self.reader.shape) for each in blocks]
        )
        return list(map(self.reader.parts, fetched, blocks))
