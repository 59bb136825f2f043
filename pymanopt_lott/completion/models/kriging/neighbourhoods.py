"""Kriging in moving neighbourhoods, at a cost that is linear in the number of holes.

Holes that lie together share one set of known points: the nearest ones of each, and sparser ones
farther out, so that a point deep in a hole sees all its rims. One Cholesky factor then gives their
means and variances. The local mean is unknown, as in ordinary kriging.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.completion.models.kriging.covariance import THINNING, Covariance, set_apart

# For each number of dimensions: the most points that share a neighbourhood, the number of nearest
# known points for each hole, and the number of points from each level of thinned data.
_SIZES = {1: (48, 12, 16), 2: (256, 8, 36), 3: (125, 10, 28)}
_SMALL_GROUP = 200  # A group of up to this many points is kriged from all its known ones.
_MEAN_VARIANCE = 1.0  # The unknown local mean may be as large as the data.
_BLOCKS_A_TICK = 200


def krige(
    covariance: Covariance,
    points: Array,
    groups: IntArray,
    values: Array,
    wanted: Mask,
    dimensions: int,
    tick: Callable[[], None],
) -> tuple[Array, Array]:
    """The mean and the variance at each point. Of the NaN values, the ``wanted`` are predicted."""
    from scipy.linalg import cholesky, solve_triangular
    from scipy.spatial.distance import cdist

    points = points @ covariance.transform.T
    is_hole = np.isnan(values)
    means = np.where(wanted, 0.0, values)
    variances = np.full(len(values), covariance.nugget)
    sill = covariance.variances.sum() + covariance.nugget + _MEAN_VARIANCE
    variances[is_hole] = sill
    for number, (holes, known) in enumerate(_blocks(points, groups, is_hole, wanted, dimensions)):
        if number % _BLOCKS_A_TICK == 0:
            tick()
        if not len(known):
            continue
        distances = cdist(points[np.append(known, holes)], points[known]).astype(np.float32)
        matrix, across = np.split(covariance(distances) + _MEAN_VARIANCE, [len(known)])
        matrix.flat[:: len(known) + 1] += covariance.nugget + 1e-7 * len(known) * sill / 30
        root = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        sides = np.vstack([values[known], across]).T
        solved = solve_triangular(root, sides, lower=True, overwrite_b=True, check_finite=False)
        means[holes] = solved[:, 0] @ solved[:, 1:]
        variances[holes] -= np.einsum("ij,ij->j", solved[:, 1:], solved[:, 1:])
    return means, np.maximum(variances, covariance.nugget)


def _blocks(
    points: Array, groups: IntArray, is_hole: Mask, wanted: Mask, dimensions: int
) -> Iterator[tuple[IntArray, IntArray]]:
    """The numbers of some holes that lie together in one group, and of their known points."""
    from scipy.spatial import KDTree

    size, nearest, farther = _SIZES[min(dimensions, len(_SIZES))]
    apart = set_apart(points, groups)
    known = np.flatnonzero(~is_hole)
    known, count = np.random.default_rng(0).permutation(known), np.bincount(groups[known]).max()
    parts = [part for part in _bisected(points, groups, size) if wanted[part].any()]
    if np.bincount(groups).max() <= _SMALL_GROUP:
        yield from ((part[wanted[part]], part[~is_hole[part]]) for part in parts)
        return

    def neighbours(among: IntArray, places: Array, count: int) -> IntArray:
        tree = KDTree(apart[among], balanced_tree=False)
        return np.asarray(among[tree.query(places, range(1, min(count, len(among)) + 1))[1]])

    blocks = [part[wanted[part]] for part in parts]
    centres = np.reshape([apart[block].mean(axis=0) for block in blocks], (-1, apart.shape[1]))
    closest = neighbours(known, apart[np.concatenate([known[:0], *blocks])], nearest)
    rims = np.split(closest, np.cumsum([len(block) for block in blocks]))
    levels: list[IntArray] = []
    while not levels or (len(known) and count > farther):
        known = known[: 1 + len(known) // THINNING]
        count = count // THINNING
        levels.append(neighbours(known, centres, farther))
    for block, rim, around in zip(blocks, rims, np.hstack(levels), strict=False):
        near = np.union1d(rim, around)
        yield block, near[groups[near] == groups[block[0]]]


def _bisected(points: Array, groups: IntArray, size: int) -> Iterator[IntArray]:
    """Compact sets of up to ``size`` points of a group, or small groups whole."""
    order = np.argsort(groups, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    size = _SMALL_GROUP if len(parts[0]) <= _SMALL_GROUP else size
    while parts:
        part = parts.pop()
        if len(part) <= size:
            yield part
            continue
        pieces = -(-len(part) // size)
        own = points[part]
        cut = len(part) * (pieces // 2) // pieces
        order = np.argpartition(own[:, np.ptp(own, axis=0).argmax()], cut)
        parts += [part[order[:cut]], part[order[cut:]]]
