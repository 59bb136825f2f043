"""The weighted sum of the models, as a model of any tile."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.ensemble.members import Ensemble
from pymanopt_lott.grid.estimates import Estimate, GridEstimate
from pymanopt_lott.grid.tiles import Tile
from pymanopt_lott.models.method import Model
from pymanopt_lott.validation.depths import levels


class Mixed(NamedTuple):
    """The weighted sum on one tile, and the estimates in it, from the heaviest down."""

    mean: Array
    parts: Sequence[Estimate]

    @property
    def variances(self) -> list[Array]:
        """The predictive variances of those estimates that have one."""
        grids = (each.variance for each in self.parts if isinstance(each, GridEstimate))
        return [grid for grid in grids if grid is not None]

    def left_out(self) -> Array | None:
        """The leave-one-out predictions of the most heavily weighted estimate that has any."""
        return next((x for each in self.parts if (x := each.left_out()) is not None), None)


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
        starts, used = [member.start for member in ensemble.members], ensemble.used
        return cls(models, starts, used, ensemble.strata.knots, ensemble.by_level[:, used])

    def predict(self, tile: Tile) -> Mixed:
        """The sum on a tile, whose guess is the train."""
        found: dict[int, Estimate] = {}
        return self.mix(tile, partial(self._estimate, tile, found))

    def mix(self, tile: Tile, estimate: Callable[[int], Estimate]) -> Mixed:
        """The sum of the members' estimates."""
        parts, mean = list(map(estimate, self.used)), np.zeros(tile.values.shape)
        depths = levels(~np.isnan(tile.values), tile.axes) if len(self.knots) > 1 else 0.0
        for part, weights in zip(parts, self.weights.T, strict=True):
            mean += np.interp(depths, self.knots, weights) * part.dense()
        return Mixed(mean, parts)

    def _estimate(self, tile: Tile, found: dict[int, Estimate], member: int) -> Estimate:
        model, start = self.models[member], self.starts[member]
        if model is None or start is None:
            return tile.guess()
        if member not in found:
            guess = partial(self._estimate, tile, found, start)
            found[member] = model.predict(replace(tile, guess=guess))
        return found[member]
