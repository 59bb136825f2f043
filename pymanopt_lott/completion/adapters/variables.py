"""The one way in: what a variable's type and attributes mean, in whichever container it came."""

import math
import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.nested import is_lazy, unwrap
from pymanopt_lott.completion.adapters.packing import ValuePacking
from pymanopt_lott.completion.adapters.storage import Storage, take_apart
from pymanopt_lott.data.attributes import Metadata, still_true
from pymanopt_lott.data.declared import Reading, read_holes, read_lazy_holes

_FLAGS = "flag_values", "flag_masks", "flag_meanings"
_TRUE_OF_ERRORS = "units", "scale_factor", "grid_mapping"
# CF's standard names for directions.
_DIRECTION = (
    r"\w+_(from|to)_direction(_\w+)?|direction_of_\w+|\w+_azimuth_angle"
    r"|platform_(course|orientation)"
)


class Variable(NamedTuple):
    """The true values as plain numbers with their holes, and how they were held."""

    reading: Reading
    storage: Storage
    is_flags: bool = False


def read_variable(container: Any, name: str, kind: str | None) -> Variable:
    """An array in any container, which may be lazy, and whose ``kind`` may be declared."""
    held = unwrap(container)
    numbers, storage = take_apart(held, kind)
    if numbers is not held:
        container = container.copy(data=numbers) if held is not container else numbers
    reading = (read_lazy_holes if is_lazy(numbers) else read_holes)(container, name)
    return interpreted(reading, storage, Metadata.of(container, storage.dtype))


def interpreted(reading: Reading, storage: Storage, metadata: Metadata | None) -> Variable:
    """The variable as its attributes describe it, by the CF conventions. Its holes are known."""
    if metadata is None or not metadata.attributes or reading.refusal:
        return Variable(reading, storage)
    attributes = metadata.attributes
    values = reading.values
    is_flags = _are_flags(values, attributes)
    is_direction = re.fullmatch(_DIRECTION, _text(attributes, "standard_name"))
    kind = storage.kind or ("angle" if is_direction else "category" if is_flags else None)
    storage = storage._replace(kind=kind)
    if is_in_radians(attributes):
        storage = storage._replace(turn=2 * math.pi)
    if metadata.is_unsigned and storage.dtype.kind == "i":
        storage = storage._replace(dtype=np.dtype(f"u{storage.dtype.itemsize}"))
    packing = ValuePacking(*metadata.packing)
    if packing != ValuePacking() and kind != "category":
        own = values if is_lazy(values) else np.ma.getdata(values).copy()
        storage = storage._replace(packing=packing, exact=own)
        reading = reading._replace(values=packing.unpack(values))
    return Variable(reading, storage, is_flags)


def is_in_radians(attributes: Mapping[Any, Any]) -> bool:
    """Whether the attribute ``units`` says so."""
    return bool(re.fullmatch("rad(ians?)?", _text(attributes, "units").lower()))


def of_column(attributes: Mapping[Any, Any], name: Hashable) -> dict[Any, Any]:
    """A table's attributes for one column. A mapping among them goes by the columns' names."""
    own = {k: x.get(name) if isinstance(x, Mapping) else x for k, x in attributes.items()}
    own |= attributes[name] if isinstance(attributes.get(name), Mapping) else {}
    return {key: value for key, value in own.items() if value is not None}


def once_filled(attributes: Mapping[Any, Any], storage: Storage) -> dict[Any, Any]:
    """The attributes that are still true when the holes are filled."""
    flags = _FLAGS if storage.kind == "category" else ()
    return still_true(attributes) | {key: attributes[key] for key in flags if key in attributes}


def true_of_errors(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes that also hold for standard errors."""
    return {key: attributes[key] for key in _TRUE_OF_ERRORS if key in attributes}


def _text(attributes: Mapping[Any, Any], key: str) -> str:
    value = attributes.get(key)
    return (value.decode() if isinstance(value, bytes) else str(value)).strip()


def _are_flags(values: Any, attributes: Mapping[Any, Any]) -> bool:
    """Whether the values are bits, or all among the ``flag_values``."""
    if "flag_masks" in attributes or "flag_values" not in attributes:
        return "flag_masks" in attributes
    if np.ma.isMaskedArray(values):
        values = values.compressed()
    return bool((np.isin(values, attributes["flag_values"]) | np.isnan(values)).all())
