"""Why a run ends, and what it has reached by then."""

import enum
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from pymanopt_lott.base.errors import DataLostError

T = TypeVar("T")


class StopReason(enum.Enum):
    """Why a run stopped.

    Each member's ``value`` says it in words. ``TOLERANCE`` means that the requested accuracy was
    reached. ``NOISE_FLOOR`` is the normal ending for noisy data: a closer fit to the known entries
    did not lower the cross-validated error. Both count as converged for `complete`, and only the
    first does for the solvers. ``NOT_RECOVERED`` means that the fit predicts held-out entries
    hardly better than their mean does, or far worse than it matches its training entries, or that
    the known entries are too few to determine it. ``STALLED`` comes only from the solvers, and
    ``MAX_EVALUATIONS`` only from `cross`.
    """

    TOLERANCE = "the residual reached the tolerance"
    NOISE_FLOOR = "no closer fit predicted the held-out entries better"
    NOT_RECOVERED = "the samples do not bear out the fit's predictions"
    RANK_LIMIT = "the data needs a higher rank than was allowed"
    MAX_ITERATIONS = "max_iterations was reached"
    MAX_TIME = "max_time was reached"
    CALLBACK = "the callback asked to stop"
    INTERRUPTED = "the run was interrupted"
    OUT_OF_MEMORY = "the memory ran out"
    DATA_LOST = "the cluster that held the samples was lost"
    STALLED = "no step came closer to the tolerance"
    MAX_EVALUATIONS = "max_evaluations was reached"


class Stop(Exception):
    """Ends a run from inside a step."""

    def __init__(self, reason: StopReason) -> None:
        super().__init__(reason.value)
        self.reason = reason


class _UserError(Exception):
    """Carries the exception of a user's function out of a run."""


class Ending(NamedTuple):
    """Why a run was cut short, if it was, and the error to raise if its cluster was lost."""

    reason: StopReason | None = None
    loss: DataLostError | None = None

    @property
    def can_go_on(self) -> bool:
        """Whether the samples and enough memory are still there to post-process the last state."""
        return self.reason not in (StopReason.DATA_LOST, StopReason.OUT_OF_MEMORY)


def last_state(first: T, states: Iterable[T]) -> tuple[T, Ending]:
    """The last state that a run reaches before it ends, or before something cuts it short."""
    last = first
    try:
        for state in states:
            last = state
    except Stop as stop:
        return last, Ending(stop.reason)
    except KeyboardInterrupt:
        return last, Ending(StopReason.INTERRUPTED)
    except MemoryError:
        return last, Ending(StopReason.OUT_OF_MEMORY)
    except DataLostError as loss:
        return last, Ending(StopReason.DATA_LOST, loss)
    return last, Ending()


def by_the_user(function: Callable[..., T], *arguments: Any) -> T:
    """Call a user's function from inside a run, for `with_user_errors`."""
    try:
        return function(*arguments)
    except Exception as error:
        raise _UserError(error) from None


def with_user_errors(run: Callable[[], T]) -> T:
    """The result of a run, or just what a user's function raised in it.

    Otherwise the run would take a MemoryError for its own, and a generator would change a
    StopIteration.
    """
    try:
        return run()
    except _UserError as carrier:
        error = carrier.args[0]
    raise error
