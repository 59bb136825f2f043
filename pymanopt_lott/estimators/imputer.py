"""`TensorTrainImputer`: completion as a step of a scikit-learn pipeline."""

import math
import numbers
import warnings
from collections.abc import Hashable, Mapping, Sequence
from copy import deepcopy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import assert_all_finite, check_array, check_random_state
from sklearn.utils.validation import FLOAT_DTYPES, check_is_fitted, validate_data

from pymanopt_lott.base.errors import CompletionWarning, warn
from pymanopt_lott.base.saving import restore, save
from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.base.validation import abbreviate, describe, first_position
from pymanopt_lott.completion.adapters.bounds import are_arrays, as_bounds
from pymanopt_lott.completion.adapters.kinds import Columns
from pymanopt_lott.completion.adapters.storage import Storage
from pymanopt_lott.completion.diagnosis import undeclared_holes
from pymanopt_lott.completion.encoding.bounds import Bounds, implied, truncating
from pymanopt_lott.completion.encoding.powers import Powers
from pymanopt_lott.completion.encoding.units import slice_deviations
from pymanopt_lott.completion.encoding.variables import Variables
from pymanopt_lott.completion.models.rows import RowModel
from pymanopt_lott.data.attributes import marker_rules
from pymanopt_lott.data.declared import Decoder, marked_with_nan
from pymanopt_lott.data.samples import Samples
from pymanopt_lott.estimators import features, rows
from pymanopt_lott.estimators.factors import FactorModel
from pymanopt_lott.estimators.features import Features
from pymanopt_lott.tensor.ranks import RankLike, Shape, as_shape

_SURELY_NEGATIVE = 5.0  # In standard errors of a fill.


class TensorTrainImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """A scikit-learn imputer that fills the missing values in a table, also in new rows.

    ``fit`` learns the mean and the covariance of the rows, by fitting a tensor train (a low-rank
    model) whose first axis runs over the rows. ``transform`` then fills each missing value with
    its conditional mean, given the known values in the same row. Known values are never changed.
    The order of the rows is not used, so for time series use `complete` instead.

    Args:
        shape: If each row is a flattened array, such as an image, the shape of that array. It
            must have been flattened in C order.
        rank: Fixes the ranks of the train, as in `complete`. By default they are chosen by
            cross-validation, and if the rows are short enough, the low-rank model is then refined
            into a full covariance matrix.
        max_rank: An upper limit on the ranks that are chosen.
        kinds: ``"real"``, ``"positive"``, ``"angle"`` or ``"category"``, as in `complete`. Give
            one for all features, or a mapping from their names or positions. A key that is a name
            means that column, even if it is a number. By default the kinds are inferred from the
            dtypes of a data frame and the error on held-out entries, and a feature that was never
            negative is not filled below 0. No such guess overrules an exact fit.
        bounds: The range of possible values, as ``(low, high)`` or as a mapping from features to
            such pairs, as in `complete`. A side that is an array has one number for each feature.
        robust: Whether outliers in the training rows are left out of the fit, as in `complete`.
            Unless it is False, ``transform`` also ignores a known value when it fills the rest of
            the row, if that value is over 30 standard deviations from its feature's mean and 30
            times as far out as the row's median value. The value itself is kept.
        missing_values: A number that marks missing values, in addition to NaN.
        random_state: An int or a ``RandomState``, for a reproducible fit.

    Attributes:
        scale_: The standard deviation of each encoded feature. The four attributes below describe
            the encoded features divided by this scale. An angle is encoded as its cosine and sine,
            a category as indicator columns, and a skewed feature perhaps by a power transform.
        mean_: The mean of each encoded feature.
        components_: The factor loadings of the train, with a row for each factor and a column for
            each encoded feature.
        noise_: For each encoded feature, the residual standard deviation that the factors leave.
        covariance_: The refined covariance matrix, or None if the factors alone are used.

    Example:
        >>> import numpy as np
        >>> from pymanopt_lott.estimators import TensorTrainImputer
        >>> X = np.outer(np.arange(1.0, 31), [1, 2, 3, 4])
        >>> imputer = TensorTrainImputer(random_state=0).fit(X)
        >>> imputer.transform([[2.5, np.nan, 7.5, np.nan]]).round(2).tolist()
        [[2.5, 5.0, 7.5, 10.0]]
    """

    kinds: str | Mapping[Any, str] | None = None  # Older pickles lack some of these.
    _features = Features({})
    _names: Sequence[Hashable] = ()
    _soft_floors: Mask | None = None  # For an exact fit, the features whose floor is only a guess.

    def __init__(
        self,
        shape: Shape | None = None,
        rank: RankLike | None = None,
        *,
        max_rank: RankLike | None = None,
        kinds: str | Mapping[Any, str] | None = None,
        bounds: tuple[Any, Any] | Mapping[Any, tuple[Any, Any]] | None = None,
        robust: bool | None = None,
        missing_values: float = np.nan,
        random_state: Any = None,
    ) -> None:
        self.shape = shape
        self.rank = rank
        self.max_rank = max_rank
        self.kinds = kinds
        self.bounds = bounds
        self.robust = robust
        self.missing_values = missing_values
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Learn the model from the rows of ``X``, and return the imputer.

        Args:
            X: A table with a row for each observation and a column for each feature. It may have
                missing values.
            y: Ignored. It is accepted for use in pipelines.

        Warns:
            CompletionWarning: If a feature of a table has no known value, and so is filled with 0;
                or if a repeated value such as -999 looks like a code for missing data.
        """
        count = (np.shape(X)[1:2] or [0])[0] if self.kinds or hasattr(X, "columns") else 0
        columns = features.columns_of(X, count, self.kinds)
        labels = features.find_labels(X, columns, self.missing_values)
        self._names = features.names_of(X)
        table, bounds = self._read(X, labels, reset=True)
        shape = (table.shape[1],) if self.shape is None else as_shape(self.shape, least_order=1)
        if math.prod(shape) != table.shape[1]:
            raise ValueError(
                f"shape = {shape} has {math.prod(shape)} entries, but X has {table.shape[1]} "
                "features: give the shape of one row."
            )
        holes = np.isnan(table)
        if holes.all():
            raise ValueError("X has no known entry.")
        columns = columns if count else features.columns_of(table, table.shape[1], None)
        _warn_of_markers(table, columns)
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
        table = table[~holes.all(axis=1)]
        found = self._learn_features(table, columns, bounds, rng)._replace(labels=labels)
        owners = found.owners(table.shape[1])
        shape = shape if math.prod(shape) == len(owners) else (len(owners),)
        self._features, (factors, scores, is_exact) = self._learn_factors(table, found, shape, rng)
        self._soft_floors = found.guessed_floors(columns) if is_exact else None
        table = self._features.encode(table)
        empty = np.ravel(holes.all(axis=0))[owners] & (len(shape) == 1)
        self.scale_ = slice_deviations(table, 1)
        is_indicator = np.array(columns.kinds)[owners] == "category"  # Rare levels must stay in.
        table = np.where(is_indicator, table / self.scale_, scores)
        if empty.any():
            numbers = abbreviate(tuple(np.unique(owners[empty]).tolist()))
            message = f"The features {numbers} have no known value, and are filled with 0."
            warnings.warn(message, CompletionWarning, stacklevel=2)
            factors.mean[empty] = factors.loadings[:, empty] = 0
        may_gain = self.rank is None and not is_exact
        refined = rows.learn_covariance(table, factors, rng, owners) if may_gain else None
        self.mean_, self.components_, self.noise_ = factors
        self.covariance_: Array | None = None
        if refined:
            self.mean_, self.covariance_ = refined
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return a copy of ``X`` with its missing values filled.

        ``X`` must have the features that ``fit`` saw. The result is an array of float64, or of
        objects if any feature holds text.
        """
        check_is_fitted(self)
        table, bounds = self._read(X, self._features.labels, reset=False)
        holes = np.isnan(table)
        has_holes = holes.any(axis=1)
        scores = self._features.encode(table[has_holes]) / self.scale_
        if self.robust is None or self.robust:
            variances = np.sum(self.components_**2, axis=0) + self.noise_**2
            scores[rows.are_outliers((scores - self.mean_) / np.sqrt(variances))] = np.nan
        needs_errors = self._soft_floors is not None or not self._features.cuts.is_open
        errors = np.zeros(scores.shape) if needs_errors else None
        if self.covariance_ is None:
            means = FactorModel(self.mean_, self.components_, self.noise_).fill(scores, errors)
        else:
            means = RowModel(self.mean_, self.covariance_).condition(scores, errors)[0]
        if has_holes.any():
            sizes = means if errors is None else np.sqrt(errors.clip(1e-30)) * self.scale_
            means = means * self.scale_
            found = self._features
            if self._soft_floors is not None:
                found = found.without_floors(self._soft_floors, means < -_SURELY_NEGATIVE * sizes)
            fills = found.decode(means, sizes, holes[has_holes].shape, bounds)
            table[holes] = fills[holes[has_holes]]
        return features.with_labels(table, X, self._features.labels, self.missing_values)

    def _learn_features(
        self, table: Array, columns: Columns, bounds: Bounds, rng: np.random.Generator
    ) -> Features:
        """Learn the encoding. A given rank or shape is about raw values, so rules out powers."""
        samples = Samples.from_array(table)
        kinds = np.array([columns.kinds])
        found = Features({}, Variables(parts=columns.parts(samples)))
        if self.rank is None and np.size(1 if self.shape is None else self.shape) == 1:
            parts = found.encode(table)
            own = kinds[0, found.owners(table.shape[1])].tolist()
            powers = Powers.of(Samples.from_array(parts).all_rows(), 1, own)
            if powers and rows.powers_predict_better(powers, parts, rng):
                found = found._replace(variables=found.variables._replace(powers=powers))
        cuts = truncating(bounds, samples, 1) if are_arrays(bounds) else Bounds()
        return found._replace(
            implied=implied(samples, 1, columns.kinds, self.rank is None), cuts=cuts
        )

    def _learn_factors(
        self, table: Array, found: Features, shape: Shape, rng: np.random.Generator
    ) -> tuple[Features, rows.FactorFit]:
        """The encoding and its factors. An exact fit without powers rules them out."""

        def fit(encoding: Features, rng: np.random.Generator) -> rows.FactorFit:
            parts = encoding.encode(table)
            options = {"rank": self.rank, "max_rank": self.max_rank, "robust": self.robust}
            return rows.learn_factors(parts, shape, slice_deviations(parts, 1), rng=rng, **options)

        if found.variables.powers:
            plain = found._replace(variables=found.variables._replace(powers=None))
            factors = fit(plain, deepcopy(rng))
            if factors.is_exact:
                return plain, factors
        return found, fit(found, rng)

    def _read(
        self, X: ArrayLike, labels: features.CategoryLabels, *, reset: bool
    ) -> tuple[Array, Bounds]:
        """A float copy of ``X``, with NaN in its holes and codes for ``labels``; and its bounds."""
        if not isinstance(self.missing_values, numbers.Real):
            raise TypeError(
                f"missing_values must be a number, got {describe(self.missing_values)}: NaN, "
                "None and pandas.NA always mark holes."
            )
        if labels and not reset:
            validate_data(self, X, reset=False, skip_check_array=True)
        array = check_array(
            marked_with_nan(features.with_codes(X, labels), "X"),
            dtype=FLOAT_DTYPES,
            ensure_all_finite=False,
            estimator=self,
            input_name="X",
        )
        validate_data(self, X, reset=reset, skip_check_array=True)
        marked = Decoder(marker_rules("missing_values", float(self.missing_values), array.dtype))
        table = np.array(marked.apply(array), float, order="C")
        table[:, list(labels)] = array[:, list(labels)]  # A code may equal missing_values.
        assert_all_finite(table, allow_nan=True, input_name="X")
        count = table.shape[1]
        names = self._names or list(getattr(self, "feature_names_in_", ()))
        columns = Columns(1, range(count), [Storage()] * count)
        given = features.by_position(self.bounds, names, "bounds")
        if isinstance(given, tuple | list):
            given = [features.by_name(side, names) for side in given]
        bounds = as_bounds(given, (1, count), None, columns)
        outside = bounds.excludes(table)
        if outside.any():
            low, high = map(float, bounds.at(np.array(at := first_position(outside))))
            raise ValueError(
                f"X{list(at)} is {table[at]}, outside bounds = {(low, high)}: widen the bounds, "
                "or make a hole of a reading that is wrong."
            )
        return table, bounds

    def __getstate__(self) -> dict[str, Any]:
        return save(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(restore(state))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _warn_of_markers(table: Array, columns: Columns) -> None:
    """The levels of a category may be any numbers, so they are left out."""
    measured = table[:, [kind != "category" for kind in columns.kinds]]
    if not np.isnan(measured).all():
        warn(undeclared_holes(Samples.from_array(measured), None, 1, "give missing_values="))
