"""The update for ``A x = b``: the Galerkin system of one core. Its terms are ``A x`` and ``b``."""

import contextlib
from collections.abc import Callable

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.sweeps.driver import Local, Update
from pymanopt_lott.sweeps.krylov import minimal_residual
from pymanopt_lott.sweeps.lapack import solved
from pymanopt_lott.sweeps.preconditioner import preconditioner
from pymanopt_lott.tensor.sweeps import array_norm

_SMALL = 150  # Up to so many unknowns, a direct solve is quicker than a few iterations.
_LARGEST_DIRECT = 2500  # Up to so many, it takes over where the iterations fail.
_LARGEST_UNTRIED = 800  # Up to so many, it then goes first at the other cores too.
_MOST_STEPS = 30
_REDUCTION = 0.01  # The other cores will change, so a lower residual would not last.
_FAILURE = 0.1
_LARGEST_CORRECTION = 1e50  # Only a singular system gives a larger one.


class GalerkinUpdate(Update):
    """Solves each core's system, but no further than to the residual ``goal``."""

    def __init__(self, is_hermitian: bool, check: Callable[[], None]) -> None:
        self._is_hermitian = is_hermitian
        self.goal = 0.0
        self._largest_direct = _SMALL
        self._check = check

    def improve(self, local: Local, core: Array) -> Array:
        """The solution of the core's system."""
        block = local.blocks[0]
        residual = self.residual(local, core).ravel()
        size = array_norm(residual)
        if size <= self.goal:
            return core

        def apply(flat: Array) -> Array:
            self._check()
            return block(flat.reshape(core.shape)).ravel()

        correction = np.zeros_like(residual)
        if core.size > self._largest_direct:
            goal = max(self.goal, _REDUCTION * size)
            precondition = preconditioner(block, self._is_hermitian)
            correction, left = minimal_residual(apply, precondition, residual, goal, _MOST_STEPS)
            if array_norm(left) <= max(goal, _FAILURE * size) or core.size > _LARGEST_DIRECT:
                return _corrected(core, correction)
            self._largest_direct = min(2 * core.size, _LARGEST_UNTRIED)
        with contextlib.suppress(np.linalg.LinAlgError):  # The system may be singular.
            correction = solved(block.matrix(), residual, self._is_hermitian)
        return _corrected(core, correction)

    def harm(self, local: Local, cut: Array, residual: Array) -> float:
        """The squared residual that the cut adds."""
        return array_norm(local.image(0, cut)) ** 2

    def residual(self, local: Local, core: Array) -> Array:
        """``b - A x``."""
        return local.image(1, core) - local.image(0, core)


def _corrected(core: Array, correction: Array) -> Array:
    is_sound = array_norm(correction) < _LARGEST_CORRECTION
    return core + correction.reshape(core.shape) if is_sound else core
