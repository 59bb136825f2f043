"""The checks of `complete`'s options."""

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.validation import (
    as_choice,
    as_cores,
    as_integer,
    as_non_negative,
    describe,
)
from pymanopt_lott.completion.adapters.bounds import are_arrays
from pymanopt_lott.completion.adapters.coordinates import as_positions
from pymanopt_lott.completion.adapters.kinds import Columns, Declared
from pymanopt_lott.completion.adapters.packing import ValuePacking
from pymanopt_lott.completion.adapters.template import Data, Labels
from pymanopt_lott.completion.encoding.bounds import Bounds
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.grid.axes import Coordinates
from pymanopt_lott.completion.grid.survey import Survey, select
from pymanopt_lott.completion.grid.tiles import why_no_grid
from pymanopt_lott.completion.models.bayesian.chain import compile_gibbs
from pymanopt_lott.completion.models.catalogue import METHODS, can_run
from pymanopt_lott.completion.rescaling import table_mode
from pymanopt_lott.completion.result import Completion
from pymanopt_lott.data.rows import join
from pymanopt_lott.data.source import Source
from pymanopt_lott.fitting.task import Request
from pymanopt_lott.geometry.trusting import compile_geometry
from pymanopt_lott.kernels.messages import compile_messages
from pymanopt_lott.kernels.sparse import compile_kernels
from pymanopt_lott.tensor import ranks

MAX_ENTRIES = 10**200  # The geometry squares the norm of a tensor with entries near 1.
_MOST_DIMENSIONS = 64  # With more, NumPy has no array that broadcasts to the data.
_WORKING_COPIES = 25  # A step holds this many copies of the cores at once.


def compile_ahead(rank: Any) -> None:
    """Compile what a fit calls, so that a limit on its time is not spent on that."""
    compile_kernels()
    compile_geometry()
    if rank is None:
        compile_gibbs()
    else:
        compile_messages()


def as_request(
    source: Source,
    rank: Any,
    max_rank: Any,
    tolerance: Any,
    initial: Any,
    refine: Any,
    robust: Any,
) -> Request:
    """The options that say what to look for."""
    shape = source.shape
    if not isinstance(refine, bool | np.bool_):
        raise TypeError(f"refine must be True or False, got {describe(refine)}.")
    if math.prod(shape) > MAX_ENTRIES:
        raise ValueError(f"data has {Decimal(math.prod(shape)):.3g} entries: the limit is 1e200.")
    bounds = ranks.as_max_ranks(max_rank, shape)
    most = ranks.feasible_ranks(bounds, shape) if rank is None else ranks.as_ranks(rank, shape)
    if max_rank is not None and any(r > bound for r, bound in zip(most, bounds, strict=True)):
        raise ValueError(f"rank = {most} exceeds max_rank = {bounds}: give only one of them.")
    smallest = most if rank is not None else tuple(min(r, 4) for r in most)
    floats = _WORKING_COPIES * ranks.parameter_count(shape, smallest)
    require_memory(floats, "The fit", "Lower the rank, or split long modes into several.")
    if initial is not None:
        initial = as_cores(
            initial.tensor if isinstance(initial, Completion) else initial, "initial"
        )
        if initial[0].dtype.kind == "c" and not source.is_complex:
            raise TypeError("initial is complex, and the data is real: give a real start.")
        if ranks.shape_of(initial) != shape:
            raise ValueError(f"initial has shape {ranks.shape_of(initial)}, the data {shape}.")
    return Request(
        most,
        rank is not None,
        as_non_negative(tolerance, "tolerance"),
        initial,
        bool(refine),
        as_choice(robust, "robust"),
    )


def as_models(models: Any, request: Request) -> tuple[str, ...] | None:
    """The names in ``models``, which may also be a single name."""
    if models is None:
        return None
    known = list(dict.fromkeys(method.name for method in METHODS))
    if not isinstance(models, Iterable):
        raise TypeError(f"models must be a list of names out of {known}, got {describe(models)}.")
    names = (models,) if isinstance(models, str) else tuple(models)
    if not names or any(name not in known for name in names):
        raise ValueError(f"models = {list(names)} must be one or more names out of {known}.")
    if not request.may_refine and {*names} != {known[0]}:
        option = "rank" if request.fixed else "refine=False"
        raise ValueError(
            f"models = {list(names)} contradicts {option}, which asks for one train alone: leave "
            "one of them out. To cap the ranks, give max_rank."
        )
    return tuple(dict.fromkeys(names))


def check_models(names: Sequence[str] | None, survey: Survey) -> None:
    """Refuse a list of models of which none can run on these samples."""
    no_grid = why_no_grid(survey.source, survey.summary.distinct) if names else None
    methods = [method for method in METHODS if method.name in (names or ())]
    if names and not any(can_run(each, survey.summary, no_grid) for each in methods):
        cause = no_grid or f"the shape {survey.source.shape} does not suit it"
        raise ValueError(f"models = {list(names)} cannot run, since {cause}: add other names.")


def as_columns(data: Data, declared: Declared, mode: int | None, bounds: Any) -> Columns:
    """The variables: those that the container names, or else the slices of any ``mode``.

    With no ``mode``, a matrix's variables are its columns, if it has the shape of a table or if
    ``kinds`` or ``bounds`` names any.
    """
    shape = data.source.shape
    columns = data.columns or Columns(None, [None], data.template.storages)
    keys = [*declared.named, *(bounds if isinstance(bounds, Mapping) else ())]
    if columns.mode is None and not (keys and all(key in columns.names for key in keys)):
        if mode is None and len(shape) == 2:
            mode = 1 if keys or shape[1] == 1 else table_mode(shape)
        if mode is not None and len(shape) <= _MOST_DIMENSIONS:
            names = list(data.labels.values())[mode] if data.labels else range(shape[mode])
            columns = Columns(mode, list(names), list(columns.storages) * shape[mode])
    return columns.declaring(declared)


def check_inside(bounds: Bounds, data: Data) -> None:
    """Refuse bounds that some sample contradicts."""
    if bounds.is_open:
        return
    if data.source.is_complex:
        raise ValueError("bounds cannot hold complex data, which has no order: leave them out.")
    source = select(data.source, Ordering({}), data.template.domain)
    strays = source.reduce(bounds.strays, join)
    if len(strays.values):
        own = tuple(map(float, bounds.at(strays.indices[0])))
        hint = " A limit that holds only for the holes needs NaN at the known entries."
        raise ValueError(
            f"data{strays.indices[0].tolist()} is {strays.values[0]}, outside bounds = {own}: "
            "widen the bounds, or make a hole of a reading that is wrong."
            + hint
            * are_arrays(bounds)
        )


def check_labels(initial: Any, labels: Labels | None) -> None:
    """Refuse a start whose labels are the data's in another order."""
    theirs = initial.labels if isinstance(initial, Completion) else None
    if theirs is None or labels is None:
        return
    if {*labels} == {*theirs} and [*labels] != [*theirs]:
        raise ValueError(f"initial has the modes {[*theirs]}: put those of the data in that order.")
    for (name, own), other in zip(labels.items(), theirs.values(), strict=True):
        if set(own) == set(other) and not own.equals(other):
            raise ValueError(
                f"initial has the labels of {name!r} in another order: reorder the data to match "
                "initial.labels."
            )


def as_mode(mode: Any, name: str, labels: Labels | None, order: int) -> int:
    """The number of a mode that was given by number or name, in the argument called ``name``."""
    names = list(labels or ())
    if not isinstance(mode, str):
        if mode in names and names.index(mode) != mode:
            raise ValueError(
                f"{name} = {mode} could be a position, or one of the names {names}: for "
                f"that name give {names.index(mode) - order}, a position from the end."
            )
        return as_integer(mode, name, -order, order - 1) % order
    if mode not in names:  # A table's modes go by their numbers unless both have names.
        names = [index.name for index in (labels or {}).values()]
    if names.count(mode) != 1:
        names = [name for name in names if isinstance(name, str)]
        raise ValueError(f"{name} = {mode!r} names no mode: give a number, or one of {names}.")
    return names.index(mode)


def as_coordinates(coordinates: Any, labels: Labels | None, shape: ranks.Shape) -> Coordinates:
    """``coordinates``, by the numbers of the modes."""
    if coordinates is not None and not isinstance(coordinates, Mapping):
        raise TypeError(
            "coordinates must map a mode to its positions, as in {0: times}, got "
            f"{describe(coordinates)}."
        )
    found = {}
    indexes = list((labels or {}).values())
    for key, given in (coordinates or {}).items():
        mode = as_mode(key, "a key of coordinates", labels, len(shape))
        if mode in found:
            raise ValueError(f"coordinates names mode {mode} twice: give it once.")
        index = indexes[mode] if indexes else None
        found[mode] = as_positions(given, f"coordinates[{key!r}]", shape[mode], index)
    return found


def numbers_modes(standardize: Any, coordinates: Any) -> bool:
    """Whether either option gives a mode by its number."""
    modes = [standardize, *(coordinates if isinstance(coordinates, Mapping) else ())]
    return any(isinstance(mode, int | np.integer) for mode in modes)


def unpacked(
    request: Request, bounds: Bounds, packing: ValuePacking, shape: ranks.Shape
) -> tuple[Request, Bounds]:
    """The request and the bounds in true values, from the packed numbers that the user gave."""
    initial = request.initial and packing.as_units(shape).to_data(request.initial)
    if not bounds.is_open:
        sides = list(map(packing.unpack, bounds))
        bounds = Bounds(np.minimum(*sides), np.maximum(*sides))
    return request._replace(initial=initial), bounds
