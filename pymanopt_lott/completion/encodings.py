"""Other encodings of the data, in which it may be worth fitting again.

The first fit is in the data's own units, where data of low rank has its lowest ranks and needs
the fewest samples. But least squares then neglects a variable that is small beside the others,
the variation of any data that lies on a huge offset, and the small values of skewed data.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.survey import Survey
from pymanopt_lott.data.units import Units, centred_units, find_units
from pymanopt_lott.grid.powers import LOGARITHM, Powers
from pymanopt_lott.models.method import Study
from pymanopt_lott.models.train.fit import SOLVED_FLOOR
from pymanopt_lott.tensor.algebra import entries
from pymanopt_lott.tensor.ranks import Shape

_SAMPLES = 20_000  # The decision rests on so many.
_FEWEST_IN_A_SLICE = 10  # A typical variable needs so many samples for a mean and a deviation.
_MOST_MODES = 4  # Arrays with more modes are functions on a grid, whose slices are no variables.
# The slices of a mode are variables if they differ by this factor, in size or in their offsets.
# In an array of more than two modes, there are at most so many of them.
_FAR_APART, _MOST_VARIABLES = 30.0, 16
# A matrix with up to so many columns is a table, and a smaller factor will do. From a smaller one
# still, standard units are tried, and the held-out entries decide.
_MOST_COLUMNS, _FAR_APART_IN_A_TABLE, _UNEQUAL = 64, 8.0, 2.0
_HUGE_OFFSET = 1e4  # A mean of so many deviations costs the fit half of its digits.
_SLACK = 100.0  # An exact variable may err by this multiple of the tolerance.


class Slices(NamedTuple):
    """The variables along a ``mode`` of the fit, or with no mode all the data as one.

    Attributes:
        kinds: What each is known to be, if anything.
        have_names: Whether they are columns with names, and so a table however many they are.
        excluded: Modes whose slices cannot be taken for variables.
    """

    mode: int | None
    kinds: list[str | None]
    have_names: bool = False
    excluded: Collection[int] = ()


def table_mode(shape: Shape) -> int | None:
    """If the shape is that of a table, the mode of its few columns."""
    modes = sorted((k for k, size in enumerate(shape) if size > 1), key=lambda k: shape[k])
    is_table = len(modes) == 2 and shape[modes[0]] <= min(_MOST_COLUMNS, shape[modes[1]] / 2)
    return modes[0] if is_table else None


def standardized(survey: Survey, mode: int | None) -> Survey:
    """The survey with the mean and the deviation of each slice, or of all, taken off."""
    units, summary = centred_units(survey.source, mode)
    return survey._replace(units=units, summary=summary)


def in_needed_units(survey: Survey, study: Study, slices: Slices) -> Survey | None:
    """The survey in standard units, if its variables are so unlike that it needs them."""
    task, best = study.task, study.state.best
    if survey.units.slices or survey.units.centres is not None or task.request.fixed:
        return None
    rows = study.samples.some(_SAMPLES, task.distinct)
    mode = variable_mode(rows, slices)
    if (
        mode is not None
        and not study.summary.slice_counts[mode].all()
        and mode in survey.coordinates
    ):
        mode = None  # An empty slice has no units, and is filled from others in common ones.
    if mode is None and not abs(rows.values.mean()) > _HUGE_OFFSET * rows.values.std() > 0:
        return None
    if task.is_solved(best):
        numbers = rows.indices[:, mode or 0] * (mode is not None)
        means, deviations = _moments(numbers, rows.values)
        errors = np.hypot(*_moments(numbers, rows.values - entries(best.cores, rows.indices)))
        allowed = max(_SLACK * task.request.tolerance, SOLVED_FLOOR) * deviations
        if np.all((errors <= allowed) | (deviations <= 1e-14 * np.abs(means))):
            return None
    elif not (study.state.validated and study.has_more_to_gain):
        return None
    return standardized(survey, mode)


def in_standard_units(survey: Survey, study: Study, slices: Slices) -> Survey | None:
    """The survey of a table in standard units, if its columns are unequal enough to try them."""
    mode = slices.mode if slices.have_names else table_mode(survey.source.shape)
    if survey.units.slices or mode is None or not study.summary.slice_counts[mode].all():
        return None
    rows = study.samples.some(_SAMPLES, study.task.distinct)
    is_unequal = _disparity(rows.indices[:, mode], rows.values) > _UNEQUAL
    return standardized(survey, mode) if is_unequal else None


def on_powers(survey: Survey, units: Units, slices: Slices) -> tuple[Survey, Powers] | None:
    """The survey with its skewed variables on a power, given the best ``units`` so far.

    Variables that share their units also share a power, if they are skewed when taken together.
    """
    rows, mode = survey.source.some(_SAMPLES, survey.summary.distinct), units.mode
    powers = None
    if mode is None and len({*slices.kinds}) == 1:
        powers = Powers.of(rows, None, slices.kinds[:1])
    if powers is None and (mode := slices.mode if mode is None else mode) is not None:
        is_named = mode == slices.mode or len({*slices.kinds}) == 1
        kinds = slices.kinds if mode == slices.mode else slices.kinds[:1] * rows.shape[mode]
        powers = Powers.of(rows, mode, kinds) if is_named else None
    if powers is None or not np.isfinite(
        (source := survey.source.transform(powers.apply)).reduce(_least, min)
    ):
        return None
    # A logarithm turns the data's unit into an offset, which must not matter.
    is_centred = mode is not None or LOGARITHM in powers.exponents
    units, summary = (centred_units if is_centred else find_units)(source, mode)
    return survey._replace(source=source, units=units, summary=summary), powers


def _least(rows: Rows) -> float:
    """A value that was not among those sampled may have no power."""
    return float(rows.values.min(initial=0))


def variable_mode(rows: Rows, slices: Slices) -> int | None:
    """The mode whose slices seem to be variables in units of their own, if there is one."""
    shape = rows.shape
    if sum(size > 1 for size in shape) > _MOST_MODES:
        return None
    is_matrix = math.prod(sorted(shape)[:-2]) == 1
    modes = [
        mode
        for mode in sorted(range(len(shape)), key=lambda k: (shape[k], -k))
        if 1 < shape[mode] <= len(rows.values) / _FEWEST_IN_A_SLICE
        and mode not in slices.excluded
        and (is_matrix or shape[mode] <= _MOST_VARIABLES)
    ]
    for mode in modes:
        is_table = mode == (slices.mode if slices.have_names else table_mode(shape))
        factor = _FAR_APART_IN_A_TABLE if is_table else _FAR_APART
        if _disparity(rows.indices[:, mode], rows.values) > factor:
            return mode
    return None


def _disparity(slices: Array, values: Array) -> float:
    """The largest factor between a slice's deviation or offset and the usual deviation."""
    is_judged = np.bincount(slices) >= _FEWEST_IN_A_SLICE
    means, deviations = (each[is_judged] for each in _moments(slices, values))
    if len(varying := deviations[deviations > 0]) < 2:
        return 1.0
    usual = np.quantile(varying, 0.5, method="lower")
    return float(max(varying.max() / usual, np.ptp(means) / usual, usual / varying.min()))


def _moments(slices: Array, values: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation of the values in each slice."""
    counts = np.bincount(slices).clip(1)
    means = np.bincount(slices, values) / counts
    return means, np.sqrt(np.bincount(slices, (values - means[slices]) ** 2) / counts)
