"""The field as a method: in cosines alone, or with a basis that is learned along one mode."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.encoding.units import (
    most_unequal_mode,
    slice_deviations,
)
from pymanopt_lott.completion.grid.axes import is_narrow_table, short_modes_first
from pymanopt_lott.completion.grid.estimates import GridEstimate
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.models.field.gaussian import (
    LAST_STEPS,
    ROUNDS,
    STAGES,
    Options,
    RandomField,
    are_wide,
    fit_field,
)
from pymanopt_lott.completion.models.method import Candidate, Method, Study

_SAMPLES_FOR_A_UNIT = 30  # A slice needs this many samples for its own standard deviation.
_ROUNDS_FOR_TILES = 10  # The train of a sample is a poor start, which takes longer to forget.
# The steps for scattered holes, and for wide ones. More would gain under 1%.
_STEPS_FOR_TILES = 20, 48
# Cosines mirror the data at a tile's edge, and on very smooth data that kink would cause ringing in
# the deep holes. A rim of this many holes lets the field bend freely.
_RIM = 4
_FIBRES_TO_LEARN = 5  # A basis needs this many fibres for each vector, or it learns their noise.


@saved_as("field model")
class FieldModel(NamedTuple):
    """Fields of a tile that is standardized as a whole, or in each slice of a ``mode``."""

    fields: Sequence[RandomField]
    mode: int | None = None
    steps: int = LAST_STEPS
    stages: int = STAGES

    def predict(self, tile: Tile) -> GridEstimate:
        """The mean of their conditional means."""
        scores = tile.standardized(self.mode, _RIM)
        grids = []
        fields = [each.resized(scores.grid.shape) for each in self.fields]
        for field in fields:
            tile.tick()
            grids.append(field.condition(scores.grid, scores.holes, self.steps, self.stages))
        first = fields[0]
        restore = scores.restore
        return GridEstimate(
            restore(np.mean(grids, axis=0)),
            first.error * scores.size,
            leave_one_out=lambda: restore(first.left_out(grids[0])),
        )


class FieldMethod(Method):
    """A Gaussian field, which suits smooth data, or a mode short enough to learn a basis for."""

    name = "field"

    def suits(self, study: Study) -> bool:
        """Whether some mode is smooth, or a basis can be learned."""
        return any(axis.is_smooth for axis in study.axes) or _can_learn(study)

    def retouches(self, study: Study) -> bool:
        """In a map's large holes, kriging is better, so the field only refines their edges."""
        return study.is_a_map_with_large_holes

    def candidates(self, study: Study, tiles: Sequence[Tile]) -> Iterator[Candidate]:
        """A field with a learned basis, the same in the units of each slice, and one in cosines."""
        is_smooth = any(axis.is_smooth for axis in study.axes)
        can_learn = _can_learn(study)
        is_local = not can_learn or (is_smooth and not is_narrow_table(study.axes))
        if any(axis.is_cut for axis in study.axes):
            # A basis from one tile may not suit the others, and least of all in common units.
            if is_local:
                yield _candidate("a local field", study, tiles, False)
            if can_learn:
                yield _candidate("a learned field", study, tiles, True, _learned_mode(study))
            return
        if can_learn:
            yield _candidate("a learned field", study, tiles, True)
            mode = _mode_to_scale(tiles[0].values)
            if mode is not None:
                name = f"a learned field scaled along mode {mode}"
                yield _candidate(name, study, tiles, True, mode)
        if is_local and not (can_learn and study.is_large):
            yield _candidate("a local field", study, tiles, False)


def _candidate(
    name: str, study: Study, tiles: Sequence[Tile], learns: bool, mode: int | None = None
) -> Candidate:
    keeps_depths = study.is_a_map_with_large_holes
    is_cut = any(x.is_cut for x in study.axes)

    def fit(tile: Tile, rng: np.random.Generator) -> tuple[FieldModel, GridEstimate]:
        grid, holes, *_ = scores = tile.standardized(mode, _RIM)
        options = Options(
            learns,
            keeps_depths,
            scores.wraps,
            _ROUNDS_FOR_TILES if is_cut and not learns else ROUNDS,
        )
        field, grid = fit_field(grid, holes, options._replace(inner=scores.inner), rng, tile.tick)
        steps = _STEPS_FOR_TILES[are_wide(holes[scores.inner])] if is_cut else LAST_STEPS
        model = FieldModel([field], mode, steps, 1 if keeps_depths else STAGES)
        return model, GridEstimate(scores.restore(grid), field.error * scores.size)

    models, estimates = study.fit(tiles, fit)
    # The few samples that were held out would hardly change a spectrum.
    final = models[0]._replace(fields=[model.fields[0] for model in models])
    return Candidate(name, estimates, lambda _: final, models[0])


def _mode_to_scale(values: Array) -> int | None:
    """The mode whose slices differ most in size, if they differ as quiet and busy hours do."""
    sizes = {}
    for mode in range(values.ndim):
        counts = np.sum(~np.isnan(values), tuple(k for k in range(values.ndim) if k != mode))
        if np.median(counts) >= _SAMPLES_FOR_A_UNIT:
            sizes[mode] = slice_deviations(values, mode)[counts >= _SAMPLES_FOR_A_UNIT]
    return most_unequal_mode(sizes)


def _learned_mode(study: Study) -> int | None:
    """The shortest mode has the most fibres from which to learn a basis of its own."""
    modes = [k for k in short_modes_first(study.axes) if study.shape[k] > 1]
    return modes[0] if len(modes) > 1 and not study.axes[modes[0]].is_cut else None


def _can_learn(study: Study) -> bool:
    mode = _learned_mode(study)
    return mode is not None and _FIBRES_TO_LEARN * study.shape[mode] ** 2 <= math.prod(study.shape)
