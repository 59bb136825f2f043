"""The first train: without outliers, and in the encoding in which it predicts best.

The train is first sought in the data's own units. Up to two more searches follow: in standardized
units if the data needs them, and on a power of skewed values. Whenever a search finds outliers, it
is repeated without them.
"""

from collections.abc import Callable, Iterator
from copy import deepcopy

import numpy as np

from pymanopt_lott.base.ending import Ending, last_state
from pymanopt_lott.base.types import Cores
from pymanopt_lott.completion import rescaling
from pymanopt_lott.completion.attempt import Attempt, bayesian_winner, winner
from pymanopt_lott.completion.encoding.powers import Powers
from pymanopt_lott.completion.grid.survey import Survey
from pymanopt_lott.completion.models.method import Study
from pymanopt_lott.completion.train.grid_task import make_task, with_centres
from pymanopt_lott.completion.train.search import search
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.fitting.monitor import Monitor
from pymanopt_lott.fitting.state import State
from pymanopt_lott.fitting.task import Request

_MOST_SCREENINGS = 3  # Each fit may uncover smaller outliers than the one before.


class TrainFinder:
    """Runs the searches for the train. The ``request`` is in the data's units and order.

    If the survey is of a sample, ``expand`` turns its trains into those of the whole array.
    """

    def __init__(
        self,
        request: Request,
        monitor: Monitor,
        rng: np.random.Generator,
        expand: Callable[[Cores], Cores] = list,
    ) -> None:
        self._request = request
        self._monitor = monitor
        self._expand = expand
        self._generators = _restarting(rng)
        self._without_powers: Cores = []

    def best(self, survey: Survey, slices: rescaling.VariableSlices) -> Attempt:
        """The attempt in the best encoding, or in the best that was tried before the run ended."""
        first = self._search(survey)
        if first.ending.reason:
            return first
        best, ending = last_state(first, self._improvements(first, survey, slices))
        return best._replace(ending=ending) if ending.reason else best

    def without(self, attempt: Attempt, outliers: Rows | None) -> Attempt:
        """Search again without these outliers. If there are none, search without screening."""
        outliers = attempt.survey.whole_entries(outliers)
        if outliers:
            survey = attempt.survey.without(outliers)
            again = self._search(survey, attempt.screenings + 1, attempt.powers)
        else:
            again = self._search(attempt.survey, _MOST_SCREENINGS, attempt.powers)
        return again._replace(reported=attempt.reported)

    def _improvements(
        self, best: Attempt, given: Survey, slices: rescaling.VariableSlices
    ) -> Iterator[Attempt]:
        """The best attempt after each further encoding has been tried."""
        needed = rescaling.in_needed_units(best.survey, best.study, slices)
        if needed:
            best = self._search(needed, best.screenings)
            yield best
        if not best.may_gain:
            return

        # A power leaves no train of the data, so the fills need a grid or tiles.
        can_fill = bool(given.cells) or not best.study.task.no_grid
        units = best.survey.units
        found = rescaling.on_powers(given, units, slices) if can_fill else None
        if found:
            survey, powers = found
            self._without_powers = best.survey.to_data(best.study.state.best.cores)
            best = self._better_of(best, survey, powers)
            yield best
        self.report_trains_of(best.survey, best.powers)

    def _better_of(self, plain: Attempt, survey: Survey, powers: Powers) -> Attempt:
        """The plain attempt, or one on these powers."""
        units = plain.survey.units
        if not plain.study.task.will_be_replaced(plain.study.state.best):
            return winner(plain, self._search(survey, 0, powers)._replace(reported=units))
        best = bayesian_winner(plain, self._start(survey, 0, powers))
        if not best.powers:
            return best
        found = self._search(survey, 0, powers)
        return found._replace(reported=units, judges=() if found.screenings else best.judges)

    def _search(self, survey: Survey, screenings: int = 0, powers: Powers | None = None) -> Attempt:
        attempt = self._start(survey, screenings, powers)
        state, ending = search(attempt.study.task)
        attempt = attempt._replace(study=Study(attempt.study.task, state), ending=ending)
        return self.without(attempt, state.outliers) if state.outliers else attempt

    def _start(self, survey: Survey, screenings: int, powers: Powers | None) -> Attempt:
        """An attempt that has its folds, and has taken no step."""
        request, units = with_centres(self._request, survey.units, survey.source.shape)
        survey = survey._replace(units=units)
        if screenings:
            request = request._replace(robust=None if screenings < _MOST_SCREENINGS else False)
        if request.initial is not None:
            initial = None if powers else survey.from_data(request.initial)
            request = request._replace(initial=initial)
        self.report_trains_of(survey, powers)
        task = make_task(survey, request, self._monitor, next(self._generators))
        return Attempt(survey, Study(task, State.at_the_mean(task)), Ending(), screenings, powers)

    def report_trains_of(self, survey: Survey, powers: Powers | None) -> None:
        """Set what the callback sees. During a fit on powers, that is the best fit before it."""
        # The monitor must not refer back to this object, or a cluster would keep the folds.
        expand = self._expand
        without_powers = self._without_powers

        def to_data(cores: Cores) -> Cores:
            return expand(without_powers if powers else survey.to_data(cores))

        self._monitor.start(to_data)


def _restarting(rng: np.random.Generator) -> Iterator[np.random.Generator]:
    """The generator, and then copies of its first state, so every search holds out the same."""
    first_state = deepcopy(rng)
    yield rng
    while True:
        yield deepcopy(first_state)
