"""Where the sweep finds each number, for one plan and one set of ranks."""

import operator
from functools import cached_property
from typing import Any

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.kernels.plan import Plan
from pymanopt_lott.kernels.simd import LANES
from pymanopt_lott.kernels.sweep import ADJOINTS, ROWS

_PADDING = np.zeros(1)


class Layout:
    """Cores by level, as contiguous padded slices that lead from the root to the leaves.

    The rearrangement is worked out once, on the positions of the cores' entries. Each
    pass then needs a single gather.

    Attributes:
        table: For each level, the columns that `sweep` names.
        row_space: The room that one block's rows take, when all levels are kept.
        forward_table: The table for a pass that does not go backward.
        short_space: The room for that pass's rows, or for adjoints. A level is needed only
            by the next, so each tree takes turns between two slots, which stay in cache.
        work: Roughly the multiply-adds of one pass.
    """

    def __init__(self, plan: Plan, shapes: tuple[tuple[int, ...], ...]) -> None:
        self._plan, self.shapes = plan, shapes
        self._ends = np.cumsum([left * size * right for left, size, right in shapes]).tolist()
        positions = self._split(np.arange(1, self._ends[-1] + 1))  # 0 stands for padding.
        self._stacks = [
            positions[mode].transpose((1, 0, 2) if mode < plan.bond else (1, 2, 0))
            for mode in plan.modes
        ]
        self._slices = _flatten(self._stacks)
        widths = [_padded(stack.shape[2]) for stack in self._stacks]
        slot = max(map(operator.mul, plan.most_nodes, widths))
        table, slices, transposed, self.row_space, self.work = [], 0, 0, 0, 0
        for level, (size, height, rank) in enumerate(stack.shape for stack in self._stacks):
            width, turn = widths[level], 2 * (level >= plan.bond) + level % 2
            table.append((rank, width, slices, transposed, self.row_space, turn * slot))
            slices += size * height * width
            transposed += 0 if level in (0, plan.bond) else size * rank * _padded(height)
            self.row_space += plan.most_nodes[level] * width
            self.work += plan.total_nodes[level] * height * width
        self.work += plan.count * (width + 8)
        self.table = np.array(table, dtype=np.int64)
        self.forward_table, self.short_space = self.table.copy(), 4 * slot
        self.forward_table[:, ROWS] = self.table[:, ADJOINTS]

    def pack(self, cores: Cores, backward: bool) -> tuple[Array, Array]:
        """The slices, and if the pass goes ``backward`` too, the inner ones transposed."""
        entries = np.concatenate([_PADDING, *cores], axis=None)
        slices = _gather(entries, self._slices)
        return slices, _gather(entries, self._transposed) if backward else slices

    def unpack(self, slices: Array) -> list[Array]:
        """The cores that an array laid out like the slices holds."""
        return self._split(slices.take(self._places, mode="clip"))

    @cached_property
    def _transposed(self) -> IntArray:
        roots = 0, self._plan.bond
        inner = [stack for level, stack in enumerate(self._stacks) if level not in roots]
        return _flatten([stack.transpose(0, 2, 1) for stack in inner])

    @cached_property
    def _places(self) -> IntArray:
        places = np.empty(self._ends[-1] + 1, dtype=np.intp)
        places[self._slices] = np.arange(len(self._slices))
        return places[1:]

    def _split(self, flat: Any) -> list[Any]:
        pieces = zip([0, *self._ends], self._ends, self.shapes, strict=False)
        return [flat[start:end].reshape(shape) for start, end, shape in pieces]


def aligned(length: int) -> Array:
    """An uninitialised array that starts on a cache line."""
    array = np.empty(length + 8)
    start = -array.ctypes.data % 64 // 8
    return array[start : start + length]


def _gather(entries: Array, positions: IntArray) -> Array:
    return entries.take(positions, out=aligned(len(positions)), mode="clip")


def _padded(rank: int) -> int:
    return -(-rank // LANES) * LANES


def _flatten(stacks: list[IntArray]) -> IntArray:
    padded = [np.zeros((*stack.shape[:2], _padded(stack.shape[2])), np.intp) for stack in stacks]
    for target, stack in zip(padded, stacks, strict=True):
        target[:, :, : stack.shape[2]] = stack
    return np.concatenate([np.empty(0, np.intp), *padded], axis=None)
