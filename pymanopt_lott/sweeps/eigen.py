"""The update for ``A x = λ B x``: the lowest eigenvector of one core's blocks.

Its terms are ``A x``, then ``B x`` unless ``B`` is the identity, and then some trains ``u``. The
penalty ``Σ |<u, x>|²`` raises the known eigenvalues above the next (Hotelling's deflation).
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy.linalg import eigh

from pymanopt_lott.base.types import Array
from pymanopt_lott.sweeps.driver import Local, Update
from pymanopt_lott.sweeps.krylov import NOT_POSITIVE, Davidson, Eigenpair
from pymanopt_lott.sweeps.preconditioner import preconditioner
from pymanopt_lott.tensor.sweeps import array_norm

_SMALL = 40  # Up to so many unknowns, a direct solve is quicker than a few iterations.
_LARGEST_DIRECT = 1500  # Up to so many, it takes over where the iterations fail.
_MOST_STEPS = 12
# If the operator's rank times the mode's size is this small, the preconditioner costs as much to
# set up as some steps without it. So those come first.
_CHEAP_BLOCK = 16
_PLAIN_STEPS = 4
# The other cores will change, so a residual below this share would not last. But one that exceeds
# the eigenvalue is rough, and hides the smooth error. It may have to fall by the second factor.
_REDUCTION = 0.3
_DEEPEST_REDUCTION = 1e-3
_FAILURE = 2.0  # The iterations have failed if they miss their goal by this factor.
_ROUNDING = 1e-14


class EigenUpdate(Update):
    """Lowers the Rayleigh quotient.

    Attributes:
        value: The quotient after the latest update.
        count: The number of updates so far.
        gain: What they have gained.
        squares: The sum of the squared residuals that they began with.
    """

    fewest_new = 7

    def __init__(self, has_mass: bool, value: float, check: Callable[[], None]) -> None:
        self._has_mass = has_mass
        self._check = check
        self.value = value
        self.count = 0
        self.gain = 0.0
        self.squares = 0.0

    def improve(self, local: Local, core: Array) -> Array:
        """A core with a lower quotient, and ``<x, B x> = 1``."""
        avoided = self._avoided_in(local, core)

        def apply(flat: Array) -> Array:
            self._check()
            image = local.image(0, flat.reshape(core.shape)).ravel()
            return image + (avoided @ flat.conj()).conj() @ avoided if len(avoided) else image

        def mass(flat: Array) -> Array:
            return local.image(1, flat.reshape(core.shape)).ravel()

        subspace = Davidson(apply, mass if self._has_mass else None, core.ravel(), _MOST_STEPS)
        first = best = subspace.lowest()
        size = array_norm(first.residual)
        goal = min(_REDUCTION * size, max(_REDUCTION * abs(first.value), _DEEPEST_REDUCTION * size))
        if core.size > _SMALL and size > _ROUNDING:
            block = local.blocks[0]
            precondition = cache(partial(preconditioner, block, True, first.value - size))
            is_cheap = block.left.shape[1] * core.shape[1] <= _CHEAP_BLOCK
            for step in range(_MOST_STEPS):
                is_plain = is_cheap and step < _PLAIN_STEPS
                if not subspace.add(best.residual if is_plain else precondition()(best.residual)):
                    break
                best = subspace.lowest()
                if array_norm(best.residual) <= goal:
                    break
        has_failed = array_norm(best.residual) > max(_FAILURE * goal, _ROUNDING)
        if core.size <= _SMALL or (has_failed and core.size <= _LARGEST_DIRECT):
            best = self._directly(local, avoided)
        self.value = best.value
        self.count += 1
        self.gain += max(first.value - best.value, 0.0)
        self.squares += size**2
        return best.vector.reshape(core.shape)

    def harm(self, local: Local, cut: Array, residual: Array) -> float:
        """By how much the cut raises the quotient."""
        return -float(np.vdot(cut, residual).real)

    def residual(self, local: Local, core: Array) -> Array:
        """``A x - λ B x``, with the penalty."""
        residual = local.image(0, core)
        rank = core.shape[2]
        if self._has_mass:
            residual -= self.value * local.image(1, core)
        else:
            residual[:, :, :rank] -= self.value * core
        for number in range(1 + self._has_mass, len(local.blocks)):
            image = local.image(number, core)
            residual += np.vdot(image[:, :, :rank], core) * image
        return residual

    def _avoided_in(self, local: Local, core: Array) -> Array:
        numbers = range(1 + self._has_mass, len(local.blocks))
        return np.reshape([local.image(number, core) for number in numbers], (-1, core.size))

    def _directly(self, local: Local, avoided: Array) -> Eigenpair:
        matrix = local.blocks[0].matrix() + avoided.T @ avoided.conj()
        mass = local.blocks[1].matrix() if self._has_mass else None
        try:
            values, vectors = eigh(matrix, mass, subset_by_index=(0, 0), check_finite=False)
        except np.linalg.LinAlgError:
            raise ValueError(NOT_POSITIVE) from None
        return Eigenpair(float(values[0]), vectors[:, 0].copy(), np.zeros(0))
