"""Random tensor trains."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.tensor.ranks import Ranks, Shape, core_shapes
from pymanopt_lott.tensor.sweeps import array_norm, left_orthogonalize, left_unfolding, positive_qr

Draw = Callable[[tuple[int, ...]], Array]

_ANGLE = 1e-5


def in_parts(draw: Draw, dtype: np.dtype[Any]) -> Draw:
    """``draw`` for a real dtype; for a complex one, it draws the real and imaginary parts."""
    return (lambda shape: draw(shape) + 1j * draw(shape)) if dtype.kind == "c" else draw


def orthonormal_cores(shape: Shape, ranks: Ranks, draw: Draw) -> list[Array]:
    """Cores from ``draw``, all but the last replaced by the Q factor of their left unfolding."""
    *cores, last = map(draw, core_shapes(shape, ranks))
    return [*(positive_qr(left_unfolding(core))[0].reshape(core.shape) for core in cores), last]


def unit_train_near(cores: Cores, draw: Draw) -> list[Array]:
    """A train of norm 1 and full rank, at a small angle to these left-orthogonal cores."""
    *others, last = cores
    noisy = [
        core + draw(core.shape) * _ANGLE / math.sqrt(len(cores) * len(core) * core.shape[1])
        for core in (*others, last / (array_norm(last) or 1.0))
    ]
    *others, last = left_orthogonalize(noisy)
    return [*others, last / array_norm(last)]
