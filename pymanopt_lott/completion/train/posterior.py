"""How well the samples determine a train's entries: a Laplace approximation, core by core.

With all other cores held still, an entry is ``lᵀ X r``, for one slice ``X`` of one core. That is
a linear regression on the samples of that slice. Its Gram matrix is taken as the Kronecker product
of ``Σ l lᵀ`` and ``Σ r rᵀ``, which is exact for the end cores. Its prior, in the same form, is how
the core's slices differ from each other. In the bases that make both diagonal, the slice's errors
are independent, with the variances

    v_ab = 1 / (1 + λ_a μ_b / (count · noise²)).

An entry's error is the sum of those from each core, a random tangent vector.
"""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source
from pymanopt_lott.fitting.thin_slices import best_guess
from pymanopt_lott.kernels.hashing import hashed_normals
from pymanopt_lott.tensor.algebra import derivative, entries
from pymanopt_lott.tensor.sweeps import left_unfolding

_AT_ONCE = 2**14
_WORTH_A_PRODUCT = 2000  # With more operations per slice, a matrix product beats gathering.


@saved_as("slice errors")
class SliceErrors(NamedTuple):
    """For each slice of a core, the two bases, and the variances in them."""

    lefts: Array
    rights: Array
    variances: Array


@saved_as("posterior")
class Posterior(NamedTuple):
    """A train, the errors of its cores' slices, and the deviation of the samples' noise."""

    cores: Cores
    errors: list[SliceErrors]
    noise: float = 1.0

    @classmethod
    def of(cls, cores: Cores, source: Source, noise: float) -> "Posterior":
        """The posterior of left-orthogonal cores, from samples with this ``noise``."""
        sums = source.reduce(_grams, partial(reduce, _add), cores)
        errors = []
        rest = np.ones((1, 1))
        for k in reversed(range(len(cores))):
            share = 1 - cores[k].shape[2] / len(left_unfolding(cores[k])) * (k < len(cores) - 1)
            errors.append(_errors(cores[k], rest, sums[3 * k : 3 * k + 3], noise, share))
            rest = _root((cores[k] @ rest).transpose(1, 2, 0))
        return cls(cores, errors[::-1], noise)

    def at(self, indices: IntArray) -> Array:
        """The variance of each entry, noise included, in units of the noise's."""
        total = np.zeros(len(indices))
        for part, k, groups, left, right in _interfaces(self.cores, indices):
            lefts, rights, variances = self.errors[k]
            squares = groups.times(groups.times(left, lefts) ** 2, variances)
            total[part] += np.sum(squares * groups.times(right, rights) ** 2, axis=1)
        return 1 + total / self.noise**2

    def sample(self, rng: np.random.Generator) -> Callable[[IntArray], Array]:
        """Random errors with those variances: a tangent vector plus noise."""
        changes = [
            lefts @ (np.sqrt(variances) * rng.standard_normal(variances.shape)) @ rights.mT
            for lefts, rights, variances in self.errors
        ]
        tangent = derivative(self.cores, [change.swapaxes(0, 1) for change in changes])
        return partial(_tangent_and_noise, tangent, self.noise, int(rng.integers(2**63)))


@saved_as("tangent and noise")
def _tangent_and_noise(tangent: Cores, noise: float, seed: int, indices: IntArray) -> Array:
    return entries(tangent, indices) / noise + hashed_normals(indices, seed)


def _errors(core: Array, rest: Array, sums: list[Array], noise: float, share: float) -> SliceErrors:
    """The posterior of one core's slices.

    ``rest restᵀ`` is the Gram matrix of the later cores. ``share`` is the share of the core's
    parameters that are not gauge freedom.
    """
    counts, lefts, rights = sums
    slices = core.swapaxes(0, 1)
    seen = np.flatnonzero(counts)
    deviations = slices[seen] - slices[seen].mean(axis=0) * (len(seen) > 1)
    weighted = deviations @ rest
    size = np.linalg.norm(weighted) * np.sqrt(len(seen)) or 1.0
    left_root = _root(weighted.mT) / size
    right_root = _root(deviations)
    (lambdas, left_bases), (mus, right_bases) = (
        np.linalg.eigh(root.T @ grams @ root)
        for root, grams in ((left_root, lefts), (right_root, rights))
    )
    seen_squares = lambdas.clip(0)[:, :, None] * mus.clip(0)[:, None, :]
    seen_squares /= np.where(counts > 0, counts, 1)[:, None, None]
    unknown = np.ones_like(seen_squares)
    # The Kronecker form overstates how many directions a few samples determine. To correct that,
    # the undetermined part is treated as further noise, as in any random design.
    for _ in range(20 if min(slices.shape[1:]) > 1 else 0):
        more = np.sum(unknown * seen_squares, axis=(1, 2)) / np.where(counts > 0, counts, 1)
        unknown = 1 / (1 + seen_squares / (noise**2 + more)[:, None, None])
    if min(slices.shape[1:]) == 1:
        unknown = 1 / (1 + seen_squares / noise**2)
    # The next core counts the gauge directions too, so they are discounted here. A slice with no
    # sample keeps its full variance.
    unknown *= np.maximum(share, unknown)
    if len(seen) < len(counts) and weighted.any():
        errors = best_guess(seen, (slices[seen] @ rest).reshape(len(seen), -1))[1]
        unknown[counts == 0] *= np.mean(errors**2) / np.mean(weighted**2)
    return SliceErrors(left_root @ left_bases, right_root @ right_bases, unknown)


def _root(matrices: Array) -> Array:
    """A square ``A`` with ``A Aᵀ = Σ Mᵀ M``, found without squaring."""
    width = matrices.shape[2]
    stacked = np.vstack([matrices.reshape(-1, width), np.zeros((width, width))])
    return np.asarray(np.linalg.qr(stacked, "r")).T


class _Groups:
    """Rows, each of which belongs to a slice."""

    def __init__(self, column: IntArray) -> None:
        self.column = column
        order = np.argsort(column, kind="stable")
        self._slices, starts = np.unique(column[order], return_index=True)
        self._order = order
        self._starts = starts

    def times(self, rows: Array, matrices: Array) -> Array:
        """Each row times its slice's matrix."""
        if len(rows) * matrices[0].size < _WORTH_A_PRODUCT * len(self._slices):
            return np.asarray(np.einsum("ma,mab->mb", rows, matrices[self.column]))
        product = np.empty((len(rows), matrices.shape[2]))
        for index, own in zip(self._slices, np.split(self._order, self._starts[1:]), strict=True):
            product[own] = rows[own] @ matrices[index]
        return product

    def add_grams(self, rows: Array, grams: Array) -> None:
        """Add the outer square of each row to its slice's matrix."""
        rows = rows[self._order]
        if len(rows) * grams[0].size < _WORTH_A_PRODUCT * len(self._slices):
            grams[self._slices] += np.add.reduceat(rows[:, :, None] * rows[:, None], self._starts)
            return
        for index, own in zip(self._slices, np.split(rows, self._starts[1:]), strict=True):
            grams[index] += own.T @ own


def _interfaces(
    cores: Cores, indices: IntArray
) -> Iterator[tuple[slice, int, _Groups, Array, Array]]:
    """For some entries at a time and each core, the products of the slices before and after it."""
    stacks = [core.swapaxes(0, 1) for core in cores]
    for start in range(0, len(indices), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        groups = [_Groups(column) for column in indices[part].T]
        left = np.ones((len(indices[part]), 1))
        rights = [left]
        for each, stack in zip(groups[:0:-1], stacks[:0:-1], strict=True):
            rights.append(each.times(rights[-1], stack.mT))
        for k, (each, stack) in enumerate(zip(groups, stacks, strict=True)):
            yield part, k, each, left, rights.pop()
            left = each.times(left, stack)


def _grams(rows: Rows, cores: Cores) -> list[Array]:
    """For each core in turn, its slices' total weights, their ``Σ l lᵀ`` and their ``Σ r rᵀ``."""
    weights = np.ones(len(rows.values)) if rows.weights is None else rows.weights
    sums: list[Array] = []
    for (left, size, right), column in zip(map(np.shape, cores), rows.indices.T, strict=True):
        counts = np.bincount(column, weights, size).astype(float)
        sums += [counts, np.zeros((size, left, left)), np.zeros((size, right, right))]
    for part, k, groups, *sides in _interfaces(cores, rows.indices):
        for side, grams in zip(sides, sums[3 * k + 1 :], strict=False):
            groups.add_grams(side * np.sqrt(weights[part, None]), grams)
    return sums


def _add(first: list[Array], second: list[Array]) -> list[Array]:
    return list(map(np.add, first, second))
