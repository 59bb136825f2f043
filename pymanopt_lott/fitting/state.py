"""Where the search stands."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from pymanopt_lott.base.types import Cores
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.fitting.fit import Fit
from pymanopt_lott.fitting.task import Task
from pymanopt_lott.tensor.ranks import Ranks

FOUND_STRUCTURE = 0.85  # Above this share of the error of the mean, a fit has found nothing.


class Trial(NamedTuple):
    """A fit with its active ranks: a stage of the path, or a lean fit from the stage before."""

    fit: Fit
    active: Ranks
    is_stage: bool = False


@dataclass(frozen=True)
class State:
    """What one step hands to the next.

    Attributes:
        best: The best fit so far. Until one is chosen, its ranks may be too high to return.
        mean_error: The baseline's held-out error, over as many folds as that of ``best``.
        validated: Whether the held-out error of ``best`` comes from held-out samples.
        trials: The baseline, and the fits along the latest path.
        unproven: The user's start, until some fit has forgotten the held-out samples.
        is_final: Whether the choice is made, and the held-out samples are now fitted too.
        truncation_ratio: The factor by which lowering the ranks raised the held-out error.
        overfit_ratio: The chosen fit's held-out error over its training error.
        on_folds: The chosen fit as each fold gave it, before it saw the held-out samples.
        interpolated: The modes along which thin slices were interpolated.
        is_screened: Whether a robust fit has judged the samples.
        outliers: The gross errors that it found, if any. They end the search.
    """

    best: Fit
    mean_error: float
    validated: bool
    trials: tuple[Trial, ...] = ()
    unproven: Fit | None = None
    is_final: bool = False
    truncation_ratio: float = 1.0
    overfit_ratio: float = 1.0
    on_folds: tuple[Cores, ...] = ()
    interpolated: frozenset[int] = frozenset()
    is_screened: bool = False
    outliers: Rows | None = None

    @classmethod
    def at_the_mean(cls, task: Task) -> "State":
        """The state in which every search begins."""
        return cls(task.baseline, task.mean_error, validated=bool(task.folds))

    def offer(self, task: Task, fit: Fit) -> "State":
        """The state with ``fit`` as its best, if it predicts better or solves the task."""
        wins = fit.validation_error < self.best.validation_error or task.is_solved(fit)
        return replace(self, best=fit) if wins else self

    def is_lost(self, task: Task) -> bool:
        """Whether held-out samples say that no fit has found any structure."""
        found_structure = self.best.validation_error < FOUND_STRUCTURE * task.mean_error
        return self.validated and not found_structure and not task.is_solved(self.best)
