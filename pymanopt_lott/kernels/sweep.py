"""One pass over blocks of samples: up the two trees, and for a gradient down again."""

import math

import numpy as np

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.kernels import tiles
from pymanopt_lott.kernels.base import GRADIENT, PULL_BACK, VALUES
from pymanopt_lott.kernels.jit import entry_point, helper
from pymanopt_lott.kernels.simd import LANES, store, zeros

# The columns of ``layout``, which has one row for each level.
RANK, WIDTH, SLICES, TRANSPOSED, ROWS, ADJOINTS = range(6)
CACHE_LINE = 8  # In doubles.


@helper
def _ascend(
    bond: int,
    sizes: IntArray,
    runs: IntArray,
    parents: IntArray,
    identity: IntArray,
    layout: IntArray,
    slices: Array,
    rows: Array,
) -> None:
    """Compute the row of every node from its parent's."""
    for level in range(len(layout)):
        here = layout[level]
        before = layout[level - 1]
        level_runs = runs[level, : sizes[level, 0]]
        core = slices[here[SLICES] :]
        if level == 0 or level == bond:
            tiles.copy_slices(here[WIDTH], level_runs, core, rows[here[ROWS] :])
        else:
            source = rows[before[ROWS] :], parents[level], before[WIDTH]
            target = rows[here[ROWS] :], identity, False
            tiles.multiply_by_slices(here[WIDTH], level_runs, core, before[RANK], *source + target)


@helper
def _clear(array: Array, length: int) -> None:
    for position in range(0, length, LANES):
        store(array, position, zeros(LANES))


@helper
def _descend(
    bond: int,
    sizes: IntArray,
    runs: IntArray,
    parents: IntArray,
    identity: IntArray,
    layout: IntArray,
    transposed: Array,
    rows: Array,
    adjoints: Array,
    gradient: Array,
) -> None:
    """Carry the adjoints from the leaves to the roots, adding to each slice's gradient."""
    for level in range(len(layout) - 1, -1, -1):
        here = layout[level]
        before = layout[level - 1]
        level_runs = runs[level, : sizes[level, 0]]
        core = gradient[here[SLICES] :]
        adjoint = adjoints[here[ADJOINTS] :]
        if level == 0 or level == bond:
            tiles.add_to_slices(here[WIDTH], level_runs, core, adjoint)
            continue
        factors = rows[before[ROWS] :], parents[level], before[WIDTH], adjoint
        tiles.add_outer_products(here[WIDTH], level_runs, core, before[RANK], *factors)
        _clear(adjoints[before[ADJOINTS] :], sizes[level - 1, 1] * before[WIDTH])
        core = transposed[here[TRANSPOSED] :]
        source = adjoint, identity, here[WIDTH]
        target = adjoints[before[ADJOINTS] :], parents[level], True
        tiles.multiply_by_slices(before[WIDTH], level_runs, core, here[RANK], *source + target)


@helper
def weigh_residuals(count: int, values: Array, data: Array, weights: Array, cutoff: float) -> float:
    """Replace ``values`` by the derivatives of half the loss in them, and return the loss."""
    if len(data):
        for sample in range(count):
            values[sample] -= data[sample]
    total = 0.0
    if cutoff < math.inf:
        for sample in range(count):
            weight = weights[sample] if len(weights) else 1.0
            square = weight * values[sample] * values[sample]
            if square > cutoff * cutoff:
                weight *= cutoff * cutoff / square
                square = cutoff * cutoff * (1 + math.log(square / (cutoff * cutoff)))
            total += square
            values[sample] *= weight
    elif len(weights):
        for sample in range(count):
            total += weights[sample] * values[sample] * values[sample]
            values[sample] *= weights[sample]
    else:
        for sample in range(count):
            total += values[sample] * values[sample]
    return total


@helper
def _move(entries: Array, stacks: IntArray, packed: Array, packs: np.bool_) -> None:
    """Copy the cores' entries into padded rows, or back out of them."""
    place = 0
    for k in range(len(stacks)):
        rank = stacks[k, 3]
        stride = np.uint64(stacks[k, 6])
        width = stacks[k, 7]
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
                place += width


@entry_point
def sweep(
    task: int,
    first_block: int,
    last_block: int,
    count: int,
    bond: int,
    sizes: IntArray,
    runs: IntArray,
    parents: IntArray,
    leaves: IntArray,
    identity: IntArray,
    layout: IntArray,
    stacks: IntArray,
    flipped: IntArray,
    ends: IntArray,
    cores: Array,
    data: Array,
    weights: Array,
    cutoff: float,
    scratch: Array,
    core_gradient: Array,
) -> float:
    """Do ``task`` for a range of blocks. The parts of the ``scratch`` have these ``ends``."""
    space = scratch[-np.int64(scratch.ctypes.data) // 8 % CACHE_LINE :]
    slices = space[: ends[0]]
    transposed = space[ends[0] : ends[1]]
    values = space[ends[1] : ends[2]]
    rows = space[ends[2] : ends[3]]
    adjoints = space[ends[3] : ends[4]]
    gradient = space[ends[4] : ends[5]]
    _clear(space, ends[1])
    _move(cores, stacks, slices, np.bool_(True))  # A literal would compile a second version.
    if task >= GRADIENT:
        _move(cores, flipped, transposed, np.bool_(True))
        _clear(gradient, len(gradient))
    width = layout[-1, WIDTH]
    left = layout[bond - 1]
    right = layout[-1]
    left_rows = rows[left[ROWS] :]
    right_rows = rows[right[ROWS] :]
    tips = adjoints[left[ADJOINTS] :], adjoints[right[ADJOINTS] :]
    total = 0.0
    for block in range(first_block, last_block):
        start = block * leaves.shape[2]
        size = min(leaves.shape[2], count - start)
        block_data = data[start:]
        tree = bond, sizes[block], runs[block], parents[block], identity, layout
        pairs = width, size, left_rows, leaves[block, 0], right_rows, leaves[block, 1]
        _ascend(*tree, slices, rows)
        if task != PULL_BACK:
            tiles.dot_rows(*pairs, values)
        if task == VALUES:
            for sample in range(size):
                block_data[sample] = values[sample]
        elif task != PULL_BACK:
            total += weigh_residuals(size, values, block_data, weights[start:], cutoff)
        if task >= GRADIENT:
            _clear(tips[1], sizes[block, -1, 1] * width)
            coefficients = block_data if task == PULL_BACK else values
            tiles.spread_rows(*pairs, coefficients, tips[0], tips[1])
            _descend(*tree, transposed, rows, adjoints, gradient)
    if task >= GRADIENT:
        _move(core_gradient, stacks, gradient, np.bool_(False))
    return total
