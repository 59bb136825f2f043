"""The kinds of values. Each is fitted as one or more real *parts*.

The models say of each part that it is Gaussian, with a mean and a standard error. From those, a
kind makes the fill, the error bar and a draw.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Lookup, Places
from pymanopt_lott.completion.encoding.bounds import Bounds
from pymanopt_lott.completion.encoding.powers import Powers
from pymanopt_lott.completion.encoding.truncation import (
    clipped_errors,
    normal_rule,
    truncated_mean,
    truncated_quantile,
)
from pymanopt_lott.completion.encoding.units import Units


@saved_as("forecast")
class Forecast(NamedTuple):
    """In the units of the fit: the means, their standard errors, and one draw of the errors."""

    mean: Lookup
    sizes: Any = None
    errors: Any = None


@dataclass
class Part:
    """The forecast of one part at some ``places`` of the fit, taken out of the fit's units."""

    forecast: Forecast
    units: Units
    places: Places

    @cached_property
    def mean(self) -> Array:
        """The means."""
        return self.units.decode(self.forecast.mean(self.places), self.places)

    @cached_property
    def size(self) -> Array:
        """Their standard errors."""
        return np.asarray(self.forecast.sizes(self.places) * self.units.sizes(self.places))

    @cached_property
    def error(self) -> Array:
        """The drawn errors."""
        return np.asarray(self.forecast.errors(self.places) * self.units.sizes(self.places))


class Kind(Protocol):
    """How values come from their parts."""

    def fill(self, parts: Sequence[Part]) -> Array:
        """The best guesses."""

    def error(self, parts: Sequence[Part]) -> Array:
        """Their error bars."""

    def draw(self, parts: Sequence[Part]) -> Array:
        """Values that are as plausible as the true ones."""


class Number(NamedTuple):
    """Real numbers, perhaps fitted on ``powers``.

    Attributes:
        bounds: The bounds to which the values are clipped.
        cuts: The bounds at which their distribution is truncated.
        drift: The mean and standard deviation before truncation, as z-scores of the forecast.
    """

    powers: Powers | None
    bounds: Bounds
    cuts: Bounds
    drift: Sequence[Array | float] = (0.0, 1.0)

    def fill(self, parts: Sequence[Part]) -> Array:
        """The mean on the scale of the fit, decoded. After a power, that gives the median."""
        (part,) = parts
        if self.cuts.is_open:
            return self._decode(part.mean.copy(), part)
        return self._decode(truncated_mean(*self._uncut(part), self._cuts(part)), part)

    def error(self, parts: Sequence[Part]) -> Array:
        """The root mean square of a draw's distance from the fill."""
        (part,) = parts
        if self.powers is None and self.cuts.is_open:
            is_open = self.bounds.is_open
            return part.size if is_open else clipped_errors(part.mean, part.size, self.bounds)
        fills = self.fill(parts)
        total = np.zeros(())
        for score, weight in zip(*normal_rule(), strict=True):
            total = np.hypot(total, math.sqrt(weight) * (self._quantile(part, score) - fills))
        return total

    def draw(self, parts: Sequence[Part]) -> Array:
        """The value at the quantile of the drawn error."""
        (part,) = parts
        if self.cuts.is_open:
            return self._decode(part.mean + part.error, part)
        return self._quantile(part, part.error / part.size)

    def scores(self, part: Part) -> Bounds:
        """The cuts as standard scores of the forecast."""
        with np.errstate(over="ignore"):
            return Bounds(*((side - part.mean) / part.size for side in self._cuts(part)))

    def _uncut(self, part: Part) -> tuple[Array, Array]:
        return part.mean + self.drift[0] * part.size, self.drift[1] * part.size

    def _quantile(self, part: Part, scores: Array | float) -> Array:
        if self.cuts.is_open:
            return self._decode(part.mean + scores * part.size, part)
        numbers = truncated_quantile(*self._uncut(part), self._cuts(part), scores)
        return self._decode(numbers, part)

    def _cuts(self, part: Part) -> Bounds:
        if self.powers is None:
            return self.cuts
        return Bounds(*(self.powers.encode(np.asarray(side), part.places) for side in self.cuts))

    def _decode(self, numbers: Array, part: Part) -> Array:
        values = numbers if self.powers is None else self.powers.decode(numbers, part.places)
        return self.bounds.clip(values)


class Complex:
    """Complex numbers, as their real and imaginary parts."""

    def fill(self, parts: Sequence[Part]) -> Array:
        """The mean."""
        return np.asarray(parts[0].mean + 1j * parts[1].mean)

    def error(self, parts: Sequence[Part]) -> Array:
        """The root mean square of the error's modulus."""
        return np.asarray(np.hypot(parts[0].size, parts[1].size))

    def draw(self, parts: Sequence[Part]) -> Array:
        """The mean, with the errors of both parts."""
        return np.asarray(self.fill(parts) + parts[0].error + 1j * parts[1].error)


@saved_as("angle")
class Angle(NamedTuple):
    """Directions from ``start`` to one ``turn`` further, as their cosine and sine."""

    turn: float = 360.0
    start: float = 0.0

    @property
    def width(self) -> int:
        """The number of parts."""
        return 2

    def encode(self, values: Array) -> Array:
        """The cosines and the sines, along a new first mode."""
        radians = values * (2 * math.pi / self.turn)
        return np.array([np.cos(radians), np.sin(radians)])

    def fill(self, parts: Sequence[Part]) -> Array:
        """The mean direction."""
        return self._wrap(np.arctan2(parts[1].mean, parts[0].mean) * self.turn / (2 * math.pi))

    def error(self, parts: Sequence[Part]) -> Array:
        """The parts' standard error as an angle, at most that of a uniformly random guess."""
        cosine, sine = parts
        radians = np.hypot(cosine.size, sine.size) / np.hypot(cosine.mean, sine.mean).clip(1e-100)
        return np.asarray(np.minimum(radians / (2 * math.pi), 12**-0.5) * self.turn)

    def draw(self, parts: Sequence[Part]) -> Array:
        """A draw from the wrapped normal distribution."""
        return self._wrap(self.fill(parts) + self.error(parts) * parts[0].error / parts[0].size)

    def clip(self, angles: Array, bounds: Bounds) -> None:
        """Move the angles, in place, to the nearest ones around the circle that lie inside."""
        start = self.start
        turn = self.turn
        high = np.where(np.isinf(bounds.high), np.maximum(start + turn, bounds.low), bounds.high)
        low = np.where(np.isinf(bounds.low), np.minimum(start, high), bounds.low)
        opposite = (low + high - turn) / 2
        nearest = ((angles - opposite) % turn + opposite).clip(low, high)
        np.copyto(angles, nearest, where=(angles < low) | (angles > high))

    def _wrap(self, angles: Array) -> Array:
        # A tiny negative angle is rounded to a whole turn at first.
        return (angles - self.start) % self.turn % self.turn + self.start


@saved_as("category")
class Category(NamedTuple):
    """One of the sorted ``levels``, one-hot encoded. Two levels need only one indicator."""

    levels: Array

    @property
    def width(self) -> int:
        """The number of parts."""
        return len(self.levels) if len(self.levels) > 2 else 1

    def encode(self, values: Array) -> Array:
        """The indicators along a new first mode. They are NaN for a value that is no level."""
        indicators = np.equal.outer(self.levels[-self.width :], values)
        return np.where(np.isin(values, self.levels), indicators, np.nan)

    def fill(self, parts: Sequence[Part]) -> Array:
        """The most probable level."""
        return np.asarray(self.levels[self._chances(parts).argmax(axis=0)])

    def error(self, parts: Sequence[Part]) -> Array:
        """The probability that the fill is wrong."""
        return np.asarray(1 - self._chances(parts).max(axis=0))

    def draw(self, parts: Sequence[Part]) -> Array:
        """A level that is drawn at random with its predicted probability."""
        from scipy.special import ndtr

        is_past = self._chances(parts)[:-1].cumsum(axis=0) < ndtr(parts[0].error / parts[0].size)
        return np.asarray(self.levels[is_past.sum(axis=0)])

    def _chances(self, parts: Sequence[Part]) -> Array:
        """The probability of each level: the mean of its indicator, clipped and normalised."""
        means = [1 - parts[0].mean] * (len(self.levels) == 2) + [part.mean for part in parts]
        chances = np.array(means).clip(1e-12)
        return np.asarray(chances / chances.sum(axis=0))
