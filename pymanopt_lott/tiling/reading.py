"""From a block of the data to the numbers of the fit."""

from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.data.rows import put_back, rows_of
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.split import at_places
from pymanopt_lott.grid.variables import Variables
from pymanopt_lott.tensor.ranks import Shape
from pymanopt_lott.tiling.layout import Ranges, block_of, places_of

_FARTHEST = 1e30  # Values are clipped to this many units, so that their squares stay finite.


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
        if self.variables.is_complex:
            block = np.where(
                np.isnan(block)[..., None], np.nan, np.stack([block.real, block.imag], -1)
            )
        elif self.variables.parts:
            rows = self.variables.parts.split(rows_of(block))
            block = put_back(rows, np.full(rows.shape, np.nan))
        return np.where(self.exists(ranges), block, np.nan)

    def numbers(self, parts: Array, ranges: Ranges) -> Array:
        """The parts, transformed and in the fit's units. What cannot be transformed is NaN."""
        places, (units, *_, powers) = places_of(ranges, self.shape), self.variables
        parts = parts if powers is None else powers.encode(parts, places)
        with np.errstate(over="ignore"):
            return units.encode(np.where(np.isinf(parts), np.nan, parts), places).clip(
                -_FARTHEST, _FARTHEST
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
