"""Box-Cox transforms (Box and Cox, 1964): a logarithm or square root for skewed values."""

import math
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Places
from pymanopt_lott.completion.scatter import root_mean_square
from pymanopt_lott.data.rows import Rows

LOGARITHM = 0.0
ROOT = 0.5
PLAIN = 1.0
WORTH_A_POWER = 0.95  # A power is used only if it lowers the held-out error by this factor.

_FEWEST = 30  # Fewer values do not show their shape.
# This is the `_skewness` of a log-normal with σ = 0.45. A normal distribution has 0.
_SKEWED = 0.35
_WIDE = 3.0  # Over a narrower ratio of values, any power is nearly a straight line.
# Up to this share of zeros is taken for values that were too small to read. With more, as in
# rain, a logarithm would tear them away from the others.
_FEW_ZEROS = 0.05
_LARGEST_LOGARITHM = 700.0  # Beyond this, the exponential overflows.


@saved_as("powers")
class Powers(NamedTuple):
    """An exponent for each slice of a ``mode``, or with no mode one for all the values.

    Attributes:
        shifts: What is added before a logarithm is taken, so that 0 has one.
    """

    mode: int | None
    exponents: Array
    shifts: Array

    @classmethod
    def of(cls, rows: Rows, mode: int | None, kinds: list[str | None]) -> "Powers | None":
        """The powers that make skewed variables most symmetric, if any variable is skewed.

        For each variable, ``kinds`` has what the user declared. Only "positive" and None qualify.
        """
        slices = np.zeros(len(rows.values), int) if mode is None else rows.indices[:, mode]
        ends = np.bincount(slices, minlength=len(kinds)).cumsum()[:-1]
        parts = np.split(rows.values[np.argsort(slices, kind="stable")], ends)
        exponents, shifts = np.array(list(map(_power, parts, kinds))).T
        return None if (exponents == PLAIN).all() else cls(mode, exponents, shifts)

    def apply(self, rows: Rows) -> Rows:
        """The rows on these powers."""
        return rows._replace(values=self.encode(rows.values, list(rows.indices.T)))

    def encode(self, values: Array, places: Places) -> Array:
        """The transformed values. A power of a negative value is taken to be minus infinity."""
        exponents, shifts = self._at(places)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = np.where(exponents == ROOT, np.sqrt(values), np.log(values + shifts))
        return np.where(exponents == PLAIN, values, np.where(values < 0, -np.inf, found))

    def decode(self, numbers: Array, places: Places) -> Array:
        """The inverse of `encode`. A variable that has a power never comes back negative."""
        exponents, shifts = self._at(places)
        inverse = np.exp(numbers.clip(max=_LARGEST_LOGARITHM)) - shifts
        inverse = np.where(exponents == ROOT, (numbers * (exponents == ROOT)).clip(0) ** 2, inverse)
        return np.where(exponents == PLAIN, numbers, inverse.clip(0))

    def describe(self) -> str:
        """The powers in use, in words."""
        names = {LOGARITHM: "the logarithm", ROOT: "the square root"}
        counts = {name: int(np.sum(self.exponents == each)) for each, name in names.items()}
        of = f" of {{}} in {len(self.exponents)} variables" * (len(self.exponents) > 1)
        return " and ".join(name + of.format(count) for name, count in counts.items() if count)

    def _at(self, places: Places) -> tuple[Array, Array]:
        slices = 0 if self.mode is None else places[self.mode]
        return self.exponents[slices], self.shifts[slices]


def error_ratio(old: Array, new: Array) -> float:
    """The size of the new residuals over that of the old, or infinity if the old are all zero.

    It is the geometric mean of the ratios for three measures: the median absolute error, which the
    many small values dominate, the mean absolute error, and the RMSE, which the few large ones
    dominate.
    """
    if not old.any():
        return math.inf
    sizes = np.abs([old, new])
    inexact = sizes[:, sizes.all(axis=0)]  # Dry days would decide the median.
    medians = np.median(inexact, axis=1) if inexact.size else np.ones(2)
    measures = np.array([medians, sizes.mean(axis=1), list(map(root_mean_square, sizes))])
    return float(np.prod(measures[:, 1] / measures[:, 0]) ** (1 / 3))


def _power(values: Array, kind: str | None) -> tuple[float, float]:
    if kind not in (None, "positive") or len(values) < _FEWEST or values.min() < 0:
        return PLAIN, 0.0
    low, high = np.quantile(values, [0.05, 0.95])
    if not (high > _WIDE * low and _skewness(values) > (0 if kind else _SKEWED)):
        return PLAIN, 0.0
    positive = values[values > 0]
    zeros = 1 - len(positive) / len(values)
    if zeros > _FEW_ZEROS:
        return ROOT, 0.0
    shift = float(np.quantile(positive, zeros)) if zeros else 0.0
    is_enough = abs(_skewness(np.sqrt(values))) < abs(_skewness(np.log(values + shift)))
    return (ROOT, 0.0) if is_enough else (LOGARITHM, shift)


def _skewness(values: Array) -> float:
    """Hinkley's measure, from -1 to 1. It rests on quantiles, which outliers do not move."""
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    return float(((high - middle) - (middle - low)) / (high - low)) if high > low else 0.0
