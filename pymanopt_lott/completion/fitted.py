"""What a fit has reached, whether it had the whole array in memory or went tile by tile."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.ending import Ending
from pymanopt_lott.completion.attempt import Attempt
from pymanopt_lott.completion.encoding.units import Units
from pymanopt_lott.completion.ensemble.errors import Errors
from pymanopt_lott.completion.ensemble.residuals import FoldFit
from pymanopt_lott.completion.grid.axes import Axes
from pymanopt_lott.completion.grid.estimates import Estimate
from pymanopt_lott.completion.grid.survey import Survey
from pymanopt_lott.completion.models.catalogue import METHODS
from pymanopt_lott.completion.models.method import Study
from pymanopt_lott.completion.scatter import root_mean_square
from pymanopt_lott.completion.tiling.layout import Ranges
from pymanopt_lott.completion.tiling.sample import Trend
from pymanopt_lott.completion.train.estimate import Train
from pymanopt_lott.completion.train.evidence import ALL_BUT_EXACT
from pymanopt_lott.completion.validation.threshold import MOST_JUDGED
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.fitting.fit import ROUNDING_ERROR
from pymanopt_lott.fitting.state import State


class Tiled(NamedTuple):
    """What a fit by tiles adds: where its first pilot lies, and the train of the sample."""

    pilot: Ranges
    trend: Trend


class Fitted(NamedTuple):
    """The estimate, in the units and the order of the ``survey``, and how it came about.

    Attributes:
        state: The state of the search for the first train, with the errors of the final estimate.
        chosen: The models in use, in words, if there was a choice to make.
        bridged: The modes along which whole slices were held out, if the data has empty ones.
        attempt: The search for the first train, which tells the encoding.
        on_sample: If that search saw only a sample of a large array, the fit of that sample.
        errors: The standard errors, if they were computed along with the estimate.
    """

    attempt: Attempt
    survey: Survey
    state: State
    ending: Ending
    estimate: Estimate
    folds: tuple[FoldFit, ...]
    shares: dict[str, float]
    chosen: str | None = None
    axes: Axes | None = None
    bridged: tuple[int, ...] = ()
    on_sample: "Fitted | None" = None
    errors: Errors | None = None
    tiled: Tiled | None = None

    @classmethod
    def of(cls, attempt: Attempt) -> "Fitted":
        """The first train alone."""
        state = attempt.study.state
        train = Train(state.best.cores)
        shares = {METHODS[0].name: 1.0}
        return cls(attempt, attempt.survey, state, attempt.ending, train, attempt.folds, shares)

    @property
    def is_exact(self) -> bool:
        """Whether it meets the tolerance, or is a train with few unknowns that matches the samples.

        The held-out error may be large even then, since it comes from a fit to fewer samples.
        """
        task = self.attempt.study.task
        best = self.state.best
        limit = ALL_BUT_EXACT * self.state.mean_error
        matches = best.training_error < limit and not task.can_memorise(best.rank)
        return best.meets(task.request.tolerance) or (matches and bool(self.estimate.as_train()))

    def with_models(
        self, study: Study, shares: dict[str, float], chosen: str, training: float, held_out: float
    ) -> "Fitted":
        """The same, with the ``shares`` of the models that were chosen, and their two errors."""
        best = replace(self.state.best, training_error=training, validation_error=held_out)
        # A local model matches its samples by design, which says nothing of overfitting.
        is_train = shares.keys() == self.shares.keys()
        overfit = held_out / max(training, ROUNDING_ERROR) if is_train else 1.0
        state = replace(self.state, best=best, overfit_ratio=overfit, truncation_ratio=1.0)
        bridged = _bridged_modes(study, self.survey)
        return self._replace(state=state, shares=shares, chosen=chosen, bridged=bridged)

    def reported(self, training_error: float, validation_error: float) -> tuple[float, float]:
        """These errors in the units in which they are reported."""
        if self.on_sample is not None:
            return self.on_sample.reported(training_error, validation_error)
        units = self.attempt.reported
        if units is None or not self.ending.can_go_on:
            return training_error, validation_error
        source = self.survey.source
        some = [(self.estimate, source.some(MOST_JUDGED, self.survey.summary.distinct))]
        held_out = [(fold.estimate, source.select(fold.split).all_rows()) for fold in self.folds]
        factors = self._factor(some, units), self._factor(held_out or some, units)
        return training_error * factors[0], validation_error * factors[1]

    def _factor(self, parts: Sequence[tuple[Estimate, Rows]], units: Units) -> float:
        """The RMSE of some estimates in these ``units``, divided by that in the fit's units."""
        fitted = []
        given = []
        for estimate, rows in parts:
            places = list(rows.indices.T)
            values = self.attempt.values(rows.values, rows)
            fitted.append(estimate.at(rows.indices) - self.survey.units.encode(rows.values, places))
            given.append((self.attempt.predictions(estimate, rows) - values) / units.sizes(places))
        size = root_mean_square(np.hstack(fitted))
        return root_mean_square(np.hstack(given)) / size if size else 1.0


def _bridged_modes(study: Study, survey: Survey) -> tuple[int, ...]:
    """The modes along which held-out slices show how well empty slices are filled."""
    # Not the standardized mode: a held-out slice keeps its units, which an empty one lacks.
    modes = [
        k for k, axis in enumerate(study.axes) if axis.has_neighbours and k != survey.units.mode
    ]
    return tuple(modes) if study.has_large_holes else ()
