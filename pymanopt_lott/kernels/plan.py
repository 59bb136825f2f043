"""The plan: which partial products a set of samples needs.

An entry of a tensor train is a product of slices. Cut that product at one bond.
Samples that share their first indices share the left part, and samples that share
their last indices share the right part. So the parts form two trees, one growing
from each end, whose *nodes* are the distinct prefixes (or suffixes). A node's row
vector is its parent's times one slice, and a sample is the dot product of two leaves.
Only consecutive samples share a leaf of the left tree.

The modes are renumbered as *levels*: the left tree from its root, then the right
tree from its root. Within a level, nodes that use the same slice are consecutive,
which makes each such run a small matrix product. Samples are cut into blocks with
trees of their own, so that a block's rows stay in cache. Ranks play no part here.
"""

import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from pymanopt_lott.base.types import IntArray
from pymanopt_lott.kernels.jit import entry_point
from pymanopt_lott.kernels.threads import WORK_PER_INDEX, map_ranges

_SMALLEST_BLOCK = 2048
_LARGEST_BLOCK = 16384  # Node numbers must fit 16 bits.
_BLOCKS_AT_ONCE = 64  # Bounds the temporary copy of the indices.


@dataclass(frozen=True)
class Plan:
    """The two trees of every block of samples.

    Attributes:
        shape: The shape of the tensor.
        count: The number of samples.
        bond: The number of modes in the left tree.
        modes: The mode of each level.
        sizes: ``[block, level]`` holds the number of runs and the number of nodes.
        runs: ``[block, level, run]`` holds the run's slice, and the node that ends it.
        parents: ``[block, level, node]`` is the node's parent in the level before.
        leaves: ``[block, tree, sample]`` is the sample's node in the tree's last level.
        most_nodes: The largest number of nodes that each level has in one block.
        total_nodes: The number of nodes that each level has in all blocks.
    """

    shape: tuple[int, ...]
    count: int
    bond: int
    modes: tuple[int, ...]
    sizes: IntArray
    runs: IntArray
    parents: IntArray
    leaves: IntArray
    most_nodes: list[int]
    total_nodes: list[int]


def sharing_order(indices: IntArray, shape: tuple[int, ...]) -> IntArray:
    """An order of the samples in which those that share a left part are neighbours."""
    key = np.zeros(len(indices), dtype=np.int64)
    span = 1
    for mode in reversed(range(_best_bond(indices))):
        span *= shape[mode]
        if span >= 2**63:
            break
        key *= shape[mode]
        key += indices[:, mode]
    if span <= 2**16:  # NumPy sorts these by radix, several times as fast.
        return np.argsort(key.astype(np.uint16), kind="stable")
    return np.argsort(key)


def make_plan(indices: IntArray, shape: tuple[int, ...]) -> Plan:
    """Plan for the samples in the order given. Any is right; `sharing_order` is fast."""
    count, order = indices.shape
    bond = _best_bond(indices)
    modes = (*range(bond), *reversed(range(bond, order)))
    block_size = min(_block_size(shape, bond), 4 * (count // 4 + 1))
    blocks = -(-count // block_size)
    sizes = np.zeros((blocks, order, 2), dtype=np.int32)
    runs = np.zeros((blocks, order, min(max(shape), block_size), 2), dtype=np.int32)
    parents = np.zeros((blocks, order, block_size), dtype=np.uint16)
    leaves = np.zeros((blocks, 2, block_size), dtype=np.uint16)

    def grow(start: int, stop: int) -> None:
        # Unsigned numbers spare each look-up the test for a negative position.
        run_of_slice = np.zeros(max(shape), dtype=np.uint32)
        scratch = np.empty((4, block_size), dtype=np.uint32)
        for first in range(start, stop, _BLOCKS_AT_ONCE):
            part = slice(first, min(first + _BLOCKS_AT_ONCE, stop))
            rows = indices[part.start * block_size : part.stop * block_size]
            levels = np.ascontiguousarray(rows.T[list(modes)], dtype=np.uint32)
            trees = sizes[part], runs[part], parents[part], leaves[part]
            _grow_trees(levels, bond, *trees, run_of_slice, scratch)

    map_ranges(grow, blocks, WORK_PER_INDEX * indices.size)
    nodes = sizes[:, :, 1]
    most = nodes.max(axis=0, initial=0).tolist()
    total = nodes.sum(axis=0).tolist()
    return Plan(shape, count, bond, modes, sizes, runs, parents, leaves, most, total)


def _best_bond(indices: IntArray) -> int:
    """The cut with the fewest nodes, were the samples uniform in the box that they span."""
    count, order = indices.shape
    if order == 2 or not count:
        return len(indices.T) - 1
    shape = tuple((np.ptp(indices, axis=0).astype(np.int64) + 1).tolist())
    blocks = max(1.0, count / _SMALLEST_BLOCK)

    def parts(sizes: tuple[int, ...]) -> IntArray:
        """How many distinct parts of 2, 3, ... leading indices there can be."""
        counts = accumulate(sizes, lambda total, size: min(total * size, count))
        return np.array(list(counts)[1:], dtype=np.int64)

    prefixes = parts(shape)
    suffixes = parts(shape[::-1])

    def nodes(bond: int) -> float:
        # Every block grows its own nodes, except that sorting keeps left leaves together.
        left = np.minimum(blocks * prefixes[: bond - 1], prefixes[bond - 2])
        right = np.minimum(blocks * suffixes[: len(shape) - bond - 1], count)
        return float(left.sum() + right.sum())

    return min(reversed(range(1, len(shape))), key=nodes)


def _block_size(shape: tuple[int, ...], bond: int) -> int:
    """Large enough for runs of about 32 nodes in the modes that are not sorted.

    Each block also copies the end cores' slices, which weighs on a short train.
    """
    unsorted = max(shape[1 : bond - 1] + shape[bond:-1], default=1)
    wanted = max(32 * unsorted, _LARGEST_BLOCK / len(shape), _SMALLEST_BLOCK)
    return min(1 << math.ceil(math.log2(wanted)), _LARGEST_BLOCK)


@entry_point
def _grow_trees(
    levels: IntArray,
    bond: int,
    sizes: IntArray,
    runs: IntArray,
    parents: IntArray,
    leaves: IntArray,
    run_of_slice: IntArray,
    scratch: IntArray,
) -> None:
    """Fill the plan's arrays, by one stable counting sort a level.

    ``run_of_slice`` holds 1 + the run of each slice met so far, and is left all zero.
    """
    block_size = parents.shape[2]
    for block in range(len(sizes)):
        offset = block * block_size
        count = min(block_size, levels.shape[1] - offset)
        by_node = scratch[0]
        by_run = scratch[1]
        run_of_sample = scratch[2]
        cursor = scratch[3]
        for level in range(len(levels)):
            node_of = leaves[block, int(level >= bond)]
            level_runs = runs[block, level]
            level_parents = parents[block, level]
            run_count = 0
            for sample in range(count):
                if level == 0 or level == bond:
                    by_node[sample] = sample
                index = levels[level, offset + sample]
                if run_of_slice[index] == 0:
                    level_runs[run_count, 0] = index
                    cursor[run_count] = 0
                    run_count += 1
                    run_of_slice[index] = run_count
                run_of_sample[sample] = run_of_slice[index] - 1
                cursor[run_of_sample[sample]] += 1

            position = 0
            for run in range(run_count):
                run_of_slice[level_runs[run, 0]] = 0
                cursor[run], position = position, position + cursor[run]
            for position in range(count):
                run = run_of_sample[by_node[position]]
                by_run[cursor[run]] = by_node[position]
                cursor[run] += 1

            first = np.uint32(0)
            nodes = 0
            for run in range(run_count):
                previous = last = -1
                for position in range(first, cursor[run]):
                    sample = by_node[position] = by_run[position]
                    is_apart = (level == bond - 1) & (sample != last + 1)
                    last = sample
                    nodes += (node_of[sample] != previous) | is_apart
                    previous = level_parents[np.uint32(nodes - 1)] = node_of[sample]
                    node_of[sample] = nodes - 1
                first = cursor[run]
                level_runs[run, 1] = nodes
            sizes[block, level, 0] = run_count
            sizes[block, level, 1] = nodes
