"""One pass over blocks of samples: up the two trees, and for a gradient down again."""

import math

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.kernels import tiles
from pymanopt_lott.kernels.base import GRADIENT, PULL_BACK, VALUES
from pymanopt_lott.kernels.jit import entry_point, helper
from pymanopt_lott.kernels.simd import LANES, store, zeros

# The columns of ``layout``, which has one row for each level.
RANK, WIDTH, SLICES, TRANSPOSED, ROWS, ADJOINTS = range(6)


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
        here, before = layout[level], layout[level - 1]
        level_runs, core = runs[level, : sizes[level, 0]], slices[here[SLICES] :]
        if level == 0 or level == bond:
            tiles.copy_slices(here[WIDTH], level_runs, core, rows[here[ROWS] :])
        else:
            source = rows[before[ROWS] :], parents[level], before[WIDTH]
            target = rows[here[ROWS] :], identity, False
            tiles.multiply_by_slices(here[WIDTH], level_runs, core, before[RANK], *source + target)


@helper
def _clear(adjoints: Array, length: int) -> None:
    for position in range(0, length, LANES):
        store(adjoints, position, zeros(LANES))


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
        here, before = layout[level], layout[level - 1]
        level_runs, core = runs[level, : sizes[level, 0]], gradient[here[SLICES] :]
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
    """Turn ``values`` into the residuals' pulls, and return the weighted sum of squares."""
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


@entry_point
def sweep(
    task: int,
    blocks: tuple[int, int],
    count: int,
    bond: int,
    trees: tuple[IntArray, IntArray, IntArray, IntArray],
    identity: IntArray,
    layout: IntArray,
    slices: Array,
    transposed: Array,
    data: Array,
    weights: Array,
    cutoff: float,
    values: Array,
    rows: Array,
    adjoints: Array,
    gradient: Array,
) -> float:
    """Do ``task`` for a range of blocks. ``values``, ``rows`` and ``adjoints`` are scratch."""
    sizes, runs, parents, leaves = trees
    width, left, right = layout[-1, WIDTH], layout[bond - 1], layout[-1]
    left_rows, right_rows = rows[left[ROWS] :], rows[right[ROWS] :]
    ends = adjoints[left[ADJOINTS] :], adjoints[right[ADJOINTS] :]
    total = 0.0
    for block in range(blocks[0], blocks[1]):
        start = block * len(values)
        size, block_data = min(len(values), count - start), data[start:]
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
            _clear(ends[0], sizes[block, bond - 1, 1] * width)
            _clear(ends[1], sizes[block, -1, 1] * width)
            coefficients = block_data if task == PULL_BACK else values
            tiles.spread_rows(*pairs, coefficients, ends[0], ends[1])
            _descend(*tree, transposed, rows, adjoints, gradient)
    return total
