"""Which adapter reads which container."""

from typing import Any

from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.completion.adapters import arrays, datasets, labelled, long_tables
from pymanopt_lott.completion.adapters.columns import TABLES
from pymanopt_lott.completion.adapters.kinds import Declared
from pymanopt_lott.completion.adapters.template import Data

# By name, since the packages are optional. What is none of these is read as an array.
_READERS = {
    ("xarray.Dataset",): datasets.read_dataset,
    ("xarray.DataArray",): labelled.read_data_array,
    ("pandas.Series", "polars.Series"): long_tables.read_series,
    TABLES: long_tables.read_table,
    ("scipy.sparse.sparray", "scipy.sparse.spmatrix"): arrays.read_listed,
    ("pymanopt_lott.data.source.Source",): arrays.read_listed,
}


def read_data(data: Any, observed: Any, declared: Declared) -> Data:
    """Whatever `complete` takes as its ``data``. Text is read where it is declared a category."""
    if is_instance(data, "polars.LazyFrame"):
        raise TypeError("data is a Polars LazyFrame: pass data.collect().")
    if is_instance(data, "dask.dataframe.DataFrame", "dask.dataframe.Series"):
        raise TypeError("data is a Dask table: pass DistributedSamples.from_dataframe(...) of it.")
    readers = (reader for names, reader in _READERS.items() if is_instance(data, *names))
    return next(readers, arrays.read_array)(data, observed, declared)
