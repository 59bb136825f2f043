"""Random entries by which `cross` judges its trains, and finds where they are wrong."""

import math

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.solvers.crosses.black_box import BlackBox
from pymanopt_lott.tensor.algebra import entries
from pymanopt_lott.tensor.ranks import balanced_bond
from pymanopt_lott.tensor.sampling import sample
from pymanopt_lott.tensor.sweeps import array_norm, norm

_AT_THE_PEAKS = 0.25  # A last check also draws this share of its count where the train is large.
_CENTRES = -0.1, 1.1  # Rare entries lie about a share of each mode in this range,
_WIDTHS = 0.05, 0.5  # and within such a share of it.
_SIDE = 100  # The test for noise takes a square matrix with so many rows.
_FLAT = 0.01  # Over the middle half of its singular values, noise falls by far less than this.
_OF_NOISE = 0.39  # At three quarters, those of unit noise are this times the root of the side.


class Checks:
    """All the entries that have been drawn so far."""

    def __init__(self, box: BlackBox, rng: np.random.Generator) -> None:
        self._box = box
        self._rng = rng
        self._indices: IntArray = np.empty((0, len(box.shape)), box.dtype)
        self._values: Array = np.empty(0)
        self._is_uniform = np.empty(0, bool)
        self._latest = self._indices, self._values

    @property
    def typical_size(self) -> float:
        """The root mean square of the function on the uniform entries, or failing that on all."""
        sizes = map(_root_mean_square, (self._values[self._is_uniform], self._values))
        return next(filter(None, sizes), 0.0)

    @property
    def largest(self) -> IntArray:
        """The index at which the function is largest."""
        return np.asarray(self._indices[abs(self._values).argmax()])

    def draw(self, count: int) -> None:
        """Add uniform entries that have never been asked for, at most this many."""
        self._latest = self.add(self._uniform(count), is_uniform=True)

    def draw_rare(self, count: int) -> None:
        """Add entries whose indices lie close together, on each side of a random bond.

        They reach the corners of the grid and its diagonal. Uniform entries seldom do, and a
        function of a sum or a maximum has its rarest values there.
        """
        shape = np.array(self._box.shape)
        is_after = np.arange(len(shape)) >= self._rng.integers(len(shape), size=(count, 1))
        first, second = self._rng.uniform(*_CENTRES, (2, count, 1))
        widths = self._rng.uniform(*_WIDTHS, (count, 1))
        places = np.where(is_after, first, second) + widths * self._rng.uniform(
            -1, 1, is_after.shape
        )
        self.add(np.floor(places * shape).clip(0, shape - 1).astype(self._box.dtype))

    def add(self, indices: IntArray, is_uniform: bool = False) -> tuple[IntArray, Array]:
        """Add those of some entries that have never been asked for."""
        indices, values = self._box.fresh(indices)
        self._indices = np.vstack([self._indices, indices])
        self._values = np.concatenate([self._values, values])
        self._is_uniform = np.concatenate([self._is_uniform, np.full(len(values), is_uniform)])
        return indices, values

    def error(self, cores: Cores) -> float:
        """The relative error on the latest uniform entries, which must be newer than the train.

        Older ones would flatter it, since those at which a train was wrong have become pivots.
        """
        indices, values = self._latest
        error = _root_mean_square(entries(cores, indices) - values) if len(values) else math.inf
        return error / self.typical_size if self.typical_size else error and math.inf

    def fresh_error(self, cores: Cores, count: int) -> float:
        """The relative error on new entries: on uniform ones, or in the whole tensor if larger.

        Uniform entries miss a narrow peak. So the second estimate also draws entries in proportion
        to the train's square, with the weights of Veach and Guibas (1995).
        """
        self.draw(count)
        error = self.error(cores)
        typical = typical_size(cores)
        if not typical:
            return error
        at_peaks = math.ceil(_AT_THE_PEAKS * count)
        peaks = self.add(sample(cores, at_peaks, True, self._rng))
        indices = np.vstack([self._latest[0], peaks[0]])
        values = np.concatenate([self._latest[1], peaks[1]])
        own = entries(cores, indices)
        weights = np.hypot(math.sqrt(count) * typical, math.sqrt(at_peaks) * abs(own))
        return max(error, array_norm((own - values) / weights))

    def worst(self, cores: Cores, threshold: float, most: int) -> IntArray:
        """The indices at which a train has its largest errors above a threshold."""
        errors = abs(entries(cores, self._indices) - self._values)
        order = np.argsort(-errors)[:most]
        return np.asarray(self._indices[order[errors[order] > threshold]])

    def noise(self) -> float:
        """The size of the noise in the function, or zero if there is none.

        Noise has full rank in any part of an unfolding. A train of a high rank does not, and that
        shows here at far less cost than in the sweeps.
        """
        is_before = np.arange(len(self._box.shape)) < balanced_bond(self._box.shape)
        sides = (self._uniform(20 * _SIDE) * part for part in (is_before, ~is_before))
        rows, columns = (self._rng.permutation(np.unique(x, axis=0))[:_SIDE] for x in sides)
        side = min(len(rows), len(columns))
        values = np.linalg.svd(self._box(rows[:side, None] + columns[:side]), compute_uv=False)
        early, late = values[[side // 4, 3 * side // 4]]
        return float(late / (_OF_NOISE * math.sqrt(side))) if late > _FLAT * early else 0.0

    def _uniform(self, count: int) -> IntArray:
        """One from each of so many equal runs of entries. On a QTT, that leaves no wide gap."""
        shape = self._box.shape
        indices = self._rng.integers(shape, size=(count, len(shape)))
        places = (np.arange(count) + self._rng.random(count)) / count
        runs = 1
        for mode, size in enumerate(shape):
            indices[:, mode], places = np.divmod(places * size, 1)
            runs *= size
            if runs >= count:
                break
        return indices.astype(self._box.dtype)


def typical_size(cores: Cores) -> float:
    """The root mean square of a train's entries."""
    return norm([core / math.sqrt(core.shape[1]) for core in cores])


def _root_mean_square(values: Array) -> float:
    return array_norm(values) / math.sqrt(len(values) or 1)
