"""`complete`: the one call."""

import contextlib
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from pymanopt_lott.completion import verdict
from pymanopt_lott.completion.context import Request
from pymanopt_lott.completion.fitting import Fit
from pymanopt_lott.completion.inputs import read_data
from pymanopt_lott.completion.monitor import Monitor, Stop
from pymanopt_lott.completion.problem import as_threads
from pymanopt_lott.completion.result import (
    Completion,
    CompletionWarning,
    DataLostError,
    Labels,
    Progress,
    StopReason,
)
from pymanopt_lott.completion.source import Selection, Summary
from pymanopt_lott.completion.starts import fill_unseen_slices
from pymanopt_lott.completion.strategy import Search
from pymanopt_lott.completion.units import Units, slice_spreads
from pymanopt_lott.kernels.sparse import compile_kernels
from pymanopt_lott.kernels.threads import kernel_threads, serial_blas
from pymanopt_lott.kernels.types import Seed
from pymanopt_lott.tensor import ranks
from pymanopt_lott.tensor.memory import require_memory
from pymanopt_lott.tensor.rounding import pad_cores
from pymanopt_lott.tensor.train import TensorTrain
from pymanopt_lott.tensor.validation import as_cores, as_integer, as_non_negative, describe

DEFAULT_MAX_RANK = 512
MAX_ENTRIES = 10**200  # The geometry squares the norm of a tensor with entries near 1.
_WORKING_COPIES = 25  # Of the cores, that a step holds at once.


def complete(
    data: Any,
    rank: ranks.RankLike | None = None,
    *,
    observed: Any = None,
    max_rank: ranks.RankLike | None = None,
    initial: Any = None,
    standardize: int | str | None = None,
    tolerance: float = 1e-8,
    max_iterations: int | None = None,
    max_time: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    callback: Callable[[Progress], object] | None = None,
    rng: Seed = None,
) -> Completion:
    """Fit a tensor train to the known entries of a tensor, to predict the others.

    Held-out entries choose the ranks and the regularisation, and the final fit uses all
    entries. A run that is cut short, also by Ctrl-C, returns its best fit so far.

    Args:
        data: An array whose holes are NaN, a masked array, `Samples`, a SciPy sparse array
            (its stored entries are the known ones), an xarray ``DataArray``, or a pandas
            ``Series`` with a ``MultiIndex``; on Dask, a chunked array or `DistributedSamples`.
        rank: Fixes the rank: one int, the inner ranks, or all ``d + 1``. By default the
            rank of each bond is found from the data.
        observed: For an array, a boolean array that is true at the known entries.
        max_rank: Caps the ranks that are found; by default at 512.
        initial: A `Completion`, a `TensorTrain` or any cores, to start or resume from.
        standardize: A mode, by number or name, whose slices are variables of different size.
            Each slice is fitted in units of its own standard deviation, so that all count
            alike. The errors are in those units, and the fit is in the data's.
        tolerance: The relative residual on the samples at which to stop.
        max_iterations: The most steps to take, over all stages.
        max_time: The seconds after which to take no further step, compilation aside.
        threads: The threads to use. By default ``NUMBA_NUM_THREADS``, or every core.
        progress: Whether to show a progress bar. By default, one appears after two seconds
            on a terminal or in a notebook.
        callback: Called with a `Progress` after each step. Return True to stop the run.
        rng: A seed or generator. With it and ``threads`` fixed, a run repeats exactly.

    Warns:
        CompletionWarning: If the fit did not recover the tensor, a slice has no sample, or
            the samples are fewer than the fit's dimensions.
    """
    monitor = _make_monitor(max_iterations, max_time, callback, progress)
    threads, generator = as_threads(threads), np.random.default_rng(rng)
    source, fill, labels = read_data(data, observed)
    request = _make_request(source.shape, rank, max_rank, tolerance, initial)
    _check_labels(initial, labels)
    slices = None
    if standardize is not None:
        slices = slice_spreads(source, _as_mode(standardize, labels, len(source.shape)))
    summary = source._summary(Selection(slice_units=slices))
    units = monitor.units = Units.of(summary, source.shape, slices)
    if request.initial is not None:
        request = replace(request, initial=units.from_data(request.initial))
    _warn(verdict.unseen_slices(summary))
    if request.fixed:
        _warn(verdict.too_few_samples(summary, source.shape, request.limit))

    with kernel_threads(threads), serial_blas:
        search = Search(source, summary, request, monitor, generator)
        with contextlib.closing(monitor):
            fit, reason, loss = _run(search, request, summary)
        tensor = _final_tensor(fit, summary, request, units, generator)

    shortage = not search.validates and verdict.too_few_samples(summary, source.shape, tensor.rank)
    if not shortage:
        _warn(verdict.advice(reason, search, fit))
    elif not request.fixed:
        _warn(shortage)
    validation_error = fit.validation_error if search.validates else math.nan
    monitor.record(tensor, fit.training_error, validation_error)
    history = tuple(monitor.history)
    result = Completion(
        tensor, reason, fit.training_error, validation_error, history, labels, _fill=fill
    )
    if loss is not None:
        loss.best = result
        loss.add_note("The best fit so far is this error's .best: save its .tensor, and resume.")
        raise loss
    return result


def _run(
    search: Search, request: Request, summary: Summary
) -> tuple[Fit, StopReason, DataLostError | None]:
    try:
        try:
            fit = search.run()
            return fit, verdict.judge(search, fit, request.tolerance, summary), None
        except Stop as stop:
            return search.best_so_far(), stop.reason, None
        except KeyboardInterrupt:
            return search.best_so_far(), StopReason.INTERRUPTED, None
    except DataLostError as loss:
        return search.best_so_far(has_data=False), StopReason.DATA_LOST, loss


def _make_monitor(max_iterations: Any, max_time: Any, callback: Any, progress: Any) -> Monitor:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, got {describe(callback)}.")
    if progress is not None and not isinstance(progress, bool | np.bool_):
        raise TypeError(f"progress must be True, False or None, got {describe(progress)}.")
    if max_time is not None:
        compile_kernels()  # Before the clock starts.
    return Monitor(
        math.inf if max_iterations is None else as_integer(max_iterations, "max_iterations", 0),
        math.inf if max_time is None else as_non_negative(max_time, "max_time"),
        callback,
        None if progress is None else bool(progress),
    )


def _make_request(
    shape: ranks.Shape, rank: Any, max_rank: Any, tolerance: Any, initial: Any
) -> Request:
    if math.prod(shape) > MAX_ENTRIES:
        raise ValueError(f"data has {Decimal(math.prod(shape)):.3g} entries: the limit is 1e200.")
    bounds = ranks.as_rank_bounds(
        DEFAULT_MAX_RANK if max_rank is None else max_rank, shape, "max_rank"
    )
    limit = ranks.feasible_ranks(bounds, shape) if rank is None else ranks.as_ranks(rank, shape)
    if max_rank is not None and any(r > bound for r, bound in zip(limit, bounds, strict=True)):
        raise ValueError(f"rank = {limit} exceeds max_rank = {bounds}: give only one of them.")
    smallest = limit if rank is not None else tuple(min(r, 4) for r in limit)
    floats = _WORKING_COPIES * ranks.parameter_count(shape, smallest)
    require_memory(floats, "The fit", "Lower the rank, or split long modes into several.")
    if initial is not None:
        initial = as_cores(
            initial.tensor if isinstance(initial, Completion) else initial, "initial"
        )
        if ranks.shape_of(initial) != shape:
            raise ValueError(f"initial has shape {ranks.shape_of(initial)}, the data {shape}.")
    return Request(limit, rank is not None, as_non_negative(tolerance, "tolerance"), initial)


def _check_labels(initial: Any, labels: Labels | None) -> None:
    theirs = initial.labels if isinstance(initial, Completion) else None
    if theirs is None or labels is None:
        return
    for (name, own), other in zip(labels.items(), theirs.values(), strict=True):
        if set(own) == set(other) and not own.equals(other):
            raise ValueError(
                f"initial has the labels of {name!r} in another order: reorder the data to match "
                "initial.labels."
            )


def _as_mode(mode: Any, labels: Labels | None, order: int) -> int:
    names = list(labels or ())
    if not isinstance(mode, str):
        return as_integer(mode, "standardize", -order, order - 1) % order
    if mode not in names:
        raise ValueError(f"standardize = {mode!r} names no mode: give a number, or one of {names}.")
    return names.index(mode)


def _final_tensor(
    fit: Fit, summary: Summary, request: Request, units: Units, rng: np.random.Generator
) -> TensorTrain:
    cores = fill_unseen_slices(fit.cores, summary.slice_counts)
    if request.fixed:
        cores = pad_cores(cores, request.limit, rng)
    return TensorTrain._adopt(units.to_data(cores))


def _warn(message: str | None) -> None:
    if message:
        warnings.warn(message, CompletionWarning, stacklevel=3)
