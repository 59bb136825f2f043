"""Checking that a point or a vector has the shapes and the field of a manifold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from pymanopt_lott.base.types import Array
from pymanopt_lott.base.validation import as_numbers, describe, in_field
from pymanopt_lott.tensor.packed import PackedCores, Packing, pack


def as_packed(value: Any, packing: Packing, dtype: np.dtype[Any], name: str) -> PackedCores:
    """``value`` as cores of these shapes and this field. Those that are packed are not copied."""
    cores = getattr(value, "_cores", value)
    if (
        type(cores) is PackedCores
        and cores.packing is packing
        and cores.flat.dtype == dtype
        and cores.has_its_shapes()
    ):
        return cores
    return pack(as_matching_cores(value, packing.shapes, name, dtype), packing)


def as_matching_cores(
    value: Any, shapes: Sequence[tuple[int, ...]], name: str, dtype: DTypeLike = float
) -> list[Array]:
    """``value`` as arrays of the given shapes and field. This is quick: it copies nothing."""
    if not hasattr(value, "__iter__"):
        raise TypeError(f"{name} must be a sequence of {len(shapes)} cores, got {describe(value)}.")
    cores = list(value)
    dtype = np.dtype(dtype)
    hint = " manifold.point_from(tensor) converts a tensor." if name == "point" else ""
    if len(cores) != len(shapes):
        raise ValueError(f"{name} has {len(cores)} cores: it needs {len(shapes)}.{hint}")
    for k, core in enumerate(cores):
        if type(core) is not np.ndarray or core.dtype != dtype:
            core = cores[k] = in_field(as_numbers(core, f"{name}[{k}]"), dtype, f"{name}[{k}]")
        if core.shape != shapes[k]:
            raise ValueError(
                f"{name}[{k}] has shape {core.shape}: it needs shape {shapes[k]}.{hint}"
            )
    return cores
