"""From checked data and options to the result."""

import contextlib
import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.errors import DataLostError, warn
from pymanopt_lott.base.places import mesh
from pymanopt_lott.base.watch import Watch
from pymanopt_lott.completion import diagnosis, options
from pymanopt_lott.completion.adapters.kinds import Columns
from pymanopt_lott.completion.adapters.template import Data
from pymanopt_lott.completion.answer import Answer
from pymanopt_lott.completion.encoding.bounds import Bounds
from pymanopt_lott.completion.encoding.complex_parts import join_cores, split_cores, split_ranks
from pymanopt_lott.completion.encoding.decoding import Decoding
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.encoding.variables import Parts, Variables
from pymanopt_lott.completion.ensemble.errors import GridErrors
from pymanopt_lott.completion.first_train import TrainFinder
from pymanopt_lott.completion.fitted import Fitted
from pymanopt_lott.completion.grid.survey import Survey, survey_of
from pymanopt_lott.completion.grid.tiles import why_no_grid
from pymanopt_lott.completion.in_memory import fit_in_memory
from pymanopt_lott.completion.lazy_answer import LazyAnswer
from pymanopt_lott.completion.limits import implied_bounds, in_words, within_bounds
from pymanopt_lott.completion.rescaling import VariableSlices, standardized
from pymanopt_lott.completion.result import Completion
from pymanopt_lott.completion.rules.finding import declared_rules, guessed_rules
from pymanopt_lott.completion.rules.rule import Relation
from pymanopt_lott.completion.scattered import BAYESIAN
from pymanopt_lott.completion.tensor import Rounding
from pymanopt_lott.completion.tiled import fit_tiles, is_one_tile, prepare_tiles
from pymanopt_lott.completion.tiling.lazy import LazyEstimate
from pymanopt_lott.completion.train.estimate import Train
from pymanopt_lott.fitting.fit import Fit
from pymanopt_lott.fitting.monitor import Monitor
from pymanopt_lott.fitting.progress import Progress
from pymanopt_lott.fitting.task import Request
from pymanopt_lott.kernels.blas import serial_blas
from pymanopt_lott.tensor.algebra import add, scale
from pymanopt_lott.tensor.ranks import Ranks, Shape, feasible_ranks
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO, pad_cores, round_cores
from pymanopt_lott.tensor.sweeps import norm
from pymanopt_lott.tensor.train import TensorTrain, adopt

# Rounding ``result.tensor`` to lower ranks may add an error of these multiples of the fit's own:
# the first for an exact fit, and the second for any other.
_EXACT_ALLOWANCE = 3.0
_ALLOWANCE = 0.05


class Job(NamedTuple):
    """The options of `complete`, checked."""

    request: Request
    standardize: int | None
    columns: Columns
    bounds: Bounds
    watch: Watch
    rng: np.random.Generator
    rules: tuple[Relation, ...] = ()


def run(data: Data, job: Job) -> tuple[Completion, DataLostError | None]:
    """The result, and the error that cut it short if the cluster was lost."""
    may_tile = job.request.may_refine
    if not may_tile:
        data.source.hold()
    elif is_one_tile(data.source):
        source = data.source.loaded()
        data = data._replace(source=source, template=replace(data.template, source=source))
    variables = Variables(is_complex=data.source.is_complex, parts=job.columns.parts(data.source))
    job = job._replace(rules=declared_rules(data, job.columns))
    survey = _surveyed(data, job, variables)
    request = job.request
    watch = job.watch
    if variables.is_complex:
        request = request._replace(
            max_ranks=split_ranks(request.max_ranks, data.source.shape),
            initial=request.initial and split_cores(request.initial),
        )
        watch.callback = watch.callback and partial(_report_complex, watch.callback)
    elif variables.parts:
        request = _for_parts(request, variables.parts, survey.source.shape)

    monitor = Monitor(watch)
    slices = _slices(data, job, variables)
    with serial_blas(), contextlib.closing(watch):
        work = None
        if may_tile and request.initial is None and BAYESIAN not in (request.models or ()):
            work = prepare_tiles(data.source, survey, variables, job.columns.mode, job.rng)
        if work is None:
            options.check_models(request.models, survey)
        _warn_about_data(data, job, request, survey, work and work.sample)
        fitted = work and fit_tiles(work, survey, slices, request, monitor, job.rng)
        del work
        if fitted is None:
            data.source.hold()
            fitted = fit_in_memory(survey, slices, TrainFinder(request, monitor, job.rng))
        if variables.is_complex and request.fixed:
            fitted = _at_complex_ranks(fitted, job.request.max_ranks)
        variables = variables._replace(units=fitted.survey.units, powers=fitted.attempt.powers)
        result = _result(data, job, request, fitted, variables, monitor)
    return result, fitted.ending.loss


def _warn_about_data(
    data: Data, job: Job, request: Request, survey: Survey, sample: Survey | None
) -> None:
    """Warn about the data. The checks are costly, so they are skipped if a sample passes them."""
    check = partial(
        diagnosis.data_warnings,
        request=request,
        variables=data.variables,
        table=job.columns.mode,
        is_split=data.source.is_complex,
    )
    warn(data.warning, *(check(survey) if sample is None or any(check(sample)) else ()))


def _surveyed(data: Data, job: Job, variables: Variables) -> Survey:
    """The survey of the encoded data. Variables of mixed kinds are standardized one by one."""
    source, domain = variables.encode(data.source, data.template.domain)
    sorters = dict(data.ordering.sorters if data.ordering else {})
    places = dict(data.coordinates)
    split = variables.parts
    if split is None:
        return survey_of(source, Ordering(sorters), domain, job.standardize, places)
    if split.mode is not None:
        sorters.pop(split.mode, None)
        places.pop(split.mode, None)
    survey = survey_of(source, Ordering(sorters), domain, job.standardize, places)
    if len({*job.columns.kinds}) > 1 and job.standardize in (None, split.mode):
        survey = standardized(survey, split.mode)
    return survey._replace(siblings=split.siblings(len(data.source.shape)))


def _for_parts(request: Request, split: Parts, shape: Shape) -> Request:
    """The request for encoded angles or categories: a rank becomes a cap, and no start is used."""
    caps = [int(split.widths.max()) * rank + 1 for rank in request.max_ranks[1:]]
    ranks = feasible_ranks((1, *caps[: len(shape) - 1], 1), shape)
    return request._replace(max_ranks=ranks, fixed=False, initial=None, refine=request.may_refine)


def _slices(data: Data, job: Job, variables: Variables) -> VariableSlices:
    mode = job.columns.mode
    kinds = job.columns.kinds
    split = variables.parts
    if variables.is_complex:
        kinds = ["real"] * len(kinds)
    has_names = data.columns is not None and all(isinstance(x, str) for x in job.columns.names)
    return VariableSlices(mode, [kinds[k] for k in split.owners] if split else kinds, has_names)


def _result(
    data: Data, job: Job, request: Request, fitted: Fitted, variables: Variables, monitor: Monitor
) -> Completion:
    survey = fitted.survey
    best = fitted.state.best
    reason, warning = diagnosis.diagnose(
        fitted.state, fitted.ending.reason, request, survey.summary
    )
    interpolated = fitted.state.interpolated
    is_refined = not fitted.estimate.as_train()
    warn(diagnosis.unseen_slices(survey, interpolated, is_refined, fitted.bridged), warning)
    error = best.validation_error if fitted.state.validated else math.nan
    decoding = Decoding(survey.ordering, variables, job.bounds)
    answer = _answer(fitted, decoding, error)
    rules = data.rules
    if fitted.ending.can_go_on and not variables.is_complex:
        rules += _keep_to_rules(answer, data, job, request, fitted)

    share = _EXACT_ALLOWANCE if best.meets(request.tolerance) else _ALLOWANCE
    packing = data.template.packing
    rounding = Rounding(
        job.request.max_ranks,
        share * np.nan_to_num(best.validation_error),
        packing and packing.as_units(data.source.shape),
    )
    tensor: TensorTrain | Rounding = rounding
    if variables.is_linear and (cores := fitted.estimate.as_train()):
        cores = rounding.packed(rounding.of_train(cores, answer))
        cores = pad_cores(cores, job.request.max_ranks, job.rng) if request.fixed else cores
        tensor = adopt(TensorTrain, cores)

    training_error, error = fitted.reported(best.training_error, error)
    monitor.record(best.cores, training_error, error)
    order = len(data.source.shape)
    history = [each._replace(rank=(*each.rank[:order], 1)) for each in monitor.history]
    if isinstance(tensor, TensorTrain):
        history[-1] = history[-1]._replace(rank=tensor.rank)
    return Completion(
        tensor,  # type: ignore[arg-type]
        reason,
        training_error,
        error,
        tuple(history),
        data.labels,
        _template=data.template,
        _answer=answer,
        _shares=fitted.shares,
        _chosen=fitted.chosen,
        _rules=rules,
    )


def _keep_to_rules(
    answer: Answer, data: Data, job: Job, request: Request, fitted: Fitted
) -> tuple[str, ...]:
    """Give the answer its bounds and rules, and return them in words.

    Nothing is guessed for an exact fit, or for a train that the user asked for alone.
    """
    guesses = request.may_refine and not fitted.is_exact
    region = fitted.tiled.pilot if fitted.tiled else list(map(range, fitted.survey.source.shape))
    found = implied_bounds(data.template, job.columns, guesses)
    answer.decoding = within_bounds(answer, data.template, job.columns, job.bounds, found, region)
    rules = job.rules
    if guesses and not why_no_grid(data.source, fitted.survey.summary.distinct):
        fills = partial(answer.lookup("fill", data.template), mesh(map(range, data.source.shape)))
        rules += tuple(guessed_rules(data, job.columns, fills))
    answer.rules = rules
    return *in_words(found, job.columns), *(each.description for each in rules)


def _answer(fitted: Fitted, decoding: Decoding, error: float) -> Answer:
    estimate = fitted.estimate
    errors = fitted.errors
    tiled = fitted.tiled
    common = estimate, decoding, fitted.survey.outliers, fitted.folds, error, fitted.axes, errors
    if isinstance(estimate, LazyEstimate) and isinstance(errors, GridErrors) and tiled:
        return LazyAnswer(
            *common, forecast=estimate.forecast, correlation=errors.correlation, trend=tiled.trend
        )
    return Answer(*common)


def _report_complex(callback: Any, progress: Progress) -> object:
    return callback(progress._replace(tensor=TensorTrain(join_cores(progress.tensor))))


def _at_complex_ranks(fitted: Fitted, ranks: Ranks) -> Fitted:
    """Round the real train, of twice the given ranks, to those. The loss adds to its errors."""
    best = fitted.state.best
    rounded = split_cores(round_cores(join_cores(best.cores), ranks))
    cost = norm(add(best.cores, scale(rounded, -1.0))) / (norm(best.cores) or 1.0)
    training, validation = np.hypot([best.training_error, best.validation_error], cost).tolist()
    rounded = round_cores(rounded, None, NUMERICALLY_ZERO)
    best = Fit(rounded, training, validation)
    ratio = best.validation_error / max(fitted.state.best.validation_error, NUMERICALLY_ZERO)
    state = replace(fitted.state, best=best, truncation_ratio=ratio * fitted.state.truncation_ratio)
    return fitted._replace(state=state, estimate=Train(rounded))
