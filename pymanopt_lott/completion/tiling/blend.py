"""The weighted sum of the models, as a model of any tile."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.ensemble.members import Ensemble
from pymanopt_lott.completion.ensemble.mixture import Mixture, weighted_sum
from pymanopt_lott.completion.grid.estimates import Estimate
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.models.method import Model
from pymanopt_lott.completion.validation.depths import levels


@saved_as("blend")
class Blend(NamedTuple):
    """The ensemble's models and weights, without their fold fits, so small enough for workers.

    Attributes:
        models: Each member's model. One with no weight runs only if another starts from it.
        starts: For each, the member that it starts from. The first starts from the tile's guess.
        used: The members that have a weight.
        knots: The depths in a hole at which weights are given. Between them, they are interpolated.
        weights: The stacking weights, with a row for each knot and a column for each used member.
    """

    models: Sequence[Model | None]
    starts: Sequence[int | None]
    used: list[int]
    knots: Array
    weights: Array

    @classmethod
    def of(cls, ensemble: Ensemble) -> "Blend":
        """The models that the members learned on the first pilot."""
        models = [member.candidate.first for member in ensemble.members]
        starts = [member.start for member in ensemble.members]
        used = ensemble.used
        return cls(models, starts, used, ensemble.strata.knots, ensemble.by_level[:, used])

    def predict(self, tile: Tile) -> Mixture:
        """The sum on a tile, whose guess is the train."""
        found: dict[int, Estimate] = {}
        return self.mix(tile, partial(self._estimate, tile, found))

    def mix(self, tile: Tile, estimate: Callable[[int], Estimate]) -> Mixture:
        """The sum of the members' estimates, whose parts run from the heaviest down."""
        parts = list(map(estimate, self.used))
        depths = levels(~np.isnan(tile.values), tile.axes) if len(self.knots) > 1 else 0.0
        grids = (part.dense() for part in parts)
        return Mixture(weighted_sum(grids, self.weights, self.knots, depths), parts=parts)

    def _estimate(self, tile: Tile, found: dict[int, Estimate], member: int) -> Estimate:
        model = self.models[member]
        start = self.starts[member]
        if model is None or start is None:
            return tile.guess()
        if member not in found:
            guess = partial(self._estimate, tile, found, start)
            found[member] = model.predict(replace(tile, guess=guess))
        return found[member]
