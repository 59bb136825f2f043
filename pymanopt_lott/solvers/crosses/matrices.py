"""Cross approximation of one matrix, whose rows and columns are parts of indices."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu, qr, solve_triangular

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.solvers.crosses.black_box import BlackBox

_LOYALTY = 10.0  # A known row stays a pivot unless another is so many times as good.
_TO_STAY = 0.3  # A pivot stays while it matters by this share of what a new one must.
_ROUNDING = 4e-15  # Below this share of a matrix's largest column, a column is rounding errors.
_PROBES = 2  # So many probes go with each pivot and each index, or with each pair of pivots.

Probes = tuple[IntArray, IntArray]


class Skeleton(NamedTuple):
    """A matrix as ``core`` times some of its ``rows``. As many ``columns`` span all the others."""

    core: Array
    rows: IntArray
    columns: IntArray


def skeleton(matrix: Array, is_known: NDArray[np.bool_], threshold: float, limit: int) -> Skeleton:
    """The skeleton of at most the rank ``limit`` that leaves no error far above the threshold.

    The rows are chosen in an orthonormal basis, so no matrix of pivots is ever inverted. Those that
    are known are preferred, since another row would need new entries of the function.
    """
    basis, triangle, columns = qr(matrix, mode="economic", pivoting=True, check_finite=False)
    sizes = abs(triangle.diagonal())
    matters = (sizes * abs(basis).max(axis=0) > _TO_STAY * threshold) & (
        sizes > _ROUNDING * sizes[0]
    )
    rank = min(np.flatnonzero(matters).max(initial=0) + 1, limit)
    weights = np.where(is_known, _LOYALTY, 1.0)[:, None]
    places, lower, _ = lu(weights * basis[:, :rank], p_indices=True, check_finite=False)
    rows = np.argsort(places)[:rank]
    weighted = solve_triangular(lower[:rank].T, lower[places].T, check_finite=False).T
    return Skeleton(weighted * weights[rows].T / weights, rows, columns[:rank])


class Crosses:
    """Adaptive cross approximation (Bebendorf, 2000) of a matrix that is about ``left @ right``.

    Every row and column that it asks for is a part of the next train. So only the probes are extra,
    as in greedy cross interpolation (Savostyanov, 2014).

    Attributes:
        new_rows: The row of each pivot that has been added.
        new_columns: Its column.
    """

    def __init__(
        self, box: BlackBox, rows: IntArray, columns: IntArray, left: Array, right: Array
    ) -> None:
        self._box = box
        self._rows = rows
        self._columns = columns
        self._left = left
        self._right = right
        self.new_rows: list[int] = []
        self.new_columns: list[int] = []

    def random_probes(self, rng: np.random.Generator) -> Probes:
        """A few entries anywhere."""
        sizes = len(self._rows), len(self._columns)
        rank = len(self._right)
        count = _PROBES * (rank + math.ceil(max(sizes) / rank))
        i, j = (rng.integers(size, size=count) for size in sizes)
        return i, j

    def unfamiliar_probes(self, rng: np.random.Generator, effort: int) -> Probes:
        """Entries whose row and column are least like a multiple of any one pivot's.

        Beside a kink, most rows repeat a pivot, and the last errors hide in the few that do not.
        """
        rank = len(self._right)
        of_columns = skeleton(self._right.T, np.zeros(len(self._columns), bool), 0.0, rank).core
        count = min(effort * _PROBES * rank**2, len(self._rows) * len(self._columns))
        i, j = (rng.choice(len(x), count, p=_unfamiliarity(x)) for x in (self._left, of_columns))
        return i, j

    def add(self, probes: Probes, threshold: float, most: int) -> None:
        """Add at most so many pivots, for as long as some probe has an error above a threshold."""
        i, j = probes
        errors = self._box(self._rows[i] + self._columns[j])
        errors = errors - np.sum(self._left[i] * self._right.T[j], axis=1)
        threshold = max(threshold, _ROUNDING * len(self._right) * abs(self._right).max())
        while len(self.new_rows) < most and abs(errors).max() > threshold:
            self._add_cross(int(j[abs(errors).argmax()]))
            errors = errors - self._left[i, -1] * self._right[-1, j]

    def _add_cross(self, j: int) -> None:
        column = self._box(self._rows + self._columns[j]) - self._left @ self._right[:, j]
        i = int(abs(column).argmax())
        row = self._box(self._rows[i] + self._columns) - self._left[i] @ self._right
        self._left = np.column_stack([self._left, column / column[i]])
        self._right = np.vstack([self._right, row])
        self.new_rows.append(i)
        self.new_columns.append(j)


def _unfamiliarity(coefficients: Array) -> Array:
    """Probabilities for the rows. Half go by the size of all coefficients but the largest."""
    sizes = np.sort(abs(coefficients))[:, :-1].sum(axis=1)
    sizes += sizes.mean() or 1.0
    return np.asarray(sizes / sizes.sum())
