"""Sweeps that choose the rows and columns at which a train interpolates a function.

Each bond has *rows*, which are indices of the modes before it, and *columns* for those after it.
Both are held as whole indices with zeros on the other side, so that their sum is an entry. A sweep
takes each bond's rows from those of the bond before, so its train matches the function on every
column. That also holds for a column from anywhere in the tensor, which is how an entry that is far
from all pivots gets mended (Núñez Fernández et al., 2025).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.solvers.crosses.black_box import BlackBox
from pymanopt_lott.solvers.crosses.matrices import Crosses, skeleton
from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.sweeps import mirror

_SHARE_NEW = 0.5  # A sweep adds one pivot to a bond, and this share of its rank.


class Sweep(NamedTuple):
    """The train of a sweep.

    Attributes:
        is_settled: Whether it found no further pivot, at bonds that may have more.
    """

    cores: list[Array]
    is_settled: bool


class Pivots:
    """Starts from the one pivot ``first``, and keeps the ranks within the ``limits``.

    Attributes:
        effort: The factor on the number of probes that a bond gets before it counts as settled.
    """

    def __init__(
        self, box: BlackBox, first: IntArray, limits: Ranks, rng: np.random.Generator
    ) -> None:
        self._box = box
        self._rng = rng
        self.effort = 1
        self._limits = limits
        self._modes = np.arange(len(box.shape))
        bonds = range(len(box.shape) + 1)
        self._rows = [first[None] * (self._modes < bond) for bond in bonds]
        self._columns = [first[None] * (self._modes >= bond) for bond in bonds]

    def sweep(self, threshold: float, wrong: IntArray, step: Callable[[int], None]) -> Sweep:
        """Add pivots where the error is above a threshold, and mend the ``wrong`` entries."""
        cores = []
        added = 0
        wrong = wrong.astype(self._box.dtype)
        for k, mode in enumerate(self._modes[:-1]):
            wrong[:, mode] = 0
            columns = np.unique(np.vstack([self._columns[k + 1], wrong]), axis=0)
            core, count = self._visit(k, columns, threshold)
            cores.append(core.reshape(len(self._rows[k]), -1, core.shape[1]))
            added += count
            step(core.shape[1])
        last = self._box(self._extended(self._rows[-2], self._modes[-1]))
        cores.append(last.reshape(len(self._rows[-2]), -1, 1))
        cores = [core.astype(last.dtype) for core in cores]
        result = Sweep(mirror(cores) if self._modes[0] else cores, not added)
        self._rows, self._columns = self._columns[::-1], self._rows[::-1]
        self._modes = self._modes[::-1]
        self._limits = self._limits[::-1]
        return result

    def nearby(self, count: int) -> IntArray:
        """About so many entries that are a pivot on one side of a bond, and random on the other.

        Pivots gather at a function's features, so these entries look around them at every scale.
        """
        shape = self._box.shape
        each = math.ceil(count / (2 * len(shape)))
        entries = []
        for bond in range(1, len(shape)):
            is_before = np.isin(np.arange(len(shape)), self._modes[:bond])
            for pivots, is_own in (self._rows[bond], is_before), (self._columns[bond], ~is_before):
                others = self._rng.integers(shape, size=(each, len(shape)))
                entries.append(np.where(is_own, self._rng.choice(pivots, each), others))
        return np.vstack(entries).astype(self._box.dtype)

    def _visit(self, k: int, columns: IntArray, threshold: float) -> tuple[Array, int]:
        """The left unfolding of core ``k``, and the number of pivots that the probes have added."""
        limit = self._limits[k + 1]
        rows = self._extended(self._rows[k], self._modes[k])
        is_known = _is_among(rows, self._rows[k + 1])
        found = skeleton(self._matrix(rows, columns), is_known, threshold, limit)
        rank = len(found.rows)
        others = self._extended(self._columns[k + 2], self._modes[k + 1])
        crosses = Crosses(
            self._box, rows, others, found.core, self._matrix(rows[found.rows], others)
        )
        most = min(1 + int(_SHARE_NEW * rank), limit - rank)
        crosses.add(crosses.random_probes(self._rng), threshold, most)
        if not crosses.new_rows:
            crosses.add(crosses.unfamiliar_probes(self._rng, self.effort), threshold, most)
        if crosses.new_rows:
            is_known[[*found.rows, *crosses.new_rows]] = True
            columns = np.vstack([columns[found.columns], others[crosses.new_columns]])
            found = skeleton(self._matrix(rows, columns), is_known, threshold, limit)
        self._rows[k + 1] = rows[found.rows]
        self._columns[k + 1] = columns[found.columns]
        return found.core, max(len(found.rows) - rank, 0)

    def _extended(self, indices: IntArray, mode: int) -> IntArray:
        """Each of them with every index of one more mode."""
        size = self._box.shape[mode]
        require_memory(indices.size * size, "A step", "Split long modes into several.")
        extended = np.repeat(indices, size, axis=0)
        extended[:, mode] = np.tile(np.arange(size), len(indices))
        return extended

    def _matrix(self, rows: IntArray, columns: IntArray) -> Array:
        require_memory(rows.size * len(columns), "A step", "Give max_rank.")
        return self._box(rows[:, None] + columns)


def _is_among(indices: IntArray, others: IntArray) -> NDArray[np.bool_]:
    known = {row.tobytes() for row in others}
    return np.array([row.tobytes() in known for row in indices])
