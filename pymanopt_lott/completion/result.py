"""The result of `complete`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.adapters.section import Section
from pymanopt_lott.adapters.series import OneSeries, as_column
from pymanopt_lott.adapters.template import Labels, Template
from pymanopt_lott.base.saving import restore, save
from pymanopt_lott.base.types import Array, IntArray, Seed
from pymanopt_lott.base.validation import abbreviate, describe
from pymanopt_lott.completion.answer import Answer
from pymanopt_lott.completion.plot import Shown, plot_run, plot_section
from pymanopt_lott.completion.tensor import Rounding
from pymanopt_lott.data.split import look_up
from pymanopt_lott.monitoring.progress import Record, StopReason
from pymanopt_lott.tensor.indices import as_indices
from pymanopt_lott.tensor.ranks import Shape
from pymanopt_lott.tensor.train import TensorTrain, adopt


class _MadeOnDemand:
    """The field ``tensor``, which holds a `Rounding` until the train is first asked for."""

    def __get__(self, result: Any, owner: Any = None) -> Any:
        if result is None:
            return self
        state = vars(result)
        if isinstance(state["tensor"], Rounding):
            cores = state["tensor"].of_grid(state["_answer"], state["_template"].source.shape)
            state["tensor"] = adopt(TensorTrain, cores)
        return state["tensor"]

    def __set__(self, result: Any, tensor: TensorTrain | Rounding) -> None:
        vars(result)["tensor"] = tensor


@dataclass(frozen=True, repr=False, eq=False)
class Completion:
    """The result of `complete`.

    Attributes:
        tensor: The fit as one train with left-orthogonal cores, within ``max_rank``. If other
            models are in use, it is the TT-SVD of their prediction, made when first asked for.
        stop_reason: Why the run ended.
        training_error: The relative error on the samples that the fit used.
        validation_error: The relative error on entries that were held out until the final
            fit. They lie as the holes do, so it estimates the error of the fills, noise
            included. NaN if nothing was held out, or if the run was cut short while
            the fit might still remember those entries from ``initial``.
        history: A `Record` for every point, from the first to the one returned.
        labels: For xarray and pandas data, each mode's name with a ``pandas.Index`` of its
            labels, in the order of ``tensor``'s indices. Else None.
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

    @property
    def converged(self) -> bool:
        """Whether the run finished, with a fit that the samples bear out."""
        return self.stop_reason in (StopReason.TOLERANCE, StopReason.NOISE_FLOOR)

    @property
    def outliers(self) -> IntArray:
        """The ``(k, d)`` indices of the known entries that were set aside as gross errors.

        For a large chunked array, this computes every tile.
        """
        return self._answer.outlier_indices(self._template)[:, : len(self._given_shape)]

    @property
    def shares(self) -> dict[str, float]:
        """The weight of each model in use, by its name in ``models=``. The weights sum to 1."""
        return dict(self._shares)

    def predict(self, indices: ArrayLike) -> Array:
        """The models' values at some entries, in the data's units and within any bounds.

        At a hole, it is what ``filled()`` puts there. At an outlier, it is the replacement.
        Outside ``where=``, it is NaN. A category that is no number is given by its position:
        among a pandas column's categories, and otherwise among the sorted labels.

        Args:
            indices: Whole numbers of shape ``(m, d)``, counted from 0.
        """
        return self._at("fill", self._checked(indices))

    def filled(self, *, keep_dtype: bool = False, replace_outliers: bool = False) -> Any:
        """A copy of the input with its holes filled, and its observed entries as given.

        Numbers come as float64 or complex128. Booleans and categories keep their dtype.
        Labelled data keeps its type and labels. `Samples` give a NumPy array, with the
        weighted mean of any repeated measurements.

        Args:
            keep_dtype: Also give integers and float32 back as they came. Integers are rounded,
                and stay in the range of their dtype.
            replace_outliers: Also put the models' values in the place of the ``outliers``.

        Raises:
            MemoryError: At once, if the result is larger than this machine's memory.
        """
        for name, value in ("keep_dtype", keep_dtype), ("replace_outliers", replace_outliers):
            if not isinstance(value, bool | np.bool_):
                raise TypeError(f"{name} must be True or False, got {describe(value)}.")
        answer = self._answer
        if keep_dtype:
            answer = replace(answer, decoding=answer.decoding.for_integers())
        filling = answer.filling("fill", self._template, replaces=replace_outliers)
        return self._template.fill(filling._replace(keeps_dtype=keep_dtype))

    def uncertainty(self, indices: ArrayLike | None = None) -> Any:
        """The standard deviation of each fill's error, noise included, and 0 at known entries.

        It is calibrated on the entries that were held out. The first call does that work.
        For complex data it is real: the root of the mean squared modulus of the error.
        For a category it is the probability that the fill is wrong.

        Args:
            indices: Of shape ``(m, d)``, for a NumPy array of just those errors. By default the
                result is like ``filled()``.
        """
        if indices is None:
            return self._template.fill(self._answer.filling("error", self._template))
        errors = self._at("error", checked := self._checked(indices))
        errors[self._template.source.has(checked, range(len(self._shape)))] = 0
        return errors

    def draw(self, *, rng: Seed = None) -> Any:
        """Like ``filled()``, with one plausible value in each hole, for multiple imputation.

        Draws scatter around the fills by ``uncertainty()``, and are correlated as the errors are.

        Args:
            rng: A seed or generator.
        """
        return self._template.fill(self._answer.filling("draw", self._template, rng))

    def plot_fill(self, at: Mapping[Any, Any] | None = None) -> Any:
        """A Matplotlib figure of a slice as observed, as filled, and its error bars.

        For a fibre, it is the curve with its 90% band. An outlier gets a cross, and the fit
        stands in for it, so that it does not set the scale. Complex data shows its real part.

        Args:
            at: Fixes all modes but one or two, each by its name or number. It gives a label
                if the data has labels, and else an index.
        """
        ordering, _, bounds, *_ = self._answer.decoding
        section = Section.of(self._shape, self.labels, ordering, at or {})
        indices = section.indices[:, : len(self._given_shape)]
        observed, fit = section.observed(self._template.source), self.predict(indices).real
        errors = self.uncertainty(indices)
        is_outlier = section.marks(self._answer.outlier_indices(self._template, section.indices))
        filled = np.where(np.isnan(observed) | is_outlier, fit, observed)
        outside = np.isnan(fit)
        observed[outside] = filled[outside] = errors[outside] = np.nan
        return plot_section(
            section, Shown(observed, filled, errors, is_outlier), bounds.at(list(section.indices.T))
        )

    def plot(self) -> Any:
        """A Matplotlib figure of the errors by step, and of each bond's singular values."""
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
        column = as_indices(as_column(indices), self._given_shape)
        return np.column_stack([column, 0 * column])

    def _at(self, question: str, indices: IntArray) -> Array:
        values = self._answer.lookup(question, self._template)(list(indices.T))
        if self._template.domain is not None:
            values[~look_up(self._template.domain, indices)] = np.nan
        return values

    def __getstate__(self) -> dict[str, Any]:
        plain = {"stop_reason": self.stop_reason.name, "history": list(map(tuple, self.history))}
        return save(vars(self) | plain | {"_answer": self._answer.for_saving(self._template)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = restore(state)
        history = tuple(Record(*each) for each in state["history"])
        vars(self).update(state, stop_reason=StopReason[state["stop_reason"]], history=history)

    def __repr__(self) -> str:
        last, error, tensor = self.history[-1], self.validation_error, vars(self)["tensor"]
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
            + (f"\n  chosen: {self._chosen}" if self._chosen else "")
        )


Completion.tensor = _MadeOnDemand()  # type: ignore[assignment]
