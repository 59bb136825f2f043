"""`TensorTrainRegressor`: a surrogate model of a function, from scattered points."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_array, check_random_state, check_X_y
from sklearn.utils.validation import check_is_fitted, validate_data

from pymanopt_lott.base.errors import RegressionWarning, warn
from pymanopt_lott.base.saving import restore, save
from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.base.validation import (
    as_finite_array,
    as_integer,
    as_non_negative,
    as_option,
    as_real_array,
    describe,
    first_position,
)
from pymanopt_lott.completion.scatter import root_mean_square
from pymanopt_lott.data.declared import marked_with_nan
from pymanopt_lott.fitting.task import Request
from pymanopt_lott.kernels.blas import serial_blas
from pymanopt_lott.kernels.threads import as_threads, kernel_threads
from pymanopt_lott.regression import moments
from pymanopt_lott.regression.bases import BASES, MOST_FUNCTIONS, Basis, make_basis
from pymanopt_lott.regression.dependence import dependent_inputs
from pymanopt_lott.regression.points import Points, evaluate
from pymanopt_lott.regression.search import learn
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.ranks import feasible_ranks
from pymanopt_lott.tensor.train import TensorTrain

MOST_INPUTS = 500
_FAR_OFF_CENTRE = 100.0  # A larger offset, in standard deviations, is removed to keep precision.
_SINGLE_PRECISION = 1e-7  # A float32 input may pass its bound by this share.
_FOUND_NOTHING = 0.98  # Above this share of the mean's held-out error, a fit is useless.


class _Moment:
    """A fitted attribute that takes the inputs as independent, and warns if they were not.

    The value lies in the instance's dict under its own name, as it does in older pickles.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, model: Any, value: Any) -> None:
        vars(model)[self._name] = value

    def __get__(self, model: Any, owner: type | None = None) -> Any:
        if model is None:
            return self
        if self._name not in vars(model):
            raise AttributeError(f"{type(model).__name__} has no {self._name} before it is fitted.")
        _warn_of_dependence(model._dependent)  # noqa: SLF001
        return vars(model)[self._name]


class TensorTrainRegressor(RegressorMixin, BaseEstimator):
    """A scikit-learn regressor that learns a smooth function ``y = f(x)`` from scattered points.

    The function is expanded in products of orthonormal basis functions, one from each input, as in
    a polynomial chaos expansion. The coefficients are stored as a tensor train, a low-rank format
    that stays small with many inputs. The function's mean, variance and Sobol sensitivity indices
    follow from them without any sampling. They take the inputs as independent, so reading one of
    them gives a `RegressionWarning` if the training inputs clearly were not.

    The degrees, the ranks and the regularisation are chosen by cross-validation, and the final fit
    uses all ``m`` training points. Beyond an input's range, polynomials are extrapolated for
    ``10 / m`` of that range, at most a tenth, and are constant from there on. The ``"fourier"``
    basis is periodic.

    Args:
        basis: The name of a basis, or a list with one for each input. It also sets the input's
            distribution, for the mean, the variance and the Sobol indices. Three are polynomials:
            ``"legendre"`` for an input that is uniform on its range, ``"hermite"`` for a normal
            one, and ``"empirical"`` for one that is distributed as in the training points.
            ``"fourier"`` is for a uniform input whose range is one period. ``"auto"`` takes
            ``"legendre"`` for an input that looks uniform, and otherwise ``"empirical"``.
        ranges: The interval on which a uniform input lies, as ``(low, high)`` for all inputs or
            one such pair for each. By default it is the range of the training points. It must be
            given for ``"fourier"``.
        max_degree: An upper limit on each input's polynomial degree, or on its number of
            harmonics. It can be at most 63.
        max_rank: An upper limit on the ranks of the train. Higher ranks can express more
            interactions between the inputs.
        tolerance: The RMSE at which to stop, relative to the standard deviation of ``y``.
        threads: The number of threads. By default it is ``NUMBA_NUM_THREADS``, or one per core.
        random_state: An int or a ``RandomState``, for a reproducible fit.

    Attributes:
        tensor_: The coefficients, as a `TensorTrain` with a mode (an axis) for each input. With
            only one input, it has a second mode of size 1.
        intercept_: A constant that is added to the expansion. It is 0 unless ``y`` has an offset
            of over about 100 times its spread.
        bases_: For each input, a function that takes an array of its values, and returns a matrix
            with a row for each value and a column for each basis function.
        validation_error_: The RMSE on the held-out points, noise included, in the units of ``y``.
            With fewer than 25 distinct points it is NaN: none is then held out, and only clearly
            significant terms are fitted.
        mean_: The function's mean, if the inputs are independent and distributed as ``basis`` says.
        variance_: The function's variance, under the same assumption.
        sobol_indices_: The first-order Sobol indices: for each input, the share of that variance
            that it explains alone.
        total_sobol_indices_: The total Sobol indices: for each input, the share that it explains
            alone or in any interaction with other inputs.

    Example:
        >>> import numpy as np
        >>> from pymanopt_lott.estimators import TensorTrainRegressor
        >>> X = np.random.default_rng(0).uniform(-1, 1, size=(200, 3))
        >>> y = X[:, 0] + 2 * X[:, 1]
        >>> model = TensorTrainRegressor("legendre", ranges=(-1, 1), random_state=0).fit(X, y)
        >>> model.predict([[0.5, 0.25, 0.0]]).round(3).tolist()
        [1.0]
        >>> model.sobol_indices_.round(3).tolist()
        [0.2, 0.8, 0.0]
    """

    mean_ = _Moment()
    variance_ = _Moment()
    sobol_indices_ = _Moment()
    total_sobol_indices_ = _Moment()
    _dependent: Sequence[int | str] = ()  # Pickles up to release 0.3 have none.

    def __init__(
        self,
        basis: str | Sequence[str] = "auto",
        *,
        ranges: ArrayLike | None = None,
        max_degree: int = MOST_FUNCTIONS - 1,
        max_rank: int = 24,
        tolerance: float = 1e-8,
        threads: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.basis = basis
        self.ranges = ranges
        self.max_degree = max_degree
        self.max_rank = max_rank
        self.tolerance = tolerance
        self.threads = threads
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn the function from training points, and return the regressor.

        Args:
            X: The points, with a row for each and a column for each input. There may be at most
                500 inputs, and no missing values.
            y: The function's value at each point, which may be noisy.

        Warns:
            RegressionWarning: If the fit predicts hardly better than the mean of ``y``, or if the
                points leave much of an input's range uncovered.
        """
        rank = as_integer(self.max_rank, "max_rank")
        tolerance = self.tolerance
        tolerance = as_non_negative(tolerance, "tolerance")
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
        inputs, values = check_X_y(
            *_without_holes(X=X, y=y), dtype=float, y_numeric=True, estimator=self
        )
        validate_data(self, X, skip_check_array=True)
        bases = self._bases(inputs)
        values = values.astype(float)
        middle = values.min() / 2 + values.max() / 2
        is_far = abs(middle) / _FAR_OFF_CENTRE > root_mean_square(values - middle)
        intercept = middle if is_far else 0.0
        unit = root_mean_square(values - intercept) or 1.0
        points = Points(inputs, (values - intercept) / unit, bases)
        tolerance *= float(np.std((values - intercept) / unit))
        ranks = feasible_ranks((1, *[rank] * (len(points.sizes) - 1), 1), points.sizes)
        with kernel_threads(as_threads(self.threads)), serial_blas():
            state = learn(points, Request(ranks, False, tolerance), rng)

        fit = state.best
        columns = range(len(bases))
        self.tensor_ = TensorTrain(scale(fit.cores, unit))
        self.intercept_ = float(intercept)
        self.bases_ = [replace(bases[k], size=fit.shape[k]) for k in columns]
        self.validation_error_ = unit * fit.validation_error if state.validated else math.nan
        names = getattr(self, "feature_names_in_", columns)
        self._dependent = [names[k] for k in dependent_inputs(inputs)]
        deviation = moments.deviation(self.tensor_, columns)
        self.mean_ = self.intercept_ + moments.mean(self.tensor_)
        self.variance_ = deviation * deviation
        self.sobol_indices_, self.total_sobol_indices_ = (
            (effects(self.tensor_)[: len(bases)] / (deviation or math.inf)) ** 2
            for effects in (moments.main_effects, moments.total_effects)
        )
        if fit.validation_error > max(_FOUND_NOTHING * state.mean_error, tolerance):
            message = (
                f"The fit found nothing: it predicts hardly better than the mean of y. From "
                f"{len(values):,} points, y looks like noise. Give more points or fewer inputs."
            )
            warnings.warn(message, RegressionWarning, stacklevel=2)
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Return the learned function's value at each row of ``X``."""
        check_is_fitted(self)
        inputs = check_array(*_without_holes(X=X), dtype=float, estimator=self, input_name="X")
        validate_data(self, X, reset=False, skip_check_array=True)
        with kernel_threads(as_threads(self.threads)):
            return self.intercept_ + evaluate(self.tensor_, self.bases_, inputs)

    def sobol_index(self, inputs: Sequence[int]) -> float:
        """Return the closed Sobol index of a group of inputs.

        This is the share of the function's variance that these inputs explain, alone and in
        interactions with each other.

        Args:
            inputs: The numbers of their columns in ``X``, counted from 0.
        """
        check_is_fitted(self)
        if not isinstance(inputs, Iterable):
            raise TypeError(f"inputs must be a list of column numbers, got {describe(inputs)}.")
        count = len(self.bases_)
        group = {as_integer(k, "An input's number", 0, count - 1) for k in inputs}
        _warn_of_dependence(self._dependent)
        part, whole = (moments.deviation(self.tensor_, each) for each in (group, range(count)))
        return (part / (whole or math.inf)) ** 2

    def __dir__(self) -> list[str]:
        # scikit-learn reads each attribute to list it, and again to show the model in a notebook.
        with warnings.catch_warnings(action="ignore", category=RegressionWarning):
            names = list(super().__dir__())
        if not self._dependent:
            return names
        return [name for name in names if not isinstance(getattr(type(self), name, None), _Moment)]

    def __getstate__(self) -> dict[str, Any]:
        return save(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(restore(state))

    def _bases(self, inputs: Array) -> list[Basis]:
        count = inputs.shape[1]
        if count > MOST_INPUTS:
            raise ValueError(f"X has {count} features: at most {MOST_INPUTS} can be fitted.")
        degree = as_integer(self.max_degree, "max_degree", 1, MOST_FUNCTIONS - 1)
        names = [self.basis] * count if np.ndim(self.basis) == 0 else list(self.basis)
        if len(names) != count:
            raise ValueError(f"basis has {len(names)} names, and X has {count} features.")
        names = [as_option(name, "basis", BASES) for name in names]
        if self.ranges is None and "fourier" in names:
            raise ValueError("basis 'fourier' needs its period: give ranges=(low, high).")
        ranges = _as_ranges(self.ranges, inputs, np.not_equal(names, "fourier"))
        bases = list(map(make_basis, names, inputs.T, *ranges.T.tolist()))
        bare = [k for k, basis in enumerate(bases) if not basis.is_covered(inputs[:, k])]
        if bare:
            message = (
                f"The points leave out much of the ranges of the features {bare}. The fit suffers, "
                "and its moments are guesses there. Narrow ranges, or use basis='auto'."
            )
            warnings.warn(message, RegressionWarning, stacklevel=3)
        return [
            replace(each, size=min(each.size, 1 + degree * (2 if each.name == "fourier" else 1)))
            for each in bases
        ]


def _warn_of_dependence(inputs: Sequence[int | str]) -> None:
    if inputs:
        message = (
            f"The inputs {inputs} are not independent in the training points, but "
            "the mean, the variance and the Sobol indices take them to be. For the moments of "
            "inputs like yours, take those of predict(X)."
        )
        warn(message, category=RegressionWarning)


def _as_ranges(ranges: Any, inputs: Array, is_bounded: Mask) -> Array:
    if ranges is None:
        return np.column_stack([inputs.min(axis=0), inputs.max(axis=0)])
    pairs = as_finite_array(as_real_array(ranges, "ranges"), "ranges")
    if pairs.shape not in ((2,), (inputs.shape[1], 2)) or (pairs[..., 0] >= pairs[..., 1]).any():
        raise ValueError(
            f"ranges must be (low, high) with low < high, or one such pair for each of the "
            f"{inputs.shape[1]} features, got {describe(ranges)} of shape {pairs.shape}."
        )
    pairs = np.broadcast_to(pairs, (inputs.shape[1], 2))
    low, high = pairs.T + np.outer([-1, 1], _SINGLE_PRECISION * np.abs(pairs).max(axis=1))
    outside = is_bounded & ((inputs < low) | (inputs > high))
    if outside.any():
        at = first_position(outside)
        raise ValueError(f"X{list(at)} is {inputs[at]}, outside its range {pairs[at[1]].tolist()}.")
    return pairs


def _without_holes(**arguments: Any) -> Iterator[Any]:
    """The arguments, none of which may have a hole."""
    for name, argument in arguments.items():
        if np.ma.isMaskedArray(argument) and np.ma.is_masked(argument):
            raise ValueError(f"{name} has masked entries: drop or fill them first.")
        array = marked_with_nan(argument, name)
        if isinstance(array, np.ndarray) and array.dtype.kind == "f" and np.isnan(array).any():
            raise ValueError(
                f"{name}{list(first_position(np.isnan(array)))} is missing (None, NaN, masked, or "
                "declared so by an attribute): drop that row, or fill it first."
            )
        yield array
