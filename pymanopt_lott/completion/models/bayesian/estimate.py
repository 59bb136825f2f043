"""The mean of the trains that were drawn, and the errors that their spread implies."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.places import by_entries, mesh
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Cores, IntArray, Lookup, Places
from pymanopt_lott.completion.grid.estimates import Estimate, Variances
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.models.bayesian.chain import MarkovChain
from pymanopt_lott.completion.train.estimate import Train
from pymanopt_lott.data.source import Source
from pymanopt_lott.kernels.hashing import hashed_normals
from pymanopt_lott.tensor.algebra import add, scale
from pymanopt_lott.tensor.ranks import as_ranks
from pymanopt_lott.tensor.rounding import round_cores

_MOST_RANK = 48  # The mean as one train has at most this rank.


@saved_as("bayesian train")
@dataclass(eq=False)
class BayesianTrain(Estimate):
    """The ``centre`` plus a ``unit`` times the mean of the chains' draws.

    Attributes:
        chains: The first has the data's own order of the modes.
        partner: The first train, if it has a share of the mean.
        share: That share.
    """

    chains: Sequence[MarkovChain]
    centre: float
    unit: float
    error: float = 0.0
    partner: Train | None = None
    share: float = 0.0
    is_compact = True

    def __call__(self, places: Places) -> Array:
        """The mean at these places."""
        mean = self.centre + self.unit * self.moments(places)[0]
        return mean + self.share * (self.partner(places) - mean) if self.partner else mean

    def predict(self, tile: Tile) -> "BayesianTrain":
        """Itself, since it has learned from the one tile that there is."""
        return self

    def dense(self) -> Array:
        """The full array."""
        return self(mesh(map(range, self.chains[0].sizes)))

    def moments(self, places: Places) -> tuple[Array, Array]:
        """The mean of the draws, and the variance of its error with the noise, in the ``unit``.

        A chain mixes slowly, so only the differences between chains show all of the variance
        (Gelman and Rubin, 1992). They also show how far off the mean of so few may be.
        """
        shape = np.broadcast_shapes(*(each.shape for each in places))
        mean, square_of_means, within = np.zeros((3, *shape))
        count = len(self.chains)
        for chain in self.chains:
            own_mean, own_square = _means(map(chain.reader(places), range(len(chain.noises))))
            mean += own_mean / count
            square_of_means += own_mean**2 / count
            within += (own_square - own_mean**2 + chain.noises.mean()) / count
        between = (square_of_means - mean**2) * (count + 1) / (count - 1)
        return mean, (within + between).clip(0)

    def variances(self, known: Source, error: float) -> list[Variances]:
        """That of the posterior."""
        return [PosteriorErrors(self)]

    def nearest_train(self) -> Cores:
        """The mean of the chains that have the data's order of the modes."""
        own = [chain for chain in self.chains if (np.diff(chain.order) > 0).all()]
        trains = [chain.cores(number) for chain in own for number in range(len(chain.noises))]
        shape = tuple(own[0].sizes.tolist())
        total = scale([np.ones((1, size, 1)) for size in shape], (1 - self.share) * self.centre)
        for cores in trains:
            part = scale(cores, (1 - self.share) * self.unit / len(trains))
            total = round_cores(add(total, part), as_ranks(_MOST_RANK, shape))
        return add(total, scale(self.partner.cores, self.share)) if self.partner else total


@saved_as("posterior errors")
class PosteriorErrors(NamedTuple):
    """The errors of the posterior, times a ``factor`` that held-out entries have calibrated."""

    estimate: BayesianTrain
    factor: float = 1.0

    def at(self, indices: IntArray) -> Array:
        """The variances at ``(m, d)`` indices."""
        return self.sizes(list(indices.T)) ** 2

    def sizes(self, places: Places) -> Array:
        """The standard errors."""
        return self.factor * self.estimate.unit * np.sqrt(self.estimate.moments(places)[1])

    def sample(self, rng: np.random.Generator) -> Lookup:
        """The errors of one train of the posterior, with noise."""
        chain = int(rng.integers(len(self.estimate.chains)))
        number = int(rng.integers(len(self.estimate.chains[chain].noises)))
        return partial(_drawn_errors, self, chain, number, int(rng.integers(2**63)))


def _means(draws: Iterator[Array]) -> tuple[Array, Array]:
    """The means of some arrays and of their squares."""
    total = next(draws).copy()
    squares = total**2
    count = 1
    for values in draws:
        total += values
        squares += values**2
        count += 1
    return total / count, squares / count


@saved_as("errors of a drawn train")
def _drawn_errors(
    errors: PosteriorErrors, chain: int, number: int, seed: int, places: Places
) -> Array:
    estimate = errors.estimate
    own = estimate.chains[chain]
    noise = math.sqrt(own.noises[number]) * by_entries(partial(hashed_normals, seed=seed), places)
    deviations = own.reader(places)(number) - estimate.moments(places)[0]
    return np.asarray(errors.factor * estimate.unit * (deviations + noise))
