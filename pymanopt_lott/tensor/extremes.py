"""The largest entry of a train, by a beam search.

The search goes along the modes, and keeps the most promising prefixes. Three scores each fill a
third of the beam:

- the mean of the entries that begin with the prefix, which suits sums of terms;
- that mean plus as many standard deviations as the largest of so many normal numbers would have,
  which suits entries of either sign;
- the best entry that the prefix makes with the leading suffixes of the search before, which went
  the other way.

Searches alternate in direction until one brings nothing better.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.tensor.algebra import to_dense
from pymanopt_lott.tensor.prefixes import Choices, blocks, indices_of
from pymanopt_lott.tensor.ranks import shape_of
from pymanopt_lott.tensor.scaling import balance
from pymanopt_lott.tensor.sweeps import (
    left_unfolding,
    mirror,
    multiply_left,
    multiply_right,
    right_unfolding,
    triangular_factor,
)

_FEW_ENTRIES = 2**20  # Looking at so many is quicker than a search.
_SUFFIXES = 16  # Each prefix is tried with so many.
_MOST_SEARCHES = 8


class _Beyond(NamedTuple):
    """What is known of the suffixes after a bond, as columns that multiply a prefix's vector."""

    mean: Array
    deviations: Array
    leaders: Array

    def scores(self, vectors: Array) -> Array:
        """A row for each kind of score, and a column for each vector."""
        mean = vectors @ self.mean
        spread = self.deviations.T @ vectors.T
        scores = [mean, mean + np.sqrt(np.einsum("ij,ij->j", spread, spread))]
        if self.leaders.size:
            scores.append((self.leaders.T @ vectors.T).max(axis=0))
        return np.array(scores)


def argmax(cores: Cores, width: int) -> tuple[int, ...]:
    """The indices of the largest entry that is found, with about ``width`` prefixes at a time."""
    cores = balance(cores, triangular_factor).cores
    if math.prod(max(size, 2) for size in shape_of(cores)) <= _FEW_ENTRIES:
        array = to_dense(cores)
        return tuple(map(int, np.unravel_index(array.argmax(), array.shape)))
    leaders = [np.empty((core.shape[2], 0)) for core in cores]
    both_ways = cores, mirror(cores)
    found = np.empty((0, len(cores)), int)
    for number in range(_MOST_SEARCHES):
        is_backward = number % 2
        indices, leaders = _search(both_ways[is_backward], leaders, math.ceil(width / 3))
        found = np.vstack([found, indices[:, ::-1] if is_backward else indices])
        best = np.argmax(_scaled_entries(cores, found))
        if best < number:
            break
    return tuple(found[best].tolist())


def _search(cores: Cores, leaders: list[Array], share: int) -> tuple[IntArray, list[Array]]:
    """The best indices, and the leading prefixes as the suffixes of a search the other way."""
    vectors = np.ones((1, 1))
    history = []
    own_leaders = []
    for core, moments, suffixes in zip(cores, _moments(cores), leaders, strict=True):
        own_leaders.append(vectors[:_SUFFIXES].T)
        beyond = _Beyond(*moments, suffixes)
        parts = zip(*_candidates(vectors, core, beyond, share), strict=True)
        numbers, vectors = map(np.concatenate, parts)
        kept = _ranked(beyond.scores(vectors), share)
        history.append(Choices(*np.divmod(numbers[kept], core.shape[1])))
        vectors = _at_unit_size(vectors[kept])
    return indices_of(history, vectors.argmax(axis=0)), own_leaders[::-1]


def _candidates(
    vectors: Array, core: Array, beyond: _Beyond, share: int
) -> Iterator[tuple[IntArray, Array]]:
    """Block by block, the numbers and the vectors of the longer prefixes that may be kept."""
    thresholds = np.array(-np.inf)
    for block in blocks(len(vectors), core):
        longer = left_unfolding(multiply_left(vectors[block], core))
        scores = beyond.scores(longer)
        if len(longer) > share:
            thresholds = np.maximum(thresholds, np.partition(scores, -share)[:, -share, None])
        kept = np.flatnonzero((scores >= thresholds).any(axis=0))
        if len(kept) > len(scores) * share:  # There are ties.
            kept = kept[_ranked(scores[:, kept], share)]
        yield block.start * core.shape[1] + kept, longer[kept]


def _ranked(scores: Array, share: int) -> IntArray:
    """The columns that are among the best of some row, with the best ones first."""
    in_turns = np.argsort(-scores, kind="stable")[:, :share].T.ravel()
    return np.asarray(in_turns[np.sort(np.unique(in_turns, return_index=True)[1])])


def _moments(cores: Cores) -> list[tuple[Array, Array]]:
    """After each core, the suffixes' mean and a root of their covariance, times the usual peak."""
    mean = np.ones(1)
    root = np.zeros((1, 1))
    log_count = 0.0
    moments = []
    for core in reversed(cores):
        moments.append((mean, math.sqrt(2 * log_count) * root))
        means = core @ mean
        mean = means.mean(axis=1)
        deviations = np.hstack([means - mean[:, None], right_unfolding(multiply_right(core, root))])
        root = triangular_factor(deviations.T).T / math.sqrt(core.shape[1])
        both = _at_unit_size(np.column_stack([mean, root]))
        mean = both[:, 0]
        root = both[:, 1:]
        log_count += math.log(core.shape[1])
    return moments[::-1]


def _scaled_entries(cores: Cores, indices: IntArray) -> Array:
    """Some entries, times a positive factor that keeps them within float64."""
    rows = np.ones((len(indices), 1))
    for core, column in zip(cores, indices.T, strict=True):
        rows = _at_unit_size(np.einsum("ia,aib->ib", rows, core[:, column]))
    return rows[:, 0]


def _at_unit_size(array: Array) -> Array:
    return np.asarray(array / (np.abs(array).max() or 1.0))
