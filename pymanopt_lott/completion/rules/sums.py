"""Variables that add up exactly: parts and their total, or shares of a whole."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.completion.rules.rule import Grid

MOST_VARIABLES = 100  # Sums are sought among at most so many variables,
_MOST_ROWS = 1000  # by regression on so many rows.
_FEWEST_PROOFS = 6  # A sum must hold for so many different rows, and fail for none.
_EXACT = 1e-6  # As a share of the largest term. This allows for float32.
_CERTAIN = 1e-5  # Beside the other errors of its row, a value with such an error hardly moves.
_PASSES = 4


class Sum(NamedTuple):
    """The variables times these ``signs``, each 1, 0 or -1, add up to the ``constant``."""

    signs: Array
    constant: float

    def describe(self, names: Sequence[Hashable]) -> str:
        """The equation."""
        names = [repr(x) if isinstance(x, str) else f"column {x}" for x in names]
        left, right = ([str(names[k]) for k in np.flatnonzero(self.signs == x)] for x in (1, -1))
        right += [f"{self.constant:.7g}"] * bool(self.constant or not right)
        return f"{' + '.join(left)} = {' + '.join(right)}"


def find_sums(known: Array, filled: Array) -> Iterator[Sum]:
    """Independent sums among the columns. Regression proposes one, and the known rows prove it.

    Each column is regressed on those that vary less, so a total comes after its parts.
    """
    rows = np.argsort(np.isnan(known).sum(axis=1), kind="stable")[:_MOST_ROWS]
    some, filled = known[rows], filled[rows]
    holes = np.isnan(some)
    sizes = abs(filled - filled.mean(axis=0)).mean(axis=0)
    earlier: list[int] = []
    for column in np.argsort(sizes)[np.sum(sizes == 0) :].tolist():
        proposals = _proposals(filled, holes, sizes, column, earlier)
        likely = (signs for signs in proposals if _proved(some, signs))
        found = next(filter(None, (_proved(known, signs) for signs in likely)), None)
        if found:
            yield found
        else:
            earlier.append(column)


def _proposals(
    table: Array, holes: Mask, sizes: Array, column: int, others: list[int]
) -> Iterator[Array]:
    """Rounded coefficients. Each pass drops the columns with none, so more rows are complete.

    Errors in the fills blur the coefficients. So all the columns of a pass are proposed too, as the
    parts of this one and as its fellow shares.
    """
    terms = np.array([*others, column])
    for _ in range(_PASSES * bool(others)):
        weights = 1 / (_CERTAIN + holes[:, terms].sum(axis=1))
        scores = table[:, terms] / sizes[terms]
        scores = (scores - np.average(scores, 0, weights)) * np.sqrt(weights)[:, None]
        slopes = np.linalg.lstsq(scores[:, :-1], scores[:, -1], rcond=None)[0]
        coefficients = np.append(-slopes * (sizes[column] / sizes[terms[:-1]]), 1)
        for own in np.rint(coefficients).clip(-1, 1), np.where(terms == column, 1, -1), 1:
            signs = np.zeros(table.shape[1])
            signs[terms] = own
            yield signs
        is_kept = abs(coefficients) > 1 / 4
        if is_kept.all() or is_kept.sum() < 2:
            return
        terms = terms[is_kept]


def _proved(known: Array, signs: Array) -> Sum | None:
    terms = known[:, signs != 0] * signs[signs != 0]
    terms = terms[~np.isnan(terms).any(axis=1)]
    if terms.shape[1] < 2 or len(terms) < _FEWEST_PROOFS:
        return None
    totals = terms.sum(axis=1)
    constant = float(np.median(totals))
    # A large offset must not pass for precision, so the spread limits the allowance too.
    allowance = min(_EXACT * abs(terms).max(), 1e3 * _EXACT * np.ptp(terms, axis=0).max())
    if abs(totals - constant).max() > allowance or not np.ptp(terms, axis=0).all():
        return None
    if len(np.unique(terms, axis=0)) < _FEWEST_PROOFS:
        return None
    return Sum(signs, constant * (abs(constant) > allowance))


@saved_as("sums")
class Sums(NamedTuple):
    """A row of ``signs`` and a constant for each sum of the variables along a ``mode``."""

    mode: int
    signs: Array
    constants: Array
    description: str

    def obeying(self, values: Array, grid: Grid) -> Array:
        """The conditional mean, given the sums, of independent errors of the fills.

        A fill that this pushes out of its bounds, or that must be an integer, is fixed there, and
        the others make up for it.
        """
        values = np.where(np.isnan(grid.known), values, grid.known)
        variances = self._variances(grid)
        table = self._projected(self._table(values), variances)
        low, high, is_whole = (self._table(x, values.shape) for x in (*grid.bounds, grid.is_whole))
        for _ in range(table.shape[1]):
            allowed = np.where(is_whole, np.rint(table), table).clip(low, high)
            must_move = (allowed != table) & (variances > _CERTAIN**2)
            if not must_move.any():
                break
            first = must_move & (must_move.cumsum(axis=1) == 1)
            variances = np.where(first, _CERTAIN**2, variances)
            table = self._projected(np.where(first, allowed, table), variances)
        allowed = table.clip(low, high)
        is_rounding = abs(allowed - table) <= _EXACT * abs(table).max(axis=1, keepdims=True)
        return self._with_table(values, np.where(is_rounding, allowed, table))

    def errors(self, grid: Grid) -> Array:
        """The conditional standard errors. That of the only hole in a sum is 0."""
        explained = np.sum(self._gains(self._variances(grid)) * self._own_signs.T, axis=2)
        left = np.sqrt((1 - explained).round(12).clip(0))
        return self._with_table(grid.errors, self._table(grid.errors) * left)

    @property
    def _own_signs(self) -> Array:
        return self.signs[:, self.signs.any(axis=0)]

    def _table(self, array: Array, shape: tuple[int, ...] | None = None) -> Array:
        """A column for each variable that is in some sum."""
        array = np.moveaxis(np.broadcast_to(array, shape or array.shape), self.mode, -1)
        return array.reshape(-1, array.shape[-1])[:, self.signs.any(axis=0)]

    def _with_table(self, array: Array, table: Array) -> Array:
        array = array.copy()
        view = np.moveaxis(array, self.mode, -1)
        view[..., self.signs.any(axis=0)] = table.reshape(*view.shape[:-1], -1)
        return array

    def _variances(self, grid: Grid) -> Array:
        """Those of the holes, relative to the largest in their row."""
        is_hole = np.isnan(self._table(grid.known))
        errors = np.nan_to_num(self._table(grid.errors)) * is_hole
        largest = errors.max(axis=1, keepdims=True)
        shares = (errors / np.where(largest > 0, largest, 1)).clip(100 * _CERTAIN)
        return np.asarray(shares**2 * is_hole)

    def _gains(self, variances: Array) -> Array:
        """For each row, how far each variable moves when each sum is off by 1."""
        deviations = np.sqrt(variances)
        return deviations[:, :, None] * np.linalg.pinv(self._own_signs * deviations[:, None], 1e-10)

    def _projected(self, table: Array, variances: Array) -> Array:
        misses = self.constants - table @ self._own_signs.T
        return np.asarray(table + np.einsum("ijk,ik->ij", self._gains(variances), misses))
