"""Where the sweep finds each number, for one plan and one set of ranks."""

import ctypes
import operator
from itertools import accumulate

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.kernels.jit import entry_point
from pymanopt_lott.kernels.plan import Plan
from pymanopt_lott.kernels.simd import LANES
from pymanopt_lott.kernels.sweep import ADJOINTS, ROWS


class Layout:
    """Cores by level, as contiguous padded slices that lead from the root to the leaves.

    It keeps a few numbers for each level, so that many shards cost no more than one.

    Attributes:
        table: For each level, the columns that `sweep` names.
        row_space: The room that one block's rows take, when all levels are kept.
        forward_table: The table for a pass that does not go backward.
        short_space: The room for that pass's rows, or for adjoints. A level is needed only
            by the next, so each tree takes turns between two slots, which stay in cache.
        work: Roughly the multiply-adds of one pass.
    """

    def __init__(self, plan: Plan, shapes: tuple[tuple[int, ...], ...]) -> None:
        self.shapes = shapes
        self._starts = [0, *accumulate(left * size * right for left, size, right in shapes)]
        # A stack is where its core starts, its sizes, and the core's strides along them.
        stacks, flipped = [], []
        for level, mode in enumerate(plan.modes):
            left, size, right = shapes[mode]
            by_rows = self._starts[mode], size, left, right, right, size * right, 1
            by_columns = self._starts[mode], size, right, left, right, 1, size * right
            stacks.append(by_rows if mode < plan.bond else by_columns)
            if level not in (0, plan.bond):
                flipped.append(by_columns if mode < plan.bond else by_rows)
        self._stacks = np.array(stacks, dtype=np.int64)
        self._flipped = np.array(flipped, dtype=np.int64).reshape(-1, 7)
        widths = [_padded(stack[3]) for stack in stacks]
        slot = max(map(operator.mul, plan.most_nodes, widths))
        table, slices, transposed, self.row_space, self.work = [], 0, 0, 0, 0
        for level, (_, size, height, rank, *_) in enumerate(stacks):
            width, turn = widths[level], 2 * (level >= plan.bond) + level % 2
            table.append((rank, width, slices, transposed, self.row_space, turn * slot))
            slices += size * height * width
            transposed += 0 if level in (0, plan.bond) else size * rank * _padded(height)
            self.row_space += plan.most_nodes[level] * width
            self.work += plan.total_nodes[level] * height * width
        self.work += plan.count * (width + 8)
        self.table, self._lengths = np.array(table, dtype=np.int64), (slices, transposed)
        self.forward_table, self.short_space = self.table.copy(), 4 * slot
        self.forward_table[:, ROWS] = self.table[:, ADJOINTS]

    def pack(self, cores: Cores, backward: bool) -> tuple[Array, Array]:
        """The slices, and if the pass goes ``backward`` too, the inner ones transposed."""
        entries = np.concatenate(cores, axis=None, dtype=np.float64)
        slices, transposed = aligned(self._lengths[0], self._lengths[1] * backward)
        _move(entries, self._stacks, slices, True)
        if backward:
            _move(entries, self._flipped, transposed, True)
        return slices, transposed

    def unpack(self, slices: Array) -> list[Array]:
        """The cores that an array laid out like the slices holds."""
        _move(entries := np.empty(self._starts[-1]), self._stacks, slices, False)
        pieces = zip(self._starts, self._starts[1:], self.shapes, strict=False)
        return [entries[start:end].reshape(shape) for start, end, shape in pieces]


def aligned(*lengths: int) -> list[Array]:
    """Uninitialised arrays that each start on a cache line."""
    array, parts = np.empty(sum(lengths) + 8 * len(lengths)), []
    start = -ctypes.addressof(ctypes.c_char.from_buffer(array.data)) % 64 // 8
    for length in lengths:
        parts.append(array[start : start + length])
        start += -(-length // 8) * 8
    return parts


def _padded(rank: int) -> int:
    return -(-rank // LANES) * LANES


@entry_point
def _move(entries: Array, stacks: IntArray, packed: Array, packs: bool) -> None:
    """Copy the cores' entries into padded rows, or back out of them."""
    place = 0
    for k in range(len(stacks)):
        rank, stride = stacks[k, 3], np.uint64(stacks[k, 6])
        width = -(-rank // LANES) * LANES
        for index in range(stacks[k, 1]):
            for row in range(stacks[k, 2]):
                # Unsigned positions spare the test for a negative one.
                entry = np.uint64(stacks[k, 0] + index * stacks[k, 4] + row * stacks[k, 5])
                for column in range(place, place + rank):
                    if packs:
                        packed[np.uint64(column)] = entries[entry]
                    else:
                        entries[entry] = packed[np.uint64(column)]
                    entry += stride
                for column in range(place + rank, place + width):
                    packed[np.uint64(column)] = 0.0
                place += width
