"""xarray objects."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymanopt_lott.adapters.arrays import read_array
from pymanopt_lott.adapters.template import Data, Template


@dataclass(frozen=True)
class DataArrayTemplate(Template):
    """A ``DataArray``, of which a copy without the values is kept."""

    blank: Any

    def wrap(self, array: Any) -> Any:
        """The coordinates, the name and the attributes are those of the input."""
        return self.blank.copy(data=array)


def read_data_array(array: Any, observed: Any) -> Data:
    """The samples in a ``DataArray``. An ``observed`` with labels is aligned by them."""
    import xarray

    if isinstance(observed, xarray.DataArray):
        try:
            observed = xarray.align(array, observed, join="exact")[1]
            observed = observed.broadcast_like(array).transpose(*array.dims).data
        except ValueError as error:
            raise ValueError(f"observed must have the labels of data: {error}") from None
    source = read_array(array.data, observed).source
    template = DataArrayTemplate(source, array.copy(data=np.broadcast_to(0.0, array.shape)))
    return Data(source, template, {name: array.get_index(name) for name in array.dims})


def refuse_dataset(dataset: Any, observed: Any) -> Data:
    """Say how to pass a ``Dataset``."""
    raise TypeError(
        "data is a Dataset: pass one variable of it, or data.to_dataarray() with "
        "standardize='variable'."
    )
