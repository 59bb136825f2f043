"""The result of `complete`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.base.places import look_up
from pymanopt_lott.base.saving import restore, save
from pymanopt_lott.base.types import Array, IntArray, Seed
from pymanopt_lott.base.validation import abbreviate, describe
from pymanopt_lott.completion.adapters.section import Section
from pymanopt_lott.completion.adapters.series import OneSeries, as_one_column
from pymanopt_lott.completion.adapters.template import Labels, Template
from pymanopt_lott.completion.answer import Answer
from pymanopt_lott.completion.grid.repeats import at_known_entries, reading_errors
from pymanopt_lott.completion.plot import Shown, plot_run, plot_section
from pymanopt_lott.completion.tensor import Rounding
from pymanopt_lott.fitting.progress import Record
from pymanopt_lott.tensor.indices import as_indices
from pymanopt_lott.tensor.ranks import Shape
from pymanopt_lott.tensor.train import TensorTrain, adopt


class _MadeOnDemand:
    """The descriptor of ``tensor``, which holds a `Rounding` until the train is first read."""

    def __get__(self, result: Any, owner: Any = None) -> Any:
        if result is None:
            return self
        state = vars(result)
        if isinstance(state["tensor"], Rounding):
            cores = state["tensor"].of_grid(state["_answer"], state["_template"].source.shape)
            state["tensor"] = adopt(TensorTrain, state["tensor"].packed(cores))
        return state["tensor"]

    def __set__(self, result: Any, tensor: TensorTrain | Rounding) -> None:
        vars(result)["tensor"] = tensor


@dataclass(frozen=True, repr=False, eq=False)
class Completion:
    """The result of `complete`: the fitted models, and how well they predict.

    Use `filled` for the data without its holes, `predict` for single entries, `uncertainty` for
    standard errors, and `draw` for multiple imputation. Printing the result gives a summary.

    The two errors below are relative: an RMSE divided by the root mean square of the known
    values. If the variables were standardized, they refer to the standardized values.

    Attributes:
        tensor: The fit as one `TensorTrain` with left-orthogonal cores, in the data's units and
            within ``max_rank``. If other models or a power transform are in use, it is a
            compression of the prediction, computed when it is first read, and may be less
            accurate than `predict`. For a Dask array that was filled tile by tile, it is the
            train that was fitted to a sample, if no values were transformed.
        stop_reason: Why the run ended, as a `StopReason`.
        training_error: The relative error on the known entries that the fit used.
        validation_error: The relative error on known entries that were held out until the final
            fit. They are chosen in the same pattern as the holes, so this estimates the error of
            the filled values, measurement noise included. It is NaN if nothing was held out, or
            if the run was cut short so early that the fit may still reflect what ``initial``
            had learned from those entries.
        history: A `Record` for every iterate, from the first to the one that is returned.
        labels: For xarray, pandas and long tables, a dict from each mode's name to a
            ``pandas.Index`` of its labels, in the order of ``tensor``'s indices. Otherwise None.

    Example:
        >>> import numpy as np, pymanopt_lott as lott
        >>> table = np.outer(np.arange(1.0, 11), np.arange(1.0, 11))
        >>> table[2, 3] = np.nan
        >>> result = lott.complete(table, rng=0)
        >>> result.converged, result.shares, result.tensor.rank
        (True, {'train': 1.0}, (1, 1, 1))
    """

    tensor: TensorTrain
    stop_reason: StopReason
    training_error: float
    validation_error: float
    history: tuple[Record, ...]
    labels: Labels | None
    _template: Template = field(kw_only=True)
    _answer: Answer = field(kw_only=True)
    _shares: Mapping[str, float] = field(kw_only=True)
    _chosen: str | None = field(kw_only=True)
    _rules: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def converged(self) -> bool:
        """Whether the run ended normally, with a fit that the known entries support.

        It is true if ``stop_reason`` is ``TOLERANCE`` or ``NOISE_FLOOR``.
        """
        return self.stop_reason in (StopReason.TOLERANCE, StopReason.NOISE_FLOOR)

    @property
    def outliers(self) -> IntArray:
        """The indices of the known entries that were left out of the fit as gross errors.

        The array has a row for each outlier and a column for each mode. For a large Dask array,
        reading it computes every tile.
        """
        return self._answer.outlier_indices(self._template)[:, : len(self._given_shape)]

    @property
    def shares(self) -> dict[str, float]:
        """The stacking weight of each model in use, by its name in ``models=``. They sum to 1."""
        return dict(self._shares)

    @property
    def rules(self) -> tuple[str, ...]:
        """In words, the rules that were found in the data, and that the fills keep to.

        They are the key of a long table, variables that are never negative or constant, series
        that never fall, and exact sums.
        """
        return self._rules

    def predict(self, indices: ArrayLike) -> Array:
        """Predict the values of some entries, in the data's units and within any bounds.

        At a hole, the prediction is what ``filled()`` puts there. At a known entry it is the
        fitted value and not the observation, so at an outlier it is the replacement. Outside
        ``where=``, it is NaN. A category that is not a number is given as its position among
        the categories of its pandas column, or otherwise among the sorted labels.

        Args:
            indices: Integers of shape ``(m, d)``, counted from 0: a row for each entry and a
                column for each mode. For a single series, a plain list of indices will do.

        Returns:
            A NumPy array of the ``m`` predictions.

        Example:
            >>> import numpy as np, pymanopt_lott as lott
            >>> table = np.outer(np.arange(1.0, 11), np.arange(1.0, 11))
            >>> table[2, 3] = table[6, 7] = np.nan
            >>> lott.complete(table, rng=0).predict([[2, 3], [6, 7]]).round(2).tolist()
            [12.0, 56.0]
        """
        checked = self._checked(indices)
        values = self._at("fill", checked)
        packing = self._template.packing
        return packing.at(list(checked.T)).pack(values) if packing else values

    def filled(self, *, keep_dtype: bool = False, replace_outliers: bool = False) -> Any:
        """Return a copy of the data with its holes filled, and its known entries unchanged.

        Numbers are returned as float64 or complex128, while booleans, categories and integers
        that float64 would round keep their dtype. Labelled data keeps its type and its labels.
        `Samples` give a NumPy array, in which an entry that was measured several times has the
        weighted mean of its measurements.

        Args:
            keep_dtype: Whether integers and float32 keep their dtype too. Filled integers are
                rounded, and stay within the range of their dtype.
            replace_outliers: Whether to replace the ``outliers`` with their predicted values.

        Raises:
            MemoryError: If the result would be larger than the computer's memory. This is
                checked before any work is done.

        Example:
            >>> import numpy as np, pymanopt_lott as lott
            >>> table = np.outer(np.arange(1, 11), np.arange(1, 11))
            >>> table[2, 3] = 0  # This entry was not measured.
            >>> result = lott.complete(table, observed=table > 0, rng=0)
            >>> result.filled(keep_dtype=True)[2, :5].tolist()
            [3, 6, 9, 12, 15]
        """
        for name, value in ("keep_dtype", keep_dtype), ("replace_outliers", replace_outliers):
            if not isinstance(value, bool | np.bool_):
                raise TypeError(f"{name} must be True or False, got {describe(value)}.")
        answer = self._answer.for_integers() if keep_dtype else self._answer
        filling = answer.filling("fill", self._template, replaces=replace_outliers)
        return self._template.fill(filling._replace(keeps_dtype=keep_dtype))

    def uncertainty(self, indices: ArrayLike | None = None) -> Any:
        """Return the standard error of each filled value, in the data's units.

        It is the expected size (RMSE) of the difference between the filled value and a
        measurement of that entry, so it includes the noise. It is calibrated on the residuals of
        the held-out entries, which can make the first call slow. At known entries it is 0, unless
        some were measured several times: the noise is then estimated from those repeats.
        For complex data it is real: the root mean square of the error's modulus. For a category
        it is the probability that the filled value is wrong.

        Args:
            indices: Integers of shape ``(m, d)``, as for `predict`, to get a NumPy array of just
                those standard errors. By default all are returned, in the same kind of
                container as ``filled()`` returns.

        Example:
            >>> import numpy as np, pymanopt_lott as lott
            >>> noise = np.random.default_rng(0).normal(scale=0.1, size=(40, 40))
            >>> data = np.outer(np.arange(1, 41), np.arange(1, 41)) / 100 + noise
            >>> data[19, 19] = np.nan
            >>> result = lott.complete(data, rank=1, rng=0)
            >>> result.uncertainty([[19, 19], [0, 0]]).round(1).tolist()  # A hole, a known entry.
            [0.1, 0.0]
        """
        if indices is None:
            return self._template.fill(self._answer.filling("error", self._template))
        checked = self._checked(indices)
        errors = self._errors(checked)
        packing = self._template.packing
        return packing.for_errors().at(list(checked.T)).pack(errors) if packing else errors

    def draw(self, *, rng: Seed = None) -> Any:
        """Return the data with a random, plausible value in each hole, for multiple imputation.

        The result has the same form as that of ``filled()``. The drawn values scatter around the
        filled ones by ``uncertainty()``, and are correlated between holes as the errors are.
        Repeat an analysis on several draws to see how much the gaps affect its outcome.

        Args:
            rng: A seed or a NumPy random generator. Use a different seed for each draw.

        Example:
            >>> import numpy as np, pymanopt_lott as lott
            >>> noise = np.random.default_rng(0).normal(scale=0.1, size=(40, 40))
            >>> data = np.outer(np.arange(1, 41), np.arange(1, 41)) / 100 + noise
            >>> data[19, 19] = np.nan  # Without noise, it would be 4.
            >>> result = lott.complete(data, rank=1, rng=0)
            >>> values = [result.draw(rng=seed)[19, 19] for seed in range(30)]
            >>> print(f"{np.mean(values):.0f} ± {np.std(values):.1f}")
            4 ± 0.1
        """
        return self._template.fill(self._answer.filling("draw", self._template, rng))

    def plot_fill(self, at: Mapping[Any, Any] | None = None) -> Any:
        """Plot a part of the data with its filled values, and return the Matplotlib figure.

        If two modes are left free, it shows three maps: the observed values, the filled values
        and their standard errors. If one is, it shows a curve with its 90% prediction interval.
        An outlier is marked by a cross and drawn at its predicted value, so that it does not
        stretch the scale. Of complex data, the real part is shown.

        Args:
            at: A dict that fixes all modes but one or two, such as ``{"time": "2020-06-01"}``
                or ``{0: 3}``. Each key is a mode's name or number. Each value is a label if the
                data has labels, and otherwise an index. A matrix or a series needs none.
        """
        ordering, _, bounds, *_ = self._answer.decoding
        section = Section.of(self._shape, self.labels, ordering, at or {})
        observed = section.observed(self._template.source)
        fit = self._at("fill", section.indices).real
        errors = self._errors(section.indices)
        is_outlier = section.marks(self._answer.outlier_indices(self._template, section.indices))
        filled = np.where(np.isnan(observed) | is_outlier, fit, observed)
        outside = np.isnan(fit)
        observed[outside] = filled[outside] = errors[outside] = np.nan
        return plot_section(
            section, Shown(observed, filled, errors, is_outlier), bounds.at(list(section.indices.T))
        )

    def plot(self) -> Any:
        """Plot the course of the run, and return the Matplotlib figure.

        One panel shows the training and validation errors by step. They jump up wherever a fit
        starts afresh, as on another fold. The other shows the singular values of ``tensor`` at each
        bond, which is the link between two neighbouring modes.
        """
        return plot_run(self.history, self.stop_reason, self.tensor)

    @property
    def _shape(self) -> Shape:
        return self._template.source.shape

    @property
    def _given_shape(self) -> Shape:
        return self._shape[:1] if isinstance(self._template, OneSeries) else self._shape

    def _checked(self, indices: ArrayLike) -> IntArray:
        """One long series takes a plain list of indices too."""
        if self._given_shape == self._shape:
            return as_indices(indices, self._shape)
        column = as_indices(as_one_column(indices), self._given_shape)
        return np.column_stack([column, 0 * column])

    def _at(self, question: str, indices: IntArray) -> Array:
        values = self._answer.lookup(question, self._template)(list(indices.T))
        if self._template.domain is not None:
            values[~look_up(self._template.domain, indices)] = np.nan
        return values

    def _errors(self, indices: IntArray) -> Array:
        errors = self._at("error", indices)
        source = self._template.source
        is_known = source.has(indices, range(len(self._shape)))
        if is_known.any():
            errors[is_known] = at_known_entries(reading_errors(source), indices[is_known])
        return errors

    def __getstate__(self) -> dict[str, Any]:
        plain = {"stop_reason": self.stop_reason.name, "history": list(map(tuple, self.history))}
        return save(vars(self) | plain | {"_answer": self._answer.for_saving(self._template)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = restore(state)
        history = tuple(Record(*each) for each in state["history"])
        vars(self).update(state, stop_reason=StopReason[state["stop_reason"]], history=history)

    def __repr__(self) -> str:
        last = self.history[-1]
        error = self.validation_error
        tensor = vars(self)["tensor"]
        variables = self._answer.decoding.variables
        is_train = self._answer.estimate.as_train() and variables.is_linear
        rank = f", rank={abbreviate(tensor.rank)}" if is_train else ""
        return (
            f"Completion(shape={abbreviate(self._given_shape)}{rank})\n"
            f"  {'converged' if self.converged else 'NOT converged'} after {last.iteration} steps "
            f"in {last.time:.2f} s: {self.stop_reason.value}\n"
            f"  relative error: {self.training_error:.3g} on the samples, "
            f"{'unknown' if math.isnan(error) else f'{error:.3g}'} on held-out entries"
            + "".join(f"\n  {n:,} values {how}" for how, n in self._template.source.changes.items())
            + (f"\n  outliers set aside: {len(self.outliers)}" if self._answer.outliers else "")
            + (f"\n  fitted on {variables.powers.describe()}" if variables.powers else "")
            + "".join(f"\n  rule: {rule}" for rule in self._rules)
            + (f"\n  chosen: {self._chosen}" if self._chosen else "")
        )


Completion.tensor = _MadeOnDemand()  # type: ignore[assignment]
