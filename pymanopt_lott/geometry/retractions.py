"""The paper's three retractions. Each makes the cores ``X + ξ`` left-orthogonal, in place."""

from collections.abc import Callable

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array
from pymanopt_lott.kernels.factorizations import copy, orthonormal_factor, polar_factor
from pymanopt_lott.kernels.jit import entry_point, helper
from pymanopt_lott.kernels.matrices import adjoint, at, set_product, spare, view
from pymanopt_lott.tensor.batched import Offsets
from pymanopt_lott.tensor.packed import PackedCores

_BEFORE = 5  # The row of the scratch that keeps a core while it is factorised.


@saved_as("polar retraction")
def polar(cores: PackedCores) -> None:
    """R1: the polar factor of each core by itself."""
    _in_place(_polar, cores)


@saved_as("recursive polar retraction")
def recursive_polar(cores: PackedCores) -> None:
    """R2: each Hermitian factor moves into the next core, which preserves the tensor."""
    _in_place(_recursive_polar, cores)


@saved_as("recursive qr retraction")
def recursive_qr(cores: PackedCores) -> None:
    """R3: each triangular factor moves into the next core, which preserves the tensor."""
    _in_place(_recursive_qr, cores)


RETRACTIONS = {each.__name__: each for each in (polar, recursive_polar, recursive_qr)}


def _in_place(sweep: Callable[..., None], cores: PackedCores) -> None:
    packing = cores.packing
    flat = cores.flat
    sweep(packing.places, flat, np.empty(packing.largest_rank), packing.scratch(flat.dtype))


@entry_point
def _polar(places: Offsets, cores: Array, values: Array, scratch: Array) -> None:
    for k in range(len(places[0]) - 1):
        polar_factor(at(cores, places[0], k), values, scratch)


@entry_point
def _recursive_polar(places: Offsets, cores: Array, values: Array, scratch: Array) -> None:
    for k in range(len(places[0]) - 1):
        core = at(cores, places[0], k)
        copy(spare(scratch, _BEFORE, core), core)
        polar_factor(core, values, scratch)
        _pass_on(places, cores, k, scratch)


@entry_point
def _recursive_qr(places: Offsets, cores: Array, _: Array, scratch: Array) -> None:
    for k in range(len(places[0]) - 1):
        core = at(cores, places[0], k)
        copy(spare(scratch, _BEFORE, core), core)
        orthonormal_factor(core, scratch)
        _pass_on(places, cores, k, scratch)


@helper
def _pass_on(places: Offsets, cores: Array, k: int, scratch: Array) -> None:
    """Multiply the next core by ``Uᴴ A``, where core ``k`` was ``A`` and now is ``U``."""
    factor = at(cores, places[0], k)
    following = at(cores, places[1], k + 1)
    remainder = view(scratch, 0, len(following), len(following))
    before = spare(scratch, 1, following)
    set_product(remainder, adjoint(factor), spare(scratch, _BEFORE, factor))
    copy(before, following)
    set_product(following, remainder, before)
