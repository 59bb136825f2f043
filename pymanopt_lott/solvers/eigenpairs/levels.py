"""One eigenvalue after another, each under a penalty on the eigenvectors before."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

from pymanopt_lott.base.ending import Stop, StopReason
from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.operators.cores import Core
from pymanopt_lott.solvers.eigenpairs.level import Level
from pymanopt_lott.solvers.eigenpairs.pencil import Pencil
from pymanopt_lott.solvers.eigenpairs.starts import Starts
from pymanopt_lott.solvers.run import Approximation, Run
from pymanopt_lott.sweeps.krylov import NOT_POSITIVE
from pymanopt_lott.tensor.algebra import scale

# The penalty raises the known eigenvalues above the highest by a margin, which at first is a mean
# excitation energy. If the result still has a larger squared overlap with them than this, the
# search starts again with a margin that is so many times as large.
_MOST_OVERLAP = 0.01
_FURTHER = 8.0
_MOST_TRIES = 20
_CLEARLY = 5.0  # A level is clearly above a value if it is so by this many times its error.


class Found(NamedTuple):
    """An eigenpair in the pencil's units, with ``<x, B x> = 1``.

    Attributes:
        error: The estimate of how far the value is from the eigenvalue.
        allowed: The error that the tolerance allows.
        gap: As in `Quotients`.
    """

    cores: Cores
    value: float
    error: float
    allowed: float
    gap: float


class Levels:
    """Finds the next eigenpair of a pencil at each call of `answers`.

    Attributes:
        found: The eigenpairs so far, whether or not they have converged.
    """

    def __init__(self, pencil: Pencil, run: Run) -> None:
        self._pencil = pencil
        self._run = run
        self._starts = Starts(pencil, run)
        self._margin = 0.0
        self.found: list[Found] = []
        # An eigenvector that misses the tolerance passes its error on, through the penalty.
        self._failure: StopReason | None = None
        self._inherited_error = 0.0

    def answers(self, given: Cores | None, above: float = math.inf) -> Iterator[Approximation]:
        """Ever better eigenpairs. If the level is clearly ``above`` that value, it is not kept."""
        start = self._pencil.eigenpair(given or self._starts.random(1))
        yield self.for_user(Found(*start, math.inf, 1.0, 1.0))
        if self._pencil.mass and not self.found:
            _require_positive(self._pencil.mass, self._run)
        for _ in range(_MOST_TRIES):
            level = yield from self._search(given, above)
            reason = level.quotients.stop_reason()
            if reason is None:
                return
            found = self._found(level)
            if self._is_new(found.cores):
                break
            self._margin *= _FURTHER
            given = None
            reason = StopReason.STALLED
        self.found.append(found)
        self._margin = self._margin or max(found.gap, math.sqrt(found.allowed))
        if reason is not StopReason.TOLERANCE:
            self._failure = reason
            self._inherited_error = found.error
        yield self.for_user(found)._replace(is_final=self._failure is None)
        if self._failure:
            raise Stop(self._failure)

    def for_user(self, found: Found) -> Approximation:
        """An eigenpair in the user's units, with its error in the tolerance's terms."""
        pencil = self._pencil
        error = self._run.tolerance * found.error / found.allowed
        return Approximation(
            pencil.vector_for_user(found.cores), pencil.value_for_user(found.value), error
        )

    def _search(self, given: Cores | None, above: float) -> Generator[Approximation, None, Level]:
        """Sweep from the best start, until that ends or the level is clearly above the value."""
        level = None
        try:
            for level in self._starts.trials(given, self._avoided(), above):
                yield self._so_far(level)
            assert level
            quotients = level.quotients
            while not quotients.stop_reason():
                if level.value - _CLEARLY * quotients.error > above and self._is_new(level.cores):
                    break
                level.sweep()
                yield self._so_far(level)
        except (Stop, KeyboardInterrupt):  # A sweep that is cut short counts too.
            if level and self._is_new(level.cores):
                yield self.for_user(self._found(level))
            raise
        return level

    def _avoided(self) -> list[list[Array]]:
        """The trains of the penalty, which raises each known eigenvalue to the same height."""
        height = max((each.value for each in self.found), default=0.0) + self._margin
        return [
            scale(self._pencil.times_mass(each.cores), math.sqrt(height - each.value))
            for each in self.found
        ]

    def _so_far(self, level: Level) -> Approximation:
        quotients = level.quotients
        estimates = level.value, quotients.error, quotients.allowed, quotients.gap
        return self.for_user(Found(level.cores, *estimates))

    def _found(self, level: Level) -> Found:
        quotients = level.quotients
        error = max(quotients.error, self._inherited_error)
        return Found(
            *self._pencil.eigenpair(level.cores, quotients.allowed),
            error,
            quotients.allowed,
            quotients.gap,
        )

    def _is_new(self, cores: Cores) -> bool:
        overlaps = (self._pencil.overlap(each.cores, cores) for each in self.found)
        return sum(abs(overlap) ** 2 for overlap in overlaps) <= _MOST_OVERLAP


def _require_positive(mass: list[Core], run: Run) -> None:
    """Refuse a mass in which the starts for its own lowest eigenvalue get down to zero."""
    if any(level.value <= 0 for level in Starts(Pencil(mass), run).trials(None, [])):
        raise ValueError(NOT_POSITIVE)
