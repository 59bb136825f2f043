"""A search for the train in one encoding of the data, and how two such searches compare."""

import math
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.ending import Ending
from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.encoding.powers import WORTH_A_POWER, Powers, error_ratio
from pymanopt_lott.completion.encoding.units import Units
from pymanopt_lott.completion.ensemble.residuals import FoldFit
from pymanopt_lott.completion.grid.estimates import Estimate
from pymanopt_lott.completion.grid.survey import Survey
from pymanopt_lott.completion.models.method import Study
from pymanopt_lott.completion.train.estimate import Train
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.tensor.ranks import ranks_of
from pymanopt_lott.tensor.rounding import round_cores


class Attempt(NamedTuple):
    """A search for the train in one encoding.

    Attributes:
        survey: The samples, transformed by any ``powers`` and without outliers, and their units.
        screenings: How often outliers have been set aside.
        reported: The units in which the errors are reported, if not those of the fit.
    """

    survey: Survey
    study: Study
    ending: Ending
    screenings: int = 0
    powers: Powers | None = None
    reported: Units | None = None

    @property
    def may_gain(self) -> bool:
        """Whether another encoding could do better, and the run may go on to try it."""
        task = self.study.task
        state = self.study.state
        may_go_on = task.request.may_refine and not self.ending.reason
        return may_go_on and state.validated and not task.is_solved(state.best)

    @property
    def folds(self) -> tuple[FoldFit, ...]:
        """The train on each fold. A search that was cut short has only the first."""
        task = self.study.task
        state = self.study.state
        if not state.validated or math.isnan(state.best.validation_error):
            return ()
        on_folds = state.on_folds if state.is_final else [state.best.cores]
        fits = []
        for fold, cores in zip(task.folds, on_folds, strict=False):
            ranks = task.returnable(ranks_of(cores))  # Later folds may exceed the rank limit.
            train = Train(cores if ranks == ranks_of(cores) else round_cores(cores, ranks))
            if fold.split:
                fits.append(FoldFit(fold.split, train))
        return tuple(fits)

    def values(self, numbers: Array, rows: Rows) -> Array:
        """Undo any power transform of ``numbers``, which lie at the indices of ``rows``."""
        return numbers if self.powers is None else self.powers.decode(numbers, list(rows.indices.T))

    def predictions(self, estimate: Estimate, rows: Rows) -> Array:
        """The estimate's predictions at the indices of ``rows``, in the data's units."""
        numbers = self.survey.units.decode(estimate.at(rows.indices), list(rows.indices.T))
        return self.values(numbers, rows)


def winner(best: Attempt, rival: Attempt) -> Attempt:
    """The rival on powers if its held-out error, in the units of the best, is clearly lower."""
    if rival.ending.reason:
        return best._replace(ending=rival.ending)
    residuals = []
    for own, other in zip(best.folds, rival.folds, strict=False):
        rows = rival.survey.source.select(own.split).select(other.split).all_rows()
        truth = rival.values(rows.values, rows)
        guesses = best.predictions(own.estimate, rows), rival.predictions(other.estimate, rows)
        residuals.append(
            (np.array(guesses) - truth) / best.survey.units.sizes(list(rows.indices.T))
        )
    if not residuals:
        return best
    old, new = np.hstack(residuals)
    worth = WORTH_A_POWER
    if best.study.task.is_scattered(best.study.state.best):  # Their errors vary much with the seed.
        worth = min(worth, beyond_chance(len(old)))
    return rival if error_ratio(old, new) < worth else best


def beyond_chance(count: int) -> float:
    """The ratio of two errors on so many entries that lies three standard errors below 1."""
    return math.exp(-3 / math.sqrt(count or 1))
