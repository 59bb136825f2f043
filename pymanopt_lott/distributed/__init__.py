"""Samples that live on Dask workers. This needs the ``distributed`` extra.

The cores and the geometry stay on the client, so a step sends only cores and gradients.
"""

from pymanopt_lott.base.errors import DataLostError
from pymanopt_lott.distributed.samples import DistributedSamples

__all__ = ["DataLostError", "DistributedSamples"]
