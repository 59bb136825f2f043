"""A train in the bases of its singular vectors, in which its bonds shrink and grow.

To see where higher ranks would gain, the core before each bond gets a few more orthonormal columns,
and the core after it as many rows of zeros. The tensor stays the same, and the gradient in those
rows is a random sketch of the gradient's part outside the tangent space. Steinlechner (2016) and
Dolgov and Savostyanov (2014) raise ranks by that part, for costs whose form they know.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.tensor.random import Draw
from pymanopt_lott.tensor.ranks import Ranks, core_shapes, feasible_ranks, ranks_of, shape_of
from pymanopt_lott.tensor.sweeps import (
    adjoint,
    array_norm,
    factor_rightward,
    left_unfolding,
    multiply_left,
    multiply_right,
    right_unfolding,
    triangular_factor,
)

_SKETCH = 4  # With fewer columns, a sketch's norm may be far too low by chance.
_CLOSE = 1.2  # The search for a threshold does not tell values within this factor apart.


class Aligned(NamedTuple):
    """Left-orthogonal cores whose bonds run over singular vectors, with the singular ``values``."""

    cores: list[Array]
    values: list[Array]

    @classmethod
    def of(cls, cores: Cores) -> "Aligned":
        """From left-orthogonal cores of feasible ranks."""
        turned = list(cores)
        values = []
        weighted = cores[-1]
        for k in reversed(range(1, len(cores))):
            triangle = triangular_factor(adjoint(right_unfolding(weighted)))
            basis, sizes, _ = np.linalg.svd(adjoint(triangle))
            turned[k] = multiply_left(adjoint(basis), turned[k])
            turned[k - 1] = multiply_right(turned[k - 1], basis)
            weighted = turned[k - 1] * sizes
            values.append(sizes)
        return cls(turned, values[::-1])

    def ranks_above(self, threshold: float) -> Ranks:
        """The ranks without the singular values up to a threshold."""
        counts = (max(1, int(np.sum(sizes > threshold))) for sizes in self.values)
        return feasible_ranks((1, *counts, 1), shape_of(self.cores))

    def truncated(self, ranks: Ranks) -> list[Array]:
        """The left-orthogonal train of the leading singular vectors."""
        return factor_rightward(self._corners(ranks, ranks))

    def grown(self, kept: Ranks, ranks: Ranks, draw: Draw) -> list[Array]:
        """The train truncated to ``kept``, with random directions of weight zero up to ``ranks``.

        They branch off the old directions of the bond before, where most is to be gained. The last
        also continues the new ones, so it can find a term that differs in many modes at once.
        """
        cores = self._corners(kept, ranks)
        for core, rows, columns in zip(cores, kept, kept[1:], strict=False):
            room = rows * core.shape[1]
            core[:, :, columns:] = draw(core[:, :, columns:].shape)
            core[rows:, :, columns : min(room, core.shape[2] - 1)] = 0
        return factor_rightward(cores)

    def gradient_outside(self, gradient_at: Callable[[Cores], Any], draw: Draw) -> Array:
        """For each bond, an estimate of the norm of the gradient that only more rank can follow."""
        shape = shape_of(self.cores)
        ranks = ranks_of(self.cores)
        rooms = [len(left_unfolding(core)) for core in self.cores]
        wanted = (min(rank + _SKETCH, room) for rank, room in zip(ranks[1:-1], rooms, strict=False))
        wider = feasible_ranks((1, *wanted, 1), shape)
        padded = self._corners(ranks, wider)
        for core, target in zip(self.cores[:-1], padded, strict=False):
            basis = left_unfolding(core)
            place = target[: len(core), :, core.shape[2] :]
            new = draw((len(basis), place.shape[2]))
            for _ in range(2):  # Once may leave them far from orthogonal to the old columns.
                new = np.linalg.qr(new - basis @ (adjoint(basis) @ new))[0]
            place[:] = new.reshape(place.shape)
        gradient = gradient_at(padded)
        norms = []
        for k, sizes in enumerate([*self.values[1:], 1.0], start=1):
            sketch = gradient[k][ranks[k] :, :, : ranks[k + 1]] * sizes
            share = (wider[k] - ranks[k]) / max(rooms[k - 1] - ranks[k], 1)
            norms.append(array_norm(sketch) / math.sqrt(share or 1.0))
        return np.array(norms)

    def lowest_ranks(self, is_accurate: Callable[[Ranks], bool]) -> Ranks:
        """The lowest ranks that pass a test, by bisection for a threshold on the values."""
        best = ranks_of(self.cores)
        values = np.unique(np.concatenate(self.values))
        values = np.maximum(values, np.finfo(float).eps * values[-1])
        while len(values) and values[0]:
            middle = math.sqrt(values[0]) * math.sqrt(values[-1]) * (1 + 1e-9)
            ranks = self.ranks_above(middle)
            if is_accurate(ranks):
                values = values[values > middle * _CLOSE]
                best = ranks
            else:
                values = values[values < middle / _CLOSE]
        return best

    def _corners(self, kept: Ranks, ranks: Ranks) -> list[Array]:
        """Cores of these ``ranks`` that are zero but for the leading part of the train's."""
        cores = []
        for k, shape in enumerate(core_shapes(shape_of(self.cores), ranks)):
            corner = np.s_[: kept[k], :, : kept[k + 1]]
            cores.append(np.zeros(shape, self.cores[k].dtype))
            cores[k][corner] = self.cores[k][corner]
        return cores
