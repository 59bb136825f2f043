"""Moving samples between shards, so that those with the same first indices lie together.

The kernels compute a product of leading slices once for all the samples of a shard that share it.
Shards that were cut at random would each compute nearly all of those products.
"""

from collections.abc import Sequence
from functools import partial
from itertools import accumulate
from operator import itemgetter, mul
from typing import Any

import numpy as np

from pymanopt_lott.base.types import IntArray
from pymanopt_lott.data.rows import Rows, join
from pymanopt_lott.distributed.cluster import Cluster, Held, task
from pymanopt_lott.distributed.workers import held

SMALLEST_SHARD = 100_000  # With fewer samples, a shard's task costs more than its pass.
_GROUP = 16  # Shards exchange samples in groups of this size, since each pair costs a task.
_CELLS = 4096  # The leading modes are cut into at most this many cells. A shard gets a range.
_UNEVEN = 1.5  # No shard may grow to more than this multiple of the largest before.


def regrouped(cluster: Cluster, shards: list[Any]) -> list[Any]:
    """The same samples, regrouped into as many persisted shards. Dask can rebuild lost ones."""
    groups = (shards[start : start + _GROUP] for start in range(0, len(shards), _GROUP))
    return [shard for group in groups for shard in _exchanged(cluster, group)]


def _exchanged(cluster: Cluster, shards: list[Any]) -> list[Any]:
    counts = cluster.map_reduce(_cell_counts, np.concatenate, shards)
    before = counts.sum(axis=1)
    totals = counts.sum(axis=0)
    if len(shards) == 1 or before.mean() < SMALLEST_SHARD:
        return shards
    middles = totals.cumsum() - totals / 2
    owners = np.minimum(middles // before.mean(), len(shards) - 1).astype(np.uint8)
    span = np.ptp(np.flatnonzero(totals))
    are_apart = sum(np.ptp(np.flatnonzero(own)) for own in counts if own.any()) <= span
    if are_apart or np.bincount(owners, totals).max() > _UNEVEN * before.max():
        return shards
    splits = [task(partial(_deal, owners, len(shards)), shard, name="deal") for shard in shards]
    incoming = [
        [task(itemgetter(k), each, name="hand") for each in splits] for k in range(len(shards))
    ]
    return cluster.persist([task(_gather, hand, name="samples") for hand in incoming])


def _cells(rows: Rows) -> IntArray:
    """Each sample's place along the leading modes, in C order, on a scale of `_CELLS`."""
    places = np.zeros(len(rows.values))
    for column, span in zip(rows.indices.T, accumulate(rows.shape, mul), strict=True):
        places += column * (_CELLS / span)
        if span >= 8 * _GROUP:  # Enough places to share out evenly.
            break
    return places.astype(np.int16)


def _cell_counts(rows: Rows) -> IntArray:
    return np.bincount(_cells(rows), minlength=_CELLS)[None]


def _deal(owners: IntArray, count: int, shard: Held) -> list[Held]:
    owner = owners[_cells(shard.value)]
    return [held(shard.value.where(owner == k)) for k in range(count)]


def _gather(hand: Sequence[Held]) -> Held:
    return held(join([part.value for part in hand]))
