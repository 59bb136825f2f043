"""Arrays of NumPy, autograd, PyTorch and JAX, in the few places where they differ.

Elsewhere the functions use only the operators and methods that all these array types share.
"""

import sys
from typing import Any

import autograd.extend
import autograd.numpy
import numpy as np

from pymanopt_lott.base.validation import check_core_shapes, describe


def as_arrays(value: Any, name: str) -> list[Any]:
    """The members of a sequence of cores, as arrays."""
    # Autograd's traced tuples are no Sequence, and do have a length.
    if hasattr(value, "ndim") or not hasattr(value, "__len__") or len(value) < 2:
        raise TypeError(f"{name} must be a sequence of two or more cores, got {describe(value)}.")
    return [core if hasattr(core, "shape") else np.asarray(core) for core in value]


def _is_complex(array: Any) -> bool:
    return "complex" in str(array.dtype)


def conjugate(array: Any) -> Any:
    """The complex conjugate."""
    if not _is_complex(array):
        return array
    return array.conj() if hasattr(array, "conj") else autograd.numpy.conj(array)


def real(number: Any) -> Any:
    """The real part."""
    if not _is_complex(number):
        return number
    return number.real if hasattr(number, "real") else autograd.numpy.real(number)


def as_train(value: Any, name: str) -> list[Any]:
    """The cores of a train, with their shapes checked."""
    cores = as_arrays(value, name)
    check_core_shapes([tuple(core.shape) for core in cores], name)
    return on_one_backend(cores)[0]


def on_one_backend(*trains: list[Any]) -> list[list[Any]]:
    """PyTorch alone takes neither NumPy constants as they are, nor real beside complex."""
    tensor = next((core for train in trains for core in train if hasattr(core, "new_tensor")), None)
    if tensor is None:
        return list(trains)
    if any(_is_complex(core) for train in trains for core in train):
        trains = tuple([c if _is_complex(c) else c + 0j for c in train] for train in trains)
        tensor = tensor + 0j
    return [
        [tensor.new_tensor(core.copy()) if isinstance(core, np.ndarray) else core for core in train]
        for train in trains
    ]


def concatenate(arrays: list[Any]) -> Any:
    """The arrays joined along their first axis. They must be on one backend."""
    traced = next((array for array in arrays if not isinstance(array, np.ndarray)), arrays[0])
    if isinstance(traced, autograd.extend.Box):
        return autograd.numpy.concatenate(arrays)
    if hasattr(traced, "new_tensor"):
        return sys.modules["torch"].cat(arrays)
    return traced.__array_namespace__().concat(arrays)
