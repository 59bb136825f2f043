"""CF's packing, which stores a value as ``(value - add_offset) / scale_factor``.

The fit sees the true values. Whatever the user gives or gets is packed as the data was.
"""

from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.places import at_places
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Places
from pymanopt_lott.completion.encoding.units import SliceUnits, Units
from pymanopt_lott.tensor.ranks import Shape


@saved_as("packing")
class ValuePacking(NamedTuple):
    """Two numbers, or two arrays along the mode of the variables that broadcast to the data."""

    scale: Any = 1.0
    offset: Any = 0.0

    def unpack(self, stored: Any) -> Any:
        """The true values."""
        return stored * np.float64(self.scale) + self.offset

    def pack(self, values: Any) -> Any:
        """The numbers that stand for these values."""
        return (values - self.offset) / self.scale

    def at(self, places: Places) -> "ValuePacking":
        """That of the entries at these places."""
        return ValuePacking(*(at_places(each, places) for each in self))

    def for_errors(self) -> "ValuePacking":
        """That of standard errors."""
        return ValuePacking(abs(self.scale), 0.0)

    def as_units(self, shape: Shape) -> Units:
        """The units of the packed numbers, which convert a train."""
        mode = int(np.argmax(np.shape(self.scale) or [1]))
        scales, offsets = (np.broadcast_to(np.ravel(each), shape[mode]) for each in self)
        return Units(slices=SliceUnits(mode, scales), centres=offsets / scales)
