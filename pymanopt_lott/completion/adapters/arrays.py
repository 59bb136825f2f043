"""Arrays without labels: plain, masked, sparse or chunked, and listed samples."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.nested import is_lazy
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.completion.adapters.kinds import Declared
from pymanopt_lott.completion.adapters.series import OneSeries, as_one_column
from pymanopt_lott.completion.adapters.storage import Storage, take_apart
from pymanopt_lott.completion.adapters.template import Data, Template
from pymanopt_lott.completion.adapters.variables import read_variable
from pymanopt_lott.completion.grid.filling import READ_SOME, Filling
from pymanopt_lott.data.declared import Reading
from pymanopt_lott.data.rows import require_modes
from pymanopt_lott.data.samples import Samples, samples_of
from pymanopt_lott.data.source import Source
from pymanopt_lott.distributed.samples import ChunkedSamples


@saved_as("masked array")
class MaskedTemplate(Template):
    """A masked array."""

    def wrap(self, array: Any, keeps_dtype: bool) -> Any:
        """Only the holes that stay are masked."""
        return self.restore(np.ma.MaskedArray(array, mask=np.isnan(array)), keeps_dtype)


@saved_as("sparse array")
@dataclass(frozen=True)
class SparseTemplate(Template):
    """A SciPy sparse array or matrix of one class."""

    kind: type

    def wrap(self, array: Any, keeps_dtype: bool) -> Any:
        """Every entry is stored, zeros too, but for the holes that stay."""
        from scipy.sparse import coo_array

        stored = np.nonzero(~np.isnan(array))
        values = self.restore(array[stored], keeps_dtype)
        return self.kind(coo_array((values, stored), shape=array.shape))

    def fill(self, filling: Filling) -> Any:
        """Check the memory first, since the indices take more of it than the values."""
        floats = math.prod(self.source.shape) * (2 + len(self.source.shape))
        require_memory(floats, "The filled sparse array", READ_SOME)
        return super().fill(filling)


def read_array(data: Any, observed: Any, declared: Declared) -> Data:
    """The samples in any array without labels."""
    reading, storage, _ = read_variable(data, "data", declared.whole)
    is_series = reading.values.ndim == 1
    if is_series:
        reading = reading._replace(values=as_one_column(reading.values))
        observed = as_one_column(observed)
    source = source_of(reading, observed)
    kind = MaskedTemplate if np.ma.isMaskedArray(reading.values) else Template
    template = kind(source, storages=(storage,))
    return Data(source, OneSeries(source, template, storages=(storage,)) if is_series else template)


def read_listed(data: Any, observed: Any, declared: Declared) -> Data:
    """Samples, or the stored entries of a sparse array."""
    if observed is not None:
        raise ValueError(f"observed is for full arrays: a {type(data).__name__} lists its entries.")
    if isinstance(data, Source):
        return Data(data, Template(data, storages=(Storage(kind=declared.whole),)))
    storage = take_apart(np.empty(0, data.dtype), declared.whole)[1]
    stored = _stored_entries(data)
    return Data(stored, SparseTemplate(stored, type(data), storages=(storage,)))


def source_of(reading: Reading, observed: Any) -> Source:
    """The known entries of a full array, which may be lazy."""
    if not is_lazy(reading.values):
        return samples_of(reading, "data", observed, Samples)
    chunked = ChunkedSamples.from_array(reading.accepted("data"), observed=observed)
    return chunked.noting(reading.changes)


def _stored_entries(array: Any) -> Samples:
    if array.format in ("bsr", "dia"):
        raise TypeError(
            f"data is in {array.format.upper()} format, which cannot tell an observed zero "
            "from padding: build it as COO."
        )
    require_modes(array.shape, "data")
    stored = array.tocoo()
    known = ~np.isnan(stored.data)
    return Samples(tuple(axis[known] for axis in stored.coords), stored.data[known], stored.shape)
