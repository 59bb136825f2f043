"""One eigenvalue after another, each under a penalty on the eigenvectors before."""

import math
from collections.abc import Iterator

from pymanopt_lott.base.ending import Stop, StopReason
from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.functions import inner
from pymanopt_lott.geometry.manifold import LeftOrthogonalTTQuotient
from pymanopt_lott.problems.deflation import NextLevel
from pymanopt_lott.solvers.local_eigenvectors import solve_for_each_core
from pymanopt_lott.solvers.pencil import Pencil
from pymanopt_lott.solvers.run import Approximation, Run
from pymanopt_lott.solvers.search import Search
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.packed import pack
from pymanopt_lott.tensor.random import in_parts, orthonormal_cores
from pymanopt_lott.tensor.ranks import Ranks, as_ranks, parameter_count

_LEAST_FIRST_RANK = 4
_MOST_FIRST_RANK = 32
_CHEAP_WORK = 10**5  # The multiply-adds of a product with every core.
_STARTS = 3  # From one random start, a descent may be caught by a higher eigenvector of low rank.
# The penalty first raises the known eigenvalues by the stiffness of the lowest level's cost, which
# as a rule exceeds the gap. If the result still has a larger squared overlap with them than this,
# the search starts again with a penalty that is so many times as large.
_MOST_OVERLAP = 0.01
_FURTHER = 8.0
_MOST_TRIES = 10
# Outside a degenerate level, a truncation changes a vector's square by fewer tolerances than this.
_MOST_CHANGE = 100
_CLEARLY_ABOVE = 0.01  # A level is clearly above another once its error is this share of the gap.


class Levels:
    """Finds the next eigenpair of a pencil at each call of `answers`."""

    def __init__(self, pencil: Pencil, run: Run) -> None:
        self._pencil = pencil
        self._run = run
        self._shift = 0.0
        self._known: list[tuple[list[Array], float]] = []  # Each holds ``B x`` and the eigenvalue.
        # An eigenvector that misses the tolerance passes its error on, through the penalty.
        self._failure: StopReason | None = None
        self._inherited_error = 0.0

    def answers(self, start: Cores | None) -> Iterator[Approximation]:
        """Ever better eigenpairs, in the user's bases. ``start`` is in the pencil's."""
        for _ in range(_MOST_TRIES):
            for best in self._starts(start):
                yield self._for_user(best)
            search = self._search()
            failure = None
            try:
                for answer in search.answers(best.cores):
                    best = min(best, answer, key=_cost)
                    yield self._for_user(answer)
            except Stop as stop:
                failure = stop.reason
                if failure not in (StopReason.STALLED, StopReason.RANK_LIMIT):
                    raise
            vector, value = self._to_avoid(best.cores, answer.cores)
            if self._overlap(vector) <= _MOST_OVERLAP:
                break
            self._shift *= _FURTHER
            start = None
            failure = failure or StopReason.STALLED
        self._known.append((self._pencil.times_mass(vector), value))
        is_flat = search.stiffness <= self._run.tolerance * abs(value)
        self._shift = self._shift or (abs(value) or 1.0 if is_flat else search.stiffness)
        if failure:
            self._failure, self._inherited_error = failure, max(self._inherited_error, best.error)
        if self._failure:
            raise Stop(self._failure)

    def start_below(self, value: float) -> Iterator[Cores]:
        """Seek one more level. If it lies below ``value``, yield a start for it.

        A search can be caught by a higher eigenvector. With that one known, the next search is
        likely to find the level that was passed over.
        """
        *_, best = self._starts(None)
        margin = 2 * self._run.tolerance * max(abs(value), self._shift)
        for answer in self._search().answers(best.cores):
            if answer.cost < value - margin:
                yield answer.cores
                return
            if answer.error * abs(answer.cost) < _CLEARLY_ABOVE * (answer.cost - value) + margin:
                return

    def _search(self) -> Search:
        pencil = self._pencil
        top = max((value for _, value in self._known), default=0.0)
        avoided = [
            pack(scale(image, math.sqrt(top - value + self._shift))) for image, value in self._known
        ]

        def make_problem(manifold: LeftOrthogonalTTQuotient) -> NextLevel:
            return NextLevel(manifold, pencil.operator, pencil.mass, avoided, search.has_been_slow)

        def sweep(cores: Cores) -> Cores | None:
            return solve_for_each_core(
                cores, pencil.operator.cores, pencil.mass_cores, list(map(list, avoided))
            )

        search: Search = Search(make_problem, self._run.tolerance, self._run, sweep=sweep)
        return search

    def _starts(self, given: Cores | None) -> Iterator[Approximation]:
        """Ever lower trains, from one descent each of any given start and a few random ones."""
        run = self._run
        dtype = self._pencil.operator.cores[0].dtype
        draw = in_parts(run.rng.standard_normal, dtype)
        ranks = self._first_ranks()
        starts = [orthonormal_cores(run.shape, ranks, draw) for _ in range(_STARTS)]
        lowest = math.inf
        for start in [given, *starts] if given else starts:
            for answer in self._search().first_descent(start):
                if answer.cost < lowest:
                    lowest = answer.cost
                    yield answer

    def _first_ranks(self) -> Ranks:
        """The highest at which steps are cheap, since higher ranks have fewer local minima."""
        shape = self._run.shape
        rank = _MOST_FIRST_RANK
        while (
            rank > _LEAST_FIRST_RANK
            and rank * parameter_count(shape, as_ranks(rank, shape)) > _CHEAP_WORK
        ):
            rank -= 1
        return tuple(map(min, as_ranks(rank, shape), self._run.max_ranks))

    def _to_avoid(self, best: Cores, truncated: Cores) -> tuple[list[Array], float]:
        """The best eigenpair, unless its truncation has moved it within a degenerate level."""
        pair, returned = map(self._pencil.eigenpair, (best, truncated))
        change = 1 - abs(inner(self._pencil.times_mass(pair[0]), returned[0])) ** 2
        return pair if change < _MOST_CHANGE * self._run.tolerance else returned

    def _overlap(self, vector: Cores) -> float:
        return float(sum(abs(inner(image, vector)) ** 2 for image, _ in self._known))

    def _for_user(self, answer: Approximation) -> Approximation:
        vector, value = self._pencil.eigenpair(answer.cores)
        if self._overlap(vector) > _MOST_OVERLAP:
            return Approximation(self._pencil.to_user(vector), value, math.inf)
        error = max(answer.error, self._inherited_error)
        is_final = answer.is_final
        return Approximation(
            self._pencil.to_user(vector), value, error, is_final and not self._failure
        )


def _cost(answer: Approximation) -> float:
    return answer.cost
