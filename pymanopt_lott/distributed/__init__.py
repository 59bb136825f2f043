"""Known entries that are spread over Dask workers, for data too large for one computer.

This needs the ``distributed`` extra. The model stays in the calling process, and the data on the
workers, so each step sends only the cores of the tensor train and their gradients.
"""

from pymanopt_lott.base.errors import DataLostError
from pymanopt_lott.distributed.samples import DistributedSamples

__all__ = ["DataLostError", "DistributedSamples"]
