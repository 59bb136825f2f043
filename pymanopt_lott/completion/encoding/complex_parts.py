"""Complex data as real data with a last mode of size 2: the real and the imaginary part.

A complex slice ``A + iB`` acts as the real ``[[A, B], [-B, A]]`` does, so the real train needs
at most twice the ranks of the complex one.
"""

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source
from pymanopt_lott.tensor.ranks import Ranks, Shape, feasible_ranks

UNITS = np.array([1, 1j])


def split_source(source: Source) -> Source:
    """Two real samples for each complex one."""
    return source.transform(split_rows, shape=(*source.shape, 2)).kept()


def split_rows(rows: Rows) -> Rows:
    """Two real rows for each complex one."""
    values = np.column_stack([rows.values.real, rows.values.imag]).ravel()
    weights = None if rows.weights is None else rows.weights.repeat(2)
    return Rows(split_indices(rows.indices), values, weights, (*rows.shape, 2))


def split_indices(indices: IntArray) -> IntArray:
    """The indices of both parts of each entry in turn."""
    parts = np.resize(np.arange(2, dtype=indices.dtype), 2 * len(indices))
    return np.vstack([indices.T.repeat(2, axis=1), parts]).T


def split_ranks(ranks: Ranks, shape: Shape) -> Ranks:
    """The ranks that the real train needs to represent any complex train of these ranks."""
    return feasible_ranks((1, *(2 * rank for rank in ranks[1:]), 1), (*shape, 2))


def split_cores(cores: Cores) -> list[Array]:
    """The real train of a complex one."""
    blocks = [
        np.concatenate([np.dstack([c.real, c.imag]), np.dstack([-c.imag, c.real])]) for c in cores
    ]
    return [blocks[0][:1], *blocks[1:], np.eye(2)[:, :, None]]


def join_cores(cores: Cores) -> list[Array]:
    """The complex train of a real one, at the same ranks."""
    last = cores[-2] @ (cores[-1][:, :, 0] @ UNITS)[:, None]
    return [*(core.astype(complex) for core in cores[:-2]), last]
