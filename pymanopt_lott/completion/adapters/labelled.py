"""An xarray ``DataArray``."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pymanopt_lott.base.nested import is_lazy
from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.validation import field_of
from pymanopt_lott.completion.adapters.arrays import source_of
from pymanopt_lott.completion.adapters.coordinates import from_xarray
from pymanopt_lott.completion.adapters.kinds import Columns, Declared
from pymanopt_lott.completion.adapters.series import as_one_column, as_one_series
from pymanopt_lott.completion.adapters.template import Data, Template
from pymanopt_lott.completion.adapters.variables import once_filled, read_variable, true_of_errors
from pymanopt_lott.data.attributes import still_true


@saved_as("data array")
@dataclass(frozen=True)
class DataArrayTemplate(Template):
    """A ``DataArray``, of which a copy without the values is kept."""

    blank: Any

    def wrap(self, array: Any, keeps_dtype: bool) -> Any:
        """The labels are the input's, and so is all the metadata that is still true."""
        wrapped = self.blank.copy(data=self.restore(array, keeps_dtype))
        wrapped.attrs = once_filled(wrapped.attrs, self.storage())
        wrapped.encoding = still_true(wrapped.encoding, is_encoding=True)
        return wrapped

    def for_errors(self) -> Self:
        """Of the attributes, only the units hold for errors too."""
        return replace(super().for_errors(), blank=with_units_only(self.blank))


def with_units_only(array: Any) -> Any:
    """A ``DataArray`` with only the attributes that also hold for its standard errors."""
    array = array.copy(deep=False)
    array.attrs = true_of_errors(array.attrs)
    return array


def read_data_array(array: Any, observed: Any, declared: Declared) -> Data:
    """The samples in a ``DataArray``."""
    reading, storage, _ = read_variable(array, "data", declared(array.name))
    blank = blank_copy(array, reading.values)
    observed = aligned_mask(observed, array)
    if array.ndim == 1:
        blank, observed = as_one_column(blank), as_one_column(observed)
        reading = reading._replace(values=as_one_column(reading.values))
    source = source_of(reading, observed)
    template = DataArrayTemplate(source, blank, storages=(storage,))
    labels = {name: blank.get_index(name) for name in blank.dims}
    columns = Columns(None, [array.name], [storage])
    data = Data(source, template, labels, coordinates=from_xarray(blank, labels), columns=columns)
    return as_one_series(data, array.name) if array.ndim == 1 else data


def blank_copy(array: Any, values: Any) -> Any:
    """A ``DataArray`` that takes no memory and needs no open file, for numbers like ``values``."""
    zeros: Any = np.broadcast_to(field_of([values])(0), array.shape)
    if is_lazy(values):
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
