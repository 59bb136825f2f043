"""Preconditioned solvers for the few steps that one core needs. They work on flat cores.

SciPy's take longer to start than these take to finish.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.tensor.sweeps import array_norm, hermitian_eigen

Linear = Callable[[Array], Array]

NOT_POSITIVE = "mass is not positive definite: <x, B x> is zero or less for some x."
_DEPENDENT = 1e-12  # A direction that orthogonalisation shrinks by this factor is only noise.


class Eigenpair(NamedTuple):
    """An approximate eigenpair, with its residual ``A x - λ B x``."""

    value: float
    vector: Array
    residual: Array


def minimal_residual(
    apply: Linear, precondition: Linear, residual: Array, goal: float, most_steps: int
) -> tuple[Array, Array]:
    """The correction for a residual, and the residual that it leaves.

    The method is that of generalised conjugate residuals (Eisenstat, Elman and Schultz, 1983),
    whose iterates are those of GMRES.
    """
    directions, images = np.empty((2, most_steps, len(residual)), residual.dtype)
    correction = np.zeros_like(residual)
    for k in range(most_steps):
        direction = precondition(residual)
        image = apply(direction)
        before = array_norm(image)
        overlaps = (images[:k] @ image.conj()).conj()
        image -= overlaps @ images[:k]
        size = array_norm(image)
        if not size > _DEPENDENT * before:
            break
        images[k] = image / size
        directions[k] = (direction - overlaps @ directions[:k]) / size
        step = np.vdot(images[k], residual)
        correction += step * directions[k]
        residual = residual - step * images[k]
        if array_norm(residual) <= goal:
            break
    return correction, residual


class Davidson:
    """The lowest eigenpair of ``A x = λ B x`` in a growing subspace (Davidson, 1975)."""

    def __init__(self, apply: Linear, mass: Linear | None, start: Array, most_steps: int) -> None:
        self._apply = apply
        self._mass = mass
        self._basis, self._images = np.empty((2, most_steps + 1, len(start)), start.dtype)
        self._weighted = np.empty_like(self._basis) if mass else self._basis
        self._projected = np.zeros((most_steps + 1,) * 2, start.dtype)
        self._count = 0
        self.add(start)

    def add(self, direction: Array) -> bool:
        """Widen the subspace, unless it is full or holds the direction already."""
        k = self._count
        before = array_norm(direction)
        size = before
        for _ in range(2 if k else 0):  # Once is enough, unless most of it cancels.
            direction = direction - self._weighted[:k].dot(direction.conj()).conj().dot(
                self._basis[:k]
            )
            size = array_norm(direction)
            if size > before / 10:
                break
        if k == len(self._basis) or not size > _DEPENDENT * before:
            return False
        self._basis[k] = direction / size
        if self._mass:
            self._weighted[k] = self._mass(self._basis[k])
            square = np.vdot(self._basis[k], self._weighted[k]).real
            if not square > 0:
                raise ValueError(NOT_POSITIVE)
            self._basis[k] /= square**0.5
            self._weighted[k] /= square**0.5
        self._images[k] = self._apply(self._basis[k])
        self._projected[: k + 1, k] = (self._basis[: k + 1] @ self._images[k].conj()).conj()
        self._projected[k, : k + 1] = self._projected[: k + 1, k].conj()
        self._count += 1
        return True

    def lowest(self) -> Eigenpair:
        """The lowest Ritz pair, with ``<x, B x> = 1``."""
        k = self._count
        values, vectors = hermitian_eigen(self._projected[:k, :k])
        weights = vectors[:, 0]
        vector = weights @ self._basis[:k]
        weighted = weights @ self._weighted[:k] if self._mass else vector
        return Eigenpair(
            float(values[0]), vector, weights @ self._images[:k] - values[0] * weighted
        )
