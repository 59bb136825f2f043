"""The lowest levels: those that were asked for, some more as a check, and the last touches."""

import math
from collections.abc import Iterator

from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.base.types import Array
from pymanopt_lott.solvers.eigenpairs.levels import Found, Levels
from pymanopt_lott.solvers.eigenpairs.pencil import Pencil
from pymanopt_lott.solvers.eigenpairs.ritz import separated, trimmed
from pymanopt_lott.solvers.run import Outcome, Run

_FURTHER_NEAR_ONES = 2  # The search gets past a triplet, behind which a lower singlet may hide.


def lowest_levels(count: int, pencil: Pencil, starts: list[list[Array]], run: Run) -> list[Outcome]:
    """At least ``count`` levels in any order, unless the run is cut short."""
    levels = Levels(pencil, run)
    outcomes: list[Outcome] = []
    while len(outcomes) < count and not run.cut_by:
        outcomes.append(run.follow(levels.answers(starts.pop(0) if starts else None)))
    if outcomes[-1].answer.is_final and not run.cut_by:
        outcomes += _further_levels(count, levels, run)
    elif outcomes[-1].answer.is_final and len(outcomes) < count:  # A short list says why it is.
        start = next(levels.answers(None))
        outcomes.append(Outcome(start, run.cut_by, [run.stage(start)]))
    converged = levels.found[: sum(outcome.answer.is_final for outcome in outcomes)]
    if converged:
        finished, _ = run.last_of(converged, _finished(converged, count, pencil, run))
        for k, level in enumerate(finished):
            answer = levels.for_user(level)
            reason = StopReason.TOLERANCE if level.error <= level.allowed else StopReason.STALLED
            outcomes[k] = Outcome(answer, reason, [*outcomes[k].history, run.stage(answer)])
    return outcomes


def _further_levels(count: int, levels: Levels, run: Run) -> Iterator[Outcome]:
    """Those that were passed over, and those so near the highest that they may be mixed into it.

    A mixture with a level at a distance ``g`` adds ``g`` times its error to the squared residual.
    The truncations add a mean excitation energy times theirs, and so hide it for a small ``g``.
    """
    near_ones = 0
    while near_ones < count + _FURTHER_NEAR_ONES and len(levels.found) < math.prod(run.shape):
        top = sorted(levels.found, key=lambda level: level.value)[count - 1]
        above = top.value + math.sqrt(top.allowed * top.gap)
        outcome = run.follow(levels.answers(None, above), is_shown=False)
        is_lower = (
            outcome.answer.cost < levels.for_user(top._replace(value=top.value - top.allowed)).cost
        )
        if outcome.answer.is_final or (is_lower and len(outcome.history) > 1):
            yield outcome
        if not outcome.answer.is_final or levels.found[-1].value > above:
            return
        near_ones += not is_lower


def _finished(levels: list[Found], count: int, pencil: Pencil, run: Run) -> Iterator[list[Found]]:
    levels = separated(levels, pencil, run)
    yield levels
    for k in sorted(range(len(levels)), key=lambda k: levels[k].value)[:count]:
        levels[k] = trimmed(levels[k], pencil, run)
        yield levels
