"""The driver: it moves along a train, keeps the environments, truncates, and finds new directions.

All cores but one are orthonormal, and so form a basis for that one. An *update* improves that core.
The driver then cuts the bond after it to the rank that matters, and widens it by the leading
directions of the residual, as AMEn does (Dolgov and Savostyanov, 2014).

The residual is seen whole, whatever modes the operator couples. Beside its basis, each bond keeps a
*sketch*: a few random combinations of everything that is orthogonal to the basis on that side. They
are scaled so that squared norms are right on average, and exact where the sketch has room for all.

A sweep always runs from left to right. At its end, the train and the operators are mirrored.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.sweeps.blocks import Block, Factor, extended
from pymanopt_lott.sweeps.lapack import thin_qr
from pymanopt_lott.tensor.random import in_parts
from pymanopt_lott.tensor.ranks import Ranks, full_ranks, shape_of
from pymanopt_lott.tensor.sweeps import adjoint, array_norm, left_unfolding, mirror, multiply_left

_SKETCH = 8  # The number of random combinations on each bond.
_SHARE_NEW = 0.25  # A bond is widened by at least this share of its rank.
_NOISE = 1e-15  # Below this share of the largest, singular values are rounding errors.
_WEAK = 1e-8  # The power iteration keeps this much of its start, so that no direction is lost.
_WORKING_COPIES = 64  # A step holds about so many copies of its core at once.
_RETRY = 10.0  # A truncation that does so many times the harm that it may do is made again.


class Summand(NamedTuple):
    """An operator times a train. None stands for the identity, or for the train of the sweeps."""

    factors: Sequence[Factor] | None = None
    train: Cores | None = None

    def factor(self, k: int) -> Factor | None:
        """The operator's factor on one mode."""
        return self.factors[k] if self.factors else None

    def mirrored(self) -> "Summand":
        """The term with its modes in reverse."""
        factors = self.factors and [factor.mirrored for factor in reversed(self.factors)]
        return Summand(factors, self.train and mirror(self.train))


class Local(NamedTuple):
    """The terms as one core sees them: each one's block, and the core of its own train if any."""

    blocks: list[Block]
    cores: list[Array | None]

    def image(self, number: int, core: Array) -> Array:
        """One term's coordinates in the basis, if the train of the sweeps has this core."""
        own = self.cores[number]
        return self.blocks[number](core if own is None else own)


class Bond(NamedTuple):
    """The bond after a core, once it has been truncated and widened.

    Attributes:
        block: The first term, as a matrix on the bond sees it.
        basis: The core's left unfolding, with the new directions.
        residual: What they were chosen from.
    """

    block: Block
    basis: Array
    residual: Array


class Update(ABC):
    """What happens at one core.

    Attributes:
        fewest_new: A bond is widened by so many directions, and by a share of its rank.
        is_idempotent: Whether nothing is gained by improving the same core twice in a row.
    """

    fewest_new = 4
    is_idempotent = True

    @abstractmethod
    def improve(self, local: Local, core: Array) -> Array:
        """A better core."""

    @abstractmethod
    def residual(self, local: Local, core: Array) -> Array:
        """The residual's coordinates. The blocks may have further rows, for the sketch."""

    def harm(self, local: Local, cut: Array, residual: Array) -> float:
        """How much worse the improved core is without a small ``cut``, which leaves this residual.

        It grows with the square of the cut.
        """
        return array_norm(cut) ** 2

    def carry(self, bond: Bond, weights: Array) -> Array:
        """What the next core is multiplied by, if the train has these weights on the bond."""
        return weights


class Report(NamedTuple):
    """What a sweep has met on its way.

    Attributes:
        residual: The squared residual outside the bases, as each bond saw it in its turn.
        harm: The harm that the truncations did.
        is_capped: Whether the limit on ranks made some truncation do more harm than it might.
    """

    residual: float
    harm: float
    is_capped: bool


class Driver:
    """Sweeps over a train, from any ``cores`` of a moderate scale.

    The ranks stay within the ``limits``, but for the new directions. ``check`` is called between
    any two pieces of work, and may raise to end it. A bond's sketch grows by ``sketch_share`` of
    its rank.
    """

    def __init__(
        self,
        cores: Cores,
        terms: Sequence[Summand],
        limits: Ranks,
        rng: np.random.Generator,
        check: Callable[[], None],
        sketch_share: float = 0.0,
    ) -> None:
        self._sketch_share = sketch_share
        self._cores = mirror(cores)
        self._is_mirrored = True
        self._terms = [term.mirrored() for term in terms]
        self._terms_backward = list(terms)
        self._limits = limits[::-1]
        self._full = full_ranks(shape_of(self._cores))
        self._draw = in_parts(rng.standard_normal, cores[0].dtype)
        ends = [np.ones((1, 1, 1), cores[0].dtype)] * len(terms)
        self._environments = [ends] * (len(cores) + 1)
        self._stiffnesses = [0.0] * (len(cores) + 1)  # By bond, the harm of a change of norm 1.
        self._is_new = True
        for k in range(len(cores) - 1):
            check()
            self._pass_on(k)
        self._turn()

    @property
    def cores(self) -> list[Array]:
        """The present train."""
        return mirror(self._cores) if self._is_mirrored else list(self._cores)

    @property
    def norm(self) -> float:
        """The norm of the train, between two sweeps."""
        return array_norm(self._cores[0])

    def sweep(self, update: Update, allowance: float, step: Callable[[int], None]) -> Report:
        """Improve each core in turn. The truncations may do the ``allowance`` of harm together."""
        last = len(self._cores) - 1
        reports = []
        for k in range(last + 1):
            local = self._local(k)
            # The sweep before has ended with the first core.
            if k or self._is_new or not update.is_idempotent:
                self._cores[k] = update.improve(local, self._cores[k])
                step(max(self._cores[k].shape[::2]))
            if k < last:
                reports.append(self._resize(k, update, local, allowance / last))
        self._is_new = False
        self._turn()
        residuals, harms, caps = zip(*reports, strict=True)
        return Report(sum(residuals), sum(harms), any(caps))

    def measure(self, update: Update, check: Callable[[], None]) -> float:
        """The squared norm of the residual, by a sweep that changes no entry of the train.

        Each bond adds the part that first leaves the basis there, and those parts are orthogonal.
        """
        last = len(self._cores) - 1
        total = 0.0
        for k in range(last):
            check()
            residual = left_unfolding(update.residual(self._local(k, True), self._cores[k]))
            self._pass_on(k)
            total += array_norm(outside(left_unfolding(self._cores[k]), residual)) ** 2
        total += array_norm(update.residual(self._local(last), self._cores[last])) ** 2
        self._turn()
        return total

    def _local(self, k: int, has_sketch: bool = False) -> Local:
        left, _, right = self._cores[k].shape
        sides = zip(self._environments[k], self._terms, self._environments[k + 1], strict=True)
        blocks = [
            Block(
                before[:left],
                term.factor(k),
                after if has_sketch else after[:right],
            )
            for before, term, after in sides
        ]
        return Local(blocks, [term.train[k] if term.train else None for term in self._terms])

    def _resize(self, k: int, update: Update, local: Local, allowance: float) -> Report:
        """Truncate the bond after core ``k``, add new directions to it, and move on."""
        core = self._cores[k]
        basis, values, rows = np.linalg.svd(left_unfolding(core), full_matrices=False)
        tails = np.append(np.cumsum(values[::-1] ** 2)[::-1], 0.0)
        noise = (_NOISE * values[0]) ** 2 * len(values)
        sketched = self._local(k, has_sketch=True)
        rank = 0
        harm = math.inf
        while harm > _RETRY * allowance and rank < self._limits[k + 1]:
            stiffness = self._stiffnesses[k + 1] or self._stiffnesses[k] or 1.0
            wanted = max(int(np.sum(tails > max(allowance / stiffness, noise))), rank + 1)
            rank = min(wanted, self._limits[k + 1])
            weights = values[:rank, None] * rows[:rank]
            truncated = basis[:, :rank].dot(weights).reshape(core.shape)
            residual = update.residual(sketched, truncated)
            harm = 0.0
            if tails[rank] > noise:
                harm = abs(update.harm(local, core - truncated, residual[:, :, : core.shape[2]]))
                self._stiffnesses[k + 1] = harm / tails[rank]
        basis = basis[:, :rank]
        residual = outside(basis, left_unfolding(residual))
        count = min(
            update.fewest_new + int(_SHARE_NEW * rank), min(len(basis), self._full[k + 1]) - rank
        )
        columns = np.hstack([basis, self._leading(residual, max(count, 0))])
        triangle = self._set_basis(k, columns)
        before = self._environments[k + 1][0][: len(triangle)]
        block = Block(before, None, local.blocks[0].right)
        bond = Bond(block, left_unfolding(self._cores[k]), residual)
        weights = update.carry(bond, triangle[:, :rank].dot(weights))
        self._cores[k + 1] = multiply_left(weights, self._cores[k + 1])
        return Report(array_norm(residual) ** 2, harm, wanted > rank)

    def _leading(self, matrix: Array, count: int) -> Array:
        """About the leading singular vectors, by the method of Halko, Martinsson and Tropp."""
        matrix = matrix / (array_norm(matrix) or 1.0)
        columns = matrix @ self._draw((matrix.shape[1], count))
        return np.asarray(matrix @ (adjoint(matrix) @ columns) + _WEAK * columns)

    def _pass_on(self, k: int) -> None:
        """Make core ``k`` orthonormal, and leave the train as it is."""
        weights = self._set_basis(k, left_unfolding(self._cores[k]))
        self._cores[k + 1] = multiply_left(weights, self._cores[k + 1])

    def _set_basis(self, k: int, columns: Array) -> Array:
        """Make core ``k`` an orthonormal basis of some columns, and extend the environments.

        Returns the columns' coordinates in it.
        """
        if columns.shape[1] > len(columns):
            columns, weights = thin_qr(columns)
            return np.asarray(self._set_basis(k, columns) @ weights)
        left, size, _ = self._cores[k].shape
        before = self._environments[k]
        height = len(before[0]) * size
        rank = columns.shape[1]
        sketch = min(_SKETCH + int(self._sketch_share * rank), height - rank)
        sizes = _WORKING_COPIES * height, *(rank * x[k].right_rank for x, _ in self._terms if x)
        require_memory((rank + sketch) * sum(sizes), "A step", "Give max_rank.")
        stacked = np.zeros((height, rank + sketch), columns.dtype, order="F")
        stacked[: len(columns), :rank] = columns
        stacked[:, rank:] = self._draw((height, sketch))
        basis, triangle = thin_qr(stacked)
        basis[:, rank:] *= math.sqrt((height - rank) / max(sketch, 1))
        basis = basis.reshape(-1, size, rank + sketch)
        core = basis[:left, :, :rank].copy()
        self._environments[k + 1] = [
            extended(
                environment,
                basis,
                term.factor(k),
                term.train[k] if term.train else core,
            )
            for environment, term in zip(before, self._terms, strict=True)
        ]
        self._cores[k] = core
        return triangle[:rank, :rank]

    def _turn(self) -> None:
        self._terms, self._terms_backward = self._terms_backward, self._terms
        self._limits = self._limits[::-1]
        self._full = self._full[::-1]
        self._environments.reverse()
        self._stiffnesses.reverse()
        self._cores, self._is_mirrored = mirror(self._cores), not self._is_mirrored


def outside(basis: Array, matrix: Array) -> Array:
    """The part of a matrix's columns that is orthogonal to an orthonormal basis."""
    return np.asarray(matrix - basis @ (adjoint(basis) @ matrix))
