"""Trains of rank 1 with a low Rayleigh quotient, as starts for the sweeps.

Under disorder or a conserved quantity, many states are nearly eigenvectors, and sweeps stay with
the one that they begin at. At rank 1, sweeps are so cheap that many random starts can be annealed
at once (Kirkpatrick, Gelatt and Vecchi, 1983). For a molecule, that finds the Hartree-Fock state.
"""

import math
import statistics
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.operators import algebra
from pymanopt_lott.operators.cores import Core, OperatorCores
from pymanopt_lott.problems.modes import modes_of
from pymanopt_lott.tensor.random import in_parts
from pymanopt_lott.tensor.sweeps import adjoint, mirror, multiply_left

_WIDEST = 12  # A larger mode is cut to the lowest eigenvectors of the operator's average on it.
_STARTS = 16
_TEMPERATURES = 0.6, 0.01  # The first and the last, as shares of the typical gap on one mode.
_TIE = 1e-4  # Quotients within this share of that gap count as the same.
_ALIKE = 0.5  # States with a larger squared overlap count as one.


class ProductStates:
    """Finds them for one Hermitian operator."""

    def __init__(self, operator: OperatorCores, check: Callable[[], None]) -> None:
        self._check = check
        self._bases = [np.eye(core.shape[1]) for core in operator if core.shape[1] <= _WIDEST]
        if len(self._bases) < len(operator):
            self._bases = [mode.basis[:, :_WIDEST] for mode in modes_of(operator, check)]
        self._cores = list(map(_projected, operator, self._bases))

    def lowest(
        self,
        avoided: Sequence[Cores],
        warm_sweeps: int,
        rng: np.random.Generator,
    ) -> Iterator[tuple[float, list[Array]]]:
        """The states that the starts pass through, with their quotients, from the lowest up.

        There is a penalty on their overlaps with the ``avoided`` trains. Of several states with the
        same quotient, which a symmetry mostly relates, only one is given.
        """
        trains = [
            [adjoint(x) @ core for x, core in zip(self._bases, each, strict=True)]
            for each in avoided
        ]
        annealing = _Annealing([self._cores, *trains], rng, self._check)
        gap = annealing.sweep(0.0)
        values = []
        states = []
        for share in [*np.geomspace(*_TEMPERATURES, warm_sweeps), *[0.0] * (1 + (warm_sweeps > 0))]:
            annealing.sweep(share * gap)
            values.append(annealing.values)
            states.append(list(annealing.vectors))
        levels = np.concatenate(values)
        vectors = list(map(np.concatenate, zip(*states, strict=True)))
        while (value := levels.min()) < math.inf:
            own = [each[levels.argmin()] for each in vectors]
            yield (
                float(value),
                [(basis @ x)[None, :, None] for basis, x in zip(self._bases, own, strict=True)],
            )
            overlaps = math.prod(
                abs(each @ x.conj()) ** 2 for each, x in zip(vectors, own, strict=True)
            )
            levels[(overlaps > _ALIKE) | (levels <= value + _TIE * gap)] = math.inf


class _Annealing:
    """All the starts, under an operator whose rows and columns are one index, and some trains."""

    def __init__(
        self, chains: list[list[Array]], rng: np.random.Generator, check: Callable[[], None]
    ) -> None:
        self._both_ways = chains, list(map(mirror, chains))
        self._is_mirrored = False
        self._rng = rng
        self._check = check
        draw = in_parts(rng.standard_normal, chains[0][0].dtype)
        vectors = [draw((_STARTS, math.isqrt(core.shape[1]))) for core in chains[0]]
        self._vectors = [each / np.linalg.norm(each, axis=1, keepdims=True) for each in vectors]
        self._environments = [[np.ones((_STARTS, 1))] * len(chains)] * (len(vectors) + 1)
        self.values = np.zeros(_STARTS)
        self.sweep(None)

    @property
    def vectors(self) -> list[Array]:
        """For each mode, a row for each start."""
        return self._vectors[::-1] if self._is_mirrored else self._vectors

    def sweep(self, temperature: float | None) -> float:
        """Draw each mode's vector from its Boltzmann distribution. Return the median gap on a mode.

        With no temperature, the vectors stay, and only the environments are made.
        """
        gaps = []
        for k, cores in enumerate(zip(*self._both_ways[self._is_mirrored], strict=True)):
            self._check()
            opened = list(map(multiply_left, self._environments[k], cores))
            if temperature is not None:
                values, vectors = np.linalg.eigh(_matrices(opened, self._environments[k + 1]))
                drawn = np.argmin(
                    values - temperature * self._rng.gumbel(size=values.shape), axis=1
                )
                self.values = values[range(_STARTS), drawn]
                self._vectors[k] = vectors[range(_STARTS), :, drawn]
                gaps += np.diff(values[:, :2]).ravel().tolist()
            if k < len(self._vectors) - 1:
                bra = self._vectors[k].conj()[:, None]
                weights = [(bra.mT * bra.conj()).reshape(_STARTS, 1, -1), *[bra] * (len(cores) - 1)]
                self._environments[k + 1] = [
                    (x @ y)[:, 0] for x, y in zip(weights, opened, strict=True)
                ]
        self._environments.reverse()
        self._vectors.reverse()
        self._is_mirrored = not self._is_mirrored
        return float(statistics.median(gaps or [0.0]))


def _matrices(opened: list[Array], rights: list[Array]) -> Array:
    flat, *overlaps = (each @ right[:, :, None] for each, right in zip(opened, rights, strict=True))
    size = math.isqrt(flat.shape[1])
    return np.asarray(sum((x * x.conj().mT for x in overlaps), flat.reshape(-1, size, size)))


def _projected(core: Core, basis: Array) -> Array:
    """The core in a basis, with its rows and columns as one index."""
    return algebra.in_basis(core, basis).reshape(core.shape[0], -1, core.shape[3])
