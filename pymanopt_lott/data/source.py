"""What the search asks of observed data, wherever it is stored."""

import abc
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.data.misfit import Misfit, lay_out
from pymanopt_lott.data.rows import FAINT_WEIGHT, Rows, join, put_back
from pymanopt_lott.data.split import Arc, Split
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.kernels.hashing import fingerprints
from pymanopt_lott.tensor.ranks import Shape

Function = Callable[..., Any]


class Source(abc.ABC):
    """Observed entries of a tensor, held as one or more shards of `Rows` of positive weight."""

    _shape: Shape
    is_local = True  # Whether the samples are in this process.
    changes: Mapping[str, int] = MappingProxyType({})  # As in `Reading`.
    _arrays: Sequence[Any] = ()
    layout: Function = staticmethod(lay_out)  # It makes the misfit of some of the rows.

    @property
    def shape(self) -> Shape:
        """The shape of the whole tensor, including the entries that are not known."""
        return self._shape

    @property
    def is_complex(self) -> bool:
        """Whether the values are complex."""
        return False

    def noting(self, changes: Mapping[str, int]) -> Self:
        """This source, with a record of what attributes did to the values that it was read from."""
        self.changes = dict(changes)
        return self

    @abc.abstractmethod
    def reduce(self, function: Function, combine: Function, *arguments: Any) -> Any:
        """``combine`` of the list of ``function(rows, *arguments)``, over the shards."""

    @abc.abstractmethod
    def misfit(self, build: Function = lay_out) -> Misfit:
        """The sum of ``build(rows)`` over the shards. Each part stays with its shard."""

    def all_rows(self) -> Rows:
        """All the samples, brought into this process."""
        rows: Rows = self.reduce(Rows.weighty, join)
        return rows

    def summary(self) -> Summary:
        """Statistics of all the samples."""
        summary: Summary = self.reduce(Summary.of, Summary.merge)
        return summary

    def select(self, split: Split) -> "Source":
        """The samples that a split chooses."""
        return self.transform(partial(_chosen, split))

    def some(self, wanted: int, distinct: int) -> Rows:
        """About ``wanted`` of the ``distinct`` samples, or all, brought into this process."""
        source = self.select(Arc(0, 0.0, wanted / distinct)) if wanted < distinct else self
        return source.all_rows()

    def transform(self, change: Callable[[Rows], Rows], *, shape: Shape | None = None) -> "Source":
        """The samples after a change to the rows, which is made whenever they are used."""
        return _View(self, change, shape or self.shape)

    def kept(self) -> "Source":
        """The same samples. If they are in this process, any changes are made once, and now."""
        return Kept(self.all_rows(), self.layout) if self.is_local else self

    def loaded(self) -> "Source":
        """For a chunked array, the same samples in this process. Other sources stay as they are."""
        return self

    def hold(self) -> None:  # noqa: B027
        """Prepare for many passes: a source that reads its shards for each pass now keeps them."""

    def as_array(self) -> Any:
        """The full array, with NaN in the holes, which may be lazy; or None if there is none."""
        if not self.is_local:
            return None
        empty = np.full(self.shape, np.nan, complex if self.is_complex else float)
        return put_back(self.all_rows().trusted(FAINT_WEIGHT), empty)

    def fetch(self, blocks: list[Any]) -> list[Array]:
        """Parts of that array, in this process."""
        return blocks

    def has(self, probes: IntArray, modes: Sequence[int]) -> Mask:
        """Whether any sample has each probe's indices along these modes."""
        wanted = fingerprints(probes[:, modes].astype(np.uint64), 0)
        known: Mask = self.reduce(_among, partial(reduce, np.logical_or), list(modes), wanted)
        return known


class LocalSource(Source):
    """One shard, in this process."""

    @abc.abstractmethod
    def all_rows(self) -> Rows:
        """The shard."""

    def reduce(self, function: Function, combine: Function, *arguments: Any) -> Any:
        """``combine`` of the one result."""
        return combine([function(self.all_rows(), *arguments)])

    def misfit(self, build: Function = lay_out) -> Misfit:
        """The misfit, in this process."""
        misfit: Misfit = build(self.all_rows())
        return misfit


def dask_arrays(source: Source) -> Sequence[Any]:
    """The Dask array that the samples were read from, if any, and then any mask of its samples."""
    return source._arrays  # noqa: SLF001


def after(change: Callable[[Rows], Rows], function: Function) -> Function:
    """``function`` of the changed rows. It keeps its name, which Dask's dashboard shows."""
    composed: Any = partial(_compose, change, function)
    composed.__name__ = function.__name__
    return composed  # type: ignore[no-any-return]


class _View(Source):
    def __init__(self, source: Source, change: Callable[[Rows], Rows], shape: Shape) -> None:
        self._source = source
        self._change = change
        self._shape = shape
        self.is_local = source.is_local
        self.layout = source.layout

    def reduce(self, function: Function, combine: Function, *arguments: Any) -> Any:
        return self._source.reduce(after(self._change, function), combine, *arguments)

    def misfit(self, build: Function = lay_out) -> Misfit:
        return self._source.misfit(after(self._change, build))


class Kept(LocalSource):
    """Rows that need no check."""

    def __init__(self, rows: Rows, layout: Function | None = None) -> None:
        self._shape = rows.shape
        self._rows = rows
        if layout:
            self.layout = layout

    @property
    def is_complex(self) -> bool:
        """Whether the values are complex."""
        return bool(np.iscomplexobj(self._rows.values))

    def all_rows(self) -> Rows:
        """Those rows."""
        return self._rows


def _compose(change: Function, function: Function, rows: Rows, *arguments: Any) -> Any:
    return function(change(rows), *arguments)


def _chosen(split: Split, rows: Rows) -> Rows:
    return rows.where(split.contains(rows.indices))


def _among(rows: Rows, modes: list[int], wanted: IntArray) -> Mask:
    """Which ``wanted`` hashes occur among the rows' indices along these modes.

    A table of the hashes' leading bits rules out nearly all the samples before the search.
    """
    hashes = fingerprints(rows.indices.T[modes].T, 0)
    sieve = np.zeros(2**17, bool)
    sieve[(wanted >> 47).view(np.int64)] = True
    hashes = np.sort(np.append(hashes[sieve[(hashes >> 47).view(np.int64)]], ~np.uint64(0)))
    found: Mask = hashes[np.searchsorted(hashes, wanted)] == wanted
    return found
