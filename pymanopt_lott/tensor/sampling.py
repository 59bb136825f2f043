"""Drawing indices in proportion to a train's entries, or to their squared moduli.

Each index is drawn from its distribution given the ones before (Ferris and Vidal, 2012; Dolgov,
Anaya-Izquierdo, Fox and Scheichl, 2020). Samples that agree so far share that work: they are one
*prefix* with a count, which a multinomial draw splits among the next indices.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.tensor.prefixes import Choices, blocks, indices_of
from pymanopt_lott.tensor.scaling import balance
from pymanopt_lott.tensor.sweeps import mirror, multiply_left, normalized

_BATCH = 2**14  # A negative entry shows in the first batch, and so before any long work.
# Rounding leaves a distribution with tiny negative entries. Up to this share of the total, they
# count as zero.
_NEGLIGIBLE = 1e-6


class _Distribution(Protocol):
    cores: list[Array]

    def weights(self, mode: int, vectors: Array) -> Array:
        """The unnormalised probabilities of the prefixes whose vectors lie along the last axis."""


class _ByEntries:
    def __init__(self, cores: Cores) -> None:
        if np.iscomplexobj(cores[0]):
            raise TypeError("Complex entries are no probabilities: give squared=True.")
        mirrored, sums, _ = balance(mirror(cores), lambda rows: rows.sum(axis=0, keepdims=True))
        self.cores = mirror(mirrored)
        self._sums = sums[::-1]
        if not self._sums[0].item() > 0:
            raise ValueError(
                "The entries have a sum of zero or less, so they are no probabilities. For an "
                "amplitude, give squared=True."
            )

    def weights(self, mode: int, vectors: Array) -> Array:
        return np.asarray(vectors @ self._sums[mode + 1][0])


class _BySquares:
    def __init__(self, cores: Cores) -> None:
        self.cores = mirror(normalized(mirror(cores), "The train"))

    def weights(self, mode: int, vectors: Array) -> Array:
        parts = vectors.view(float)
        return np.asarray(np.einsum("ijk,ijk->ij", parts, parts))


def sample(cores: Cores, count: int, squared: bool, rng: np.random.Generator) -> IntArray:
    """Independent draws, as the rows of an array."""
    require_memory(count * len(cores), "The array of samples", "Draw fewer at a time.")
    distribution = _BySquares(cores) if squared else _ByEntries(cores)
    samples = np.empty((count, len(cores)), np.int64)
    for start in range(0, count, _BATCH):
        batch = samples[start : start + _BATCH]
        batch[:] = _draw(distribution, len(batch), rng)
    return samples


def _draw(distribution: _Distribution, count: int, rng: np.random.Generator) -> IntArray:
    vectors = np.ones((1, 1))
    counts: IntArray = np.array([count])
    history: list[Choices] = []
    for mode in range(len(distribution.cores)):
        parts = zip(*_children(distribution, mode, vectors, counts, rng), strict=True)
        parents, indices, vectors, counts = map(np.concatenate, parts)
        history.append(Choices(parents, indices))
    return indices_of(history, rng.permutation(np.repeat(np.arange(len(counts)), counts)))


def _children(
    distribution: _Distribution,
    mode: int,
    vectors: Array,
    counts: IntArray,
    rng: np.random.Generator,
) -> Iterator[tuple[IntArray, IntArray, Array, IntArray]]:
    """Block by block, the parents, last indices, vectors and counts of the longer prefixes."""
    core = distribution.cores[mode]
    negative = 0.0
    most_negative = _NEGLIGIBLE * counts.sum()
    for block in blocks(len(vectors), core):
        longer = multiply_left(vectors[block], core)
        weights = distribution.weights(mode, longer)
        weights /= np.abs(weights).sum(axis=1, keepdims=True)
        negative -= counts[block] @ weights.clip(max=0).sum(axis=1)
        if negative > most_negative:
            raise ValueError(
                f"The train has negative entries, which showed in mode {mode}, so they are no "
                "probabilities. For an amplitude, give squared=True."
            )
        weights = weights.clip(0)
        drawn = rng.multinomial(counts[block], weights / weights.sum(axis=1, keepdims=True))
        parents, indices = np.nonzero(drawn)
        chosen = longer[parents, indices]
        parts = chosen.view(float)
        parts /= np.sqrt(np.einsum("ij,ij->i", parts, parts))[:, None]
        yield block.start + parents, indices, chosen, drawn[parents, indices]
