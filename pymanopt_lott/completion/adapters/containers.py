"""Which adapter reads which container."""

from typing import Any

from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.completion.adapters import arrays, datasets, labelled, polars, tables
from pymanopt_lott.completion.adapters.kinds import Declared
from pymanopt_lott.completion.adapters.template import Data

# By name, since the packages are optional. What is none of these is read as an array.
_READERS = {
    "xarray.Dataset": datasets.read_dataset,
    "xarray.DataArray": labelled.read_data_array,
    "pandas.Series": tables.read_series,
    "pandas.DataFrame": tables.read_frame,
    "polars.DataFrame": polars.read_frame,
    "polars.Series": polars.read_series,
    "polars.LazyFrame": polars.refuse_lazy_frame,
    "dask.dataframe.DataFrame": tables.refuse_dask_table,
    "dask.dataframe.Series": tables.refuse_dask_table,
}


def read_data(data: Any, observed: Any, declared: Declared) -> Data:
    """Whatever `complete` takes as its ``data``. Text is read where it is declared a category."""
    readers = (reader for name, reader in _READERS.items() if is_instance(data, name))
    return next(readers, arrays.read_array)(data, observed, declared)
