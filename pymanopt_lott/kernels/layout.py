"""Where the sweep finds each number, for one plan and one set of ranks."""

import operator
from itertools import accumulate, pairwise, starmap

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.kernels.plan import Plan
from pymanopt_lott.kernels.sweep import ADJOINTS, CACHE_LINE, ROWS
from pymanopt_lott.kernels.tiles import padded


class Layout:
    """Cores by level, as contiguous padded slices that lead from the root to the leaves.

    It keeps a few numbers for each level, so that many shards cost no more than one.

    Attributes:
        forward: For a pass that does not go backward, the `sweep`'s ``layout``, ``stacks``,
            ``flipped`` and ``ends``.
        backward: The same for one that does.
        work: Roughly the multiply-adds of one pass.
    """

    def __init__(self, plan: Plan, shapes: tuple[tuple[int, ...], ...]) -> None:
        self.shapes = shapes
        starts = [0, *accumulate(left * size * right for left, size, right in shapes)]
        self._spans = list(zip(starmap(slice, pairwise(starts)), shapes, strict=True))
        # A stack describes one core's slices: the core's start; the number of slices, their rows
        # and their columns; the core's strides along those three; and the padded width of a row.
        stacks = []
        flipped = []
        for level, mode in enumerate(plan.modes):
            left, size, right = shapes[mode]
            by_rows = starts[mode], size, left, right, right, size * right, 1, padded(right)
            by_columns = starts[mode], size, right, left, right, 1, size * right, padded(left)
            stacks.append(by_rows if mode < plan.bond else by_columns)
            if level not in (0, plan.bond):
                flipped.append(by_columns if mode < plan.bond else by_rows)
        slot = _whole_lines(
            max(map(operator.mul, plan.most_nodes, (stack[-1] for stack in stacks)))
        )
        table = []
        slices = 0
        transposed = 0
        rows = 0
        self.work = 0
        for level, (_, size, height, rank, *_, width) in enumerate(stacks):
            # A level is needed only by the next, so each tree takes turns between two slots, which
            # stay in cache. Only the rows of a backward pass are all kept.
            turn = 2 * (level >= plan.bond) + level % 2
            table.append((rank, width, slices, transposed, rows, turn * slot))
            slices += size * height * width
            transposed += 0 if level in (0, plan.bond) else size * rank * padded(height)
            rows += _whole_lines(plan.most_nodes[level] * width)
            self.work += plan.total_nodes[level] * height * width
        self.work += plan.count * (width + 8)

        whole = np.array(table)
        short = np.array(table)
        block = plan.leaves.shape[2]
        short[:, ROWS] = short[:, ADJOINTS]
        both = np.array(stacks), np.array(flipped, np.int64).reshape(-1, len(stacks[0]))
        self.forward = short, *both, _ends(slices, 0, block, 4 * slot, 0, 0)
        self.backward = whole, *both, _ends(slices, transposed, block, rows, 4 * slot, slices)

    def cores(self, entries: Array) -> list[Array]:
        """The cores whose entries follow each other in a flat array."""
        return [entries[span].reshape(shape) for span, shape in self._spans]


def _whole_lines(length: int) -> int:
    return -(-length // CACHE_LINE) * CACHE_LINE


def _ends(*lengths: int) -> Array:
    return np.cumsum([_whole_lines(length) for length in lengths])
