"""An xarray ``DataArray``."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.validation import field_of
from pymanopt_lott.completion.adapters.arrays import read_numbers
from pymanopt_lott.completion.adapters.coordinates import from_xarray
from pymanopt_lott.completion.adapters.kinds import Columns, Declared
from pymanopt_lott.completion.adapters.series import read_one_series
from pymanopt_lott.completion.adapters.storage import Storage, take_apart
from pymanopt_lott.completion.adapters.template import Data, Template
from pymanopt_lott.data.attributes import still_true

_FLAGS = "flag_values", "flag_meanings"
# CF's standard names for directions.
_DIRECTION = (
    r"\w+_(from|to)_direction(_\w+)?|direction_of_\w+|\w+_azimuth_angle"
    r"|platform_(course|orientation)"
)


@saved_as("data array")
@dataclass(frozen=True)
class DataArrayTemplate(Template):
    """A ``DataArray``, of which a copy without the values is kept."""

    blank: Any

    def wrap(self, array: Any, keeps_dtype: bool) -> Any:
        """The labels are the input's, and so is all the metadata that is still true."""
        wrapped = self.blank.copy(data=self.restore(array, keeps_dtype))
        is_category = self.storage().kind == "category"
        flags = {key: wrapped.attrs[key] for key in _FLAGS if is_category and key in wrapped.attrs}
        wrapped.attrs = still_true(wrapped.attrs) | flags
        wrapped.encoding = still_true(wrapped.encoding, is_encoding=True)
        return wrapped

    def for_errors(self) -> Self:
        """Of the attributes, only the units hold for errors too."""
        return replace(super().for_errors(), blank=with_units_only(self.blank))


def with_units_only(array: Any) -> Any:
    """A ``DataArray`` with only the attributes that also hold for its standard errors."""
    kept = ("units", "scale_factor", "grid_mapping")
    array = array.copy(deep=False)
    array.attrs = {key: array.attrs[key] for key in kept if key in array.attrs}
    return array


def read_data_array(array: Any, observed: Any, declared: Declared) -> Data:
    """The samples in a ``DataArray``."""
    if array.ndim == 1:
        return read_one_series(read_data_array, array, aligned_mask(observed, array), declared)
    array, storage = as_plain(array, declared(array.name))
    source = read_numbers(array, aligned_mask(observed, array)).source
    template = DataArrayTemplate(source, blank_copy(array), storages=(storage,))
    labels = {name: array.get_index(name) for name in array.dims}
    columns = Columns(None, [array.name], [storage])
    return Data(source, template, labels, coordinates=from_xarray(array, labels), columns=columns)


def as_plain(array: Any, kind: str | None) -> tuple[Any, Storage]:
    """A ``DataArray`` of plain numbers, and its storage. CF's attributes may tell its kind."""
    if kind is None and re.fullmatch(_DIRECTION, str(array.attrs.get("standard_name"))):
        kind = "angle"
    elif kind is None and "flag_meanings" in array.attrs and is_all_flags(array):
        kind = "category"
    values = array.data
    numbers, storage = take_apart(values, kind)
    if re.fullmatch("rad(ians?)?", str(array.attrs.get("units")).lower()):
        storage = storage._replace(turn=2 * math.pi)
    return array if numbers is values else array.copy(data=numbers), storage


def is_all_flags(array: Any) -> bool:
    """Whether every known value is one of CF's ``flag_values``."""
    flags = array.attrs.get("flag_values")
    return flags is not None and bool((array.isin(flags) | array.isnull()).all())


def blank_copy(array: Any) -> Any:
    """A ``DataArray`` that takes no memory, and needs no open file."""
    zeros: Any = np.broadcast_to(field_of([array])(0), array.shape)
    if is_instance(array.data if array.chunks else None, "dask.array.Array"):
        import dask.array  # A pickle would write out each of NumPy's zeros.

        zeros = dask.array.zeros(array.shape, dtype=zeros.dtype, chunks=-1)
    blank = array.copy(data=zeros)
    blank.set_close(None)
    return blank


def aligned_mask(mask: Any, array: Any) -> Any:
    """A mask as an array in the order of a ``DataArray``. One with labels is matched by them."""
    import xarray

    if is_instance(mask, "pandas.Series", "pandas.DataFrame"):
        raise TypeError("observed is a pandas object, and data is not: pass it as a DataArray.")
    if not isinstance(mask, xarray.DataArray):
        return mask
    try:
        mask = xarray.align(array, mask, join="exact", copy=False)[1]
        return mask.broadcast_like(array).transpose(*array.dims).data
    except ValueError as error:
        raise ValueError(f"observed must have the labels of data: {error}") from None
