"""Which entries of a user's array are holes. Every entry point asks here.

NaN, None, ``pandas.NA`` and masked entries always are. So are the values that the container's
attributes declare, unless the data itself makes that doubtful: those stay, with a warning. The
decision rests on counts over the whole array, so it does not depend on the chunks of a Dask array.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.errors import warn
from pymanopt_lott.base.nested import gather, is_lazy
from pymanopt_lott.base.optional import is_instance, require
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.base.validation import as_numbers, field_of
from pymanopt_lott.data.attributes import CERTAIN, FAR, NEVER_WRITTEN, OUTSIDE, Metadata, Rule
from pymanopt_lott.tensor.lazy import with_known_chunks

_MOST_FLAGS = 16  # More different values than this outside the valid range are not flags.
READ_AS_UNSIGNED = "read as unsigned by _Unsigned"


class Reading(NamedTuple):
    """Values whose holes are all NaN or masked, and what the user must be told of them.

    Attributes:
        changes: For each thing that an attribute did, in words, the number of values.
        doubts: A warning for each attribute that was not believed.
        refusal: The reason, if there is one, why these values must not be fitted.
    """

    values: Any
    changes: Counter[str]
    doubts: tuple[str, ...] = ()
    refusal: str | None = None

    def accepted(self, name: str) -> Any:
        """The values of the argument with this name, after any error or warnings."""
        if self.refusal:
            raise ValueError(f"{name} cannot be read. {self.refusal}")
        warn(*(f"In {name}, {doubt}" for doubt in self.doubts))
        return self.values


def read_holes(container: Any, name: str) -> Reading:
    """Any container of numbers, or nested lists of them, as an array in this process."""
    parts: list[Reading] = []

    def decode(part: Any, array: NDArray[Any]) -> Any:
        parts.append(read_declared(part, array))
        return parts[-1].values

    values = as_numbers(container, name, read=lambda value: gather(value, decode))
    return Reading(
        values,
        sum((part.changes for part in parts if part.changes), Counter()),
        tuple(doubt for part in parts for doubt in part.doubts)[:3],
        next((part.refusal for part in parts if part.refusal), None),
    )


def read_lazy_holes(container: Any, name: str) -> Reading:
    """`read_holes`, for a Dask array. If attributes declare holes, it takes a pass over it."""
    if isinstance(container, Sequence):
        reading = read_holes(container, name)
        return reading._replace(values=with_known_chunks(reading.values))
    return read_declared(container, with_known_chunks(container))


def read_declared(container: Any, array: Any) -> Reading:
    """The container's ``array``, with NaN in the holes that its attributes declare."""
    return read_described(Metadata.of(container, array.dtype), array)


def read_described(metadata: Metadata | None, array: Any) -> Reading:
    """An array, with NaN in the holes that this metadata declares."""
    if metadata is None or array.dtype.kind not in "iufc":
        return Reading(array, Counter())
    try:
        claimed = Decoder(metadata.rules(), metadata.is_unsigned)
    except ValueError as error:
        return Reading(array, Counter(), refusal=str(error))
    if not is_lazy(array):
        believed, reading = _decide(claimed, claimed.tally(array))
        return reading._replace(values=believed.apply(array) if reading.changes else array)
    believed = claimed
    reading = Reading(array, Counter())
    if claimed != Decoder([NEVER_WRITTEN], False):
        dask = require("dask", "distributed")
        tallies = dask.compute(*map(dask.delayed(claimed.tally), array.to_delayed().ravel()))
        believed, reading = _decide(claimed, list(map(Tally.merge, zip(*tallies, strict=True))))
    meta = np.empty((0,) * array.ndim, field_of([array]))
    return reading._replace(values=array.map_blocks(believed.apply, meta=meta))


class Tally(NamedTuple):
    """A count of values, with the lowest few distinct ones and the highest in ``ends``."""

    size: int
    ends: Array

    @classmethod
    def of(cls, values: Array, size: int) -> "Tally":
        """The tally of ``size`` values, whose ends are found among ``values``."""
        distinct = np.unique(values)
        return cls(size, np.append(distinct[:-1][:_MOST_FLAGS], distinct[-1:]))

    @classmethod
    def merge(cls, parts: Sequence["Tally"]) -> "Tally":
        """The tally of all the parts' values."""
        return cls.of(np.concatenate([part.ends for part in parts]), sum(p.size for p in parts))


@saved_as("decoder")
class Decoder(NamedTuple):
    """Rules that say which values are holes, and whether signed integers are to be unsigned."""

    rules: list[Rule]
    is_unsigned: bool = False

    def apply(self, array: NDArray[Any]) -> NDArray[Any]:
        """The array with NaN in those holes. It is copied only if there are any."""
        array, holes = self._unsigned(array), np.zeros(array.shape, bool)
        for named in self._named(_comparable(array)):
            holes |= named
        if holes.any():
            array = array.astype(field_of([array]))
            np.ma.getdata(array)[holes] = np.nan
        return array

    def tally(self, array: NDArray[Any]) -> list[Tally]:
        """Tallies of each rule's values, of the others, of those turned unsigned, and of NaNs."""
        unsigned = self._unsigned(array)
        values = _comparable(unsigned)
        rest = ~(np.ma.getmaskarray(array) | np.isnan(values))
        tallies = []
        holes = Tally(rest.size - int(rest.sum()), np.empty(0))
        for named in self._named(values):
            own = values[named & rest]
            tallies.append(Tally.of(own, len(own)))
            rest &= ~named
        ends = values.min(where=rest, initial=math.inf), values.max(where=rest, initial=-math.inf)
        turned = 0 if unsigned is array else int(np.sum(rest & (np.ma.getdata(array) < 0)))
        others = Tally(int(rest.sum()), np.array(ends if rest.any() else []))
        return [*tallies, others, Tally(turned, np.empty(0)), holes]

    def _unsigned(self, array: NDArray[Any]) -> NDArray[Any]:
        is_signed = self.is_unsigned and array.dtype.kind == "i"
        return array.astype(f"u{array.dtype.itemsize}") if is_signed else array

    def _named(self, values: Array) -> Iterator[Mask]:
        return ((rule.low <= values) & (values <= rule.high) for rule in self.rules)


def _comparable(array: NDArray[Any]) -> Array:
    """The values as float64. A complex marker has a zero imaginary part, or repeats the real."""
    values = np.ma.getdata(array)
    if values.dtype.kind == "c":
        values = np.where((values.imag == 0) | (values.imag == values.real), values.real, np.nan)
    return np.asarray(values, np.float64)


def _decide(claimed: Decoder, tallies: list[Tally]) -> tuple[Decoder, Reading]:
    """The rules to believe, and a reading that lacks only its values."""
    *own, others, turned, holes = tallies
    believed = []
    changes = Counter({READ_AS_UNSIGNED: turned.size})
    doubts = []
    found = [(rule, tally) for rule, tally in zip(claimed.rules, own, strict=True) if tally.size]
    for rule, tally in found:
        if rule.may_be_applied and holes.size:
            rule = rule._replace(gap=max(rule.gap, OUTSIDE))
        if rule.attribute == "flag_values" and not others.size:
            continue  # The variable is nothing but flags.
        if _stands_apart(rule, tally, others):
            believed.append(rule)
            changes[f"made holes by {rule.attribute}"] += tally.size
        else:
            doubts.append(_doubt(rule, tally))
    refusal = _stale_range([pair for pair in found if pair[0].is_range], claimed.rules, others)
    return claimed._replace(rules=believed), Reading(None, +changes, tuple(doubts), refusal)


def _stands_apart(rule: Rule, own: Tally, others: Tally) -> bool:
    if rule.gap == CERTAIN:
        return True
    if not others.size:
        return rule.gap < FAR
    low, high = map(float, others.ends[[0, -1]])
    gap = max(low - float(own.ends[-1]), float(own.ends[0]) - high)
    if rule.gap == FAR:
        return gap > high - low > 0
    # A single value just outside a range is a flag, not the tail of the data.
    is_flag = len(own.ends) == 1
    return gap > (0 if is_flag else rule.gap * (high - low))


def _doubt(rule: Rule, own: Tally) -> str:
    low, high = own.ends[[0, -1]]
    values = f"of {low:g}" if low == high else f"from {low:g} to {high:g}"
    return (
        f"{own.size:,} values {values} are kept as measurements, though the attribute "
        f"{rule.attribute} calls them holes. They adjoin the other values, and it may date from "
        "before these were unpacked or changed. If they are holes, set them to NaN; if not, "
        f"delete {rule.attribute}."
    )


def _stale_range(found: list[tuple[Rule, Tally]], rules: list[Rule], inside: Tally) -> str | None:
    """An error message if most of the data lies outside its valid range, and else None.

    Such a range is probably left over from other units.
    """
    tallies = [tally for rule, tally in found if rule.gap < FAR]
    if not tallies:
        return None
    outside = Tally.merge(tallies)
    if outside.size <= inside.size or (inside.size and len(outside.ends) <= _MOST_FLAGS):
        return None
    low = max((r.high for r in rules if r.is_range and r.low == -math.inf), default=-math.inf)
    high = min((r.low for r in rules if r.is_range and r.high == math.inf), default=math.inf)
    return (
        f"Most of it lies outside {round(low, 300):g} to {round(high, 300):g}, the valid range in "
        "its attributes. If that is left from other units, delete valid_range, valid_min and "
        "valid_max; if it is right, set the values outside it to NaN."
    )


def marked_with_nan(argument: Any, name: str) -> Any:
    """An array whose holes are all NaN.

    What is not an array of numbers comes back as it is, for scikit-learn to convert or refuse.
    """
    if argument is None or is_instance(argument, "numpy.matrix"):
        return argument
    try:
        reading = read_holes(argument, name)
    except TypeError:
        return argument
    array = reading.accepted(name)
    return np.where(array.mask, np.nan, array.data) if np.ma.isMaskedArray(array) else array
