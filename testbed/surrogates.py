"""Standard test functions for surrogate models."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import pymanopt_lott as lott
from pymanopt_lott.base.types import Array, Cores


class Function(NamedTuple):
    """A formula, and the range of each of its inputs."""

    formula: Callable[..., Array]
    ranges: Sequence[tuple[float, float]]

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Uniform points, and the values there."""
        low, high = np.transpose(self.ranges)
        points = rng.uniform(low, high, (count, len(self.ranges)))
        return points, self.formula(*points.T)


def _borehole(*inputs: Array) -> Array:
    well, reach, upper, upper_head, lower, lower_head, length, conductivity = inputs
    log = np.log(reach / well)
    resistance = 1 + 2 * length * upper / (log * well**2 * conductivity) + upper / lower
    return np.asarray(2 * np.pi * upper * (upper_head - lower_head) / (log * resistance))


def _piston(*inputs: Array) -> Array:
    mass, area, volume, spring, pressure, ambient, filling = inputs
    force, gas = pressure * area + 19.62 * mass - spring * volume / area, ambient / filling
    gas = gas * pressure * volume
    filled = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * gas) - force)
    return np.asarray(2 * np.pi * np.sqrt(mass / (spring + area**2 * gas / filled**2)))


def _circuit(*inputs: Array) -> Array:
    base_1, base_2, feedback, collector_1, collector_2, gain = inputs
    voltage, load = 12 * base_2 / (base_1 + base_2) + 0.74, gain * (collector_2 + 9)
    total = voltage * load + 11.35 * feedback + 0.74 * feedback * load / collector_1
    return np.asarray(total / (load + feedback))


def _wing(*inputs: Array) -> Array:
    area, fuel, aspect, sweep, pressure, taper, thickness, load, weight, paint = inputs
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    size = area**0.758 * fuel**0.0035 * pressure**0.006 * (load * weight) ** 0.49
    return np.asarray(0.036 * shape * size + area * paint)


def _robot_arm(*inputs: Array) -> Array:
    angles, lengths = np.cumsum(inputs[:4], axis=0), np.array(inputs[4:])
    return np.asarray(np.abs(np.sum(lengths * np.exp(1j * angles), axis=0)))


def _ishigami(x: Array, y: Array, z: Array) -> Array:
    return np.asarray(np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2)


# fmt: off
FUNCTIONS = {
    "borehole": Function(_borehole, [
        (0.05, 0.15), (100, 50_000), (63_070, 115_600), (990, 1110), (63.1, 116), (700, 820),
        (1120, 1680), (9855, 12_045),
    ]),
    "ishigami": Function(_ishigami, [(-np.pi, np.pi)] * 3),
    "piston": Function(_piston, [
        (30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (90_000, 110_000), (290, 296),
        (340, 360),
    ]),
    "OTL circuit": Function(_circuit, [
        (50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300),
    ]),
    "wing weight": Function(_wing, [
        (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18), (2.5, 6),
        (1700, 2500), (0.025, 0.08),
    ]),
    "robot arm": Function(_robot_arm, [(0, 2 * np.pi)] * 4 + [(0, 1)] * 4),
}
# fmt: on


def relative_error(predicted: Array, truth: Array) -> float:
    """In the Euclidean norm."""
    return float(np.linalg.norm(predicted - truth) / np.linalg.norm(truth))


class Borehole:
    """Points to fit and 5,000 to test, mapped to [-1, 1], with values of size 1."""

    def __init__(self, count: int, seed: int) -> None:
        function = FUNCTIONS["borehole"]
        points, values = function.sample(count + 5000, np.random.default_rng(seed))
        low, high = np.transpose(function.ranges)
        self.points, self.tests = np.split(2 * (points - low) / (high - low) - 1, [count])
        self.values, self.truth = np.split(values / 100, [count])
        self._test_features = legendre(self.tests)
        self._tester = lott.RegressionProblem(self._manifold(0), self._test_features, self.truth)

    def problem(self, seed: int) -> lott.RegressionProblem:
        """At 6 polynomials an input and rank 4."""
        manifold = self._manifold(seed)
        return lott.RegressionProblem(manifold, legendre(self.points), self.values, threads=1)

    def error(self, cores: Cores) -> float:
        """On the test points."""
        return relative_error(self._tester.predict(cores, self._test_features), self.truth)

    def _manifold(self, seed: int) -> lott.LeftOrthogonalTTQuotient:
        return lott.LeftOrthogonalTTQuotient((6,) * 8, 4, transport="tangent", rng=seed)


def legendre(points: Array) -> list[Array]:
    """The first six orthonormal polynomials of each column."""
    norms = np.sqrt(2 * np.arange(6) + 1)
    return [np.polynomial.legendre.legvander(column, 5) * norms for column in points.T]
