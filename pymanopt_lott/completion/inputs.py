"""Data as users hold it: reading it as samples, and giving it back filled."""

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.completion.result import Labels
from pymanopt_lott.completion.samples import Samples
from pymanopt_lott.completion.source import SampleSource
from pymanopt_lott.tensor.memory import require_memory
from pymanopt_lott.tensor.train import TensorTrain
from pymanopt_lott.tensor.validation import is_lazy

Fill = Callable[[TensorTrain], Any]


class Data(NamedTuple):
    """The samples, a function that fills the input's holes from a fit, and any labels."""

    source: SampleSource
    fill: Fill
    labels: Labels | None = None


def read_data(data: Any, observed: Any) -> Data:
    """Whatever `complete` takes as its ``data``."""
    if _is_from(data, "xarray", "DataArray", "Dataset") or _is_from(
        data, "pandas", "Series", "DataFrame"
    ):
        from pymanopt_lott.edges.labelled import read_labelled

        return read_labelled(data, observed)
    if is_lazy(data):
        from pymanopt_lott.distributed import DistributedSamples

        return read_data(DistributedSamples.from_array(data, observed=observed), None)
    if _is_from(data, "dask.dataframe", "DataFrame", "Series"):
        raise TypeError("data is a Dask table: pass DistributedSamples.from_dataframe(...) of it.")
    is_sparse = _is_from(data, "scipy.sparse", "sparray", "spmatrix")
    if observed is not None and (is_sparse or isinstance(data, SampleSource)):
        raise ValueError(f"observed is for full arrays: a {type(data).__name__} lists its entries.")
    if isinstance(data, SampleSource):
        return Data(data, data._fill)
    if is_sparse:
        samples = _stored_entries(data)
        return Data(samples, partial(_fill_sparse, type(data), samples))
    samples = Samples.from_array(data, observed=observed)
    if isinstance(data, np.ma.MaskedArray):
        return Data(samples, partial(_fill_masked, samples))
    return Data(samples, samples._fill)


def _is_from(data: Any, package: str, *classes: str) -> bool:
    """An ``isinstance`` that imports nothing: the caller has, if it is one."""
    module = sys.modules.get(package)
    return module is not None and isinstance(data, tuple(getattr(module, c) for c in classes))


def _stored_entries(array: Any) -> Samples:
    if array.format in ("bsr", "dia"):
        raise TypeError(
            f"data is in {array.format.upper()} format, which cannot tell an observed zero "
            "from padding: build it as COO."
        )
    stored = array.tocoo()
    return Samples(tuple(stored.coords), stored.data, stored.shape)


def _fill_sparse(kind: type, samples: Samples, tensor: TensorTrain) -> Any:
    from scipy.sparse import coo_array

    floats = math.prod(samples.shape) * (2 + len(samples.shape))
    require_memory(floats, "The filled sparse array", "Read entries with .tensor.at(indices).")
    values = samples._fill(tensor).ravel()
    coordinates = tuple(axis.ravel() for axis in np.indices(samples.shape))
    return kind(coo_array((values, coordinates), shape=samples.shape))


def _fill_masked(samples: Samples, tensor: TensorTrain) -> Any:
    return np.ma.MaskedArray(samples._fill(tensor), mask=False)
