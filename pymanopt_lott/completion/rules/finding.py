"""The rules of a data set: those that ``kinds=`` declares, and those that its values suggest."""

import reprlib
from collections.abc import Callable, Iterator
from itertools import compress, permutations

import numpy as np

from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.base.validation import first_position
from pymanopt_lott.completion.adapters.kinds import Columns
from pymanopt_lott.completion.adapters.template import Data, Template
from pymanopt_lott.completion.encoding.bounds import by_variable
from pymanopt_lott.completion.grid.tiles import why_no_grid
from pymanopt_lott.completion.rules.cumulative import NeverFalls, Steps, Timeline, falling
from pymanopt_lott.completion.rules.rule import Relation
from pymanopt_lott.completion.rules.sums import MOST_VARIABLES, Sums, find_sums

_MOST_LINES = 4  # At most so many modes make up a calendar.
_SEAMS = 3.0  # A series grows at most this many times as much as it does within its fastest mode.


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
    marks = _of_kind(columns, known.shape, "cumulative")

    def falls(timeline: Timeline) -> Mask:
        return timeline.array(falling(timeline.series(known)), known.shape) & marks

    timeline = min(_timelines(data, columns), key=lambda each: falls(each).any())
    if falls(timeline).any():
        index = first_position(falls(timeline))
        name = columns.names[0 if columns.mode is None else index[columns.mode]]
        raise ValueError(
            f"{'data' if name is None else repr(name)} is declared cumulative, and it falls at "
            f"the index {list(index)}: make a hole of a reading that is wrong, or add the lost "
            "count after a reset."
        )
    return (_never_falls(data, columns, known, timeline, marks),)


def guessed_rules(
    data: Data, columns: Columns, predictions: Callable[[], Array]
) -> Iterator[Relation]:
    """The rules that the known values obey too well for chance."""
    has_time = any(each.is_time for each in data.coordinates.values())
    is_table = bool(data.rules) or len(data.source.shape) <= 2 + (columns.mode is not None)
    may_rise = has_time or is_table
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
    for timeline in _timelines(data, columns):
        others = [k for k in range(known.ndim) if k not in timeline.modes]
        pooled = tuple(axis for axis, k in enumerate(others) if k != data.template.mode)
        chosen = Steps.of(timeline.series(known)).never_fall(pooled)
        marks = np.expand_dims(chosen, timeline.modes) & is_free
        if marks.any():
            yield _never_falls(data, columns, known, timeline, marks)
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


def _timelines(data: Data, columns: Columns) -> list[Timeline]:
    """Those of the modes with times, or else of all that are not variables, the longest first."""
    shape = data.source.shape
    modes = [mode for mode, each in data.coordinates.items() if each.is_time]
    modes = modes or [mode for mode in range(len(shape)) if mode != columns.mode]
    return [Timeline.of({k: _times(data, k)}) for k in sorted(modes, key=lambda k: -shape[k])]


def _with_calendar(data: Data, known: Array, timeline: Timeline, marks: Mask) -> Timeline:
    """The timeline with any modes that continue it, as months do years.

    Over them all, the series must never fall, and do much of their growing along the fastest.
    """
    lines = [k for k, each in data.coordinates.items() if each.values.shape[1] == 1]
    lines = [k for k in lines if (marks == marks.take([0], k)).all()]
    values = np.where(marks, known, np.nan)
    for length in range(len(lines) * (len(lines) <= _MOST_LINES), 1, -1):
        for modes in (x for x in permutations(lines, length) if timeline.modes[0] in x):
            longer = Timeline.of({k: _times(data, k) for k in modes})
            fastest = Timeline.of({modes[-1]: _times(data, modes[-1])})
            whole, parts = (Steps.of(each.series(values)) for each in (longer, fastest))
            if not whole.falls.any() and whole.growth.sum() < _SEAMS * parts.growth.sum():
                return longer
    return timeline


def _times(data: Data, mode: int) -> Array:
    if mode in data.coordinates and data.coordinates[mode].values.shape[1] == 1:
        return data.coordinates[mode].values[:, 0]
    sorters = data.ordering.sorters if data.ordering else {}
    return np.argsort(sorters.get(mode, np.arange(data.source.shape[mode]))).astype(float)


def _of_kind(columns: Columns, shape: tuple[int, ...], kind: str | None) -> Mask:
    marks = np.reshape([each == kind for each in columns.kinds], by_variable(shape, columns.mode))
    return np.broadcast_to(marks, shape)


def _never_falls(
    data: Data, columns: Columns, known: Array, timeline: Timeline, marks: Mask
) -> NeverFalls:
    """The rule for the series whose entries have these ``marks``."""
    timeline = _with_calendar(data, known, timeline, marks)
    chosen = np.asarray(timeline.series(marks)[..., 0])
    names = [each.name for each in data.labels.values()] if data.labels else [None] * known.ndim
    along = (repr(names[k]) if isinstance(names[k], str) else f"mode {k}" for k in timeline.modes)
    what = "the values" if chosen.all() else f"{chosen.sum()} of {chosen.size} series"
    if chosen.ndim == 1 and columns.mode not in (None, *timeline.modes) and not chosen.all():
        what = "the values of " + reprlib.repr(list(compress(columns.names, chosen)))
    return NeverFalls(timeline, chosen, f"{what} never fall along {' and '.join(along)}")
