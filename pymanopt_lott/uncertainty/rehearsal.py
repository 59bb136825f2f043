"""What a search leaves for the error bars: how its fit missed the entries that were held out."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.scatter import root_mean_square
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.split import AnyOf, Arc
from pymanopt_lott.data.survey import Survey
from pymanopt_lott.data.units import Units
from pymanopt_lott.search.blend import Estimate, Train, residuals_of
from pymanopt_lott.search.state import State
from pymanopt_lott.search.task import Task
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.ranks import dimension, ranks_of
from pymanopt_lott.tensor.rounding import round_cores

_STAND_INS = 20_000
_IGNORED_WEIGHT = 1e-4  # Below this share of the mean weight, a sample is meant to be ignored.


class Rehearsal(NamedTuple):
    """One fold. A result keeps it, so it is plain data, in the data's units and sorted order.

    Attributes:
        split: Chooses the samples that were held out.
        fit: The train, or the blend's full array, that did not see them.
    """

    split: AnyOf
    fit: Cores | Array


class Misses(NamedTuple):
    """Residuals like the fills' errors, of a ``fit`` to ``known`` samples, and their cells."""

    rows: Rows
    fit: Estimate
    known: Source
    cell: tuple[int, ...]

    def over(self, units: Units) -> "Misses":
        """The same in other units, which have none for slices."""
        fit = self.fit
        if isinstance(fit, Train):
            fit = fit._replace(cores=scale(fit.cores, 1 / units.overall))
        else:
            fit = fit / units.overall
        return Misses(units.apply(self.rows), fit, self.known.transform(units.apply), self.cell)


def rehearsals_of(survey: Survey, task: Task, state: State) -> tuple[Rehearsal, ...]:
    """The folds of a finished search. One that was cut short has only the first."""
    if not state.validated or math.isnan(state.best.validation_error):
        return ()

    def in_data(fit: Cores | Array) -> Cores | Array:
        if isinstance(fit, np.ndarray):
            return survey.units.array_to_data(fit)
        ranks = task.returnable(ranks_of(fit))  # Later folds were fitted past any limit.
        return survey.units.to_data(fit if ranks == ranks_of(fit) else round_cores(fit, ranks))

    folds = zip(task.folds, state.rehearsed or [state.best.cores], strict=False)
    return tuple(Rehearsal(fold.split, in_data(fit)) for fold, fit in folds if fold.split)


def misses_of(rehearsal: Rehearsal, source: Source) -> Misses:
    """The residuals of one fold of these samples."""
    split, fit = rehearsal
    estimate = fit if isinstance(fit, np.ndarray) else Train(fit, tuple(range(len(fit))))
    rows = _residuals(source.select(split).all_rows(), estimate)
    cell = max((arc.cell for arc in split.splits if isinstance(arc, Arc)), key=math.prod)
    return Misses(rows, estimate, source.select(replace(split, inverted=True)), cell)


def stand_in(survey: Survey, cores: Cores, validation_error: float) -> Misses:
    """With no fold, the training residuals, enlarged by as much as the fit may have overfitted."""
    summary, shape = survey.summary, survey.source.shape
    train = Train(cores, tuple(range(len(shape))))
    rows = _residuals(survey.source.some(_STAND_INS, summary.distinct), train)
    size, unit = root_mean_square(rows.values / (summary.rms or 1.0)), summary.rms
    free = 1 - dimension(shape, ranks_of(cores)) / summary.distinct
    if not math.isnan(validation_error):
        wanted = validation_error
    elif free > 0:
        wanted = size / free
    else:  # Any values could have been matched, so the fills are no surer than the mean.
        wanted = math.sqrt(max(1 - (summary.mean / (unit or 1.0)) ** 2, 0.0))
    values: Array = np.resize([wanted * unit, -wanted * unit], len(rows.values))
    if size > wanted / 10:
        values = rows.values * (wanted / size)
    return Misses(rows._replace(values=values), train, survey.source, (1,) * len(shape))


def _residuals(rows: Rows, fit: Estimate) -> Rows:
    """A hole has no weight, so its error is that of any reading that is not too faint to count."""
    if not len(rows.values):
        return rows
    rows = rows.trusted(_IGNORED_WEIGHT)._replace(weights=None)
    return rows._replace(values=residuals_of(fit, rows))
