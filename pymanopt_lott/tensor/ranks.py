"""Shapes, and the ranks that they can carry."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from pymanopt_lott.base.types import Cores
from pymanopt_lott.base.validation import as_integer, describe

Shape: TypeAlias = tuple[int, ...]
Ranks: TypeAlias = tuple[int, ...]
RankLike: TypeAlias = int | Sequence[int]

MAX_MODE_SIZE = 2**31 - 1
MAX_ORDER = 10_000
_DEFAULT_MAX_RANK = 512


def as_shape(shape: Any, *, least_order: int = 2) -> Shape:
    """``shape`` as a tuple of positive ints."""
    if not _is_sequence(shape):
        raise TypeError(f"shape must be a sequence of mode sizes, got {describe(shape)}.")
    if not least_order <= len(shape) <= MAX_ORDER:
        raise ValueError(
            f"shape has order {len(shape)}: it needs from {least_order} to {MAX_ORDER} modes."
        )
    return tuple(as_integer(size, f"shape[{k}]", 1, MAX_MODE_SIZE) for k, size in enumerate(shape))


def as_ranks(rank: Any, shape: Shape, name: str = "rank") -> Ranks:
    """All ``d + 1`` ranks. One int is capped at what the shape allows; a sequence must fit."""
    ranks = as_rank_bounds(rank, shape, name)
    if not _is_sequence(rank):
        return feasible_ranks(ranks, shape)
    skipped = int(len(rank) < len(shape))
    by_shape = feasible_ranks((1, *[max(ranks)] * (len(shape) - 1), 1), shape)
    for limits, cause in ((by_shape, ""), (feasible_ranks(ranks, shape), " beside its neighbours")):
        for bond, (value, limit) in enumerate(zip(ranks, limits, strict=True)):
            if value > limit:
                raise ValueError(
                    f"{name}[{bond - skipped}] = {value} is too large for shape {shape}: "
                    f"that bond carries at most {limit}{cause}."
                )
    return ranks


def as_rank_bounds(rank: Any, shape: Shape, name: str) -> Ranks:
    """All ``d + 1`` ranks as they were given, feasible or not."""
    order = len(shape)
    if not _is_sequence(rank):
        return (1, *[as_integer(rank, name)] * (order - 1), 1)
    if len(rank) not in (order - 1, order + 1):
        raise ValueError(
            f"{name} has length {len(rank)}: shape {shape} needs one int, "
            f"the {order - 1} inner ranks, or all {order + 1}."
        )
    ranks = tuple(as_integer(value, f"{name}[{k}]") for k, value in enumerate(rank))
    if len(ranks) == order - 1:
        return (1, *ranks, 1)
    for end in (0, order):
        if ranks[end] != 1:
            raise ValueError(f"{name}[{end}] = {ranks[end]} is a boundary rank: it must be 1.")
    return ranks


def as_max_ranks(max_rank: RankLike | None, shape: Shape) -> Ranks:
    """A ``max_rank`` argument as all ``d + 1`` bounds, with None for the default."""
    return as_rank_bounds(_DEFAULT_MAX_RANK if max_rank is None else max_rank, shape, "max_rank")


def feasible_ranks(bounds: Iterable[int], shape: Shape) -> Ranks:
    """The largest ranks within ``bounds`` that a tensor of this shape can have."""
    ranks = list(bounds)
    for k, size in enumerate(shape):
        ranks[k + 1] = min(ranks[k + 1], ranks[k] * size)
    for k, size in reversed(list(enumerate(shape))):
        ranks[k] = min(ranks[k], ranks[k + 1] * size)
    return tuple(ranks)


def full_ranks(shape: Shape) -> Ranks:
    """The ranks of nearly every tensor of this shape."""
    return feasible_ranks((1, *[math.prod(shape)] * (len(shape) - 1), 1), shape)


def core_shapes(shape: Shape, ranks: Ranks) -> list[tuple[int, int, int]]:
    """The shape of each core."""
    return list(zip(ranks, shape, ranks[1:], strict=False))


def parameter_count(shape: Shape, ranks: Ranks) -> int:
    """The number of entries in all cores."""
    return sum(left * size * right for left, size, right in core_shapes(shape, ranks))


def dimension(shape: Shape, ranks: Ranks) -> int:
    """The dimension of the set of tensors with these ranks."""
    return parameter_count(shape, ranks) - sum(rank**2 for rank in ranks[1:-1])


def shape_of(cores: Cores) -> Shape:
    """The mode sizes."""
    return tuple(core.shape[1] for core in cores)


def ranks_of(cores: Cores) -> Ranks:
    """All ``d + 1`` bond sizes."""
    return (1, *(core.shape[2] for core in cores))


def _is_sequence(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def balanced_bond(shape: Shape) -> int:
    """The number of leading modes that cuts the tensor into the squarest matrix."""
    return min(range(1, len(shape)), key=lambda k: math.prod(shape[:k]) + math.prod(shape[k:]))
