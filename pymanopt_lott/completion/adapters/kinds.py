"""``kinds=``: what each variable is."""

import reprlib
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.base.validation import describe
from pymanopt_lott.completion.adapters.storage import Storage
from pymanopt_lott.completion.encoding.kinds import Angle, Category
from pymanopt_lott.completion.encoding.variables import Parts
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source

KINDS = "real", "positive", "angle", "category", "cumulative"
MOST_CATEGORIES = 1000  # Each is fitted as a variable of its own.


class Declared(NamedTuple):
    """The kind of all the data, or those of some variables by their names.

    Attributes:
        is_matrix: Whether other options speak of a table's rows and columns as the modes 0 and 1.
        bounded: The names that ``bounds`` has for variables.
    """

    whole: str | None = None
    named: Mapping[Hashable, str] = {}
    is_matrix: bool = False
    bounded: Sequence[Hashable] = ()

    @classmethod
    def of(cls, kinds: Any) -> "Declared":
        """The argument ``kinds``, checked."""
        if kinds is not None and not isinstance(kinds, str | Mapping):
            raise TypeError(
                f"kinds must be one of {KINDS}, or a mapping from variables to those, got "
                f"{describe(kinds)}."
            )
        found = cls(named=dict(kinds)) if isinstance(kinds, Mapping) else cls(kinds)
        for kind in found.named.values() if found.whole is None else [found.whole]:
            if not isinstance(kind, str) or kind not in KINDS:
                raise ValueError(f"kinds has {kind!r}: a kind must be one of {KINDS}.")
        return found

    def __call__(self, name: Hashable) -> str | None:
        """The kind of the variable with this name, if one is declared."""
        return self.named.get(name, self.whole)


class Columns(NamedTuple):
    """The variables: the slices of a ``mode``, or with no mode all the data as one."""

    mode: int | None
    names: Sequence[Hashable]
    storages: Sequence[Storage]

    def check(self, keys: Mapping[Hashable, Any], argument: str) -> None:
        """Refuse a mapping with a key that names no variable."""
        strangers = [key for key in keys if key not in self.names]
        if strangers:
            hint = " To name the slices of a mode, give that mode as standardize=."
            raise ValueError(
                f"{argument} has the key {strangers[0]!r}, which is none of the variables that "
                f"are fitted: {reprlib.repr(list(self.names))}.{hint * (self.mode is None)}"
            )

    def declaring(self, declared: Declared) -> "Columns":
        """The variables with their declared kinds."""
        self.check(declared.named, "kinds")
        pairs = zip(self.names, self.storages, strict=True)
        storages = [each._replace(kind=declared(name) or each.kind) for name, each in pairs]
        return self._replace(storages=storages)

    @property
    def kinds(self) -> list[str | None]:
        """The kind of each variable, if it is known."""
        return [storage.kind for storage in self.storages]

    def parts(self, source: Source) -> Parts | None:
        """How angles and categories are encoded as real parts, or None if there are none."""
        if {*self.kinds} <= {None, "real"}:
            return None
        if source.is_complex:
            raise ValueError("Complex data has no kinds: give kinds='real', or leave it out.")
        found = source.reduce(_lowest_values, _merge, self.mode, self.kinds)
        kinds = tuple(map(_kind, self.names, self.storages, found))
        return Parts(self.mode, kinds) if any(kinds) else None


def _kind(name: Hashable, storage: Storage, lowest: Array) -> Angle | Category | None:
    what = "data" if name is None else f"The variable {name!r}"
    is_signed = bool(len(lowest) and lowest[0] < 0)
    if storage.kind == "positive" and is_signed:
        raise ValueError(
            f"{what} is declared positive, and has the value {lowest[0]}: make a hole of a "
            "reading that is wrong, or declare it 'real'."
        )
    if storage.kind == "angle":
        return Angle(storage.turn, -storage.turn / 2 * is_signed)
    if storage.kind != "category":
        return None
    if not 0 < len(lowest) <= MOST_CATEGORIES:
        count = f"over {MOST_CATEGORIES}" if len(lowest) else "no"
        raise ValueError(
            f"{what} has {count} known categories: it needs 1 to {MOST_CATEGORIES}. Leave it "
            "out, or if it holds numbers, declare it 'real' in kinds=."
        )
    return Category(lowest)


def _lowest_values(rows: Rows, mode: int | None, kinds: Sequence[str | None]) -> list[Array]:
    """Each variable's sorted levels if it is a category, or its minimum if its kind needs that."""

    def lowest(number: int, kind: str | None) -> Array:
        if kind in (None, "real"):
            return np.empty(0)
        values = rows.values if mode is None else rows.values[rows.indices[:, mode] == number]
        if kind == "category" or not len(values):
            return np.unique(values)[: MOST_CATEGORIES + 1]
        return np.array([values.min()])

    return [lowest(number, kind) for number, kind in enumerate(kinds)]


def _merge(shards: Sequence[list[Array]]) -> list[Array]:
    columns = zip(*shards, strict=True)
    return [np.unique(np.concatenate(each))[: MOST_CATEGORIES + 1] for each in columns]
