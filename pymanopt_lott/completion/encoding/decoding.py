"""From what the models forecast to fills, error bars and draws in the data's own terms."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.places import at_places
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray, Lookup, Mask, Places
from pymanopt_lott.completion.encoding.bounds import Bounds
from pymanopt_lott.completion.encoding.kinds import Angle, Complex, Forecast, Kind, Number, Part
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.encoding.variables import Variables, take


@saved_as("decoding")
class Decoding(NamedTuple):
    """Everything needed to decode a forecast. It holds no samples, so Dask can send it cheaply.

    The means, their standard errors (``sizes``) and the drawn ``errors`` are in the units and the
    order of the fit. The ``places`` are in the data's order.

    Attributes:
        bounds: Values are clipped to these.
        cuts: Their distributions are truncated at these.
        drift: What censoring adds to each variable's forecasts, as `Number` takes it.
        is_whole: The variables that came as integers.
    """

    ordering: Ordering
    variables: Variables
    bounds: Bounds = Bounds()
    cuts: Bounds = Bounds()
    drift: tuple[Array | float, ...] = (0.0, 1.0)
    is_whole: Mask = np.zeros((), bool)

    def for_integers(self) -> "Decoding":
        """The decoding whose values stay inside the bounds when they are rounded."""
        return self._replace(bounds=self.bounds.rounded(self.is_whole))

    def fills(self, mean: Lookup, places: Places, sizes: Lookup | None = None) -> Array:
        """The best guesses. Only a truncated distribution needs the ``sizes``."""
        return self.ask("fill", Forecast(mean, sizes), places)

    def errors(self, mean: Lookup, sizes: Lookup, places: Places) -> Array:
        """The error bars of the fills."""
        return self.ask("error", Forecast(mean, sizes), places)

    def draws(
        self, mean: Lookup, errors: Lookup, places: Places, sizes: Lookup | None = None
    ) -> Array:
        """The values with these errors."""
        return self.ask("draw", Forecast(mean, sizes, errors), places)

    def entries(self, indices: IntArray) -> IntArray:
        """The distinct indices in the data of some samples of the fit."""
        indices = self.ordering.inverse().sort_indices(indices)
        parts = self.variables.parts
        indices = indices[:, :-1] if self.variables.is_complex else indices
        return np.unique((parts.entries(indices) if parts else indices).astype(np.int64), axis=0)

    def scores(self, mean: Lookup, sizes: Lookup, places: Places) -> Bounds:
        """The ``cuts`` at a list of entries, as z-scores. They are infinite except for numbers."""
        low, high = (np.full(len(places[0]), side) for side in Bounds())
        for chosen, kind, (own, *_) in self._groups(places):
            if isinstance(kind, Number):
                part = Part(
                    Forecast(mean, sizes), self.variables.units, self.ordering.sort_places(own)
                )
                low[chosen], high[chosen] = kind.scores(part)
        return Bounds(low, high)

    def ask(self, question: str, forecast: Forecast, places: Places) -> Array:
        """Call the method of `Kind` named ``question`` for each kind, and merge the results."""
        answers = []
        units = self.variables.units
        for chosen, kind, part_places in self._groups(places):
            parts = [Part(forecast, units, self.ordering.sort_places(each)) for each in part_places]
            answers.append((chosen, getattr(kind, question)(parts)))
            if isinstance(kind, Angle) and question != "error":
                kind.clip(answers[-1][1], self.bounds.at(self._own(places, chosen)))
        if len(answers) == 1:
            return np.asarray(answers[0][1])
        merged = np.empty(np.broadcast_shapes(*(each.shape for each in places)))
        for chosen, values in answers:
            merged[chosen] = values
        return merged

    def _groups(self, places: Places) -> Iterator[tuple[Any, Kind, list[Places]]]:
        _, is_complex, parts, powers = self.variables
        if is_complex:
            one = np.ones((1,) * places[0].ndim, int)
            yield ..., Complex(), [[*places, 0 * one], [*places, one]]
            return
        for chosen, kind, part_places in parts.groups(places) if parts else [(..., None, [places])]:
            own = self._own(places, chosen)
            drift = [at_places(each, own) for each in self.drift]
            number = Number(powers, self.bounds.at(own), self.cuts.at(own), drift)
            yield chosen, number if kind is None else kind, part_places

    def _own(self, places: Places, chosen: Any) -> Places:
        return take(places, self.variables.parts.mode if self.variables.parts else None, chosen)
