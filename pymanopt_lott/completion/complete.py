"""`complete`: the one call."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pymanopt_lott.adapters.bounds import as_bounds
from pymanopt_lott.adapters.containers import read_data
from pymanopt_lott.adapters.coordinates import from_labels, in_order
from pymanopt_lott.adapters.kinds import Declared
from pymanopt_lott.adapters.masks import as_domain
from pymanopt_lott.adapters.order import ordering_of
from pymanopt_lott.adapters.series import OneSeries, as_column
from pymanopt_lott.base.errors import warn
from pymanopt_lott.base.types import Seed
from pymanopt_lott.completion import options
from pymanopt_lott.completion.result import Completion
from pymanopt_lott.completion.run import Job, run
from pymanopt_lott.kernels.threads import as_threads, kernel_threads
from pymanopt_lott.monitoring.progress import Progress
from pymanopt_lott.monitoring.watch import as_watch
from pymanopt_lott.tensor.ranks import RankLike


def complete(
    data: Any,
    rank: RankLike | None = None,
    *,
    observed: Any = None,
    where: Any = None,
    coordinates: Mapping[Any, Any] | None = None,
    kinds: str | Mapping[Any, str] | None = None,
    bounds: tuple[Any, Any] | Mapping[Any, tuple[Any, Any]] | None = None,
    refine: bool = True,
    models: Sequence[str] | None = None,
    robust: bool | None = None,
    max_rank: RankLike | None = None,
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

    Entries that are held out, in the pattern of the holes, choose the ranks and all else. The
    final fit uses all entries. A run that is cut short, also by Ctrl-C or by a lack of memory,
    returns its best fit so far.

    Args:
        data: An array whose holes are NaN, masked or declared in its attributes; `Samples`; a
            SciPy sparse array (its stored entries are the known ones); an xarray ``DataArray``
            or ``Dataset``; a pandas or Polars ``DataFrame`` or ``Series``; a pint quantity; or on
            Dask, a chunked array or `DistributedSamples`. One long series is fitted as a table of
            one column.
        rank: Fixes the rank: one int, the inner ranks, or all ``d + 1``. By default the
            rank of each bond is found from the data.
        observed: For an array, a boolean array that is true at the known entries.
        where: A boolean array that broadcasts to the data, by name if both have labels. It is
            true where entries exist at all, such as the sea. The others are ignored, and
            ``filled()`` leaves them as they came.
        coordinates: For any mode, by number or name, where its slices lie: ``(n,)`` numbers or
            times along a line, or ``(n, k)`` for scattered sites. Labelled data brings its own.
        kinds: ``"real"``, ``"positive"``, ``"angle"`` (in degrees) or ``"category"``, for all the
            data or as a mapping by variable. A variable is a column of a table, a variable of a
            ``Dataset``, or a slice of the mode in ``standardize``. By default the dtypes, CF's
            attributes and the held-out error decide.
        bounds: ``(low, high)``, or a mapping from variables to such pairs. Each side is None, a
            number, or an array that broadcasts to the data. Fills and draws stay inside, and a
            known entry outside is an error. One pair of numbers clips them; under any other
            form they follow the truncated distribution.
        refine: Also try other models on inexact data, and combine them with the train. It is
            ignored if ``rank`` is given.
        models: The names of the models to try, out of ``"train"``, ``"rows"``, ``"field"``,
            ``"windows"``, ``"autoregression"`` and ``"kriging"``. By default, all that suit the
            data. One that cannot run on this data is skipped. A train is always fitted as a
            start, but has a weight only if it is named.
        robust: Whether gross errors among the known entries are set aside, and listed in the
            result's ``outliers``. By default they are sought if the residuals hint at any.
        max_rank: Caps the ranks of the trains and of the result's ``tensor``; by default at 512.
        initial: A `Completion`, a `TensorTrain` or any cores, to start or resume from.
        standardize: A mode, by number or name, whose slices are variables of different size.
            Each slice is fitted from its own mean and in units of its own standard deviation,
            so that all count alike. The errors are in those units, and the fit is in the data's.
        tolerance: The relative residual on the samples at which to stop.
        max_iterations: The most steps to take, over all stages.
        max_time: The seconds after which to return the best fit so far, compilation aside.
        threads: The threads to use. By default ``NUMBA_NUM_THREADS``, or every core.
        progress: Whether to show a progress bar. By default, one appears after two seconds
            on a terminal or in a notebook.
        callback: Called with a `Progress` after each step. Return True to stop the run.
        rng: A seed or generator. With it and ``threads`` fixed, a run repeats exactly.

    Returns:
        A `Completion`, whose ``filled()`` gives the data back without its holes.

    Raises:
        TypeError, ValueError: If an argument is invalid or ambiguous, before any fitting.
        MemoryError: If the fit could not be held in memory.
        DataLostError: If the cluster that holds the samples goes away.

    Warns:
        CompletionWarning: If the fit did not recover the tensor, a slice has no sample, the
            samples are fewer than the fit's dimensions, or a value looks like a mark for holes.
    """
    watch = as_watch(
        max_iterations, max_time, callback, progress, lambda: options.compile_ahead(rank)
    )
    threads, generator = as_threads(threads), np.random.default_rng(rng)
    read = read_data(data, observed, declared := Declared.of(kinds))
    request = options.as_request(read.source, rank, max_rank, tolerance, initial, refine, robust)
    names = options.as_models(models, request)
    options.check_labels(initial, read.labels)
    shape, mode = read.source.shape, read.variables
    if standardize is not None:
        mode = options.as_mode(standardize, "standardize", read.labels, len(shape))
        if math.prod(shape) == shape[mode] > 1:
            warn(f"standardize = {standardize!r} is ignored: a single entry has no deviation.")
            mode = None
    if where is not None:
        where = as_column(where) if isinstance(read.template, OneSeries) else where
        domain = as_domain(read.template.fitted_part(where, "where"), shape, read.labels)
        read = read._replace(template=replace(read.template, domain=domain))
    places = {**from_labels(read.labels), **read.coordinates}
    places |= options.as_coordinates(coordinates, read.labels, shape)
    ordering = in_order(read.ordering or ordering_of(read.labels), places)
    read = read._replace(ordering=ordering, coordinates=places)
    columns = options.as_columns(read, declared, mode, bounds)
    if isinstance(bounds, tuple | list):
        bounds = tuple(read.template.fitted_part(side, "bounds") for side in bounds)
    limits = as_bounds(bounds, shape, read.labels, columns)
    with kernel_threads(threads):
        options.check_inside(limits, read)
        result, loss = run(read, Job(request, names, mode, columns, limits, watch, generator))
    if loss is not None:
        loss.best = result
        loss.add_note("The best fit so far is this error's .best: save its .tensor, and resume.")
        raise loss
    return result
