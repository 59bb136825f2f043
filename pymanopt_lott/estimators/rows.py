"""Learning, from rows with holes, a model that fills other rows.

A train of all the rows has a first core with each row's scores, and other cores that span what a
row can be. That gives a factor model. Where rows are short, it is the prior of a full covariance,
which also holds the weak directions that a train must drop.
"""

import warnings
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.base.errors import CompletionWarning
from pymanopt_lott.base.places import mesh
from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.completion.complete import complete
from pymanopt_lott.completion.encoding.powers import WORTH_A_POWER, Powers, error_ratio
from pymanopt_lott.completion.encoding.units import (
    most_unequal_mode,
    slice_deviations,
    standard_units,
)
from pymanopt_lott.completion.models.rows import Prior, RowModel, as_table, fit_rows, is_affordable
from pymanopt_lott.completion.result import Completion
from pymanopt_lott.completion.validation.threshold import ALWAYS_GROSS
from pymanopt_lott.estimators.factors import FactorModel
from pymanopt_lott.fitting.fit import SOLVED_FLOOR
from pymanopt_lott.kernels.blas import serial_blas
from pymanopt_lott.tensor.algebra import to_dense
from pymanopt_lott.tensor.ranks import Shape

_LEAST_NOISE = 1e-6  # In units of the columns. Less would make the conditioning singular.
_NEARLY_EXACT = 3e-3  # In units of the columns. Measurements are seldom this close to a low rank.
_FINISHED = 1e-11  # The tolerance of `complete` is relative to the values, offsets included.
_ENTRIES_PER_UNKNOWN = 1.25
_HELD_OUT = 0.1
_PRIOR_ROWS = (0.02, 0.15, 1.0, 8.0)  # Prior strengths to try, in pseudo-rows per column.


class FactorFit(NamedTuple):
    """The factor model of a scaled table, and that table with NaN at its outliers."""

    model: FactorModel
    scores: Array
    is_exact: bool


class _TableTrain(NamedTuple):
    """A train of the scaled table, as the product of each row's ``weights`` and a ``basis``."""

    result: Completion
    weights: Array
    basis: Array
    scores: Array

    @property
    def squares(self) -> Array:
        """The squared residuals, with NaN at holes and outliers."""
        return np.asarray((self.scores - self.weights @ self.basis) ** 2)

    def matches(self, tolerance: float) -> bool:
        """Whether it is this close to far more entries than it has unknowns.

        The held-out error cannot tell: it is large if one row has too few entries left.
        """
        tensor = self.result.tensor
        unknowns = sum(core.size for core in tensor) - sum(r * r for r in tensor.rank[1:-1])
        is_overdetermined = np.sum(~np.isnan(self.scores)) > _ENTRIES_PER_UNKNOWN * unknowns
        return bool(is_overdetermined and np.nanmean(self.squares) < tolerance**2)


def learn_factors(table: Array, shape: Shape, sizes: Array, **options: Any) -> FactorFit:
    """Fit the factor model of ``table / sizes``."""
    train = _fit_train(table, shape, sizes, **options)
    tolerance = _rounding_level(table, sizes)
    if train.matches(_NEARLY_EXACT) and not train.matches(tolerance):
        # The search for the ranks may stop while its penalty still holds the fit back.
        start = train.result.tensor
        again = options | {"rank": start.rank, "max_rank": None, "rng": deepcopy(options["rng"])}
        finished = _fit_train(table, shape, sizes, initial=start, tolerance=_FINISHED, **again)
        train = finished if finished.matches(tolerance) else train
    squares = train.squares
    counts = np.sum(~np.isnan(squares), axis=0)
    noise = np.sqrt((np.nansum(squares, axis=0) + 2 * np.nanmean(squares)) / (counts + 2))
    is_exact = train.matches(tolerance)
    if not is_exact:  # A fit is closer to its own samples than to those of a new row.
        overfit = train.result.validation_error / max(train.result.training_error, 1e-300)
        noise *= np.sqrt(max(np.nan_to_num(overfit, nan=1), 1))
    model = FactorModel.of(train.weights, train.basis, noise.clip(_LEAST_NOISE))
    return FactorFit(model, train.scores, is_exact or bool(noise.max() < SOLVED_FLOOR))


def _fit_train(table: Array, shape: Shape, sizes: Array, **options: Any) -> _TableTrain:
    # No one train holds columns that are 1e200 apart. To divide by a power of 2 rounds nothing.
    units = np.ldexp(1.0, np.frexp(sizes)[1] - 1) if len(shape) == 1 else np.ones(len(sizes))
    array = (table / units).reshape(len(table), *shape)
    with warnings.catch_warnings(action="ignore", category=CompletionWarning):
        mode = _mode_to_standardize(sizes.reshape(shape))
        result = complete(array, refine=False, standardize=mode, progress=False, **options)
    if result.stop_reason is StopReason.INTERRUPTED:
        raise KeyboardInterrupt  # Or a grid search would go on with half a fit.
    first, *others = result.tensor
    basis = to_dense([np.eye(first.shape[2])[None], *others]).reshape(-1, len(sizes))
    scores = table / sizes
    scores.reshape(array.shape)[tuple(result.outliers.T)] = np.nan
    return _TableTrain(result, first[0], basis / (sizes / units), scores)


def _rounding_level(table: Array, sizes: Array) -> float:
    """The residual of an exact fit, in units of the columns. It is larger for data in float32."""
    values = np.nan_to_num(table)
    with np.errstate(over="ignore"):
        is_single = (values == values.astype(np.float32)).all(axis=0)
    errors = np.finfo(np.float32).eps * np.abs(values / sizes).max(axis=0)
    return float(np.clip(errors.max(where=is_single, initial=0), SOLVED_FLOOR, _NEARLY_EXACT))


def learn_covariance(
    table: Array, factors: FactorModel, rng: np.random.Generator, owners: IntArray | None = None
) -> RowModel | None:
    """A full covariance, unless rows are too long for one.

    Columns with the same number in ``owners`` are parts of one feature, and are held out together.
    """
    known = ~np.isnan(table)
    if not is_affordable(known.sum(axis=1), table.shape[1]):
        return None
    held_out = (
        known & (rng.random(table.shape) < _HELD_OUT)[:, slice(None) if owners is None else owners]
    )
    training = np.where(held_out, np.nan, table)
    start = factors.as_rows()
    # The train may have overfitted a column, and EM never recovers from a variance near zero.
    start = start._replace(covariance=start.covariance + np.diag(start.covariance.diagonal()) / 10)

    def error(prior: Prior) -> float:
        filled = fit_rows(training, lambda: None, prior).condition(training)[0]
        return float(np.abs(filled - table)[held_out].sum())

    with serial_blas():
        priors = [Prior(start, share * table.shape[1]) for share in _PRIOR_ROWS]
        return fit_rows(table, lambda: None, min(priors, key=error))


def powers_predict_better(powers: Powers, table: Array, rng: np.random.Generator) -> bool:
    """Whether a Gaussian model of the rows predicts held-out entries better on these powers."""
    known = ~np.isnan(table)
    places = mesh(map(range, table.shape))
    if not is_affordable(known.sum(axis=1), table.shape[1]):
        return False
    held_out = known & (rng.random(table.shape) < 2 * _HELD_OUT)
    sizes = slice_deviations(table, 1)

    def filled(numbers: Array) -> Array:
        units = standard_units(numbers, 1)
        training = np.where(held_out, np.nan, units.encode(numbers, places))
        return units.decode(fit_rows(training, lambda: None).condition(training)[0], places)

    with serial_blas():
        guesses = filled(table), powers.decode(filled(powers.encode(table, places)), places)
    return error_ratio(*(((each - table) / sizes)[held_out] for each in guesses)) < WORTH_A_POWER


def are_outliers(scores: Array) -> Mask:
    """Which z-scores are extreme, both in themselves and beside the median of their row."""
    sizes = np.sort(np.abs(scores), axis=1)  # Holes go last.
    middles = np.maximum(np.sum(~np.isnan(sizes), axis=1, keepdims=True) - 1, 0) // 2
    usual = np.fmax(np.take_along_axis(sizes, middles, axis=1), 1)
    return np.asarray(np.abs(scores) > ALWAYS_GROSS * usual)


def _mode_to_standardize(sizes: Array) -> int | None:
    """The mode of the rows' train that holds a table's columns, or slices of unequal size."""
    if sizes.ndim == 1:
        return 1
    return most_unequal_mode({1 + k: np.median(as_table(sizes, k), 1) for k in range(sizes.ndim)})
