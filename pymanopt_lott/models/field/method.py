"""The field as a method: in cosines alone, or with a basis that is learned along one mode."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.data.units import WIDELY, standard_units
from pymanopt_lott.grid.axes import is_narrow_table
from pymanopt_lott.grid.estimates import GridEstimate
from pymanopt_lott.grid.tiles import Tile
from pymanopt_lott.models.field.gaussian import STAGES, Field, Options, fit_field
from pymanopt_lott.models.method import Candidate, Method, Study

_SAMPLES_FOR_A_UNIT = 30  # A slice needs so many for a standard deviation of its own.
_FIBRES_TO_LEARN = 5  # A basis needs so many fibres for each vector, or it learns their noise.


class FieldModel(NamedTuple):
    """Fields of a tile that is standardized as a whole, or in each slice of a ``mode``."""

    fields: Sequence[Field]
    mode: int | None = None
    stages: int = STAGES

    def predict(self, tile: Tile) -> GridEstimate:
        """The mean of their conditional means."""
        scores, grids = tile.standardized(self.mode), []
        for field in self.fields:
            tile.tick()
            grids.append(field.condition(scores.grid, scores.holes, stages=self.stages))
        first, restore = self.fields[0], scores.restore
        return GridEstimate(
            restore(np.mean(grids, axis=0)),
            first.error * scores.size,
            leave_one_out=lambda: restore(first.left_out(grids[0])),
        )


class FieldMethod(Method):
    """It suits smooth data, and any data with a mode that is short enough to learn a basis for."""

    name = "field"

    def suits(self, study: Study) -> bool:
        """Whether either of its variants does."""
        return any(axis.is_smooth for axis in study.axes) or _can_learn(study)

    def retouches(self, study: Study) -> bool:
        """Kriging fills the depths of a map's large holes better. The field keeps to the rims."""
        return study.is_a_map_with_large_holes

    def candidates(self, study: Study, tiles: Sequence[Tile]) -> Iterator[Candidate]:
        """A field with a learned basis, the same in the units of each slice, and one in cosines."""
        if _can_learn(study):
            yield _candidate("a learned field", study, tiles, True)
            if (mode := _most_unequal_mode(tiles[0].values)) is not None:
                name = f"a learned field scaled along mode {mode}"
                yield _candidate(name, study, tiles, True, mode)
        is_smooth = any(axis.is_smooth for axis in study.axes)
        may_add = is_smooth and not (is_narrow_table(study.axes) or study.is_large)
        if may_add or not _can_learn(study):
            yield _candidate("a local field", study, tiles, False)


def _candidate(
    name: str, study: Study, tiles: Sequence[Tile], learns: bool, mode: int | None = None
) -> Candidate:
    fields, estimates = [], []
    for tile in tiles:
        grid, holes, *_ = scores = tile.standardized(mode)
        options = Options(learns, study.is_a_map_with_large_holes, scores.wraps)
        field, grid = fit_field(grid, holes, options, study.task.rng, tile.tick)
        fields.append(field)
        estimates.append(GridEstimate(scores.restore(grid), field.error * scores.size))
    # The few samples that were held out would hardly change a spectrum.
    model = FieldModel(fields, mode, 1 if study.is_a_map_with_large_holes else STAGES)
    return Candidate(name, estimates, lambda _: model)


def _most_unequal_mode(values: Array) -> int | None:
    """The mode whose slices differ most in size, if they differ as quiet and busy hours do."""
    known, spreads = ~np.isnan(values), {}
    for mode in range(values.ndim):
        counts = known.sum(tuple(k for k in range(values.ndim) if k != mode))
        if np.median(counts) >= _SAMPLES_FOR_A_UNIT and (
            slices := standard_units(values, mode).slices
        ):
            spreads[mode] = float(np.log(slices.units[counts >= _SAMPLES_FOR_A_UNIT]).std())
    return (
        max(spreads, key=spreads.__getitem__) if max(spreads.values(), default=0) > WIDELY else None
    )


def _can_learn(study: Study) -> bool:
    """The shortest mode has the most fibres from which to learn a basis of its own."""
    sizes = [axis.size for axis in study.axes if axis.size > 1]
    return len(sizes) > 1 and _FIBRES_TO_LEARN * min(sizes) ** 2 <= math.prod(sizes)
