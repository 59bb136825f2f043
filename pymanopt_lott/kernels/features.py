"""The kernel for points that are given by their features.

A point's value is a product of *slices* ``Σ_j φ_k[j] X_k[:, j, :]``. For a block of points, one
matrix product gives all the slices of a core, and another its gradient. Between the two, points
run along the last axis, so that every loop vectorises. The work is linear in points and order.
"""

from functools import reduce

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.kernels.base import ABSENT, GRADIENT, PULL_BACK, VALUES, Kernel, check_plan
from pymanopt_lott.kernels.blas import serial_blas
from pymanopt_lott.kernels.jit import entry_point, helper
from pymanopt_lott.kernels.sweep import weigh_residuals
from pymanopt_lott.kernels.threads import map_ranges

_BLOCK = 128  # The slices of so many points stay in cache.


class FeatureKernel(Kernel):
    """Its places are the rows of ``d`` arrays of shape ``(m, n_k)``, which it copies."""

    def __init__(self, features: Cores) -> None:
        self.count = len(features[0])
        self.shape = tuple(each.shape[1] for each in features)
        self._features = np.concatenate(features, axis=None, dtype=np.float64)
        self.nbytes = self._features.nbytes

    @property
    def features(self) -> list[Array]:
        """Views of the arrays."""
        parts = np.split(self._features, self.count * np.cumsum(self.shape[:-1]))
        return [part.reshape(-1, size) for part, size in zip(parts, self.shape, strict=True)]

    def run(
        self, task: int, cores: Cores, data: Array | None, weights: Array | None, cutoff: float
    ) -> tuple[float, list[Array]]:
        """One pass over the points."""
        shapes = [core.shape for core in cores]
        check_plan(shapes, self.shape)
        entries = np.concatenate([core.swapaxes(1, 2) for core in cores], None, dtype=np.float64)
        columns = (ABSENT if each is None else each for each in (data, weights))
        inputs = np.array(shapes), entries, self._features, self.count, *columns, float(cutoff)

        def run_share(start: int, stop: int) -> tuple[float, Array]:
            gradient = np.zeros(len(entries))
            return _sweep(task, start, stop, *inputs, gradient), gradient

        with serial_blas():
            shares = map_ranges(run_share, -(-self.count // _BLOCK), self.count * len(entries) / 2)
        totals, gradients = zip(*shares, strict=True)
        return sum(totals), _unpack(reduce(np.add, gradients), shapes) if task >= GRADIENT else []


def _unpack(entries: Array, shapes: list[tuple[int, ...]]) -> list[Array]:
    cores = []
    start = 0
    for left, size, right in shapes:
        core = entries[start : (start := start + left * size * right)]
        cores.append(core.reshape(left, right, size).swapaxes(1, 2).copy())
    return cores


@helper
def _forward(before: Array, slices: Array, after: Array) -> None:
    """Each point's row, times its slice."""
    for j in range(len(after)):
        target = after[j]
        for point in range(len(target)):
            target[point] = 0.0
        for i in range(len(before)):
            source = before[i]
            factor = slices[i * len(after) + j]
            for point in range(len(target)):
                target[point] += source[point] * factor[point]


@helper
def _backward(before: Array, slices: Array, after: Array, scratch: Array) -> None:
    """Backpropagate: from the adjoint of ``after``, write those of ``slices`` and ``before``."""
    for i in range(len(before)):
        row = before[i]
        for point in range(len(row)):
            scratch[point] = row[point]
            row[point] = 0.0
        for j in range(len(after)):
            adjoint = after[j]
            factor = slices[i * len(after) + j]
            for point in range(len(row)):
                row[point] += factor[point] * adjoint[point]
                factor[point] = scratch[point] * adjoint[point]


@entry_point
def _sweep(
    task: int,
    first: int,
    last: int,
    shapes: IntArray,
    cores: Array,
    features: Array,
    count: int,
    data: Array,
    weights: Array,
    cutoff: float,
    gradient: Array,
) -> float:
    """Do ``task`` for a range of blocks. Each core has its mode last."""
    order = len(shapes)
    total = 0.0
    starts = np.zeros((order + 1, 4), np.int64)  # Of a mode's core, features, slices and rows.
    for k in range(order):
        left = shapes[k, 0]
        size = shapes[k, 1]
        right = shapes[k, 2]
        for column, length in enumerate((left * size * right, size * count, left * right, left)):
            starts[k + 1, column] = starts[k, column] + length
    scratch = np.empty(_BLOCK)
    rows = np.empty((0, 0))
    slices = np.empty((0, 0))
    for block in range(first, last):
        offset = block * _BLOCK
        width = min(_BLOCK, count - offset)
        if width != rows.shape[1]:
            slices = np.empty((starts[-1, 2], width))
            rows = np.empty((starts[-1, 3] + 1, width))
        rows[0], values = 1.0, rows[-1]
        for turn in range(2 * order if task >= GRADIENT else order):
            k = min(turn, 2 * order - 1 - turn)  # Along the train, and back.
            here = starts[k]
            there = starts[k + 1]
            size = shapes[k, 1]
            own = features[here[1] + offset * size :][: width * size].reshape(width, size)
            before = rows[here[3] : there[3]]
            after = rows[there[3] : there[3] + shapes[k, 2]]
            matrices = slices[here[2] : there[2]]
            if turn >= order:
                _backward(before, matrices, after, scratch)
                for place, addend in enumerate(np.dot(matrices, own).ravel()):
                    gradient[here[0] + place] += addend
                continue
            np.dot(cores[here[0] : there[0]].reshape(-1, size), own.T, matrices)
            _forward(before, matrices, after)
            if k == order - 1:
                total += _meet(task, values, data[offset:], weights[offset:], cutoff)
    return total


@helper
def _meet(task: int, values: Array, data: Array, weights: Array, cutoff: float) -> float:
    """Store the values in ``data``, or replace them by their adjoints. Return the loss, or 0."""
    if task != VALUES and task != PULL_BACK:
        return float(weigh_residuals(len(values), values, data, weights, cutoff))
    source, target = (values, data) if task == VALUES else (data, values)
    for point in range(len(values)):
        target[point] = source[point]
    return 0.0
