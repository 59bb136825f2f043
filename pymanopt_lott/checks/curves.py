"""Points, directions and curves on any Pymanopt manifold, products included."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from pymanopt.manifolds import FixedRankEmbedded, Product
from pymanopt.manifolds.manifold import RetrAsExpMixin

from pymanopt_lott.geometry.base import TensorTrainManifold, reseeded
from pymanopt_lott.tensor import algebra, sweeps
from pymanopt_lott.tensor.random import in_parts


def factors(manifold: Any, *values: Any) -> Iterator[tuple[Any, ...]]:
    """Each factor of a product with its share of the ``values``; or the manifold with all."""
    if isinstance(manifold, Product):
        return zip(manifold.manifolds, *values, strict=True)
    return iter([(manifold, *values)])


def join(manifold: Any, parts: list[Any]) -> Any:
    """The inverse of `factors`, for a point."""
    return parts if isinstance(manifold, Product) else parts[0]


def random_point(manifold: Any, rng: np.random.Generator) -> Any:
    """A random point that depends on ``rng`` alone."""
    parts = []
    for (factor,) in factors(manifold):
        with _drawing_from(factor, rng) as seeded:
            parts.append(seeded.random_point())
    return join(manifold, parts)


def random_direction(manifold: Any, point: Any, rng: np.random.Generator) -> Any:
    """A random tangent vector that moves each array of the point by about its own size."""
    parts = []
    for factor, part in factors(manifold, point):
        if isinstance(factor, TensorTrainManifold):
            noise = [in_parts(rng.standard_normal, factor.dtype)(np.shape(core)) for core in part]
            scaled = [z * _size(core) / _size(z) for z, core in zip(noise, part, strict=True)]
            vector = factor.projection(part, scaled)
        else:
            with _drawing_from(factor, rng) as seeded:
                vector = seeded.random_tangent_vector(part)
        parts.append(proportionate(part, vector))
    return type(manifold.zero_vector(point))(parts) if isinstance(manifold, Product) else parts[0]


def proportionate(point: Any, vector: Any) -> Any:
    """``vector``, scaled until it changes some array of the point by that array's size."""
    pairs = zip(_arrays(vector), _arrays(point), strict=False)
    change = max(float(np.linalg.norm(moved)) / _size(array) for moved, array in pairs)
    return vector / change if change else vector


def distance_from_line(manifold: Any, point: Any, vector: Any, other: Any) -> float:
    """How far ``other`` is from ``point + vector``, relative to the size of the point."""
    total = 0.0
    for factor, start, step, end in factors(manifold, point, vector, other):
        if isinstance(factor, TensorTrainManifold):  # Compare tensors, whatever the gauge.
            line = algebra.add(start, factor.pushforward(start, step))
            gap = sweeps.norm(algebra.add(line, algebra.scale(end, -1.0)))
            total += gap / (sweeps.norm(start) or 1.0)
            continue
        velocity = factor.embedding(start, step)
        if isinstance(factor, FixedRankEmbedded):  # Compare matrices, whatever their factors.
            start, end = (u * s @ vt for u, s, vt in (start, end))
            velocity = velocity[0] @ velocity[1] @ velocity[2].T
        if list(map(np.shape, _arrays(velocity))) != list(map(np.shape, _arrays(start))):
            raise TypeError(f"Tangent vectors of the {factor} cannot be added to its points.")
        arrays = zip(_arrays(start), _arrays(velocity), _arrays(end), strict=True)
        total += sum(float(np.linalg.norm(y - x - v)) / _size(x) for x, v, y in arrays)
    return total


def curve(manifold: Any, point: Any, vector: Any) -> Any:
    """The retraction; or the geodesic, on factors whose bending cannot be measured."""
    parts = []
    for factor, start, step in factors(manifold, point, vector):
        if not _is_ambient(factor, start, step) and not isinstance(factor, RetrAsExpMixin):
            with contextlib.suppress(NotImplementedError):
                parts.append(factor.exp(start, step))
                continue
        parts.append(factor.retraction(start, step))
    return join(manifold, parts)


def bending(manifold: Any, point: Any, vector: Any, gradient: Any, h: float) -> float:
    """``<gradient, c''>``, with ``c''`` the covariant acceleration of `curve` along ``vector``.

    A first-order retraction adds this to the cost's second derivative. By Koszul's formula,
    it is ``g(u, c̈) + D_ξ g(u, ξ) - D_u g(ξ, ξ) / 2``, here by differences of step ``h``.
    """
    total = 0.0
    for factor, start, step, u in factors(manifold, point, vector, gradient):
        if not _is_ambient(factor, start, step):
            continue
        ahead = factor.retraction(start, h * step)
        behind = factor.retraction(start, -h * step)
        arrays = zip(_arrays(ahead), _arrays(start), _arrays(behind), strict=True)
        acceleration = [(a - 2 * x + b) / h**2 for a, x, b in arrays]
        single = isinstance(start, np.ndarray)
        total += factor.inner_product(start, u, acceleration[0] if single else acceleration)
        total += _metric_rate(factor, start, step, u, step, h / 10)
        total -= _metric_rate(factor, start, u, step, step, h / 10) / 2
    return float(np.real(total))


def _metric_rate(
    manifold: Any, point: Any, along: Any, vector_a: Any, vector_b: Any, h: float
) -> Any:
    length = float(manifold.norm(point, along))
    if not length:
        return 0.0
    h *= manifold.norm(point, proportionate(point, along)) / length
    ahead, behind = (
        manifold.inner_product(manifold.retraction(point, step * along), vector_a, vector_b)
        for step in (h, -h)
    )
    return (ahead - behind) / (2 * h)


def _is_ambient(manifold: Any, point: Any, vector: Any) -> bool:
    """Whether tangent vectors are stored as the velocities of the point's arrays."""
    return manifold.embedding(point, vector) is vector


def _arrays(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return [value]
    return [array for part in value for array in _arrays(part)]


def _size(array: Any) -> float:
    return float(np.linalg.norm(array)) or 1.0


@contextlib.contextmanager
def _drawing_from(manifold: Any, rng: np.random.Generator) -> Iterator[Any]:
    """The manifold, with its random numbers seeded by ``rng``."""
    if isinstance(manifold, TensorTrainManifold):
        yield reseeded(manifold, rng)
        return
    # Pymanopt's own manifolds draw from the global state, which must be left as it was.
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(rng.integers(2**32))  # noqa: NPY002
    try:
        yield manifold
    finally:
        np.random.set_state(state)  # noqa: NPY002
