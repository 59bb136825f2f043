"""Where entries exist at all, and whether the samples are connected."""

import math
from functools import partial, reduce

import numpy as np

from pymanopt_lott.base.types import Array, IntArray, Mask
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.summary import Summary

_MOST_FIBRES = 2**25
# Fibres with no sample form a void (an unobserved region) rather than ordinary holes if
_MOST_BY_CHANCE = 0.3  # no more than this share would be empty by chance,
_COHERENCE = 0.4  # they lie side by side along two modes, with at least this correlation,
_OTHER_HOLES = 0.01  # and the other fibres lack at least this share of their entries.

_LINKS_A_SLICE = 20  # This many samples per slice show nearly all the links between slices.
_SIZABLE = 0.05  # A group with a smaller share of the samples does not count as an island.


def find_void(
    source: Source, summary: Summary, domain: Mask | None, variables: int | None = None
) -> Mask | None:
    """Find a void: a region of fibres with no sample at all, such as land in a map of the sea.

    The result is a mask that broadcasts to the data, or None. It leaves out empty slices, and
    everything outside ``domain``. Fibres along the mode ``variables`` are not considered, since an
    ordinary cloud hides all the variables at once.
    """
    shape = source.shape
    voids = []
    density = summary.distinct / math.prod(shape)
    for mode, size in enumerate(shape):
        flat = (*shape[:mode], 1, *shape[mode + 1 :])
        if (
            len(shape) < 3
            or mode == variables
            or math.prod(flat) > _MOST_FIBRES
            or (1 - density) ** size > _MOST_BY_CHANCE
        ):
            continue
        counts = source.reduce(_fibre_counts, partial(reduce, np.add), mode).reshape(flat)
        void = counts == 0
        for other, seen in enumerate(summary.slice_counts):
            void.swapaxes(0, other)[seen == 0 if other != mode else []] = False
        if domain is not None:
            void &= domain.any(axis=mode, keepdims=True)
        if void.any() and _is_void(void, counts / np.count_nonzero(summary.slice_counts[mode])):
            voids.append((size * int(void.sum()), mode, void))
    return max(voids)[2] if voids else None


def count_islands(source: Source, summary: Summary) -> int:
    """Count the large groups of a matrix's samples that share no row or column with each other."""
    from scipy.sparse import coo_array, csgraph

    height = source.shape[0]
    size = sum(source.shape)
    rows, columns = source.some(_LINKS_A_SLICE * size, summary.distinct).indices.astype(np.int64).T
    links = coo_array((np.ones(len(rows)), (rows, height + columns)), (size, size))
    groups = csgraph.connected_components(links, directed=False)[1]
    return int(np.sum(np.bincount(groups[rows]) >= max(_SIZABLE * len(rows), _LINKS_A_SLICE)))


def _fibre_counts(rows: Rows, mode: int) -> IntArray:
    shape = rows.shape[:mode] + rows.shape[mode + 1 :]
    places = np.zeros(len(rows.values), np.int32)
    for other in {*range(len(rows.shape))} - {mode}:
        places += rows.indices[:, other].astype(np.int32) * np.int32(
            math.prod(shape[other + (other < mode) :])
        )
    return np.bincount(places, minlength=math.prod(shape))


def _is_void(void: Mask, shares: Array) -> bool:
    """Whether the empty fibres form a coherent patch with a sharp edge.

    ``shares`` is the known share of each fibre. The fibres next to a void are as well observed as
    any, whereas those at the edge of a cloud are partly hidden too.
    """
    share = void.mean()
    coherent = 0
    border = np.zeros_like(void)
    for mode in np.flatnonzero(np.array(void.shape) > 1):
        along = void.swapaxes(0, mode)
        beside = border.swapaxes(0, mode)
        coherent += np.mean(along[1:] & along[:-1]) - share**2 > _COHERENCE * share * (1 - share)
        beside[1:] |= along[:-1]
        beside[:-1] |= along[1:]
    if coherent < 2:
        return False
    usual = shares[shares > 0].mean()
    on_border = shares[border & (shares > 0)]
    is_sharp = len(on_border) and on_border.mean() > usual / 2
    return bool(usual < 1 - _OTHER_HOLES and is_sharp)
