"""The rules of a data set: those that ``kinds=`` declares, and those that its values suggest."""

import reprlib
from collections.abc import Callable, Iterator
from itertools import compress

import numpy as np

from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.completion.adapters.kinds import Columns
from pymanopt_lott.completion.adapters.template import Data, Template
from pymanopt_lott.completion.encoding.bounds import by_variable
from pymanopt_lott.completion.grid.tiles import why_no_grid
from pymanopt_lott.completion.rules.cumulative import NeverFalls, Steps, in_time
from pymanopt_lott.completion.rules.rule import Relation
from pymanopt_lott.completion.rules.sums import MOST_VARIABLES, Sums, find_sums


def known_array(template: Template) -> Array:
    """The samples within any domain, and NaN elsewhere."""
    known = template.source.as_array()
    return np.asarray(
        known if template.domain is None else np.where(template.domain, known, np.nan)
    )


def declared_rules(data: Data, columns: Columns) -> tuple[Relation, ...]:
    """The rule of the variables that are declared cumulative, if they can obey it."""
    if "cumulative" not in columns.kinds:
        return ()
    if no_grid := why_no_grid(data.source, data.source.summary().distinct):
        raise ValueError(f"kinds='cumulative' needs the full array in memory, but {no_grid}.")
    known = known_array(data.template)
    chosen = _of_kind(columns, known.shape, "cumulative")

    def falls(mode: int) -> Mask:
        found = Steps.of(in_time(known, mode, _times(data, mode))).falls > 0
        return np.asarray(found & chosen.take(0, mode))

    mode = min(_time_modes(data, columns), key=lambda k: (falls(k).any(), -known.shape[k]))
    if falls(mode).any():
        index = list(map(str, np.argwhere(falls(mode))[0]))
        index.insert(mode, ":")
        raise ValueError(
            f"data[{', '.join(index)}] is declared cumulative, and it falls: make a hole of a "
            "reading that is wrong, or add the lost count after a reset."
        )
    return (_never_falls(data, columns, mode, np.asarray(chosen.take(0, mode))),)


def guessed_rules(
    data: Data, columns: Columns, predictions: Callable[[], Array]
) -> Iterator[Relation]:
    """The rules that the known values obey too well for chance."""
    has_time = any(each.is_time for each in data.coordinates.values())
    may_rise = has_time or len(data.source.shape) <= 2 + (columns.mode is not None)
    may_add_up = columns.mode is not None and 1 < len(columns.names) <= MOST_VARIABLES
    if not (may_rise or may_add_up):
        return
    known = known_array(data.template)
    if may_rise and None in columns.kinds:
        yield from _steady_rises(data, columns, known)
    if may_add_up:
        yield from _sums(columns, known, predictions())


def _steady_rises(data: Data, columns: Columns, known: Array) -> Iterator[Relation]:
    is_free = _of_kind(columns, known.shape, None)
    for mode in _time_modes(data, columns):
        others = [k for k in range(known.ndim) if k != mode]
        pooled = tuple(axis for axis, k in enumerate(others) if k != data.template.mode)
        steps = Steps.of(in_time(known, mode, _times(data, mode)))
        chosen = steps.never_fall(pooled) & is_free.all(axis=mode)
        if chosen.any():
            yield _never_falls(data, columns, mode, chosen)
            return


def _sums(columns: Columns, known: Array, predictions: Array) -> Iterator[Relation]:
    assert columns.mode is not None
    filled = np.where(np.isnan(known), predictions, known)
    count = len(columns.names)
    known, filled = (np.moveaxis(x, columns.mode, -1).reshape(-1, count) for x in (known, filled))
    is_number = [kind not in ("angle", "category") for kind in columns.kinds]
    sums = list(find_sums(known, np.where(is_number, filled, 0)))
    if sums:
        description = "; ".join(each.describe(columns.names) for each in sums)
        signs, constants = map(np.array, zip(*sums, strict=True))
        yield Sums(columns.mode, signs, constants, description)


def _time_modes(data: Data, columns: Columns) -> list[int]:
    """The modes with times, or else all that are not variables, from the longest down."""
    shape = data.source.shape
    modes = [mode for mode, each in data.coordinates.items() if each.is_time]
    modes = modes or [mode for mode in range(len(shape)) if mode != columns.mode]
    return sorted(modes, key=lambda mode: -shape[mode])


def _times(data: Data, mode: int) -> Array:
    if mode in data.coordinates and data.coordinates[mode].values.shape[1] == 1:
        return data.coordinates[mode].values[:, 0]
    sorters = data.ordering.sorters if data.ordering else {}
    return np.argsort(sorters.get(mode, np.arange(data.source.shape[mode]))).astype(float)


def _of_kind(columns: Columns, shape: tuple[int, ...], kind: str | None) -> Mask:
    marks = np.reshape([each == kind for each in columns.kinds], by_variable(shape, columns.mode))
    return np.broadcast_to(marks, shape)


def _never_falls(data: Data, columns: Columns, mode: int, chosen: Mask) -> NeverFalls:
    name = list(data.labels.values())[mode].name if data.labels else None
    along = repr(name) if isinstance(name, str) else f"mode {mode}"
    what = "the values" if chosen.all() else f"{chosen.sum()} of {chosen.size} series"
    if chosen.ndim == 1 and columns.mode not in (None, mode) and not chosen.all():
        what = "the values of " + reprlib.repr(list(compress(columns.names, chosen)))
    return NeverFalls(mode, _times(data, mode), chosen.copy(), f"{what} never fall along {along}")
