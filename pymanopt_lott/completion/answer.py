"""The fitted estimate, from which a result computes its fills, standard errors and draws."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from pymanopt_lott.base.places import mesh
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Cores, IntArray, Lookup, Seed
from pymanopt_lott.completion.adapters.template import Template
from pymanopt_lott.completion.encoding.decoding import Decoding
from pymanopt_lott.completion.encoding.kinds import Forecast
from pymanopt_lott.completion.ensemble.errors import CalibratedErrors, Errors
from pymanopt_lott.completion.ensemble.residuals import FoldFit
from pymanopt_lott.completion.grid.axes import Axes
from pymanopt_lott.completion.grid.estimates import Estimate, GridEstimate
from pymanopt_lott.completion.grid.filling import Filling
from pymanopt_lott.completion.grid.survey import select, without
from pymanopt_lott.completion.rules.finding import known_array
from pymanopt_lott.completion.rules.rule import Grid, Relation, errors_under, obeying
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source
from pymanopt_lott.kernels.blas import serial_blas


@saved_as("answer")
@dataclass(eq=False)
class Answer:
    """The estimate, in the units and the order of the fit, and the data for its standard errors.

    Attributes:
        decoding: The way back to the data's units and order.
        outliers: The samples that were set aside, indexed in the order of the fit.
        folds: The estimate from each cross-validation fold.
        axes: What the modes mean, if that was worked out.
        calibrated: The calibrated standard errors, once they have been asked for.
        rules: What the fills must obey, beside their bounds.
        as_integers: Whether the variables that came as integers will be rounded.
    """

    estimate: Estimate
    decoding: Decoding
    outliers: Rows | None = None
    folds: tuple[FoldFit, ...] = ()
    validation_error: float = math.nan
    axes: Axes | None = None
    calibrated: Errors | None = None
    rules: tuple[Relation, ...] = ()
    as_integers: bool = False

    def errors(self, template: Template) -> Errors:
        """The standard errors, calibrated once on the template's samples and then cached."""
        if self.calibrated is None:
            with serial_blas():
                samples = self._samples(template)
                error = self.validation_error
                self.calibrated = CalibratedErrors(
                    samples, self.estimate, self.folds, error, self.axes
                )
        return self.calibrated

    def lookup(self, question: str, template: Template, rng: Seed = None) -> Lookup:
        """A function from places to values. ``question`` is "fill", "error" or "draw"."""
        if not self.rules:
            return self._before_rules(question, template, rng)
        if question == "draw" or question not in self._by_rules:
            self._by_rules[question] = self._after_rules(question, template, rng)
        return GridEstimate(self._by_rules[question])

    def for_integers(self) -> "Answer":
        """The answer whose values keep to the bounds and the rules when they are rounded."""
        return replace(self, decoding=self.decoding.for_integers(), as_integers=True)

    @cached_property
    def _by_rules(self) -> dict[str, Array]:
        return {}

    def _after_rules(self, question: str, template: Template, rng: Seed) -> Array:
        places = mesh(map(range, template.source.shape))
        errors = self._before_rules("error", template, None)(places)
        is_whole = self.decoding.is_whole & self.as_integers
        grid = Grid(known_array(template), errors, self.decoding.bounds, is_whole)
        if question == "error":
            return errors_under(self.rules, grid)
        return obeying(self.rules, self._before_rules(question, template, rng)(places), grid)

    def _before_rules(self, question: str, template: Template, rng: Seed) -> Lookup:
        forecast = Forecast(self.estimate)
        if question != "fill" or not self.decoding.cuts.is_open:
            forecast = forecast._replace(sizes=self.errors(template).sizes)
        if question == "draw":
            errors = self.errors(template).sample(np.random.default_rng(rng))
            forecast = forecast._replace(errors=errors)
        return partial(self.decoding.ask, question, forecast)

    def filling(
        self, question: str, template: Template, rng: Seed = None, replaces: bool = False
    ) -> Filling:
        """As `lookup`, for the whole array. With ``replaces``, the outliers count as holes."""
        replaced = self.outlier_indices(template) if replaces else None
        return Filling.of(
            self.lookup(question, template, rng), is_error=question == "error", replaced=replaced
        )

    def outlier_indices(self, template: Template, among: IntArray | None = None) -> IntArray:
        """The outliers' indices in the data. A subclass may return only those ``among`` some."""
        if self.outliers is None:
            return np.empty((0, len(template.source.shape)), np.int64)
        return self.decoding.entries(self.outliers.indices)

    def train(self) -> Cores | None:
        """The cores for ``result.tensor``, or None if it must be compressed from the full grid."""
        return self.estimate.nearest_train()

    def for_saving(self, template: Template) -> "Answer":
        """The answer to pickle. Folds of a full grid are large, so its errors replace them."""
        if self.estimate.as_train():
            return replace(self, axes=None, calibrated=None)
        if self.estimate.is_compact:
            return replace(self, folds=(), axes=None)
        errors = self.errors(template)
        errors = errors.on_the_grid if isinstance(errors, CalibratedErrors) else errors
        estimate = GridEstimate(self.estimate.dense())
        return replace(self, estimate=estimate, folds=(), axes=None, calibrated=errors)

    def _samples(self, template: Template) -> Source:
        source, domain = self.decoding.variables.encode(template.source, template.domain)
        source = select(source, self.decoding.ordering, domain)
        source = without(source, self.outliers) if self.outliers else source
        return source.transform(self.decoding.variables.units.apply)
