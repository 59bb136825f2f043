"""Checks of numbers, arrays and cores, shared by the public entry points."""

import cmath
import contextlib
import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pymanopt_lott.base.nested import RaggedError, gather
from pymanopt_lott.base.types import Array, Field


def as_integer(value: Any, name: str, low: float = 1, high: float = math.inf) -> int:
    """``value`` as an int between ``low`` and ``high``."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {describe(value)}.")
    if int(value) < low:
        raise ValueError(f"{name} = {value} is too small: it must be at least {low}.")
    if int(value) > high:
        raise ValueError(f"{name} = {value} is too large: it must be at most {high}.")
    return int(value)


def as_non_negative(value: Any, name: str) -> float:
    """``value`` as a float that is zero or more."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {describe(value)}.")
    if not float(value) >= 0:
        raise ValueError(f"{name} = {value} is invalid: it must be zero or more.")
    return float(value)


def as_choice(value: Any, name: str) -> bool | None:
    """``value`` as True, False or None."""
    if value is not None and not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True, False or None, got {describe(value)}.")
    return None if value is None else bool(value)


def as_number(value: Any, name: str) -> float | complex | None:
    """``value`` as a finite real or complex number, or None if it is no number at all."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Complex):
        return None
    if not cmath.isfinite(value):
        raise ValueError(f"{name} is {value}: it must be finite.")
    return float(value) if isinstance(value, numbers.Real) else complex(value)


def as_finite_number(value: Any, name: str) -> Any:
    """`as_number`, where nothing else will do."""
    number = as_number(value, name)
    if number is None:
        raise TypeError(f"{name} must be a number, got {describe(value)}.")
    return number


def as_option(value: Any, name: str, options: Iterable[str]) -> str:
    """``value`` as one of the ``options``."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {list(options)}, got {describe(value)}.")
    return value


def require_function(value: Any, name: str) -> Any:
    """``value``, if it can be called."""
    if not callable(value):
        raise TypeError(f"{name} must be a function, got {describe(value)}.")
    return value


def describe(value: Any) -> str:
    """A value for an error message: itself if it is small, and else its type."""
    if isinstance(value, type):
        return f"the class {value.__name__}"
    small = value is None or isinstance(value, numbers.Number | str | tuple)
    return repr(value) if small and len(repr(value)) <= 60 else f"a {type(value).__name__}"


def abbreviate(sizes: tuple[Any, ...]) -> str:
    """A shape or ranks as text, without the middle of a long one."""
    shown = sizes if len(sizes) <= 12 else (*sizes[:5], "...", *sizes[-5:])
    return f"({', '.join(map(str, shown))})"


def as_field(dtype: Any) -> Field:
    """``float`` or ``complex``, from any spelling of float64 or complex128."""
    fields: tuple[Field, Field] = float, complex
    with contextlib.suppress(TypeError):
        for field in fields:
            if dtype is not None and np.dtype(dtype) == field:
                return field
    raise ValueError(f"dtype must be float or complex, in double precision, got {dtype!r}.")


def field_of(arrays: Iterable[NDArray[Any]]) -> Field:
    """``complex`` if any of the arrays is, and else ``float``."""
    return complex if any(array.dtype.kind == "c" for array in arrays) else float


def as_numbers(value: Any, name: str, *, read: Callable[[Any], Any] | None = None) -> NDArray[Any]:
    """``value`` as real or complex numbers, in its own dtype and with no copy.

    Masked entries are refused, unless the caller gives its own function to ``read`` the value.
    """
    return _as_array(value, name, read, "complex or real")


def as_real_array(value: Any, name: str) -> NDArray[Any]:
    """`as_numbers`, where complex numbers have no meaning."""
    array = _as_array(value, name, None, "real")
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex: it must hold real numbers.")
    return array


def _as_array(
    value: Any, name: str, read: Callable[[Any], Any] | None, wanted: str
) -> NDArray[Any]:
    try:
        array: NDArray[Any] = (read or gather)(value)
    except RaggedError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if read is None and np.ma.isMaskedArray(array):
        if np.ma.is_masked(array):
            raise ValueError(f"{name} has masked entries: drop or fill them first.")
        array = np.asarray(array)
    if array.dtype.kind not in "biufc":
        at = first_stray(array) if array.ndim else None
        raise TypeError(
            f"{name} must hold {wanted} numbers, got {describe(value)} of dtype {array.dtype}"
            + ("." if at is None else f", with {describe(array.item(*at))} at {list(at)}.")
        )
    return array


def first_stray(array: NDArray[Any]) -> tuple[int, ...] | None:
    """In an array of text or objects, the index of the first text that is not a number."""
    for place, item in enumerate(array.flat if array.dtype.kind in "OUT" else ()):
        if isinstance(item, str):
            try:
                complex(item)
            except ValueError:
                return tuple(map(int, np.unravel_index(place, array.shape)))
    return None


def as_finite_array(value: Any, name: str) -> Array:
    """A float64 or complex128 copy of ``value`` in C order, with no NaN or infinity."""
    array = as_numbers(value, name)
    with np.errstate(over="ignore", invalid="ignore"):
        array = np.array(array, dtype=field_of([array]), order="C")
    finite = np.isfinite(array)
    if not finite.all():
        position = first_position(~finite)
        raise ValueError(f"{name}{list(position)} is {array[position]}: it must be finite.")
    return array


def in_one_field(arrays: list[Array]) -> list[Array]:
    """The arrays, all of them complex if any is."""
    field = field_of(arrays)
    return [array.astype(field, copy=False) for array in arrays]


def in_field(array: Array, dtype: DTypeLike, name: str) -> Array:
    """``array`` in a manifold's dtype. A complex array is refused if the manifold is real."""
    if not np.can_cast(array.dtype, dtype, "same_kind"):
        raise TypeError(f"{name} is complex, and the manifold is real: give it dtype=complex.")
    return array.astype(dtype, copy=False)


def first_position(flags: NDArray[np.bool_]) -> tuple[int, ...]:
    """The index of the first true entry."""
    return tuple(int(index) for index in np.unravel_index(np.argmax(flags), flags.shape))


def as_cores(cores: Any, name: str = "cores") -> list[Array]:
    """Finite copies, in one field, of cores whose ranks chain up."""
    if not isinstance(cores, Iterable) or isinstance(cores, np.ndarray | str):
        raise TypeError(
            f"{name} must be a sequence of three-way arrays, got {describe(cores)}. "
            "TensorTrain.from_dense decomposes a full array."
        )
    copies = [as_finite_array(core, f"{name}[{k}]") for k, core in enumerate(cores)]
    if len(copies) < 2:
        raise ValueError(f"{name} has {len(copies)} cores: the order must be 2 or more.")
    check_core_shapes([core.shape for core in copies], name)
    return in_one_field(copies)


def check_core_shapes(shapes: list[tuple[int, ...]], name: str) -> None:
    """Refuse shapes that are not those of a tensor train's cores."""
    left = 1
    for k, shape in enumerate(shapes):
        if len(shape) != 3 or min(shape) < 1:
            raise ValueError(
                f"{name}[{k}] has shape {shape}: a core needs three positive sizes, "
                "(left rank, mode size, right rank)."
            )
        if shape[0] != left:
            raise ValueError(f"{name}[{k}] has shape {shape}: its left rank must be {left}.")
        left = shape[2]
    if left != 1:
        raise ValueError(f"{name}[{k}] has shape {shape}: the last right rank must be 1.")
