"""Orthonormal functions of one input, in order of degree. The first is the constant 1.

Polynomials that are orthonormal under any distribution follow a recurrence,

    b_{j+1} p_{j+1}(u) = (u - a_j) p_j(u) - b_j p_{j-1}(u),

so one class serves them all. ``u`` is the input, mapped from its range to [-1, 1].
"""

import abc
import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array

MOST_FUNCTIONS = 64
# Once in 1,000, the empirical distribution of m uniform samples deviates by more than this / √m.
_KOLMOGOROV_LIMIT = 2.0
_EXHAUSTED = 1e-7  # A smaller b says that the input has no more distinct values.
# Once in 20,000, m uniform samples leave a gap of over 20 / m at an end of the range of u.
_MARGIN = 20.0
_WIDEST_MARGIN = 0.2
_DEGREES = np.arange(1.0, MOST_FUNCTIONS)
_PROBES = (1 + np.cos(np.linspace(0, np.pi, 257))) / 2


@dataclass(frozen=True)
class Basis(abc.ABC):
    """The first ``size`` functions of a family, for an input from ``low`` to ``high``."""

    name: str
    low: float
    high: float
    size: int

    def __call__(self, inputs: ArrayLike, size: int | None = None) -> Array:
        """The first ``size`` functions, by default all, with a row for each input."""
        u = _mapped(np.asarray(inputs, float), self.low, self.high)
        return self._functions(u, size or self.size)

    def within_reach(self, u: Array) -> Self:
        """The basis, cut to as many functions as a fit at these mapped inputs can determine.

        Least squares is stable while the sum of the squared functions stays below about the number
        of inputs (Cohen, Davenport and Leviatan, 2013). A straight line is always allowed.
        """
        probes = u.min() + np.ptp(u) * _PROBES
        with np.errstate(over="ignore", invalid="ignore"):
            peaks = np.cumsum(self._functions(probes, self.size) ** 2, axis=1).max(axis=0)
        return replace(self, size=min(self.size, max(2, int(np.sum(peaks <= len(u))))))

    def is_covered(self, inputs: Array) -> bool:
        """Whether the inputs come as near to both ends of the range as uniform ones would."""
        u = _mapped(inputs, self.low, self.high)
        gap = max(_MARGIN / len(np.unique(u)), _WIDEST_MARGIN)
        return self.low == self.high or min(u.max(), -u.min()) >= 1 - gap

    @abc.abstractmethod
    def _functions(self, u: Array, size: int) -> Array:
        """The first ``size`` functions, at inputs that are already mapped to [-1, 1]."""


@saved_as("waves")
class Waves(Basis):
    """Sines and cosines whose period is the range."""

    def is_covered(self, inputs: Array) -> bool:
        """Whether the inputs cover the range, once they are wrapped into one period."""
        return super().is_covered(self.low + (inputs - self.low) % (self.high - self.low))

    def _functions(self, u: Array, size: int) -> Array:
        numbers = np.arange(size)
        waves = np.cos(np.pi * (u[:, None] * ((numbers + 1) // 2) - numbers % 2 / 2))
        return np.asarray(waves * np.where(numbers, math.sqrt(2), 1.0))


@saved_as("polynomials")
@dataclass(frozen=True)
class Polynomials(Basis):
    """Orthonormal polynomials, which are held constant beyond ``|u| = reach``.

    ``centres`` are the ``a_j`` of their recurrence, and ``spreads`` the ``b_{j+1}``.
    """

    reach: float = field(repr=False)
    centres: tuple[float, ...] = field(repr=False)
    spreads: tuple[float, ...] = field(repr=False)

    def _functions(self, u: Array, size: int) -> Array:
        u, values = u.clip(-self.reach, self.reach), np.ones((size, len(u)))
        for j in range(size - 1):
            before = self.spreads[j - 1] * values[j - 1] if j else 0.0
            values[j + 1] = ((u - self.centres[j]) * values[j] - before) / self.spreads[j]
        return values.T


def make_basis(name: str, inputs: Array, low: float, high: float) -> Basis:
    """One of the `BASES`, with as many functions as these inputs can determine.

    The Legendre and Fourier bases keep the given range. The others take the range of the inputs.
    """
    u = _mapped(inputs, low, high)
    size = min(len(np.unique(u)), MOST_FUNCTIONS)
    if name == "fourier":  # A sine may vanish at every input, so its cosine must come along.
        return Waves(name, low, high, min(size | 1, MOST_FUNCTIONS - 1)).within_reach(u)
    if name == "auto":
        name = "legendre" if _is_uniform(u) else "empirical"
    if name != "legendre":
        low = float(inputs.min())
        high = float(inputs.max())
        u = _mapped(inputs, low, high)
    centres, spreads = (tuple(each.tolist()) for each in _RECURRENCES[name](u))
    reach = 1 + min(_MARGIN / len(u), _WIDEST_MARGIN)
    size = min(size, len(spreads) + 1)
    return Polynomials(name, low, high, size, reach, centres, spreads).within_reach(u)


def _mapped(inputs: Array, low: float, high: float) -> Array:
    with np.errstate(over="ignore"):
        return (inputs - (low / 2 + high / 2)) / (high / 2 - low / 2 or 1.0)


def _is_uniform(u: Array) -> bool:
    """Whether the inputs could be uniform on their range, by Kolmogorov's test."""
    deviations = np.sort(u + 1) / 2 - (np.arange(len(u)) + 0.5) / len(u)
    return bool(np.abs(deviations).max() < _KOLMOGOROV_LIMIT / math.sqrt(len(u))) and 2 * len(
        np.unique(u)
    ) > len(u)


def _legendre(_: Array) -> tuple[Array, Array]:
    return 0 * _DEGREES, _DEGREES / np.sqrt(4 * _DEGREES**2 - 1)


def _hermite(u: Array) -> tuple[Array, Array]:
    return 0 * _DEGREES + u.mean(), u.std() * np.sqrt(_DEGREES)


def _empirical(u: Array) -> tuple[Array, Array]:
    """Stieltjes' procedure, on the inputs themselves."""
    centres = []
    spreads = [0.0]
    before = 0 * u
    last = np.ones(len(u))
    while len(spreads) < MOST_FUNCTIONS:
        centres.append(np.mean(u * last**2))
        following = (u - centres[-1]) * last - spreads[-1] * before
        spread = math.sqrt(np.mean(following**2))
        if spread < _EXHAUSTED:
            break
        before = last
        last = following / spread
        spreads = [*spreads, spread]
    return np.array(centres), np.array(spreads[1:])


_RECURRENCES = {"legendre": _legendre, "hermite": _hermite, "empirical": _empirical}
BASES = "auto", *_RECURRENCES, "fourier"
