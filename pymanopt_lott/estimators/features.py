"""The imputer's features: their kinds, and the way from a table to real numbers and back."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.adapters.kinds import Columns, Declared
from pymanopt_lott.adapters.storage import Storage, as_codes, is_missing
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.data.bounds import Bounds
from pymanopt_lott.data.domain import Ordering
from pymanopt_lott.data.filling import mesh
from pymanopt_lott.grid.decoding import Decoding
from pymanopt_lott.grid.estimates import GridEstimate
from pymanopt_lott.grid.kinds import Category
from pymanopt_lott.grid.variables import Variables

Labels = Mapping[int, NDArray[Any]]

_CATEGORICAL = "bool", "categor", "enum"  # So begin the names of such dtypes, in any library.


@saved_as("features")
class Features(NamedTuple):
    """What ``fit`` has learned of the features, beside their model.

    Attributes:
        labels: For each feature of text, the label that each number stands for.
        is_positive: The features that get no negative fill.
        cuts: The bounds at which the distribution of a hole is truncated.
    """

    labels: Labels
    variables: Variables = Variables()
    is_positive: Mask = np.zeros((), bool)
    cuts: Bounds = Bounds()

    def owners(self, count: int) -> IntArray:
        """For so many features, the feature of each column that `encode` gives."""
        return self.variables.parts.owners if self.variables.parts else np.arange(count)

    def encode(self, table: Array) -> Array:
        """The parts of the features, on any powers. A value that has none becomes a hole."""
        _, _, parts, powers = self.variables
        if parts:
            table = np.vstack(list(map(_parts, table.T, parts.kinds))).T
        if powers:
            table = powers.encode(table, mesh(map(range, table.shape)))
        return np.where(np.isfinite(table), table, np.nan)

    def decode(self, means: Array, sizes: Array, shape: tuple[int, ...], bounds: Bounds) -> Array:
        """The fills of a table of this shape, from the means of its parts and their errors."""
        bounds = bounds.with_floor(self.is_positive)
        decoding = Decoding(Ordering({}), self.variables, bounds, self.cuts)
        return decoding.fills(GridEstimate(means), mesh(map(range, shape)), GridEstimate(sizes))


def columns_of(table: Any, count: int, kinds: Any) -> Columns:
    """So many features by their positions, with the kinds that are declared or in the dtypes."""
    dtypes = [str(each).lower() for each in getattr(table, "dtypes", [""] * count)]
    found = [Storage(kind="category" if x.startswith(_CATEGORICAL) else None) for x in dtypes]
    declared, names = Declared.of(kinds), list(getattr(table, "columns", ()))
    declared = declared._replace(named=by_position(declared.named, names))
    return Columns(1, range(count), found).declaring(declared)


def by_position(mapping: Any, names: Sequence[Hashable]) -> Any:
    """A mapping by feature, with any names among its keys turned into positions."""
    if not isinstance(mapping, Mapping):
        return mapping
    return {names.index(key) if key in names else key: each for key, each in mapping.items()}


def find_labels(table: Any, columns: Columns) -> Labels:
    """The labels of each category that holds text."""
    categories = [k for k, kind in enumerate(columns.kinds) if kind == "category"]
    cells = np.asarray(table, object) if categories else np.empty(0)
    with_text = [k for k in categories if any(isinstance(cell, str) for cell in cells[:, k])]
    return {k: as_codes(cells[:, k])[1] for k in with_text}


def as_numbers(table: Any, labels: Labels) -> Any:
    """The table with a number for each label. One that ``fit`` never saw is a hole to the model."""
    if not labels:
        return table
    cells = np.array(table, object)
    for k, known in labels.items():
        cells[:, k] = as_codes(cells[:, k], known)[0]
    return cells


def with_labels(filled: Array, table: Any, labels: Labels) -> NDArray[Any]:
    """The filled table with its text again, as an array of objects if it has any."""
    if not labels:
        return filled
    cells, given = filled.astype(object), np.asarray(table, object)
    for k, known in labels.items():
        holes = list(map(is_missing, given[:, k]))
        cells[:, k] = np.where(holes, known[filled[:, k].astype(int)], given[:, k])
    return cells


def _parts(column: Array, kind: Any) -> Array:
    if kind is None:
        return column[None]
    is_known = np.isin(column, kind.levels) if isinstance(kind, Category) else ~np.isnan(column)
    return np.where(is_known, kind.encode(column), np.nan)
