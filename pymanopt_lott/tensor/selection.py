"""Indexing a train like an array, and summing it over modes."""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.base.validation import as_integer, describe
from pymanopt_lott.tensor.scaling import carry, with_exponent


def indexed(cores: Cores, index: tuple[Any, ...]) -> list[Array]:
    """Each core at its integer or slice. An integer leaves a matrix."""
    dots = [k for k, each in enumerate(index) if each is Ellipsis] or [len(index)]
    given = index[: dots[0]], index[dots[0] + 1 :]
    left_out = len(cores) - len(given[0]) - len(given[1])
    if left_out < 0:
        raise IndexError(f"There are {len(cores) - left_out} indices for {len(cores)} modes.")
    full = *given[0], *[slice(None)] * left_out, *given[1]
    return [
        _indexed(core, own, mode) for mode, (core, own) in enumerate(zip(cores, full, strict=True))
    ]


def _indexed(core: Array, index: Any, mode: int) -> Array:
    size = core.shape[1]
    if isinstance(index, slice):
        if not range(size)[index]:
            raise IndexError(f"{index} selects nothing of mode {mode}, whose size is {size}.")
    elif isinstance(index, bool) or not isinstance(index, numbers.Integral):
        raise TypeError(
            f"The index of mode {mode} is {describe(index)}: it must be an integer or a slice. "
            "For a list of entries, use .at(indices)."
        )
    elif not -size <= int(index) < size:
        raise IndexError(f"Index {index} is out of range for mode {mode}, whose size is {size}.")
    return core[:, index]


def summed(cores: Cores, modes: Any) -> list[Array]:
    """The cores, of which those of ``modes`` are summed to matrices. None means all."""
    order = len(cores)
    listed = range(order) if modes is None else modes if isinstance(modes, Iterable) else [modes]
    chosen = [as_integer(mode, "modes", -order, order - 1) % order for mode in listed]
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"modes names a mode twice: {chosen}.")
    return [core.sum(axis=1) if k in chosen else core for k, core in enumerate(cores)]


def absorb_matrices(factors: Sequence[Array]) -> list[Array]:
    """Multiply each matrix into a neighbouring core. With no core, one matrix is left."""
    result = [np.ones((1, 1))]
    exponents: IntArray = np.zeros(1, np.intc)
    for factor in factors:
        core = factor.reshape(len(factor), -1, factor.shape[-1])
        joins = result[-1].ndim == 2 or factor.ndim == 2
        before = result.pop() if joins else np.eye(len(core))
        product, _, exponents = carry(before.reshape(-1, len(core)), exponents, core)
        result.append(product.reshape(*before.shape[:-1], *factor.shape[1:]))
    return with_exponent(result, int(exponents[0]))
