"""Holes that a container's attributes declare, by the conventions of CF and GDAL.

CF gives markers and valid ranges as they are stored in the file. A reader may since have
unpacked the values by ``scale_factor`` and ``add_offset``, and have left those attributes alone.
"""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.nested import gather
from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.validation import as_real_array

# These match a name in lower case, with only its letters.
_MARKER = "fillvalue|missingvalue|(gdal)?nodata(vals|values?)?|dataignorevalue"
_UNTRUE_ONCE_FILLED = (
    f"{_MARKER}|(unpacked)?valid(range|min|max)|(actual|data)(range|min|max)|statistics.*"
    "|unsigned|(least)?significantdigits?|quantiz.*|flag(values|masks|meanings)"
)
_STORAGE = "(rasterio)?dtype|scalefactor|addoffset|filters|serializer|source"
_NEVER_WRITTEN = 9.969209968386869e36  # NetCDF's default fill value for floats.
_MOST_FLAGS = 16  # More different values than this outside the valid range are not flags.


class Declaration(NamedTuple):
    """Which values are holes: those within a slack of a marker, and those out of range."""

    markers: list[tuple[float, float]]
    low: float
    high: float
    unsigned: bool

    def decode(self, array: NDArray[Any]) -> NDArray[Any]:
        """`check`, and then `apply`."""
        self.check(array)
        return self.apply(array)

    def apply(self, array: NDArray[Any]) -> NDArray[Any]:
        """The array with NaN in those holes. It is copied only if there are any."""
        array, marked, invalid = self._classify(array)
        if not (marked | invalid).any():
            return array
        array = array.astype(np.float64)
        np.ma.getdata(array)[marked | invalid] = np.nan
        return array

    def check(self, array: NDArray[Any]) -> None:
        """Refuse a range that is plainly of other data: xarray keeps it through arithmetic."""
        if (self.low, self.high) == (-math.inf, math.inf):
            return
        array, marked, invalid = self._classify(array)
        values = np.ma.getdata(array)
        known = ~(marked | np.isnan(values) | np.ma.getmaskarray(array))
        outside = values[known & invalid]
        if 2 * len(outside) > known.sum() and len(np.unique(outside)) > _MOST_FLAGS:
            raise ValueError(
                f"Most of the data lies outside {self.low:g} to {self.high:g}, the valid range in "
                "its attributes. If that is left from other units, delete valid_range, valid_min "
                "and valid_max; if it is right, set the values outside it to NaN."
            )

    def _classify(self, array: NDArray[Any]) -> tuple[NDArray[Any], Any, Any]:
        if self.unsigned and array.dtype.kind == "i":
            array = array.astype(f"u{array.dtype.itemsize}")
        values = np.asarray(np.ma.getdata(array), np.float64)
        marked = np.zeros(array.shape, bool)
        for marker, slack in self.markers:
            marked |= (marker - slack <= values) & (values <= marker + slack)
        return array, marked, (values < self.low) | (values > self.high)


def with_holes(value: Any, name: str) -> NDArray[Any]:
    """``value`` as real numbers, of which every hole is NaN or masked."""
    return as_real_array(value, name, read=lambda value: gather(value, _decode))


def declaration_of(container: Any) -> Declaration | None:
    """What the attributes of an xarray, pandas, NetCDF, HDF5 or Zarr object declare."""
    attributes, applied = _metadata(container)
    if attributes is None:
        return None
    known = {_letters(key): value for key, value in {**applied, **attributes}.items()}
    stored = np.dtype(applied.get("dtype", float))
    unsigned = str(known.get("unsigned")).lower() == "true"
    scale = _numbers(known.get("scalefactor"), [1.0])[0] or 1.0
    offset = _numbers(known.get("addoffset"), [0.0])[0]
    is_unpacked = "scale_factor" in applied or "add_offset" in applied
    half_step = abs(scale) / 2 if is_unpacked and stored.kind in "iu" else 0.0

    def from_stored(number: float) -> float:
        number += 2 ** (8 * stored.itemsize) if unsigned and number < 0 else 0
        return number * scale + offset if is_unpacked else number

    markers = [(_NEVER_WRITTEN, 0.0)]
    for key, value in [*applied.items(), *attributes.items()]:
        for number in _numbers(value, []) if re.fullmatch(_MARKER, _letters(key)) else ():
            markers.append((from_stored(number), half_step or _slack(from_stored(number))))
            if key not in applied:  # It may have been set after the values were unpacked.
                markers.append((number, _slack(number)))
    if len(set(map(str, _numbers(known.get("nodatavals"), [])))) > 1:
        raise ValueError(
            f"data has nodatavals = {known['nodatavals']}, which differ by band: set each "
            "band's holes to NaN, and delete that attribute."
        )

    limits = []
    for side, (key, limit) in enumerate([("validmin", -math.inf), ("validmax", math.inf)]):
        value = known.get(key, known.get("validrange"))
        number = _numbers(value, [limit])[-side]
        # A range of floats on packed integers is, by common use, in the unpacked units.
        if stored.kind in "iu" and np.asarray(value).dtype.kind == "f":
            limits.append(number if is_unpacked else (number - offset) / scale)
        else:
            limits.append(from_stored(number))
    low, high = sorted(limits)
    low, high = low - (half_step or _slack(low)), high + (half_step or _slack(high))
    return Declaration(markers, low, high, unsigned)


def still_true(metadata: Mapping[Any, Any], *, is_encoding: bool = False) -> dict[Any, Any]:
    """Attributes, or an encoding, without what a fill of float64 values can make untrue."""
    untrue = _UNTRUE_ONCE_FILLED + f"|{_STORAGE}" * is_encoding
    return {key: item for key, item in metadata.items() if not re.fullmatch(untrue, _letters(key))}


def _decode(container: Any, array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind not in "iuf" or (declaration := declaration_of(container)) is None:
        return array
    return declaration.decode(array)


def _metadata(container: Any) -> tuple[Mapping[Any, Any] | None, dict[Any, Any]]:
    """The attributes, and apart from them the stored type and what the reader has applied."""
    dtype = getattr(container, "dtype", None)
    applied = {"dtype": dtype} if isinstance(dtype, np.dtype) else {}
    if is_instance(container, "scipy.io.netcdf_variable"):
        attributes, unpacks = vars(container)["_attributes"], container.maskandscale
        applied = {"dtype": container.data.dtype}
    elif hasattr(type(container), "ncattrs"):
        attributes = {key: getattr(container, key) for key in container.ncattrs()}
        unpacks = getattr(container, "scale", True)
    else:
        attributes, encoding = getattr(container, "attrs", None), getattr(container, "encoding", {})
        applied |= encoding if isinstance(encoding, dict) else {}
        return attributes if isinstance(attributes, Mapping) else None, applied
    return attributes, applied | (attributes if unpacks else {})


def _letters(key: Any) -> str:
    return re.sub("[^a-z]", "", str(key).lower())


def _numbers(value: Any, default: list[float]) -> list[float]:
    """The numbers in an attribute, which GDAL writes as text."""
    if isinstance(value, str | bytes):
        value = value.split()
    try:
        found = [float(item) for item in np.ravel(value) if item is not None]
    except (TypeError, ValueError):
        return default
    return found or default


def _slack(number: float) -> float:
    """How far float32, or the six digits that GDAL prints, may have moved a number."""
    if not math.isfinite(number) or (number % 1 == 0 and abs(number) <= 2**32):
        return 0.0
    return abs(number) * (2e-6 if abs(number) > 1e19 else 1.2e-7)
