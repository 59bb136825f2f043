"""Whole contractions of trains and operators, which never form the train ``A x``."""

from collections.abc import Sequence

import numpy as np

from pymanopt_lott.base.types import Cores
from pymanopt_lott.sweeps.blocks import Factor, extended, opened, parts
from pymanopt_lott.tensor.sweeps import array_norm, sketched_factor

_MOST_ROWS = 800  # An exact norm at a higher rank would take longer than the sweeps.


def matrix_element(bra: Cores, factors: Sequence[Factor] | None, ket: Cores) -> complex:
    """``<bra, A ket>``. With no factors, ``A`` is the identity."""
    environment = np.ones((1, 1, 1), ket[0].dtype)
    for k, core in enumerate(ket):
        environment = extended(environment, bra[k], factors[k] if factors else None, core)
    return complex(environment.item())


def residual_norm(factors: Sequence[Factor], cores: Cores, right_side: Cores) -> float:
    """``‖A x - b‖``, by QR factorisations. Where ``A x`` has a very high rank, by a sketch."""
    both = np.ones((1, 2), cores[0].dtype)  # Its columns are the bonds of A x, and those of b.
    for factor, core, side in zip(factors, cores, right_side, strict=True):
        of_image = both[:, : -len(side)].reshape(len(both), -1, len(core))
        of_side = both[:, None, -len(side) :]
        pieces = []
        for rows in parts(0, len(both), of_image, core):
            pieces.append(
                np.hstack([opened(of_image[rows], factor, core), opened(of_side[rows], None, side)])
            )
            if sum(map(len, pieces)) > 4 * _MOST_ROWS:
                pieces = [sketched_factor(np.vstack(pieces), _MOST_ROWS)]
        both = sketched_factor(np.vstack(pieces), _MOST_ROWS)
    return array_norm(both[:, 0] - both[:, 1])
