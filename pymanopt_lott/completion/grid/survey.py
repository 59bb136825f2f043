"""The samples as prepared for the search, and the way back to the data's units and order."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.types import Array, Cores, Mask
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.encoding.units import Units, centred_units, find_units
from pymanopt_lott.completion.grid.axes import Coordinates
from pymanopt_lott.completion.grid.domain import find_void
from pymanopt_lott.data.rows import Rows, join
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.fitting.splits import Siblings, Within
from pymanopt_lott.kernels.hashing import fingerprints
from pymanopt_lott.tensor.ranks import Shape
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO


class Survey(NamedTuple):
    """The samples inside any ``domain``, with their labels in order, and what is known of them.

    Attributes:
        void: An unobserved region whose entries seem not to exist, though no ``domain`` says so.
        outliers: The samples that were set aside, if any were.
        siblings: The slices that hold parts of the same entries, if any do.
        cells: If the source is only a sample, the shapes of the holes, each with its share.
    """

    source: Source
    summary: Summary
    units: Units
    ordering: Ordering
    domain: Mask | None
    void: Mask | None
    coordinates: Coordinates
    outliers: Rows | None = None
    siblings: Siblings | None = None
    cells: Sequence[tuple[Shape, float]] = ()

    @property
    def in_units(self) -> Source:
        """The samples in the units of the fit."""
        return self.source.transform(self.units.apply)

    @property
    def masks(self) -> list[Mask]:
        """The entries that are worth filling are those that all of these mark."""
        void = None if self.void is None else ~self.void
        return [mask for mask in (self.domain, void) if mask is not None]

    def whole_entries(self, outliers: Rows | None) -> Rows | None:
        """The outliers with the other parts of their entries, or None if there are none.

        Indicators of categories are dropped first, since a rare category is not an outlier.
        """
        if outliers is None or self.siblings is None:
            return outliers
        indices = outliers.indices
        indices = indices[~self.siblings.are_indicators[indices[:, self.siblings.mode]]]
        if not len(indices):
            return None
        marks = fingerprints(self.siblings.entries(indices), 0)
        found: Rows = self.source.reduce(_parts_of, join, self.siblings, marks)
        return found

    def without(self, outliers: Rows) -> "Survey":
        """The survey without these outliers. Other values at the same index stay."""
        every = join([self.outliers, outliers]) if self.outliers else outliers
        return self.of(without(self.source, outliers))._replace(outliers=every)

    def of(self, source: Source) -> "Survey":
        """The survey of other samples, in units that are found in the same way."""
        find = find_units if self.units.centres is None else centred_units
        units, summary = find(source, self.units.mode)
        return self._replace(source=source, summary=summary, units=units)

    def to_data(self, cores: Cores, tolerance: float = NUMERICALLY_ZERO) -> list[Array]:
        """A left-orthogonal train in the data's own units and order."""
        return self.ordering.to_data(self.units.to_data(cores, tolerance))

    def from_data(self, initial: Cores) -> list[Array] | None:
        """A user's start in the order and units of the fit, or None for the zero tensor."""
        return self.units.from_data(self.ordering.from_data(initial))


def survey_of(
    source: Source,
    ordering: Ordering,
    domain: Mask | None = None,
    standardize: int | None = None,
    coordinates: Coordinates | None = None,
) -> Survey:
    """Cut the samples to ``domain``, sort them by label, and find their units and any void."""
    source = select(source, ordering, domain)
    if domain is not None:
        domain = ordering.sort_mask(domain)
        if not source.summary().count:
            raise ValueError(
                "where marks none of the known entries: it is true where entries exist."
            )
    units, summary = find_units(source, standardize)
    void = find_void(source, summary, domain, standardize)
    ordered = {
        mode: each._replace(values=each.values[ordering.sorters.get(mode, slice(None))])
        for mode, each in (coordinates or {}).items()
    }
    return Survey(source, summary, units, ordering, domain, void, ordered)


def select(source: Source, ordering: Ordering, domain: Mask | None) -> Source:
    """The samples inside any ``domain``, with their labels in order."""
    if ordering.sorters:
        source = source.transform(ordering.apply)
    return source if domain is None else source.select(Within(ordering.sort_mask(domain)))


def without(source: Source, outliers: Rows) -> Source:
    """The samples without these outliers. Other values at the same index stay."""
    return source.transform(partial(_other_rows, np.sort(_marks(outliers))))


def among(rows: Rows, units: Units, found: Rows) -> Rows:
    """The rows that are among those ``found``, which are in these units."""
    encoded = rows._replace(values=units.encode(rows.values, list(rows.indices.T)))
    return rows.where(np.isin(_marks(encoded), _marks(found), kind="sort"))


def _parts_of(rows: Rows, siblings: Siblings, marks: NDArray[np.uint64]) -> Rows:
    return rows.where(np.isin(fingerprints(siblings.entries(rows.indices), 0), marks, kind="sort"))


def _marks(rows: Rows) -> NDArray[np.uint64]:
    """A hash of each row's index and value."""
    return fingerprints(rows.indices, 0) ^ rows.values.view(np.uint64)


def _other_rows(marks: NDArray[np.uint64], rows: Rows) -> Rows:
    own = _marks(rows)
    return rows.where(marks[np.searchsorted(marks[:-1], own)] != own)
