"""The weighted sum of several models' estimates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.grid.estimates import Estimate, GridEstimate, Variances
from pymanopt_lott.completion.grid.tiles import Grid
from pymanopt_lott.data.source import Source


@saved_as("mixture")
@dataclass(eq=False)
class Mixture(GridEstimate):
    """A weighted sum of estimates. The variances of its ``parts`` predict its errors."""

    parts: Sequence[Estimate] = field(kw_only=True)

    def variances(self, known: Source, error: float) -> list[Variances]:
        """The variances of all the parts."""
        return [each for part in self.parts for each in part.variances(known, error)]

    def left_out(self) -> Array | None:
        """The leave-one-out predictions of the first part that has any."""
        found = (part.left_out() for part in self.parts)
        return next((each for each in found if each is not None), None)


def weighted_sum(
    grids: Iterable[Array], weights: Array, knots: Array, levels: Grid | float
) -> Array:
    """The sum of the grids, under weights that depend on each entry's level in its hole.

    ``weights`` has a column for each grid, and a row for each of the levels in ``knots``.
    """
    pairs = zip(grids, weights.T, strict=True)
    return np.asarray(sum(np.interp(levels, knots, column) * grid for grid, column in pairs))
