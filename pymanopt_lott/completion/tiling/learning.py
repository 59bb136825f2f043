"""Learning the local models, their weights and their errors on the pilots."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.ending import Stop
from pymanopt_lott.base.types import Mask
from pymanopt_lott.base.watch import Watch
from pymanopt_lott.completion.ensemble.combine import Trials, try_methods
from pymanopt_lott.completion.ensemble.members import Ensemble
from pymanopt_lott.completion.ensemble.mixture import Mixture
from pymanopt_lott.completion.grid.axes import Axes
from pymanopt_lott.completion.grid.estimates import Estimate, GridEstimate
from pymanopt_lott.completion.grid.survey import Survey
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.models.catalogue import METHODS, chosen
from pymanopt_lott.completion.models.method import (
    WORK_PER_ENTRY,
    Candidate,
    Fitter,
    Method,
    Model,
    Study,
)
from pymanopt_lott.completion.scatter import root_mean_square
from pymanopt_lott.completion.tiling.blend import Blend
from pymanopt_lott.completion.tiling.errors import TileErrors
from pymanopt_lott.completion.tiling.pilots import Groundwork, on_lattice
from pymanopt_lott.completion.tiling.predictor import Predictor, Screen, make_tile
from pymanopt_lott.completion.tiling.reading import Reader
from pymanopt_lott.completion.tiling.sample import Trend
from pymanopt_lott.completion.train.grid_task import make_task
from pymanopt_lott.completion.train.search import search
from pymanopt_lott.completion.validation.depths import Strata, levels
from pymanopt_lott.completion.validation.threshold import HARMLESS, noise_floor
from pymanopt_lott.data.rows import Rows, join, rows_of
from pymanopt_lott.data.split import Arc
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.fitting.monitor import Monitor
from pymanopt_lott.fitting.task import Request
from pymanopt_lott.kernels.threads import side_by_side
from pymanopt_lott.tensor.ranks import feasible_ranks

# Only the strongest patterns span whole tiles.
_DISTANT_SAMPLES = 30_000
_DISTANT_RANK = 6


class Learned(NamedTuple):
    """The predictor, and how it did on the pilots."""

    predictor: Predictor
    shares: dict[str, float]
    description: str
    training_error: float
    validation_error: float


@dataclass(frozen=True)
class PilotStudy(Study):
    """The study of the sample, as the local methods see it. The pilots stand for the folds."""

    groundwork: Groundwork

    @property
    def axes(self) -> Axes:
        """The axes of a pilot."""
        return self.groundwork.tiling.axes_of(self.groundwork.pilots[0].ranges)

    @property
    def has_large_holes(self) -> bool:
        """Whether any pilot holds out copies of its large holes."""
        return any(pilot.has_copies for pilot in self.groundwork.pilots)

    @property
    def is_large(self) -> bool:
        """Always true, since every tile repeats the models' work."""
        return True

    @property
    def takes_turns(self) -> bool:
        """Never: a model should start from the best one before it, as every tile computes both."""
        return False

    def fit(self, tiles: Sequence[Tile], fit: Fitter) -> tuple[list[Any], list[Estimate]]:
        """Fit one model on the first pilot, and predict the others to test how it generalises."""
        model, estimate = fit(tiles[0], self.task.rng)
        calls = [partial(_predict_only, model, tile) for tile in tiles[1:]]
        return [model], [
            estimate,
            *side_by_side(calls, WORK_PER_ENTRY * len(calls) * math.prod(self.shape)),
        ]


def _predict_only(model: Model, tile: Tile) -> Estimate:
    """A prediction without its leave-one-out grids, to save memory."""
    estimate = model.predict(tile)
    return replace(estimate, leave_one_out=None) if isinstance(estimate, GridEstimate) else estimate


class _TrendMethod(Method):
    name = METHODS[0].name

    def candidates(self, study: Study, tiles: Sequence[Tile]) -> Iterator[Candidate]:
        yield Candidate("a train", [tile.guess() for tile in tiles], NotImplemented)


def learn_on_pilots(
    study: PilotStudy, sample: Survey, reader: Reader, names: Sequence[str] | None
) -> Iterator[Learned]:
    """Yield what the models of these ``names`` learn, and a refit if outliers distorted it.

    The ``sample`` is in the encoding of the study, which the ``reader`` gives to the tiles too.
    """
    work = study.groundwork
    robust = study.task.request.robust
    trend = Trend(study.state.best.cores, work.lattice, study.state.best.validation_error)
    distant = _distant(study, sample)
    screen = Screen(noise_floor(0.0, study.task.mean_error), sample.siblings)
    tiles = []
    for pilot in work.pilots:
        numbers = reader.numbers(pilot.parts, pilot.ranges)
        tile = make_tile(work.tiling, trend, pilot.ranges, numbers.view, pilot.scored)
        tiles.append(tile if robust is False else tile.hiding(screen.against_the_guess(tile)))

    for may_repeat in (robust is not False, False):
        trials = _trials(study, tiles)
        ensemble = _ensemble(study, trials, names)
        blend = Blend.of(ensemble)
        mixes = [blend.mix(x, partial(ensemble.estimate, k)) for k, x in enumerate(trials.tiles)]
        residuals = list(map(_residuals, mixes, trials.held_out))
        errors = TileErrors.of(trials.tiles, mixes, residuals)
        finer = screen._replace(floor=noise_floor(ensemble.error, study.task.mean_error))
        screening = None if robust is False else finer, bool(robust)
        predictor = Predictor(work.tiling, reader, trend, distant, blend, errors, *screening)
        training = root_mean_square(_residuals(mixes[0], rows_of(trials.tiles[0].values)).values)
        yield Learned(predictor, ensemble.shares, ensemble.describe(), training, ensemble.error)

        held_out = join(residuals).values
        gross = held_out[Screen(screen.floor)(held_out)]
        if not (may_repeat and gross @ gross > HARMLESS * (held_out @ held_out)):
            return
        tiles = [tile.hiding(predictor.suspects(tile)) for tile in tiles]


def _residuals(mixed: Mixture, rows: Rows) -> Rows:
    return rows._replace(values=mixed.at(rows.indices) - rows.values)


def _ensemble(study: PilotStudy, trials: Trials, names: Sequence[str] | None) -> Ensemble:
    summary = Summary.of(rows_of(trials.tiles[0].values))
    local = [each for each in METHODS if each.name != _TrendMethod.name and each.applies(summary)]
    if [k for k, axis in enumerate(study.axes) if axis.is_cut] != [np.argmax(study.shape)]:
        local = [each for each in local if not each.needs_columns]
    methods = [_TrendMethod(), *chosen(local, study, names)]
    counted = names or [each.name for each in methods]
    return deque(try_methods(study, methods, counted, trials), maxlen=1).pop()


def _trials(study: PilotStudy, tiles: Sequence[Tile]) -> Trials:
    pilots = study.groundwork.pilots
    held_out: list[Rows] = []
    training: list[Tile] = []
    for tile, pilot in zip(tiles, pilots, strict=True):
        held_out.append(rows_of(np.where(pilot.scored, tile.values, np.nan)))
        training.append(replace(tile.hiding(pilot.held_out), tick=study.tick, wanted=pilot.scored))
    if not study.has_large_holes:
        return Trials(training, held_out, Strata.single(held_out, len(tiles)))
    on_folds = [levels(~np.isnan(tile.values), tile.axes) for tile in training]
    real = np.hstack([levels(~np.isnan(x.parts), study.axes)[x.holes] for x in pilots])
    every: Mask = np.ones(len(real), bool)
    return Trials(training, held_out, Strata.of(on_folds, held_out, real, every))


def _distant(study: PilotStudy, sample: Survey) -> Trend:
    """A train whose ranks are chosen by holding out blocks as large as the cores of the tiles."""
    _, tiling, lattice, *_ = study.groundwork
    rng = study.task.rng
    arc = Arc(int(rng.integers(2**63)), 0.0, min(_DISTANT_SAMPLES / sample.summary.count, 0.999))
    source = sample.source.select(arc).kept()
    cell = on_lattice([int(edges[1]) for edges in tiling.edges], lattice)
    survey = sample._replace(source=source, summary=source.summary(), cells=[(cell, 1.0)])
    shape = survey.source.shape
    ranks = feasible_ranks((1, *[_DISTANT_RANK] * (len(shape) - 1), 1), shape)
    task = make_task(survey, Request(ranks, False, 0.0), Monitor(Watch()), rng)
    state, ending = search(task)
    if ending.reason:
        raise Stop(ending.reason)
    error = state.best.validation_error if state.validated else task.mean_error
    return Trend(state.best.cores, lattice, error)
