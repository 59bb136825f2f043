"""A train in the bases of its singular vectors, in which a truncation only drops indices."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.sweeps.lapack import thin_qr
from pymanopt_lott.tensor.ranks import Ranks, feasible_ranks, ranks_of, shape_of
from pymanopt_lott.tensor.sweeps import factor_rightward, mirror

_MOST_TRIES = 6
_AIM = 0.8  # A truncation aims at this share of what it may cost,
_ENOUGH = 0.4  # and is good enough from this share on.


class Aligned(NamedTuple):
    """Cores whose bonds run over singular vectors, with the singular ``values`` of each."""

    cores: list[Array]
    values: list[Array]

    @classmethod
    def of(cls, cores: Cores) -> "Aligned":
        """From any cores of a moderate scale. Its own are left-orthogonal."""
        spectra = []

        def decompose(matrix: Array) -> tuple[Array, Array]:
            basis, values, rows = np.linalg.svd(matrix, full_matrices=False)
            spectra.append(values)
            return basis, values[:, None] * rows

        return cls(
            factor_rightward(mirror(factor_rightward(mirror(cores), thin_qr)), decompose), spectra
        )

    def ranks_above(self, threshold: float) -> Ranks:
        """The ranks without the singular values up to a threshold."""
        counts = (max(1, int(np.sum(sizes > threshold))) for sizes in self.values)
        return feasible_ranks((1, *counts, 1), shape_of(self.cores))

    def truncated(self, ranks: Ranks) -> list[Array]:
        """The train of the leading singular vectors."""
        return [core[: ranks[k], :, : ranks[k + 1]].copy() for k, core in enumerate(self.cores)]

    def lowest_ranks(
        self, cost_of: Callable[[Ranks], float], guess: float, most: float = math.inf
    ) -> Ranks:
        """About the lowest ranks whose truncation has a cost of at most 1.

        The cost is taken to be proportional to the sum of the squares that are dropped. That sum is
        first tried at a ``guess``, and never exceeds ``most``.
        """
        values = np.sort(np.concatenate(self.values))
        weights = np.cumsum(values**2)
        best = ranks_of(self.cores)
        passed = 0  # So many values may be dropped,
        failed = int(weights.searchsorted(most)) + 1  # and so many may not.
        for _ in range(_MOST_TRIES):
            count = int(np.clip(weights.searchsorted(_AIM * guess), passed + 1, failed - 1))
            if count <= passed:
                break
            ranks = self.ranks_above(values[count - 1])
            cost = cost_of(ranks)
            if cost <= 1:
                best = ranks
                passed = count
            else:
                failed = count
            if _ENOUGH <= cost <= 1:
                break
            guess = weights[count - 1] / max(cost, 1e-6)
        return best
