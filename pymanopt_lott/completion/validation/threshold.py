"""The threshold beyond which a residual is an outlier, for any model.

Real data has heavy tails too, and busy slices beside quiet ones. So a residual is taken in units
of its slices, and is *gross* (an outlier) only beyond the place where the others' tail thins out.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.completion.encoding.units import Units
from pymanopt_lott.completion.scatter import bulk_size, product_at, slice_factors
from pymanopt_lott.data.rows import Rows

MOST_JUDGED = 100_000  # A threshold is set from this many residuals: more would barely move it.
LEAST_SIZE = 1e-4  # No slice's noise is taken to be below this share of the error of the mean,
_LEAST_OF_ERROR = 0.3  # or below this share of the held-out error, as it would be in an overfit.
# For a local model, the noise is at least this share of the error of the mean. On smooth data with
# less, the entries at the edges would stand out, since the model must extrapolate to them.
_LEAST_LOCAL_SIZE = 0.005
HARMLESS = 0.03  # Outliers with a smaller share of the squared residuals need no new fit.
# These two bound the threshold, in multiples of the trimmed root mean square of the residuals.
LEAST_GROSS = 10.0
ALWAYS_GROSS = 30.0
# Between them, it is this quantile of the rest times this factor.
_TAIL = 0.999
_BEYOND_TAIL = 4.0
# Residuals beyond the threshold count as part of the ordinary tail, unless they outnumber those
# just below it by the first factor, or a gap of the second factor separates them.
_APART = 2
_GAP = 3.0
# This many residuals beyond a dip in the histogram are outliers, even below the usual threshold.
GROUP = 10
_SECOND_PEAK = 6.0  # A group beyond this multiple of the trimmed size is worth a robust fit.
_RECURRING = 0.01  # A value that this share of the samples have says little about the noise.
_NEARLY_CONSTANT = 0.9  # A slice is nearly constant if this share of its values recur.
FARTHEST = 1e30  # Values are clipped to this many units, so that their squares stay finite.
_VALLEYS = 40  # A dip is sought at this many places.

Predict = Callable[[IntArray], Array]


class Threshold(NamedTuple):
    """A model, the factors by which its residuals differ from slice to slice, and their limit.

    No slice's noise is taken to be below the ``floor``.
    """

    predict: Predict
    factors: list[Array]
    limit: float
    floor: float

    @classmethod
    def of(cls, rows: Rows, predict: Predict, floor: float) -> "Threshold":
        """Estimate the factors and the limit from the residuals at these rows."""
        sizes = _floored_sizes(rows, predict, floor)
        factors = slice_factors(rows.indices, sizes, rows.shape)
        return cls(
            predict, factors, gross_limit(np.sort(sizes / product_at(factors, rows.indices))), floor
        )

    def finds_second_peak(self, rows: Rows) -> bool:
        """Whether some large residuals form a group apart, within the limit or not."""
        sizes = _floored_sizes(rows, self.predict, self.floor)
        # In a short slice, one outlier inflates the factor, so test the unscaled sizes too.
        both = sizes / product_at(self.factors, rows.indices), sizes
        return any(_has_second_peak(np.sort(each)) for each in both)

    def excess(self, rows: Rows) -> Array:
        """Each residual with its sign, as a multiple of the limit."""
        limits = self.limit * product_at(self.factors, rows.indices)
        return _residuals(rows, self.predict) / limits

    def count(self, rows: Rows) -> int:
        """The number of gross residuals."""
        return int(np.sum(np.abs(self.excess(rows)) > 1))


def noise_floor(error: float, mean_error: float, least: float = _LEAST_LOCAL_SIZE) -> float:
    """The least noise to assume, given a held-out ``error`` and that of predicting the mean."""
    return max(_LEAST_OF_ERROR * error, least * mean_error)


def residual_sizes(rows: Rows, predict: Predict) -> Array:
    """The absolute residuals, times the roots of any weights."""
    return np.abs(_residuals(rows, predict))


def in_constant_slices(rows: Rows, indices: IntArray) -> Mask:
    """Which indices lie in a slice that is nearly constant, so that any event would look gross."""
    recurs = _recurs(rows)
    found = np.zeros(len(indices), bool)
    for column, size, own in zip(rows.indices.T, rows.shape, indices.T, strict=True):
        counts, repeats = (np.bincount(column, each, size) for each in (None, recurs))
        found |= (repeats > _NEARLY_CONSTANT * counts)[own]
    return found


def _floored_sizes(rows: Rows, predict: Predict, floor: float) -> Array:
    """The absolute residuals, raised to ``floor``, or for recurring values to the trimmed RMS.

    A value that recurs, as zero does in counts, is fitted so closely that it would understate the
    noise of its slice.
    """
    sizes = residual_sizes(rows, predict)
    return np.asarray(
        np.maximum(sizes, np.where(_recurs(rows), max(bulk_size(sizes), floor), floor))
    )


def gross_limit(ratios: Array) -> float:
    """The size beyond which these sorted residuals are gross."""
    bulk = bulk_size(ratios)
    if not bulk:
        return np.inf
    end = _end_of_tail(ratios, bulk)
    # Many gross errors of one size can pass for that tail. They then lie beyond a valley.
    places = np.geomspace(LEAST_GROSS * bulk, end, _VALLEYS)
    starts = np.searchsorted(ratios, places)
    below = starts - np.searchsorted(ratios, places / 2)
    surplus = np.searchsorted(ratios, end) - starts - _APART * below
    return float(places[surplus.argmax()]) if surplus.max() >= GROUP else end


def _end_of_tail(ratios: Array, bulk: float) -> float:
    limit = LEAST_GROSS * bulk
    last = 0.0
    while limit > last:
        tail = ratios[int(_TAIL * np.searchsorted(ratios, limit))]
        limit, last = min(_BEYOND_TAIL * tail, ALWAYS_GROSS * bulk), limit
    near, beyond = np.searchsorted(ratios, [last / 2, last])
    if near == beyond or len(ratios) - beyond > _APART * (beyond - near):
        return float(last)
    # The residuals beyond the limit only continue the tail, so move the limit to their first gap.
    gaps = np.append(ratios[beyond:] > _GAP * ratios[beyond - 1 : -1], True)
    return float(_GAP * ratios[beyond - 1 + gaps.argmax()])


def _has_second_peak(ratios: Array) -> bool:
    """Whether the largest of these sorted residuals form a separate group.

    Least squares spreads gross errors over the other residuals, so they stand out only as a group.
    In an ordinary tail, fewer residuals lie beyond a size than between it and its half.
    """
    starts = np.flatnonzero(ratios > _SECOND_PEAK * bulk_size(ratios))
    beyond = len(ratios) - starts
    below = starts - np.searchsorted(ratios, ratios[starts] / 2)
    return bool(np.any(beyond - below > np.sqrt(beyond + below)))


def _residuals(rows: Rows, predict: Predict) -> Array:
    residuals = rows.values - predict(rows.indices)
    return residuals if rows.weights is None else residuals * np.sqrt(rows.weights)


def _recurs(rows: Rows) -> Mask:
    """Which samples have a value that many others have too."""
    ordered = np.sort(rows.values)
    count = len(rows.values)
    often = max(5, int(count * min(_RECURRING, 0.25 / min(rows.shape))))
    return np.isin(rows.values, np.unique(ordered[often:][ordered[often:] == ordered[:-often]]))


def in_units(units: Units, rows: Rows) -> Rows:
    """The rows in these units, without any overflow."""
    with np.errstate(over="ignore"):
        rows = units.apply(rows)
    return rows._replace(values=rows.values.clip(-FARTHEST, FARTHEST))


def gross_rows(rows: Rows, units: Units, threshold: Threshold) -> Rows:
    """The outliers among rows of the data, by a threshold in these units."""
    if rows.weights is not None:
        rows = rows.where(rows.weights / units.weight > 0)
    return rows.where(np.abs(threshold.excess(in_units(units, rows))) > 1)
