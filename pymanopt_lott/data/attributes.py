"""What a container's attributes say about its holes, by the conventions of CF and GDAL.

CF gives markers and valid ranges as they are stored in the file. xarray applies ``_FillValue``,
``missing_value`` and the packing when it opens a file, and moves them from ``attrs`` to
``encoding``. It leaves all other attributes alone. Most of its operations then keep ``attrs`` and
drop ``encoding``, so an attribute may describe values that have since been unpacked or changed.
"""

import base64
import math
import re
import struct
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.saving import saved_as

# These patterns match a name that has been lowercased and stripped of all but its letters.
_MARKER = "fillvalue|missingvalue|(gdal)?nodata(vals|values?)?|dataignorevalue"
_UNTRUE_ONCE_FILLED = (
    f"{_MARKER}|(unpacked)?valid(range|min|max)|(actual|data)(range|min|max)|statistics.*"
    "|unsigned|(least)?significantdigits?|quantiz.*|flag(values|masks|meanings)"
)
_STORAGE = "(rasterio)?dtype|scalefactor|addoffset|filters|serializer|source"

# An attribute that may be out of date is believed only if the values that it calls holes lie apart
# from the others. These are the gaps required, in multiples of the others' range.
CERTAIN = -math.inf
OUTSIDE = 0.0
APART = 0.05
FAR = 1.0


@saved_as("rule")
class Rule(NamedTuple):
    """An attribute's claim that the values from ``low`` to ``high`` are holes.

    Attributes:
        gap: How far those values must lie from the others for the claim to be believed.
        may_be_applied: Whether NaNs in the data suggest that the user has applied it already.
    """

    attribute: str
    low: float
    high: float
    gap: float = CERTAIN
    may_be_applied: bool = False

    @property
    def is_range(self) -> bool:
        """Whether it names all the values on one side of a valid range."""
        return self.low < self.high and math.isinf(self.high - self.low)


NEVER_WRITTEN = Rule("NetCDF's default fill value", 9.969209968386869e36, 9.969209968386869e36)


class Metadata(NamedTuple):
    """The attributes of an xarray, pandas, NetCDF, HDF5 or Zarr object.

    Attributes:
        encoding: How the values were stored, and any unpacking that the reader has done.
        dtype: The type that the values have now.
        is_file: Whether the container is a variable of an open file, which nothing has changed.
    """

    attributes: Mapping[Any, Any]
    encoding: Mapping[Any, Any]
    dtype: np.dtype[Any]
    is_file: bool = False

    @classmethod
    def of(cls, container: Any, dtype: np.dtype[Any]) -> "Metadata | None":
        """The metadata of a container, if it is of a kind that has any."""
        if is_instance(container, "scipy.io.netcdf_variable"):
            attributes = vars(container)["_attributes"]
            unpacks = container.maskandscale
            stored = container.data.dtype
        elif hasattr(type(container), "ncattrs"):
            attributes = {key: getattr(container, key) for key in container.ncattrs()}
            unpacks = getattr(container, "scale", True)
            stored = container.dtype
        elif is_instance(container, "zarr.Array"):
            return cls(_zarr_attributes(container), _zarr_encoding(container), dtype, True)
        elif not isinstance(attributes := getattr(container, "attrs", None), Mapping):
            return None
        elif is_instance(container, "h5py.Dataset"):
            unpacks = False
            stored = dtype
        else:
            encoding = getattr(container, "encoding", None)
            return cls(attributes, encoding if isinstance(encoding, dict) else {}, dtype)
        return cls(attributes, {**(attributes if unpacks else {}), "dtype": stored}, dtype, True)

    @property
    def is_unsigned(self) -> bool:
        """Whether signed integers in the file stand for unsigned ones."""
        return str(self._find("unsigned")[1]).lower() in ("true", "b'true'")

    @property
    def packing(self) -> tuple[float, float]:
        """The scale and the offset that are yet to be applied to the values."""
        return (1.0, 0.0) if self._is_unpacked else (self._scale, self._offset)

    def rules(self) -> list[Rule]:
        """What the attributes claim, with the rules that are least in doubt first.

        Raises:
            ValueError: If an attribute cannot be read, or could be read in two ways.
        """
        markers = list(self._markers())
        sure, doubtful = ([x for x in markers if (x.gap == FAR) is far] for far in (False, True))
        return [*sure, NEVER_WRITTEN, *self._ranges(), *doubtful]

    def _markers(self) -> Iterator[Rule]:
        for name, value in self.attributes.items():
            if name == "flag_values":  # Among measurements, these say why one is missing.
                for number in _numbers(name, value):
                    yield from marker_rules(name, self._unpacked(number), self.dtype, FAR)
            if not re.fullmatch(_MARKER, _letters(name)):
                continue
            numbers = _numbers(name, value)
            if _letters(name) == "nodatavals" and len(set(map(str, numbers))) > 1:
                raise ValueError(
                    f"The attribute {name} = {value} has markers that differ by band: set each "
                    "band's holes to NaN, and delete that attribute."
                )
            for number in numbers:
                yield from self._marker(name, number, isinstance(value, np.generic | np.ndarray))

    def _marker(self, name: str, number: float, is_typed: bool) -> Iterator[Rule]:
        # xarray would have moved these two, had they been there when it unpacked the values.
        was_set_later = name in ("_FillValue", "missing_value") and not self.is_file
        gap = OUTSIDE if is_typed and not self._is_as_read else CERTAIN
        if name == "_FillValue" and number == 0 and self._is_zarr_2:
            gap = FAR  # Zarr's default for chunks that were never written looks just the same.
        if not self._is_unpacked or was_set_later:
            for value in {number, self._unsigned(number)}:
                for rule in marker_rules(name, value, self.dtype, gap):
                    yield rule._replace(may_be_applied=not self.is_file)
            return
        value = self._unpacked(number)
        slack = self._half_step or _slack(value)
        yield Rule(name, value - slack, value + slack, CERTAIN if self.is_file else OUTSIDE)
        if not self.is_file:
            yield from marker_rules(name, number, self.dtype, FAR)

    def _ranges(self) -> Iterator[Rule]:
        if self.dtype.kind == "c":
            return
        for side, key in enumerate(("validmin", "validmax")):
            name, value = self._find(key)
            count = 1 if name else 2
            name, value = (name, value) if name else self._find("validrange")
            kind = np.asarray(value).dtype
            numbers = _numbers(name, value, count)
            numbers = sorted(numbers if kind.kind == "f" else map(self._unsigned, numbers))
            if not numbers:
                continue
            limit = numbers[-side]
            # A range of floats on packed integers is, by common use, in the unpacked units.
            if self._stored.kind in "iu" and kind.kind == "f":
                is_flipped = self._scale < 0 and not self._is_unpacked
                limit = limit if self._is_unpacked else (limit - self._offset) / self._scale
            else:
                is_flipped = self._scale < 0 and self._is_unpacked
                limit = self._unpacked(limit)
            gap = CERTAIN if self.is_file else APART  # Arithmetic in place keeps the encoding.
            if not self._is_as_read and kind.kind in "iu" and kind.itemsize < 8:
                gap = FAR  # This is the type of a file's packed values.
            slack = self._half_step or _slack(limit)
            if side != is_flipped:
                yield Rule(name, math.nextafter(limit + slack, math.inf), math.inf, gap)
            else:
                yield Rule(name, -math.inf, math.nextafter(limit - slack, -math.inf), gap)

    def _find(self, letters: str) -> tuple[str, Any]:
        """The name and value of an attribute, or of a part of the encoding, in any spelling."""
        items = [*self.attributes.items(), *self.encoding.items()]
        return next(((str(k), v) for k, v in items if _letters(k) == letters), ("", None))

    @property
    def _is_as_read(self) -> bool:
        return "dtype" in self.encoding

    @property
    def _is_unpacked(self) -> bool:
        return "scale_factor" in self.encoding or "add_offset" in self.encoding

    @property
    def _is_zarr_2(self) -> bool:
        return any(map(self.encoding.__contains__, ("compressor", "compressors"))) and (
            "serializer" not in self.encoding
        )

    @property
    def _stored(self) -> np.dtype[Any]:
        stored: np.dtype[Any] = np.dtype(self.encoding.get("dtype", self.dtype))
        return stored

    @property
    def _scale(self) -> float:
        return next(iter(_numbers(*self._find("scalefactor"))), 1.0) or 1.0

    @property
    def _offset(self) -> float:
        return next(iter(_numbers(*self._find("addoffset"))), 0.0)

    @property
    def _half_step(self) -> float:
        return abs(self._scale) / 2 if self._is_unpacked and self._stored.kind in "iu" else 0.0

    def _unsigned(self, number: float) -> float:
        wraps = self.is_unsigned and number < 0 and self._stored.kind in "iu"
        return number + (1 << 8 * self._stored.itemsize) * wraps

    def _unpacked(self, number: float) -> float:
        number = self._unsigned(number)
        return number * self._scale + self._offset if self._is_unpacked else number


def marker_rules(
    attribute: str, number: float, dtype: np.dtype[Any], gap: float = CERTAIN
) -> list[Rule]:
    """The rules for one marker, which may have been rounded to float32 before or after the data."""
    with np.errstate(over="ignore"):
        single = np.float32(number)
        own = dtype.type(number) if dtype.kind == "f" else number
    values = {number, *(x for x in map(float, (single, own)) if math.isfinite(x) and x)}
    if float(single) == number:
        values.add(float(str(single)))
    slack = 2e-6 * abs(number) if 1e19 < abs(number) < math.inf else 0  # GDAL prints six digits.
    return [Rule(attribute, x - slack, x + slack, gap) for x in sorted(values) if x == x]


def still_true(metadata: Mapping[Any, Any], *, is_encoding: bool = False) -> dict[Any, Any]:
    """A copy of attributes or an encoding, without the items that filling could make untrue."""
    untrue = _UNTRUE_ONCE_FILLED + f"|{_STORAGE}" * is_encoding
    return {key: item for key, item in metadata.items() if not re.fullmatch(untrue, _letters(key))}


def _zarr_attributes(array: Any) -> dict[str, Any]:
    """The attributes of a Zarr array, with xarray's ``_FillValue`` as a plain number.

    Format 2 stores that marker as the array's fill value. Format 3 encodes it in base 64.
    """
    attributes = dict(array.attrs)
    if "_ARRAY_DIMENSIONS" in attributes and array.fill_value is not None:
        attributes.setdefault("_FillValue", array.fill_value)
    text = str(attributes.get("_FillValue"))
    if re.fullmatch(r"[\w+/]{11}=", text):
        (attributes["_FillValue"],) = struct.unpack("<d", base64.b64decode(text))
    return attributes


def _zarr_encoding(array: Any) -> dict[str, Any]:
    has_default = "_FillValue" not in array.attrs
    return {"dtype": array.dtype} | ({"compressors": None} if has_default else {})


def _letters(key: Any) -> str:
    return re.sub("[^a-z]", "", str(key).lower())


def _numbers(name: str, value: Any, count: int | None = None) -> list[float]:
    """The numbers in an attribute, which may be text. A word such as "none" has none."""
    items = [x.decode() if isinstance(x, bytes) else x for x in np.ravel(np.array(value, object))]
    text = " ".join(str(item) for item in items if item is not None)
    if not re.search(r"\d|inf", text, re.IGNORECASE):
        return []
    try:
        if any(isinstance(item, str) for item in items):
            # Outside a range, a comma between digits could also be a decimal comma.
            separator = r"[\s;,]+" if count == 2 else r"(?:[\s;]|,(?!\d))+"
            words = re.split(separator, text.strip("[]() "))
            items = [re.sub(r"(?<=[\d.])[bsflBSFL]$", "", word) for word in words]  # As in ncdump.
        numbers = [complex(item) for item in items if item is not None]
        has_count = count in (None, len(numbers)) or (count == 1 and len(set(numbers)) == 1)
        if has_count and all(x != x or x.imag in (0, x.real) for x in numbers):
            return [number.real for number in numbers]
    except (TypeError, ValueError):
        pass
    wanted = {None: "real numbers", 1: "one number", 2: "two numbers"}[count]
    raise ValueError(f"The attribute {name} = {value!r} must be {wanted}: correct or delete it.")


def _slack(number: float) -> float:
    """How far arithmetic in float32 may have moved a number."""
    is_exact = not math.isfinite(number) or (number % 1 == 0 and abs(number) <= 2**24)
    return 0.0 if is_exact else 1.2e-7 * abs(number)
