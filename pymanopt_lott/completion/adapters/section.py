"""A slice or a fibre of the data, chosen by labels or by indices."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.base.validation import as_integer, describe
from pymanopt_lott.completion.adapters.template import Labels
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.data.rows import put_back
from pymanopt_lott.data.source import Source
from pymanopt_lott.fitting.splits import Slices
from pymanopt_lott.kernels.hashing import fingerprints
from pymanopt_lott.tensor.ranks import Shape


class Section(NamedTuple):
    """The entries at which all modes but one or two are ``fixed``, in the order of their labels.

    Attributes:
        axes: Each free mode's name, with its labels or indices.
    """

    fixed: dict[int, int]
    indices: IntArray
    axes: list[tuple[str, Any]]
    title: str

    @classmethod
    def of(
        cls, shape: Shape, labels: Labels | None, ordering: Ordering, at: Mapping[Any, Any]
    ) -> "Section":
        """The section that a user's ``at`` names."""
        if not isinstance(at, Mapping):
            raise TypeError(f"at must be a dict, such as {{0: 3}}, got {describe(at)}.")
        keys = list(labels or range(len(shape)))
        names = [key if isinstance(key, str) else f"mode {key}" for key in keys]
        ticks = list(labels.values()) if labels else list(map(range, shape))
        fixed = {}
        for key, label in at.items():
            if key not in keys and key not in range(len(shape)):
                raise ValueError(f"at names {key!r}: the modes are {keys}.")
            mode = keys.index(key) if key in keys else key
            fixed[mode] = _position(ticks[mode], label, f"at[{key!r}]")
        if not at and shape[1:] == (1,):  # One long series is a curve.
            fixed[1] = 0
        free = [mode for mode in range(len(shape)) if mode not in fixed]
        if len(free) not in (1, 2):
            raise ValueError(
                f"at leaves {len(free)} of the modes {keys}: it must leave one or two."
            )
        floats = 50 * math.prod(shape[mode] for mode in free)
        require_memory(floats, "The plot", "Fix one more mode.")
        sorters = ordering.sorters
        orders = {mode: sorters.get(mode, np.arange(shape[mode])) for mode in free}
        ranges = [orders[mode] if mode in orders else [fixed[mode]] for mode in range(len(shape))]
        indices = np.stack(np.meshgrid(*ranges, indexing="ij"), -1).reshape(-1, len(shape))
        axes = [(names[mode], _unwrapped(_as_array(ticks[mode])[orders[mode]])) for mode in free]
        title = ", ".join(
            f"{names[mode]} = {ticks[mode][index]}" for mode, index in fixed.items() if at
        )
        return cls(fixed, indices, axes, title)

    def observed(self, source: Source) -> Array:
        """The known value at each of its indices, or NaN."""
        for mode, index in self.fixed.items():
            source = source.select(Slices(mode, np.arange(source.shape[mode]) == index))
        rows = source.all_rows()
        free = [mode for mode in range(len(rows.shape)) if mode not in self.fixed]
        shape = tuple(rows.shape[mode] for mode in free)
        rows = rows._replace(indices=rows.indices[:, free], values=rows.values.real, shape=shape)
        return np.asarray(put_back(rows, np.full(shape, np.nan))[tuple(self.indices[:, free].T)])

    def marks(self, indices: IntArray) -> Mask:
        """Whether each of its indices is among these."""
        own, others = (fingerprints(each.astype(np.uint64), 0) for each in (self.indices, indices))
        return np.isin(own, others, kind="sort")  # The table of NumPy 2.0 overflows.


def _position(ticks: Any, label: Any, name: str) -> int:
    if isinstance(ticks, range):
        return as_integer(label, name, -len(ticks), len(ticks) - 1) % len(ticks)
    try:
        found = np.atleast_1d(np.arange(len(ticks))[ticks.get_loc(label)])
    except (KeyError, TypeError):
        found = np.empty(0)
    if len(found) != 1:
        raise ValueError(
            f"{name} = {label!r} matches {len(found)} labels: give one, such as {ticks[0]!r}."
        )
    return int(found[0])


def _as_array(ticks: Any) -> Any:
    """Times in a zone become what its clocks show, since NumPy has no zones."""
    return np.asarray(ticks.tz_localize(None) if getattr(ticks, "tz", None) else ticks)


def _unwrapped(ticks: Any) -> Any:
    """Longitudes that jump at the date line go on beyond 180."""
    if (
        ticks.dtype.kind not in "iuf"
        or (ticks[1:] >= ticks[:-1]).all()
        or (ticks[1:] <= ticks[:-1]).all()
    ):
        return ticks
    return np.unwrap(ticks.astype(float), period=360)
