"""The update for ``dx/dt = A x``: projector splitting, which physicists know as TDVP.

Each core moves forward in time under its block, and each bond backward (Lubich, Oseledets and
Vandereycken, 2015). The bond has been widened by then, so the train also moves in its new
directions. What lies outside even those is lost to the projection, and is measured.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import expm

from pymanopt_lott.base.types import Array
from pymanopt_lott.sweeps.blocks import Block
from pymanopt_lott.sweeps.driver import Bond, Local, Update, outside
from pymanopt_lott.tensor.sweeps import array_norm

_MOST_STEPS = 40
_LARGEST_EXPONENT = 300.0


class StepTooLongError(Exception):
    """An exponential needs more Krylov vectors than it may have, or would overflow."""


class ExponentialUpdate(Update):
    """Moves the train on by a ``duration``, with each exponential to a relative ``accuracy``.

    The train keeps a norm of 1.

    Attributes:
        growth: The logarithm of the factor by which its norm would have grown.
        lost: The squared norm of the motion that the projection has lost.
    """

    is_idempotent = False

    def __init__(self, duration: float, accuracy: float, check: Callable[[], None]) -> None:
        self._duration = duration
        self._accuracy = accuracy
        self._check = check
        self.growth = 0.0
        self.lost = 0.0

    def improve(self, local: Local, core: Array) -> Array:
        """The core at the later time."""
        return self._moved(local.blocks[0], core, self._duration)

    def residual(self, local: Local, core: Array) -> Array:
        """The part of ``A x`` that the core itself could not follow: that in the sketch."""
        image = local.image(0, core)
        image[:, :, : core.shape[2]] = 0
        return image

    def carry(self, bond: Bond, weights: Array) -> Array:
        """The weights at the earlier time, since the next core will move them once more."""
        self.lost += (self._duration * array_norm(outside(bond.basis, bond.residual))) ** 2
        return self._moved(bond.block, weights[:, None], -self._duration)[:, 0]

    def _moved(self, block: Block, core: Array, duration: float) -> Array:
        """``exp(duration · block) core`` over its norm, by Arnoldi's method (Saad, 1992)."""
        basis = np.empty((_MOST_STEPS + 1, core.size), core.dtype)
        projected = np.zeros((_MOST_STEPS + 1,) * 2, core.dtype)
        basis[0] = core.ravel() / array_norm(core)
        error = 1.0  # The first term that the series leaves out.
        for count in range(1, _MOST_STEPS + 1):
            self._check()
            image = block(basis[count - 1].reshape(core.shape)).ravel()
            if count == 1:  # A large mean would cancel, and spoil the orthogonality.
                mean = np.vdot(basis[0], image)
            image -= mean * basis[count - 1]
            overlaps = basis[:count].dot(image.conj()).conj()
            image -= overlaps.dot(basis[:count])
            size = array_norm(image)
            projected[:count, count - 1] = overlaps
            projected[count, count - 1] = size
            error *= abs(duration) * size / count
            if error <= self._accuracy or count == core.size:
                break
            basis[count] = image / size
        else:
            raise StepTooLongError
        exponent = duration * projected[:count, :count]
        shift = duration * mean
        if abs(exponent).sum(axis=0).max() > _LARGEST_EXPONENT:
            raise StepTooLongError
        moved = expm(exponent)[:, 0].dot(basis[:count])
        size = array_norm(moved)
        self.growth += shift.real + math.log(size)
        return np.asarray(moved * (np.exp(shift - shift.real) / size)).reshape(core.shape)
