"""Right problems on many manifolds, and ways to plant a mistake in them."""

import copy
from functools import partial

import autograd.numpy as anp
import numpy as np
import pymanopt
from pymanopt import manifolds

import pymanopt_lott as lott
from pymanopt_lott.functions import to_dense
from tests import brute_force as brute

SHAPE, RANK = (3, 4, 3), (2, 2)


def completion(rng, *, scale=1.0, distance=None, hessian="exact", shape=SHAPE, **options):
    """A problem and a point: of the data's scale, or at a relative ``distance`` from the fit."""
    rank = (2,) * (len(shape) - 1)
    manifold = lott.LeftOrthogonalTTQuotient(shape, rank, rng=rng, **options)
    target, point = (brute.random_point(shape, rank, rng) for _ in range(2))
    target[-1], point[-1] = scale * target[-1], scale * point[-1]
    if distance is not None:
        noise = brute.gaussian_like(target, rng)
        noise[-1] *= scale
        point = manifold.retraction(target, distance * manifold.projection(target, noise))
    indices = rng.integers(shape, size=(60, len(shape)))
    samples = lott.Samples(indices, brute.entries(target, indices), shape)
    return lott.CompletionProblem(manifold, samples, hessian=hessian), point


def smooth(manifold, ambient, rng):
    """A cost that is no polynomial, of ``ambient(*arrays)``. The checks choose the point."""
    seed = rng.integers(2**32)

    @pymanopt.function.autograd(manifold)
    def cost(*arrays):
        entries = anp.ravel(ambient(*arrays))
        mixing = np.random.default_rng(seed).standard_normal((6, entries.size))
        return anp.sum(anp.sqrt(1 + (mixing @ entries - 1) ** 2))

    return pymanopt.Problem(manifold, cost), None


def fixed_rank(rng):
    """Pymanopt converts no Hessian here, so this is the closed form."""
    manifold, target = manifolds.FixedRankEmbedded(5, 4, 2), rng.standard_normal((5, 4))

    @pymanopt.function.autograd(manifold)
    def cost(u, s, vt):
        return anp.sum((u * s @ vt - target) ** 2) / 2

    @pymanopt.function.numpy(manifold)
    def hessian(u, s, vt, up, m, vp):
        normal = (np.eye(5) - u @ u.T) @ -target @ (np.eye(4) - vt.T @ vt)
        return type(manifold.zero_vector(None))(up + normal @ vp / s, m, vp + normal.T @ up / s)

    return pymanopt.Problem(manifold, cost, riemannian_hessian=hessian), None


def train(**options):
    return lott.LeftOrthogonalTTQuotient(SHAPE, RANK, **options)


def stock(manifold, ambient=lambda x: x):
    return partial(smooth, manifold, ambient)


# Each takes a generator, and gives a problem and a point.
TRAINS = {
    "polar": completion,
    "recursive polar": partial(completion, retraction="recursive_polar", metric=(1, 1)),
    "recursive qr": partial(completion, retraction="recursive_qr", metric=(2, 0)),
    "euclidean": partial(completion, metric="euclidean"),
    "matrix": partial(completion, shape=(5, 4)),
    "order 5": partial(completion, shape=(3, 2, 2, 2, 3), metric=(2, 3, 0, 1)),
    "tiny": partial(completion, scale=1e-6),
    "huge": partial(completion, scale=1e6),
    "tiny, euclidean": partial(completion, scale=1e-6, metric="euclidean"),
    "huge, euclidean": partial(completion, scale=1e6, metric="euclidean"),
    "near a solution": partial(completion, distance=1e-4),
    "autograd": stock(train(), lambda *cores: to_dense(cores)),
    "product": stock(
        manifolds.Product([manifolds.Sphere(3), train()]), lambda x, *cores: to_dense(cores) * x
    ),
}
STOCK = {
    "Euclidean": stock(manifolds.Euclidean(3, 2)),
    "Sphere": stock(manifolds.Sphere(5)),
    "Stiefel": stock(manifolds.Stiefel(5, 2)),
    "Grassmann": stock(manifolds.Grassmann(5, 2), lambda x: x @ x.T),
    "SymmetricPositiveDefinite": stock(manifolds.SymmetricPositiveDefinite(3)),
    "SpecialOrthogonalGroup": stock(manifolds.SpecialOrthogonalGroup(3)),
    "FixedRankEmbedded": fixed_rank,
    "Oblique": stock(manifolds.Oblique(3, 4)),
}
CASES = TRAINS | STOCK


def altered(problem, **parts):
    """The problem, with some of its functions replaced."""
    twin = object.__new__(pymanopt.Problem)
    vars(twin).update(vars(problem), **{f"_{name}": part for name, part in parts.items()})
    return twin


def scaled_gradient(problem, factor):
    return altered(problem, riemannian_gradient=lambda x: factor * problem.riemannian_gradient(x))


def scaled_hessian(problem, factor):
    return altered(problem, riemannian_hessian=lambda *a: factor * problem.riemannian_hessian(*a))


def projected_hessian(problem):
    """The plain Hessian, treated like a gradient."""
    convert = problem.manifold.euclidean_to_riemannian_gradient
    return altered(
        problem, riemannian_hessian=lambda x, v: convert(x, problem.euclidean_hessian(x, v))
    )


def scaled_retraction(manifold, factor):
    if isinstance(manifold, manifolds.Product):
        return manifolds.Product(
            [*manifold.manifolds[:-1], scaled_retraction(manifold.manifolds[-1], factor)]
        )
    twin = copy.copy(manifold)
    twin.retraction = lambda x, v: manifold.retraction(x, factor * v)
    return twin


def gauge_dependent(problem):
    """A thousandth of the cost comes from an entry of the first core."""

    def cost(point):
        cores = point[-1] if isinstance(problem.manifold, manifolds.Product) else point
        return problem.cost(point) * (1 + 1e-3 * cores[0][0, 0, 0])

    return altered(problem, cost=cost)
