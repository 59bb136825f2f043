"""Looking values up at *places*: a list of entries, or the open mesh of a block."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Places

_NUMBERS_AT_ONCE = 2**17


def mesh(ranges: Iterable[range]) -> Places:
    """The places of all the entries in a block."""
    return np.ix_(*(np.arange(span.start, span.stop) for span in ranges))


@saved_as("by entries")
def by_entries(function: Callable[[IntArray], Array], places: Places) -> Array:
    """Evaluate a function of ``(m, d)`` indices at any places, in batches."""
    columns = np.broadcast_arrays(*places)
    values = np.empty(columns[0].shape)
    step = 1 + _NUMBERS_AT_ONCE // len(places)
    for part in (slice(start, start + step) for start in range(0, values.size, step)):
        values.flat[part] = function(np.array([column.flat[part] for column in columns]).T)
    return values


def look_up(array: NDArray[Any], indices: IntArray) -> NDArray[Any]:
    """The entries at ``indices`` of an array that broadcasts to the tensor."""
    return np.broadcast_to(at_places(array, list(indices.T)), len(indices))


def at_places(array: Any, places: Places) -> Any:
    """The entries at ``places`` of a number, or of an array that broadcasts to the tensor.

    The result is not expanded: it only broadcasts to the shape of the places.
    """
    if not np.ndim(array):
        return array
    pairs = zip(places, array.shape, strict=True)
    return array[tuple(each if size > 1 else 0 for each, size in pairs)]
