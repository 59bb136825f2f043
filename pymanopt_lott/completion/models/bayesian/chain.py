"""One Markov chain over trains, in one order of the modes. `kernels.gibbs` gives the prior."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Places
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.kernels.gibbs import draw_cores, draw_priors, values_of
from pymanopt_lott.tensor.algebra import to_dense

_SETTLING = 10  # So many rounds of sweeps are discarded,
_KEPT = 12  # and so many give a draw each.
_SWEEPS_A_ROUND = 5
SWEEPS = (_SETTLING + _KEPT) * _SWEEPS_A_ROUND
_NOISE_SCALE = 1e-4  # The noise's variance has an inverse-Gamma prior of this scale, and shape 1.
# A chain starts with slices that differ by the first number, and with these factors and this noise.
_FIRST_SPREAD = 0.1
_FIRST_FACTOR = 0.3
_FIRST_NOISE = 0.25


@saved_as("chain")
class MarkovChain(NamedTuple):
    """The draws of a chain, for values of variance 1.

    Attributes:
        order: The modes of the data, in the order of its trains.
        sizes: Their sizes.
        draws: A row for each train, with all its cores as `kernels.gibbs` lays them out.
        noises: For each, the variance of the noise.
    """

    order: IntArray
    sizes: IntArray
    ranks: IntArray
    draws: Array
    noises: Array

    def cores(self, number: int) -> list[Array]:
        """One of its trains."""
        parts = np.split(self.draws[number].astype(float), _starts(self.sizes, self.ranks)[1:-1])
        shapes = zip(self.sizes, self.ranks, self.ranks[1:], strict=False)
        return [x.reshape(shape).swapaxes(0, 1) for x, shape in zip(parts, shapes, strict=True)]

    def reader(self, places: Places) -> Callable[[int], Array]:
        """A function from the number of a train to its values at some places."""
        if places[0].ndim == 1:
            starts = _starts(self.sizes, self.ranks)
            columns = np.array(np.broadcast_arrays(*places), np.int64).take(self.order, axis=0)
            return lambda number: values_of(
                self.draws[number].astype(float), starts, self.ranks, columns
            )

        def block(number: int) -> Array:
            pairs = zip(self.cores(number), self.order, strict=True)
            array = to_dense([core[:, places[mode].ravel()] for core, mode in pairs])
            array = array.transpose(np.argsort(self.order))
            return array.reshape(array.shape[: places[0].ndim])

        return block


def run_chain(
    rows: Rows, order: IntArray, ranks: IntArray, seed: int, tick: Callable[[], None]
) -> MarkovChain:
    """Draw trains from their posterior, given samples of mean 0 and variance 1.

    The chain leaves out the slices with no sample, so that they change nothing. They are drawn
    from their prior afterward.
    """
    rng = np.random.default_rng(seed)
    of_empty_slices = rng.spawn(1)[0]
    labels, inverses = zip(
        *(np.unique(rows.indices[:, k], False, True) for k in order), strict=True
    )
    columns = np.array(inverses, np.int64)
    orders = np.argsort(columns, kind="stable")
    used = np.array(list(map(len, labels)))
    layout = _starts(used, ranks), ranks
    weights = (
        np.ones(len(rows.values)) if rows.weights is None else rows.weights / rows.weights.mean()
    )

    means = np.tile(np.eye(ranks.max()), (len(order), 1, 1))
    factors = np.full((len(order), 2, ranks.max()), _FIRST_FACTOR)
    cores = np.concatenate([*map(np.ravel, _from_prior(used, ranks, means, _FIRST_SPREAD, rng))])
    noise = _FIRST_NOISE
    counts = used[:, None] * np.column_stack([ranks[1:], ranks[:-1]])
    for_means = iter(rng.standard_normal((SWEEPS, *means.shape)))
    for_factors = iter(rng.standard_gamma(1 + counts[:, :, None] / 2, (SWEEPS, *factors.shape)))

    sizes = np.array(rows.shape)[order]
    draws = []
    noises = []
    for turn in range(_SETTLING + _KEPT):
        tick()
        for _ in range(_SWEEPS_A_ROUND):
            normals = rng.standard_normal(len(cores))
            samples = columns, orders, rows.values, weights / noise
            residuals = rows.values - draw_cores(cores, *layout, *samples, means, factors, normals)
            draw_priors(cores, *layout, means, factors, next(for_means), next(for_factors))
            scale = _NOISE_SCALE + weights @ residuals**2 / 2
            noise = scale / rng.standard_gamma(1 + len(weights) / 2)
        if turn >= _SETTLING:
            spreads = np.sqrt(factors[:, 0, :, None] * factors[:, 1, None])
            whole = _from_prior(sizes, ranks, means, spreads, of_empty_slices)
            draws.append(_with_slices(whole, labels, np.split(cores, layout[0][1:-1])))
            noises.append(noise)
    return MarkovChain(order, sizes, ranks, np.array(draws), np.array(noises))


@cache
def compile_gibbs() -> None:
    """Compile the kernels, by a chain on one sample."""
    rows = Rows(np.zeros((1, 2), int), np.zeros(1), None, (1, 1))
    chain = run_chain(rows, np.arange(2), np.ones(3, int), 0, lambda: None)
    chain.reader(list(rows.indices.T))(0)


def _starts(sizes: IntArray, ranks: IntArray) -> IntArray:
    return np.append(0, np.cumsum(sizes * ranks[:-1] * ranks[1:]))


def _from_prior(
    sizes: IntArray, ranks: IntArray, means: Array, spreads: Array | float, rng: np.random.Generator
) -> list[Array]:
    """For each core, its slices."""
    cores = zip(sizes, ranks, ranks[1:], means, np.broadcast_to(spreads, means.shape), strict=False)
    return [
        mean[:left, :right] + spread[:left, :right] * rng.standard_normal((size, left, right))
        for size, left, right, mean, spread in cores
    ]


def _with_slices(whole: list[Array], labels: Sequence[IntArray], parts: list[Array]) -> Array:
    for slices, own, part in zip(whole, labels, parts, strict=True):
        slices[own] = part.reshape(-1, *slices.shape[1:])
    return np.concatenate([*map(np.ravel, whole)], dtype=np.float32)
