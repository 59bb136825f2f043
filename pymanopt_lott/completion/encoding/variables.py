"""Between the data's values and the real numbers of unit size that the models work with.

On the way in, angles and categories are split into parts, skewed values are raised to a power,
and all are put in the units of the fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Mask, Places
from pymanopt_lott.completion.encoding.complex_parts import split_source
from pymanopt_lott.completion.encoding.kinds import Angle, Category
from pymanopt_lott.completion.encoding.powers import Powers
from pymanopt_lott.completion.encoding.units import Units
from pymanopt_lott.data.rows import Rows, join
from pymanopt_lott.data.source import Source
from pymanopt_lott.fitting.splits import Siblings
from pymanopt_lott.tensor.ranks import Shape


@saved_as("parts")
@dataclass(frozen=True)
class Parts:
    """The kind of each variable along a ``mode``, or None for a number.

    The parts of a variable take its place along that mode. With no mode, all the data is of one
    kind, and its parts lie along a new last mode.
    """

    mode: int | None
    kinds: tuple[Angle | Category | None, ...]

    @cached_property
    def widths(self) -> IntArray:
        """The number of each variable's parts."""
        return np.array([1 if kind is None else kind.width for kind in self.kinds])

    @cached_property
    def owners(self) -> IntArray:
        """The variable of each part."""
        return np.arange(len(self.kinds)).repeat(self.widths)

    @cached_property
    def starts(self) -> IntArray:
        """The first part of each variable."""
        return np.append(0, self.widths.cumsum()[:-1])

    def shape(self, shape: Shape) -> Shape:
        """The shape of the parts of an array."""
        if self.mode is None:
            return (*shape, len(self.owners))
        return (*shape[: self.mode], len(self.owners), *shape[self.mode + 1 :])

    def siblings(self, order: int) -> Siblings:
        """The slices that belong together, for data with ``order`` modes."""
        are_indicators = np.array([isinstance(kind, Category) for kind in self.kinds])
        mode = order if self.mode is None else self.mode
        return Siblings(mode, self.starts[self.owners], are_indicators[self.owners])

    def split(self, rows: Rows) -> Rows:
        """A row for each part of each sample."""
        found = []
        shape = self.shape(rows.shape)
        for chosen, kind, parts in self.groups(list(rows.indices.T)):
            values = rows.values[chosen]
            weights = rows.weights
            columns = [values] if kind is None else kind.encode(values)
            weights = None if weights is None else weights[chosen]
            for places, column in zip(parts, columns, strict=True):
                indices = np.array(np.broadcast_arrays(*places), np.uint32).T
                found.append(Rows(indices, column, weights, shape))
        return (
            join(found) if found else Rows(np.empty((0, len(shape)), np.uint32), *rows[1:3], shape)
        )

    def split_array(self, array: Array) -> Array:
        """The parts of an array whose holes are NaN."""
        variables = array[None] if self.mode is None else np.moveaxis(array, self.mode, 0)
        parts = [
            values[None] if kind is None else kind.encode(values)
            for kind, values in zip(self.kinds, variables, strict=True)
        ]
        return np.moveaxis(np.concatenate(parts), 0, -1 if self.mode is None else self.mode)

    def split_mask(self, mask: Mask) -> Mask:
        """A mask that broadcasts to the data, for its parts."""
        if self.mode is None:
            return mask[..., None]
        return mask.take(self.owners, self.mode) if mask.shape[self.mode] > 1 else mask

    def groups(self, places: Places) -> Iterator[tuple[Any, Angle | Category | None, list[Places]]]:
        """For each kind: an index to its share of the places, the kind, and its parts' places."""
        if self.mode is None:
            one = np.ones((1,) * places[0].ndim, int)
            yield ..., self.kinds[0], [[*places, part * one] for part in range(self.widths[0])]
            return
        mode = self.mode
        variables = places[self.mode].ravel()
        numbers = [k for k, kind in enumerate(self.kinds) if kind is None]
        for group in [numbers, *([k] for k, kind in enumerate(self.kinds) if kind is not None)]:
            at = np.flatnonzero(np.isin(variables, group))
            if len(at):
                chosen = (slice(None),) * mode * (places[0].ndim > 1) + (at,)
                own = take(places, mode, chosen)
                firsts = self.starts[own[mode]]
                width = self.widths[group[0]]
                before = own[:mode]
                after = own[mode + 1 :]
                kind = self.kinds[group[0]]
                yield chosen, kind, [[*before, firsts + part, *after] for part in range(width)]

    def entries(self, indices: IntArray) -> IntArray:
        """The indices in the data of the entries with these parts."""
        if self.mode is None:
            return indices[:, :-1]
        columns = indices.T.copy()
        columns[self.mode] = self.owners[columns[self.mode]]
        return columns.T


def take(places: Places, mode: int | None, chosen: Any) -> Places:
    """The places that ``chosen`` selects, from a list of entries or along ``mode`` of a mesh."""
    is_list = places[0].ndim == 1
    return [each[chosen] if is_list or k == mode else each for k, each in enumerate(places)]


@saved_as("variables")
class Variables(NamedTuple):
    """The steps from the data to the fit. Complex data has a last mode for its two parts."""

    units: Units = Units()
    is_complex: bool = False
    parts: Parts | None = None
    powers: Powers | None = None

    @property
    def is_linear(self) -> bool:
        """Whether a train of the fit's numbers gives a train of the data's values."""
        return self.parts is None and self.powers is None

    def encode(self, source: Source, domain: Mask | None) -> tuple[Source, Mask | None]:
        """The samples and any domain after all the steps but the last, which is the units."""
        if self.is_complex:
            return split_source(source), None if domain is None else domain[..., None]
        if self.parts:
            source = source.transform(self.parts.split, shape=self.parts.shape(source.shape)).kept()
            domain = None if domain is None else self.parts.split_mask(domain)
        return source if self.powers is None else source.transform(self.powers.apply), domain

    def split_array(self, array: Array) -> Array:
        """The real parts of an array whose holes are NaN."""
        if self.is_complex:
            return np.where(
                np.isnan(array)[..., None], np.nan, np.stack([array.real, array.imag], -1)
            )
        return self.parts.split_array(array) if self.parts else array

    def numbers(self, parts: Array, places: Places) -> Array:
        """The parts at some places, on any powers and in the units. NaN marks what has no power."""
        if self.powers:
            parts = self.powers.encode(parts, places)
        with np.errstate(over="ignore"):
            return self.units.encode(np.where(np.isinf(parts), np.nan, parts), places)
