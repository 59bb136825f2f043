"""Other encodings of the data (standardized, or power-transformed) that may give a better fit.

The first fit is in the data's own units, where data of low rank has its lowest ranks and needs
the fewest samples. But least squares then neglects a variable that is small beside the others,
the variation of any data that lies on a huge offset, and the small values of skewed data.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.encoding.powers import LOGARITHM, Powers
from pymanopt_lott.completion.encoding.units import Units, centred_units, find_units
from pymanopt_lott.completion.grid.survey import Survey
from pymanopt_lott.completion.models.method import Study
from pymanopt_lott.completion.train.grid_task import MOST_MODES
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.fitting.fit import SOLVED_FLOOR
from pymanopt_lott.tensor.algebra import entries
from pymanopt_lott.tensor.ranks import Shape

_SAMPLES = 20_000  # The choice of an encoding looks at about this many samples.
_FEWEST_IN_A_SLICE = 10  # A typical variable needs this many samples to be standardized.
# The slices of a mode are variables if they differ by this factor, in size or in their offsets.
# In an array of more than two modes, only a mode with at most this many slices qualifies.
_FAR_APART = 30.0
_MOST_VARIABLES = 16
# A matrix with few columns is a table, which is standardized at a smaller factor.
_MOST_COLUMNS = 64
_FAR_APART_IN_A_TABLE = 8.0
_HUGE_OFFSET = 1e4  # A mean of this many standard deviations costs the fit half of its digits.
_SLACK = 100.0  # A variable counts as exactly fitted within this multiple of the tolerance.


class VariableSlices(NamedTuple):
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
    """The survey with each slice of ``mode`` standardized, or with no mode the data as a whole."""
    units, summary = centred_units(survey.source, mode)
    return survey._replace(units=units, summary=summary)


def in_needed_units(survey: Survey, study: Study, slices: VariableSlices) -> Survey | None:
    """The standardized survey, if very unequal variables or a huge offset require it."""
    task = study.task
    best = study.state.best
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


def on_powers(survey: Survey, units: Units, slices: VariableSlices) -> tuple[Survey, Powers] | None:
    """The survey with its skewed variables power-transformed, given the best ``units`` so far.

    Variables that share their units also share a power, if they are skewed when taken together.
    """
    rows = survey.source.some(_SAMPLES, survey.summary.distinct)
    mode = units.mode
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
    """The minimum, which is not finite if some value lies outside the domain of its transform."""
    return float(rows.values.min(initial=0))


def variable_mode(rows: Rows, slices: VariableSlices) -> int | None:
    """The mode whose slices seem to be variables in units of their own, if there is one."""
    shape = rows.shape
    if sum(size > 1 for size in shape) > MOST_MODES:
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
    """How unequal the slices are, in scale or in mean, relative to their median deviation."""
    is_judged = np.bincount(slices) >= _FEWEST_IN_A_SLICE
    means, deviations = (each[is_judged] for each in _moments(slices, values))
    varying = deviations[deviations > 0]
    if len(varying) < 2:
        return 1.0
    usual = np.quantile(varying, 0.5, method="lower")
    return float(max(varying.max() / usual, np.ptp(means) / usual, usual / varying.min()))


def _moments(slices: Array, values: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation of the values in each slice, however small they are."""
    counts = np.bincount(slices).clip(1)
    means = np.bincount(slices, values) / counts
    deviations = abs(values - means[slices])
    sizes = np.bincount(slices, deviations) / counts
    scores = deviations / np.where(sizes > 0, sizes, 1)[slices]
    return means, sizes * np.sqrt(np.bincount(slices, scores**2) / counts)
