"""`complete`, which fills the gaps in an array or a table in one call."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pymanopt_lott.base.errors import warn
from pymanopt_lott.base.types import Seed
from pymanopt_lott.base.watch import as_watch
from pymanopt_lott.completion import options
from pymanopt_lott.completion.adapters.bounds import as_bounds
from pymanopt_lott.completion.adapters.containers import read_data
from pymanopt_lott.completion.adapters.coordinates import from_labels, in_order
from pymanopt_lott.completion.adapters.kinds import Declared
from pymanopt_lott.completion.adapters.masks import as_domain
from pymanopt_lott.completion.adapters.order import ordering_of
from pymanopt_lott.completion.adapters.series import OneSeries, as_one_column
from pymanopt_lott.completion.result import Completion
from pymanopt_lott.completion.run import Job, run
from pymanopt_lott.fitting.progress import Progress
from pymanopt_lott.kernels.threads import as_threads, kernel_threads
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
    """Fill the gaps in an array or a table, by fitting models to its known entries.

    A tensor train, a low-rank model of the whole array, is fitted first. Unless it matches the
    data exactly or ``rank`` is given, other models such as kriging are tried too, and their
    predictions are combined by stacking. Ranks, models and weights are chosen by
    cross-validation: some known entries are held out, in the same pattern as the real holes.
    The final fit then uses those entries too. A run that is cut short, also by Ctrl-C or by a
    lack of memory, returns its best fit so far.

    Below, a *mode* is an axis of the data, ``d`` is the number of modes, and a *slice* is all
    the entries with one index along a mode. A *sample* is a known entry. The train has one
    *rank* between each two neighbouring modes, and higher ranks can express more structure.

    Args:
        data: The data with its holes (missing entries). It may be an array whose holes are NaN,
            masked, or declared by an attribute such as ``_FillValue``; `Samples`; a SciPy sparse
            array, whose stored entries are the known ones; an xarray ``DataArray`` or
            ``Dataset``; a pandas or Polars ``DataFrame`` or ``Series``; an Arrow table; a pint
            quantity; a Dask array; or `DistributedSamples`. A single series is fitted as a table
            of one column. In a long table, the columns that identify each row are the modes.
        rank: Fit only a tensor train, with these ranks. Give one integer for all, the ``d - 1``
            inner ranks, or all ``d + 1`` with a 1 at each end. By default the ranks are chosen
            from the data. If the data has angles or categories, it only limits the ranks.
        observed: A boolean array of the data's shape that is true at the known entries. The
            others are treated as holes. It cannot be used with samples or sparse arrays.
        where: A boolean array that is true where entries exist at all, such as the sea but not
            the land. It must broadcast to the data, by name if both have labels. The other
            entries are ignored, and ``filled()`` returns them unchanged.
        coordinates: A mapping from a mode, by number or name, to the positions of its ``n``
            slices: ``n`` numbers or times along a line, or an ``(n, k)`` array for scattered
            sites. By default, the labels of xarray or pandas data are used.
        kinds: The type of the values: ``"real"``, ``"positive"``, ``"angle"`` (in degrees),
            ``"category"`` or ``"cumulative"`` (never falling in time). Give one for all the data,
            or a mapping from variables to kinds. A variable is a column of a table, a variable of
            a ``Dataset``, or a slice of the mode in ``standardize``. By default the kinds are
            inferred from the dtypes, the attributes of the CF conventions, and the known values.
        bounds: The range of possible values, as ``(low, high)`` or as a mapping from variables
            to such pairs. Each side is None, a number, or an array that broadcasts to the data.
            Filled and drawn values stay inside, and a known entry outside raises an error. With
            one pair of numbers, predictions are clipped. With any other form they come from a
            distribution that is truncated at the bounds, except at a bound on which over 1% of
            the known values lie, where they are clipped too.
        refine: Whether to try other models as well if the train does not match the data exactly,
            and combine them with the train. It is ignored if ``rank`` is given.
        models: The names of the models to try, out of ``"train"`` (tensor trains), ``"rows"``
            (a multivariate normal model of a table's rows), ``"field"`` (a Gaussian random
            field), ``"windows"`` (denoising in small windows), ``"autoregression"``,
            ``"kriging"`` and ``"bayesian"`` (the average over a posterior of trains). By
            default, all that suit the data are tried. One that cannot run on this data is
            skipped, and it is an error if none can. A train is always fitted as the starting
            point, but gets a weight only if it is named. With ``rank`` or ``refine=False``,
            only ``"train"`` may be named.
        robust: Whether to look for outliers (gross errors) among the known entries, leave them
            out of the fit, and list them in the result's ``outliers``. By default this is done
            only if the residuals suggest that there are some.
        max_rank: An upper limit on the ranks of the trains and of the result's ``tensor``, in
            any form that ``rank`` takes. The default is 512.
        initial: A `Completion`, a `TensorTrain` or a list of cores to start or resume from. It
            is not used if the data has angles or categories.
        standardize: A mode, by number or name, whose slices are variables on different scales.
            Each slice is centred on its mean and divided by its standard deviation for the fit,
            so that all count equally. The result's ``training_error`` and ``validation_error``
            refer to the standardized values, and its predictions are in the data's units.
        tolerance: Stop once the norm of the residuals on the samples is below this fraction of
            the norm of the samples.
        max_iterations: The largest number of optimizer steps, summed over the whole run.
        max_time: The number of seconds after which to return the best fit so far. Compiling the
            library's kernels on first use does not count.
        threads: The number of threads. By default it is ``NUMBA_NUM_THREADS``, or one per core.
        progress: Whether to show a progress bar. By default, one appears after two seconds
            on a terminal or in a notebook.
        callback: A function that is called with a `Progress` after each step. If it returns
            True, the run stops.
        rng: A seed or a NumPy random generator. With the same seed and ``threads``, a run is
            exactly reproducible.

    Returns:
        A `Completion`. Its ``filled()`` returns the data with the holes filled.

    Raises:
        TypeError, ValueError: If an argument is invalid or ambiguous, before any fitting.
        MemoryError: If the fit would not fit in memory.
        DataLostError: If the Dask cluster that holds the samples is lost.

    Warns:
        CompletionWarning: If the fit predicts the held-out entries poorly, a slice or a region
            has no sample, the samples are fewer than the train's free parameters, or a repeated
            value such as -999 looks like a code for missing data.

    Example:
        >>> import numpy as np, pymanopt_lott as lott
        >>> table = np.outer(np.arange(1.0, 11), np.arange(1.0, 11))  # A multiplication table.
        >>> table[2, 3] = table[6, 7] = np.nan
        >>> result = lott.complete(table, rng=0)
        >>> result.filled()[2, :5].round(2).tolist()
        [3.0, 6.0, 9.0, 12.0, 15.0]
    """
    watch = as_watch(
        "complete",
        max_iterations,
        max_time,
        callback,
        progress,
        lambda: options.compile_ahead(rank),
    )
    threads = as_threads(threads)
    generator = np.random.default_rng(rng)
    declared = Declared.of(kinds)._replace(
        is_matrix=options.numbers_modes(standardize, coordinates),
        bounded=list(bounds) if isinstance(bounds, Mapping) else (),
    )
    read = read_data(data, observed, declared)
    request = options.as_request(read.source, rank, max_rank, tolerance, initial, refine, robust)
    request = request._replace(models=options.as_models(models, request))
    options.check_labels(initial, read.labels)
    shape = read.source.shape
    mode = read.variables
    if standardize is not None:
        mode = options.as_mode(standardize, "standardize", read.labels, len(shape))
        if math.prod(shape) == shape[mode] > 1:
            warn(f"standardize = {standardize!r} is ignored: a single entry has no deviation.")
            mode = None
    if where is not None:
        where = as_one_column(where) if isinstance(read.template, OneSeries) else where
        domain = as_domain(read.template.fitted_part(where, "where"), shape, read.labels)
        read = read._replace(template=replace(read.template, domain=domain))
    places = {**from_labels(read.labels), **read.coordinates}
    places |= options.as_coordinates(coordinates, read.labels, shape)
    ordering = in_order(read.ordering or ordering_of(read.labels), places)
    read = read._replace(ordering=ordering, coordinates=places)
    columns = options.as_columns(read, declared, mode, bounds)
    limits = as_bounds(read.template.fitted_bounds(bounds), shape, read.labels, columns)
    if packing := read.template.packing:
        request, limits = options.unpacked(request, limits, packing, shape)
    with kernel_threads(threads):
        options.check_inside(limits, read)
        result, loss = run(read, Job(request, mode, columns, limits, watch, generator))
    if loss is not None:
        loss.best = result
        loss.add_note("The best fit so far is this error's .best: save its .tensor, and resume.")
        raise loss
    return result
