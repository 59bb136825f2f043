"""Which residuals are gross.

Real data has heavy tails too, and busy slices beside quiet ones. So a residual is taken in units
of its slices, and is gross only beyond the place where the tail of all the others thins out.
"""

from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores, Mask
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.scatter import bulk_size, product_at, slice_factors
from pymanopt_lott.search import tuning
from pymanopt_lott.tensor.algebra import entries

_VALLEYS = 40  # So many places are tried.


class Yardstick(NamedTuple):
    """A fit, the factors by which its residuals differ from slice to slice, and their limit.

    No slice's noise is taken to be below the ``floor``.
    """

    cores: Cores
    factors: list[Array]
    limit: float
    floor: float

    @classmethod
    def of(cls, rows: Rows, cores: Cores, floor: float) -> "Yardstick":
        """From some of the samples."""
        sizes = _floored_sizes(rows, cores, floor)
        factors = slice_factors(rows.indices, sizes, rows.shape)
        return cls(
            cores, factors, _limit(np.sort(sizes / product_at(factors, rows.indices))), floor
        )

    def finds_second_peak(self, rows: Rows) -> bool:
        """Whether some large residuals form a group apart, within the limit or not."""
        sizes = _floored_sizes(rows, self.cores, self.floor)
        # A short slice takes one gross error for its own noise, so the plain sizes are asked too.
        both = sizes / product_at(self.factors, rows.indices), sizes
        return any(_has_second_peak(np.sort(each)) for each in both)

    def excess(self, rows: Rows) -> Array:
        """Each residual with its sign, as a multiple of the limit."""
        limits = self.limit * product_at(self.factors, rows.indices)
        return _residuals(rows, self.cores) / limits

    def count(self, rows: Rows) -> int:
        """The number of gross residuals."""
        return int(np.sum(np.abs(self.excess(rows)) > 1))


def residual_sizes(rows: Rows, cores: Cores) -> Array:
    """The absolute residuals, times the roots of any weights."""
    return np.abs(_residuals(rows, cores))


def _floored_sizes(rows: Rows, cores: Cores, floor: float) -> Array:
    """A value that recurs, as zero does in counts, is fitted far within its slice's noise."""
    sizes = residual_sizes(rows, cores)
    return np.asarray(
        np.maximum(sizes, np.where(_recurs(rows), max(bulk_size(sizes), floor), floor))
    )


def _limit(ratios: Array) -> float:
    """The size beyond which these sorted residuals are gross."""
    bulk = bulk_size(ratios)
    if not bulk:
        return np.inf
    end = _end_of_tail(ratios, bulk)
    # Many gross errors of one size can pass for that tail. They then lie beyond a valley.
    places = np.geomspace(tuning.LEAST_GROSS * bulk, end, _VALLEYS)
    starts = np.searchsorted(ratios, places)
    below = starts - np.searchsorted(ratios, places / 2)
    surplus = np.searchsorted(ratios, end) - starts - tuning.APART * below
    return float(places[surplus.argmax()]) if surplus.max() >= tuning.GROUP else end


def _end_of_tail(ratios: Array, bulk: float) -> float:
    limit, last = tuning.LEAST_GROSS * bulk, 0.0
    while limit > last:
        tail = ratios[int(tuning.TAIL * np.searchsorted(ratios, limit))]
        limit, last = min(tuning.BEYOND_TAIL * tail, tuning.ALWAYS_GROSS * bulk), limit
    near, beyond = np.searchsorted(ratios, [last / 2, last])
    if near == beyond or len(ratios) - beyond > tuning.APART * (beyond - near):
        return float(last)
    # Those beyond only continue the tail of those near, as far as its first gap.
    gaps = np.append(ratios[beyond:] > tuning.GAP * ratios[beyond - 1 : -1], True)
    return float(tuning.GAP * ratios[beyond - 1 + gaps.argmax()])


def _has_second_peak(ratios: Array) -> bool:
    """Least squares smears gross errors over the others, so that they stand out only as a group.

    In any real tail, fewer lie beyond a size than between it and its half.
    """
    starts = np.flatnonzero(ratios > tuning.SECOND_PEAK * bulk_size(ratios))
    beyond, below = len(ratios) - starts, starts - np.searchsorted(ratios, ratios[starts] / 2)
    return bool(np.any(beyond - below > np.sqrt(beyond + below)))


def _residuals(rows: Rows, cores: Cores) -> Array:
    residuals = rows.values - entries(cores, rows.indices)
    return residuals if rows.weights is None else residuals * np.sqrt(rows.weights)


def _recurs(rows: Rows) -> Mask:
    ordered, count = np.sort(rows.values), len(rows.values)
    often = max(5, int(count * min(tuning.RECURRING, 0.25 / min(rows.shape))))
    return np.isin(rows.values, np.unique(ordered[often:][ordered[often:] == ordered[:-often]]))
