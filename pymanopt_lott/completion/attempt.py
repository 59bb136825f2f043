"""A search for the train in one encoding of the data, and how two such searches compare."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.ending import Ending
from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.encoding.powers import WORTH_A_POWER, Powers, error_ratio
from pymanopt_lott.completion.encoding.units import Units
from pymanopt_lott.completion.ensemble.residuals import FoldFit
from pymanopt_lott.completion.grid.estimates import Estimate
from pymanopt_lott.completion.grid.survey import Survey
from pymanopt_lott.completion.models.bayesian.estimate import BayesianTrain
from pymanopt_lott.completion.models.bayesian.method import on_folds
from pymanopt_lott.completion.models.method import Study
from pymanopt_lott.completion.scatter import root_mean_square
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
        runner_up: The search in another encoding, if the trains leave in doubt which is better.
        judges: The Bayesian train on each fold, if it has judged the encoding.
    """

    survey: Survey
    study: Study
    ending: Ending
    screenings: int = 0
    powers: Powers | None = None
    reported: Units | None = None
    runner_up: "Attempt | None" = None
    judges: Sequence[BayesianTrain] = ()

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
        trains = state.on_folds if state.is_final else [state.best.cores]
        fits = []
        for fold, cores in zip(task.folds, trains, strict=False):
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
    """The rival on powers if its held-out error, in the units of the best, is clearly lower.

    If its RMSE alone is clearly higher, that is in doubt.
    """
    if rival.ending.reason:
        return best._replace(ending=rival.ending)
    old, new = paired_residuals(best, rival, best.folds, rival.folds)
    if not error_ratio(old, new) < WORTH_A_POWER:
        return best
    is_in_doubt = root_mean_square(old) < WORTH_A_POWER * root_mean_square(new)
    return rival._replace(runner_up=best) if is_in_doubt else rival


def bayesian_winner(best: Attempt, rival: Attempt) -> Attempt:
    """The same by the Bayesian train, which among few samples is a far steadier judge."""
    best, rival = (x._replace(judges=on_folds(x.study, x.study.task.folds)) for x in (best, rival))
    residuals = paired_residuals(
        best, rival, *(fold_fits(x.study, x.judges) for x in (best, rival))
    )
    return rival if error_ratio(*residuals) < WORTH_A_POWER else best


def paired_residuals(
    first: Attempt, second: Attempt, own: Sequence[FoldFit], others: Sequence[FoldFit]
) -> Array:
    """A row of residuals for the folds of each, where both held out, in the units of the first."""
    residuals = [np.zeros((2, 0))]
    for one, other in zip(own, others, strict=False):
        rows = second.survey.source.select(one.split).select(other.split).all_rows()
        guesses = first.predictions(one.estimate, rows), second.predictions(other.estimate, rows)
        sizes = first.survey.units.sizes(list(rows.indices.T))
        residuals.append((np.array(guesses) - second.values(rows.values, rows)) / sizes)
    return np.hstack(residuals)


def fold_fits(study: Study, estimates: Sequence[Estimate]) -> tuple[FoldFit, ...]:
    """An estimate for each of the task's folds, with what that held out."""
    pairs = zip(study.task.folds, estimates, strict=True)
    return tuple(FoldFit(fold.split, estimate) for fold, estimate in pairs if fold.split)
