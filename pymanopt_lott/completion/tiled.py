"""Fitting a large array: the train on a sample, the local models on pilots, and then each tile."""

import math
from dataclasses import replace

import numpy as np

from pymanopt_lott.base import memory
from pymanopt_lott.base.ending import last_state
from pymanopt_lott.base.types import Cores
from pymanopt_lott.completion.encoding.variables import Variables
from pymanopt_lott.completion.ensemble.errors import GridErrors
from pymanopt_lott.completion.first_train import TrainFinder
from pymanopt_lott.completion.fitted import Fitted, Tiled
from pymanopt_lott.completion.grid.axes import smooth_modes
from pymanopt_lott.completion.grid.estimates import GridEstimate
from pymanopt_lott.completion.grid.survey import Survey
from pymanopt_lott.completion.grid.tiles import SPARSEST_GRID
from pymanopt_lott.completion.rescaling import VariableSlices
from pymanopt_lott.completion.tiling import plan
from pymanopt_lott.completion.tiling.layout import sorted_by
from pymanopt_lott.completion.tiling.lazy import LazyEstimate, lazy_forecast
from pymanopt_lott.completion.tiling.learning import Learned, PilotStudy, learn_on_pilots
from pymanopt_lott.completion.tiling.pilots import Groundwork, lay_groundwork
from pymanopt_lott.completion.tiling.reading import Archive, Reader
from pymanopt_lott.completion.tiling.threads import fill_tiles
from pymanopt_lott.completion.train.estimate import Train
from pymanopt_lott.data.rows import Rows, rows_of
from pymanopt_lott.data.source import Source
from pymanopt_lott.fitting.monitor import Monitor
from pymanopt_lott.fitting.task import Request
from pymanopt_lott.tensor.algebra import to_dense
from pymanopt_lott.tensor.ranks import feasible_ranks
from pymanopt_lott.tensor.sweeps import left_orthogonalize

_FLOATS_PER_ENTRY = 5  # The memory needed for the array, its forecast and its filled copy.


def is_one_tile(source: Source) -> bool:
    """Whether the array is too small to be cut."""
    return math.prod(source.shape) <= plan.ONE_TILE


def prepare_tiles(
    source: Source, survey: Survey, variables: Variables, mode: int | None, rng: np.random.Generator
) -> Groundwork | None:
    """Plan the tiles, or return None if tiling does not suit. ``mode`` holds any variables."""
    shape = survey.source.shape
    entries = math.prod(survey.source.shape)
    if is_one_tile(source) or entries > SPARSEST_GRID * survey.summary.distinct:
        return None
    if source.is_local and 8 * _FLOATS_PER_ENTRY * entries > memory.memory_left():
        return None
    array = source.as_array()
    if array is None:
        return None
    archive = Archive(
        sorted_by(array, survey.ordering), source, Reader(variables, shape, survey.domain)
    )
    whole = {mode, survey.units.mode, *range(len(source.shape), len(shape))}
    tiling = plan.plan_tiles(survey, archive, {k for k in whole if k is not None}, rng)
    return None if tiling is None else lay_groundwork(survey, archive, tiling, rng)


def fit_tiles(
    work: Groundwork,
    survey: Survey,
    slices: VariableSlices,
    request: Request,
    monitor: Monitor,
    rng: np.random.Generator,
) -> Fitted | None:
    """The fit by tiles. None means that no model beats the train, so fit that to all samples."""

    def expanded(cores: Cores) -> Cores:
        return left_orthogonalize(work.lattice.cores(cores))

    request = request._replace(
        max_ranks=feasible_ranks(request.max_ranks, work.sample.source.shape)
    )
    finder = TrainFinder(
        request, monitor, rng, lambda cores: survey.ordering.to_data(expanded(cores))
    )
    cut = [k for k, axis in enumerate(work.tiling.axes) if axis.is_cut]
    attempt = finder.best(work.sample, slices._replace(excluded=cut))
    state = attempt.study.state
    on_sample = Fitted.of(attempt)
    first = on_sample._replace(
        survey=survey._replace(units=attempt.survey.units), folds=(), on_sample=on_sample
    )
    reader = work.archive.reader
    reader = reader._replace(
        variables=reader.variables._replace(units=attempt.survey.units, powers=attempt.powers)
    )
    study = PilotStudy(replace(attempt.study.task, request=request), state, work)
    learned = None
    ending = attempt.ending
    if not ending.reason:
        if not _has_more_to_gain(study, reader, attempt.study.has_more_to_gain):
            return None
        for fold in study.task.whole, *study.task.folds:
            fold.training.release()
        steps = learn_on_pilots(study, attempt.survey, reader, request.models)
        learned, ending = last_state(None, steps)
    if ending.reason or learned is None:
        return first._replace(estimate=Train(expanded(state.best.cores)), ending=ending)
    return None if learned.shares == first.shares else _predicted(first, study, learned)


def _has_more_to_gain(study: PilotStudy, reader: Reader, in_the_sample: bool) -> bool:
    """Whether local models may help. A sample lacks neighbours, so a pilot is checked too."""
    if study.task.is_solved(study.state.best) or not study.state.validated:
        return False
    if in_the_sample or study.has_large_holes:
        return True
    pilot = study.groundwork.pilots[0]
    lattice = study.groundwork.lattice
    train = to_dense(lattice.cores(study.state.best.cores, pilot.ranges))
    return any(smooth_modes(rows_of(reader.numbers(pilot.parts, pilot.ranges) - train)))


def _predicted(first: Fitted, study: PilotStudy, learned: Learned) -> Fitted:
    predictor = learned.predictor
    work = study.groundwork
    count = math.prod(work.tiling.counts)
    description = f"{learned.description}, in {count:,} tiles"
    fitted = first.with_models(
        study, learned.shares, description, learned.training_error, learned.validation_error
    )
    correlation = predictor.errors.correlation._replace(shape=work.tiling.shape)
    tiled = Tiled(work.pilots[0].ranges, predictor.trend)
    if not work.archive.source.is_local:
        forecast = lazy_forecast(work.archive.array, predictor)
        errors = GridErrors(LazyEstimate(forecast, "size"), correlation)
        return fitted._replace(estimate=LazyEstimate(forecast, "mean"), errors=errors, tiled=tiled)
    study.task.monitor.watch.expect(count)
    mean, sizes, outliers, ending = fill_tiles(work.archive.array, predictor, study.tick)
    rows = Rows(outliers, np.zeros(len(outliers)), None, mean.shape) if len(outliers) else None
    return fitted._replace(
        survey=fitted.survey._replace(outliers=rows),
        ending=ending,
        estimate=GridEstimate(mean),
        errors=GridErrors(GridEstimate(sizes), correlation),
        tiled=tiled,
    )
