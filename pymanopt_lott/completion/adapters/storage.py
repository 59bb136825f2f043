"""How each variable was held: its dtype, any text labels, and any physical unit.

The fit sees plain numbers. Text becomes the position of each label among the sorted ones.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.nested import is_lazy
from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.adapters.packing import ValuePacking

_LARGEST_EXACT = 2**53  # float64 rounds larger integers.


@saved_as("storage")
class Storage(NamedTuple):
    """One variable.

    Attributes:
        dtype: The NumPy dtype of its values.
        kind: What ``kinds=``, the dtype or the attributes say that it is, if anything.
        labels: For categories that are not numbers, the one that each number stands for.
        unit: The unit of a pint quantity.
        turn: The size of a full circle in its unit.
        native: Its dtype, if that is none of NumPy's.
        exact: An array's own values, if floats of the true values would not give them back.
        packing: How its values were packed, if they were.
        is_beyond_floats: Whether it has integers that float64 would round.
    """

    dtype: Any = np.dtype(float)
    kind: str | None = None
    labels: NDArray[Any] | None = None
    unit: Any = None
    turn: float = 360.0
    native: Any = None
    exact: Any = None
    packing: ValuePacking | None = None
    is_beyond_floats: bool = False

    def is_kept(self, keeps_dtype: bool) -> bool:
        """Whether the variable goes back to its dtype. It must, unless floats can stand for it."""
        return keeps_dtype or self.kind == "category" or self.is_beyond_floats

    def restore(self, array: Any, keeps_dtype: bool, has_domain: bool) -> Any:
        """The filled array, which may be lazy or masked, as the variable was held."""
        if np.ma.isMaskedArray(array):
            values = self._as_stored(array.filled(0), keeps_dtype, False)
            array = np.ma.MaskedArray(values, array.mask)
        else:
            array = self._as_stored(array, keeps_dtype, has_domain)
        return array if self.unit is None else _quantity(array, self.unit)

    def _as_stored(self, values: Any, keeps_dtype: bool, has_domain: bool) -> Any:
        own = None if self.exact is None else self.exact.reshape(values.shape)
        if self.packing:
            values = self.packed(values, own)
        if not self.is_kept(keeps_dtype):
            return values
        cast = self._replace(exact=None).cast
        if is_lazy(values):
            meta = cast(np.empty((0,) * values.ndim, values.dtype), has_domain)
            stored = values.map_blocks(cast, has_domain, meta=meta)
        else:
            stored = cast(values, has_domain and bool(np.isnan(values).any()))
        if self.native is not None and stored.ndim == 1:
            return self.native.construct_array_type()(stored, dtype=self.native)
        return stored if own is None or self.packing else np.where(own == values, own, stored)

    def packed(self, values: Any, own: Any) -> Any:
        """True values as packed numbers. Those that came from its ``own`` numbers are those."""
        if self.packing is None:
            return values
        packed = self.packing.pack(values)
        return packed if own is None else np.where(self.packing.unpack(own) == values, own, packed)

    def cast(self, values: Array, has_holes: bool) -> NDArray[Any]:
        """The values in the original dtype, or in floats or objects if holes remain in them."""
        if self.labels is not None:
            found = np.array([*self.labels, None], object)[
                np.nan_to_num(values, nan=-1).astype(int)
            ]
            return np.asarray(found if has_holes else found.astype(self.dtype))
        if self.dtype.kind not in "biu":
            return values.astype(self.dtype) if self.dtype.kind in "fc" else values
        low, high = (0, 1) if self.dtype.kind == "b" else _range(self.dtype)
        whole = np.rint(values.real).clip(low, high)
        return np.asarray(whole if has_holes else whole.astype(self.dtype))

    def for_errors(self) -> "Storage":
        """The storage of standard errors: floats, in the unit of a difference (Δ°C for °C)."""
        if self.unit is None:
            return Storage(packing=self.packing and self.packing.for_errors())
        return Storage(unit=(_quantity(1.0, self.unit) - _quantity(0.0, self.unit)).units)

    def magnitude(self, value: Any) -> Any:
        """A pint quantity as numbers in the variable's unit. Anything else stays as it is."""
        if not is_instance(value, "pint.Quantity"):
            return value
        if self.unit is None:
            raise TypeError(f"bounds is in {value.units}, and the data has no unit: give numbers.")
        return value.m_as(self.unit)


def take_apart(values: Any, kind: str | None) -> tuple[Any, Storage]:
    """Split an array into plain numbers, with no unit and with codes for text, and its storage."""
    storage = Storage()
    if is_instance(values, "pint.Quantity"):
        turn = type(values)(1.0, "turn").m_as(values.units) if kind == "angle" else storage.turn
        storage = Storage(unit=values.units, turn=turn)
        values = values.magnitude
    if is_instance(values, "pandas.Categorical"):
        kind = kind or "category"
        storage = Storage(native=values.dtype if kind == "category" else None)
    if is_instance(values, "pandas.api.extensions.ExtensionArray"):
        values = np.asarray(values)
    if kind == "category" and isinstance(values, Sequence):
        is_text = np.asarray(values).dtype.kind in "OUS"
        values = np.array(values, object) if is_text else values
    dtype = getattr(values, "dtype", None)
    dtype = dtype if isinstance(dtype, np.dtype) else np.dtype(float)
    if kind == "category" and dtype.kind in "OUST":
        values, labels = as_codes(values.compute() if is_lazy(values) else values)
        storage = storage._replace(labels=labels)
    elif dtype.kind in "iu" and dtype.itemsize == 8 and values.size:
        own = values if is_lazy(values) else np.ma.filled(values[...], 0)
        if are_beyond_floats(own):
            storage = storage._replace(exact=own.copy(), is_beyond_floats=True)
    kind = kind or ("category" if dtype.kind == "b" else None)
    return values, storage._replace(dtype=dtype, kind=kind)


def are_beyond_floats(whole_numbers: Any) -> bool:
    """Whether any is so large that float64 might round it."""
    return bool(((whole_numbers >= _LARGEST_EXACT) | (whole_numbers <= -_LARGEST_EXACT)).any())


def as_codes(cells: Any, labels: NDArray[Any] | None = None) -> tuple[Array, NDArray[Any]]:
    """The position of each cell among the ``labels``, or NaN; and those labels.

    By default they are the distinct cells, sorted.
    """
    items = np.ma.filled(np.ma.asarray(cells).astype(object), np.nan).ravel().tolist()
    if labels is None:
        distinct = [each for each in set(items) if not is_missing(each)]
        distinct.sort(key=lambda each: (isinstance(each, str), each))
        labels = np.fromiter(distinct, object, len(distinct))
    codes = {label: float(code) for code, label in enumerate(labels)}
    found = np.reshape([codes.get(item, np.nan) for item in items], np.shape(cells))
    is_masked = np.ma.isMaskedArray(cells)
    return np.ma.masked_invalid(found) if is_masked else found, labels


def is_missing(cell: Any) -> bool:
    """Whether an object marks a hole."""
    return cell is None or type(cell).__name__ in ("NAType", "NaTType") or bool(cell != cell)


def _quantity(values: Any, unit: Any) -> Any:
    one = unit / unit * 1  # Each of pint's registries has a class of its own for quantities.
    return type(one)(values, unit)


def _range(dtype: np.dtype[Any]) -> tuple[float, float]:
    """The least and the greatest float that an integer dtype holds."""
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    return float(low), float(high) if high <= _LARGEST_EXACT else math.nextafter(high, 0)
