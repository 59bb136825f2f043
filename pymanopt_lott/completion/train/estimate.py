"""A fitted train, as a model and as an estimate."""

import math
from dataclasses import dataclass

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Cores, IntArray, Places
from pymanopt_lott.completion.grid.estimates import Estimate, Variances
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.scatter import root_mean_square
from pymanopt_lott.completion.train.posterior import Posterior
from pymanopt_lott.data.source import Source
from pymanopt_lott.tensor.algebra import entries, to_dense
from pymanopt_lott.tensor.ranks import feasible_ranks, shape_of
from pymanopt_lott.tensor.rounding import round_cores

# The posterior keeps a matrix for each slice, so its rank and its count of numbers are capped.
_MOST_RANK = 32
_MOST_NUMBERS = 2**24
_SAMPLES_FOR_NOISE = 20_000
_LEAST_NOISE = 0.3  # The training error counts as at least this share of the held-out error.


@saved_as("train")
@dataclass(eq=False)
class Train(Estimate):
    """Cores in the data's order of the modes."""

    cores: Cores
    error: float = 0.0

    def predict(self, tile: Tile) -> "Train":
        """The part of the train that lies in the tile."""
        parts = zip(self.cores, tile.ranges, strict=True)
        return Train([core[:, span.start : span.stop] for core, span in parts], self.error)

    def __call__(self, places: Places) -> Array:
        """The values at these places."""
        if places[0].ndim == 1:
            return self.at(np.array(np.broadcast_arrays(*places)).T)
        parts = zip(self.cores, places, strict=True)
        block = to_dense([core[:, each.ravel()] for core, each in parts])
        return block.reshape(block.shape[: places[0].ndim])

    def at(self, indices: IntArray) -> Array:
        """The values at ``(m, d)`` indices."""
        return entries(self.cores, indices)

    def dense(self) -> Array:
        """The full array."""
        return to_dense(self.cores)

    def as_train(self) -> Cores:
        """Its cores."""
        return self.cores

    def variances(self, known: Source, error: float) -> list[Variances]:
        """The posterior of the train, at a modest rank."""
        shape = shape_of(self.cores)
        most = min(_MOST_RANK, max(math.isqrt(_MOST_NUMBERS // sum(shape)), 1))
        cores = round_cores(self.cores, feasible_ranks((1, *[most] * (len(shape) - 1), 1), shape))
        rows = known.some(_SAMPLES_FOR_NOISE, known.summary().distinct)
        training = root_mean_square(rows.weighed(rows.values - entries(cores, rows.indices)))
        # The noise is taken as the geometric mean of the training and the held-out error.
        return [Posterior.of(cores, known, math.sqrt(error * max(training, _LEAST_NOISE * error)))]
