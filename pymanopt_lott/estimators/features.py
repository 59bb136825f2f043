"""The imputer's features: their kinds, and the way from a table to real numbers and back."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.places import mesh
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.completion.adapters.kinds import Columns, Declared
from pymanopt_lott.completion.adapters.storage import Storage, as_codes, is_missing
from pymanopt_lott.completion.encoding.bounds import Bounds
from pymanopt_lott.completion.encoding.decoding import Decoding
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.encoding.variables import Variables
from pymanopt_lott.completion.grid.estimates import GridEstimate

CategoryLabels = Mapping[int, NDArray[Any]]

# Prefixes of the names of dtypes, in pandas, Arrow and Polars.
_TEMPORAL = "date", "time", "duration", "period"
_CATEGORICAL = "bool", "categor", "dictionary", "enum"


@saved_as("features")
class Features(NamedTuple):
    """What ``fit`` has learned of the features, beside their model.

    Attributes:
        labels: For each feature of text, the label that each number stands for.
        implied: The bounds that the kinds or the data imply, such as a floor of 0.
        cuts: The bounds at which the distribution of a hole is truncated.
    """

    labels: CategoryLabels
    variables: Variables = Variables()
    implied: Bounds = Bounds()
    cuts: Bounds = Bounds()

    def owners(self, count: int) -> IntArray:
        """For each column that `encode` returns, which of the ``count`` features it comes from."""
        return self.variables.parts.owners if self.variables.parts else np.arange(count)

    def guessed_floors(self, columns: Columns) -> Mask:
        """Which features have a floor of 0 that only their training values imply."""
        has_no_kind = [kind is None for kind in columns.kinds]
        has_floor = (self.implied.low == 0) & (self.implied.high > 0)
        return np.asarray(np.ravel(has_floor) & has_no_kind)

    def without_floors(self, guessed: Mask, is_negative: Mask) -> "Features":
        """The features for some rows, with no ``guessed`` floor where a part is negative."""
        firsts = np.unique(self.owners(len(guessed)), return_index=True)[1]
        low = np.where(guessed & is_negative[:, firsts], -np.inf, self.implied.low)
        return self._replace(implied=self.implied._replace(low=low))

    def encode(self, table: Array) -> Array:
        """The table as real columns, power-transformed. A value that cannot be encoded is NaN."""
        parts = self.variables.split_array(table)
        return self.variables.numbers(parts, mesh(map(range, parts.shape)))

    def decode(self, means: Array, sizes: Array, shape: tuple[int, ...], bounds: Bounds) -> Array:
        """The fills of a table of this shape, from the means of its parts and their errors."""
        bounds = bounds.narrowed(self.implied)
        decoding = Decoding(Ordering({}), self.variables, bounds, self.cuts)
        return decoding.fills(GridEstimate(means), mesh(map(range, shape)), GridEstimate(sizes))


def columns_of(table: Any, count: int, kinds: Any) -> Columns:
    """The ``count`` features, named by position, with their kinds from ``kinds`` or the dtypes."""
    dtypes = [str(each).lower() for each in getattr(table, "dtypes", [""] * count)]
    if is_instance(table, "pandas.DataFrame"):  # With holes, booleans are objects.
        for k in np.flatnonzero(np.equal(dtypes, "object")).tolist():
            dtypes[k] = str(table.iloc[:, k].dropna().infer_objects().dtype)
    times = [k for k, dtype in enumerate(dtypes) if dtype.startswith(_TEMPORAL)]
    if times:
        raise TypeError(
            f"X[{table.columns[times[0]]!r}] holds dates or times: leave it out, or turn it into "
            "numbers. To fill a table along time, use complete."
        )
    found = [Storage(kind="category" if x.startswith(_CATEGORICAL) else None) for x in dtypes]
    declared = Declared.of(kinds)
    if "cumulative" in (declared.whole, *declared.named.values()):
        raise ValueError(
            "kinds has 'cumulative', and the imputer does not use the order of the rows: fill "
            "such a series by complete."
        )
    names = names_of(table)
    if names:
        Columns(1, [*names, *range(count)], found).check(declared.named, "kinds")
    declared = declared._replace(named=by_position(declared.named, names, "kinds"))
    return Columns(1, range(count), found).declaring(declared)


def names_of(table: Any) -> list[Hashable]:
    """The names of a frame's columns, of any type. scikit-learn keeps only those that are text."""
    attribute = "column_names" if is_instance(table, "pyarrow.Table") else "columns"
    return list(getattr(table, attribute, ()))


def by_position(mapping: Any, names: Sequence[Hashable], argument: str) -> Any:
    """A mapping by feature, with any names among its keys turned into positions."""
    if not isinstance(mapping, Mapping):
        return mapping
    keys: dict[Any, Hashable] = {}
    for key in mapping:
        position = names.index(key) if key in names else key
        if position in keys:
            raise ValueError(
                f"{argument} has the keys {keys[position]!r} and {key!r}, the name and the "
                "position of one feature: give names only."
            )
        keys[position] = key
    return {position: mapping[key] for position, key in keys.items()}


def by_name(side: Any, names: Sequence[Hashable]) -> Any:
    """One side of the bounds, with any labels in the order of the features' names."""
    if not (names and is_instance(side, "pandas.Series")):
        return side
    lacking = [name for name in names if name not in side.index]
    if len(lacking) == len(names) and list(side.index) == list(range(len(names))):
        return side.to_numpy(float)  # Its labels are positions, and none is a name.
    if lacking:
        raise ValueError(f"bounds lacks the feature {lacking[0]!r}.")
    return side.reindex(names).to_numpy(float)


def find_labels(table: Any, columns: Columns, marker: Any) -> CategoryLabels:
    """The labels of each non-numeric categorical feature, without the ``marker`` of holes."""
    categories = [k for k, kind in enumerate(columns.kinds) if kind == "category"]
    cells = np.asarray(table, object) if categories else np.empty(0)
    found = {k: as_codes(cells[:, k])[1] for k in categories}
    return {
        k: labels[labels != marker]
        for k, labels in found.items()
        if not all(isinstance(label, numbers.Real | np.bool_) for label in labels)
    }


def with_codes(table: Any, labels: CategoryLabels) -> Any:
    """The table with a number for each label. One that ``fit`` never saw is a hole to the model."""
    if not labels:
        return table
    cells = np.array(table, object)
    for k, known in labels.items():
        cells[:, k] = as_codes(cells[:, k], known)[0]
    return cells


def with_labels(filled: Array, table: Any, labels: CategoryLabels, marker: Any) -> NDArray[Any]:
    """The filled table with its text again, as an array of objects if it has any."""
    if not labels:
        return filled
    cells = filled.astype(object)
    given = np.asarray(table, object)
    for k, known in labels.items():
        holes = [is_missing(cell) or cell == marker for cell in given[:, k]]
        cells[:, k] = np.where(holes, known[filled[:, k].astype(int)], given[:, k])
    return cells
