"""A tensor train at scattered samples: its values, and gradients of sums over them."""

import numpy as np

from pymanopt_lott.kernels import sweep
from pymanopt_lott.kernels.plan import Plan
from pymanopt_lott.kernels.simd import LANES
from pymanopt_lott.kernels.threads import map_ranges
from pymanopt_lott.kernels.types import Array, Cores

_NOTHING = np.empty(0)
_IDENTITY = np.arange(2**16, dtype=np.uint16)


class SparseKernel:
    """Runs the compiled sweep for one plan. Per-sample arrays follow the plan's order."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def values(self, cores: Cores) -> Array:
        """The entries at the samples."""
        values = np.empty(self._plan.count)
        self._run(sweep.VALUES, cores, values, None)
        return values

    def pull_back(self, cores: Cores, coefficients: Array) -> list[Array]:
        """The gradient of ``coefficients @ values(cores)``: the Jacobian, backward."""
        return self._run(sweep.PULL_BACK, cores, coefficients, None)[1]

    def squares(self, cores: Cores, targets: Array | None, weights: Array | None) -> float:
        """The weighted sum of ``(values(cores) - targets)**2``; no targets means zeros."""
        return self._run(sweep.MISFIT, cores, targets, weights)[0]

    def squares_and_gradient(
        self, cores: Cores, targets: Array, weights: Array | None
    ) -> tuple[float, list[Array]]:
        """`squares`, and the gradient of half of it, in one pass."""
        return self._run(sweep.GRADIENT, cores, targets, weights)

    def _run(
        self, task: int, cores: Cores, data: Array | None, weights: Array | None
    ) -> tuple[float, list[Array]]:
        plan, backward = self._plan, task >= sweep.GRADIENT
        packed = _PackedCores(plan, cores, backward)
        inputs = (
            *(plan.count, plan.bond, (plan.sizes, plan.runs, plan.parents, plan.leaves)),
            *(_IDENTITY, packed.layout, packed.slices, packed.transposed),
            *(_NOTHING if data is None else data, _NOTHING if weights is None else weights),
        )

        def run_share(start: int, stop: int) -> tuple[float, Array]:
            values, rows = np.empty(plan.leaves.shape[2]), _aligned(packed.row_space)
            adjoints = gradient = _NOTHING
            if backward:
                adjoints, gradient = _aligned(packed.row_space), _aligned(len(packed.slices))
                gradient.fill(0.0)
            total = sweep.sweep(task, (start, stop), *inputs, values, rows, adjoints, gradient)
            return total, gradient

        (total, gradient), *others = map_ranges(run_share, len(plan.sizes), packed.work)
        for other_total, other_gradient in others:
            total += other_total
            gradient += other_gradient
        return total, packed.unpack(gradient) if backward else []


class _PackedCores:
    """Cores by level, as contiguous padded slices that lead from the root to the leaves."""

    def __init__(self, plan: Plan, cores: Cores, backward: bool) -> None:
        self._plan = plan
        stacks = [
            cores[mode].transpose((1, 0, 2) if mode < plan.bond else (1, 2, 0))
            for mode in plan.modes
        ]
        self._shapes = [stack.shape for stack in stacks]
        self.slices, self._starts = _pack(stacks)
        self.transposed, transposed_starts = _NOTHING, self._starts
        if backward:
            # The slices of the two end cores are never needed transposed.
            self.transposed, transposed_starts = _pack(
                [
                    stack.transpose(0, 2, 1)[: 0 if level in (0, plan.bond) else None]
                    for level, stack in enumerate(stacks)
                ]
            )
        layout, self.row_space, self.work = [], 0, 0
        for level, (_, height, rank) in enumerate(self._shapes):
            width = _padded(rank)
            layout.append(
                (rank, width, self._starts[level], transposed_starts[level], self.row_space)
            )
            self.row_space += plan.most_nodes[level] * width
            self.work += plan.total_nodes[level] * height * width
        self.work += plan.count * (width + 8)
        self.layout = np.array(layout, dtype=np.int64)

    def unpack(self, packed: Array) -> list[Array]:
        """The cores that an array laid out like ``slices`` holds."""
        bond = self._plan.bond
        stacks = [_view(packed, *place) for place in zip(self._starts, self._shapes, strict=True)]
        left = [stack.transpose(1, 0, 2).copy() for stack in stacks[:bond]]
        return left + [stack.transpose(2, 0, 1).copy() for stack in reversed(stacks[bond:])]


def _padded(rank: int) -> int:
    return -(-rank // LANES) * LANES


def _aligned(length: int) -> Array:
    """An uninitialised array that starts on a cache line."""
    array = np.empty(length + 8)
    start = -array.ctypes.data % 64 // 8
    return array[start : start + length]


def _view(packed: Array, start: int, shape: tuple[int, ...]) -> Array:
    size, height, rank = shape
    width = _padded(rank)
    return packed[start : start + size * height * width].reshape(size, height, width)[..., :rank]


def _pack(stacks: list[Array]) -> tuple[Array, list[int]]:
    starts, length = [], 0
    for stack in stacks:
        starts.append(length)
        length += stack.shape[0] * stack.shape[1] * _padded(stack.shape[2])
    packed = _aligned(length)
    packed.fill(0.0)
    for start, stack in zip(starts, stacks, strict=True):
        _view(packed, start, stack.shape)[...] = stack
    return packed, starts
