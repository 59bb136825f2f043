"""The innermost loops: small matrix products on gathered rows.

Matrices are flat and row-major, with rows padded by zeros to a ``width`` that is a
multiple of the registers' length. A *run* is a stretch of consecutive nodes that use
the same slice of a core; ``runs[j]`` holds its slice and its end.

A tile is four rows by up to three registers, and AVX2 has sixteen. Where
fewer than four rows are left, the last is repeated.
"""

from typing import Any

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.kernels.jit import KernelFunction, helper
from pymanopt_lott.kernels.simd import (
    LANES,
    MOST_LANES,
    element,
    load,
    multiply_add,
    store,
    totals,
    zeros,
)

_WIDEST = 16 if MOST_LANES == 8 else 12


def padded(rank: int) -> int:
    """The width of a row. A register that straddles two cache lines loads at half the speed."""
    return LANES if rank <= LANES else -(-rank // MOST_LANES) * MOST_LANES


def _over_panels(panel: KernelFunction) -> KernelFunction:
    """Turn ``panel(zero, column, width, ...)`` into ``kernel(width, ...)``.

    The panel is compiled for three lengths, which cover every `padded` rank.
    """
    compiled = helper(panel)

    def kernel(width: int, *arguments: Any) -> None:
        column = 0
        while column < width:
            remaining = width - column
            if remaining == LANES:
                compiled(zeros(LANES), column, width, *arguments)
                column += LANES
            elif remaining == 8 or remaining == _WIDEST + LANES:
                compiled(zeros(8), column, width, *arguments)
                column += 8
            else:
                compiled(zeros(_WIDEST), column, width, *arguments)
                column += _WIDEST

    return helper(kernel)


@helper
def _tile_rows(rows: IntArray, node: int, last: int, width: int) -> tuple[int, int, int, int]:
    return (
        element(rows, node) * width,
        element(rows, min(node + 1, last)) * width,
        element(rows, min(node + 2, last)) * width,
        element(rows, min(node + 3, last)) * width,
    )


@_over_panels
def multiply_by_slices(
    zero: Any,
    column: int,
    width: int,
    runs: IntArray,
    slices: Array,
    height: int,
    source: Array,
    source_rows: IntArray,
    source_width: int,
    target: Array,
    target_rows: IntArray,
    accumulate: bool,
) -> None:
    """``target[target_rows[node]] (+)= source[source_rows[node]] @ slice of node``."""
    start = 0
    for run in range(len(runs)):
        matrix = runs[run, 0] * height * width + column
        stop = runs[run, 1]
        for node in range(start, stop, 4):
            s0, s1, s2, s3 = _tile_rows(source_rows, node, stop - 1, source_width)
            t0, t1, t2, t3 = _tile_rows(target_rows, node, stop - 1, width)
            a0 = a1 = a2 = a3 = zero
            for row in range(height):
                vector = load(slices, matrix + row * width, zero)
                a0 = multiply_add(element(source, s0 + row), vector, a0)
                a1 = multiply_add(element(source, s1 + row), vector, a1)
                a2 = multiply_add(element(source, s2 + row), vector, a2)
                a3 = multiply_add(element(source, s3 + row), vector, a3)
            if accumulate:  # Nodes may share a target, so they add in turn. A repeated row adds 0.
                w1 = 1.0 * (node + 1 < stop)
                w2 = 1.0 * (node + 2 < stop)
                w3 = 1.0 * (node + 3 < stop)
                store(target, t0 + column, multiply_add(1.0, a0, load(target, t0 + column, zero)))
                store(target, t1 + column, multiply_add(w1, a1, load(target, t1 + column, zero)))
                store(target, t2 + column, multiply_add(w2, a2, load(target, t2 + column, zero)))
                store(target, t3 + column, multiply_add(w3, a3, load(target, t3 + column, zero)))
                continue
            store(target, t0 + column, a0)
            store(target, t1 + column, a1)
            store(target, t2 + column, a2)
            store(target, t3 + column, a3)
        start = stop


@_over_panels
def add_outer_products(
    zero: Any,
    column: int,
    width: int,
    runs: IntArray,
    slices: Array,
    height: int,
    left: Array,
    left_rows: IntArray,
    left_width: int,
    right: Array,
) -> None:
    """``slice of node += outer(left[left_rows[node]], right[node])``."""
    start = 0
    last = height - 1
    for run in range(len(runs)):
        matrix = runs[run, 0] * height * width + column
        stop = runs[run, 1]
        for row in range(0, height, 4):
            t0 = matrix + row * width
            t1 = matrix + min(row + 1, last) * width
            t2 = matrix + min(row + 2, last) * width
            t3 = matrix + min(row + 3, last) * width
            a0 = load(slices, t0, zero)
            a1 = load(slices, t1, zero)
            a2 = load(slices, t2, zero)
            a3 = load(slices, t3, zero)
            for node in range(start, stop):
                vector = load(right, node * width + column, zero)
                factors = element(left_rows, node) * left_width + row
                a0 = multiply_add(element(left, factors), vector, a0)
                a1 = multiply_add(element(left, factors + 1), vector, a1)
                a2 = multiply_add(element(left, factors + 2), vector, a2)
                a3 = multiply_add(element(left, factors + 3), vector, a3)
            # Backwards, so that a true last row overwrites its repeats, which read padding.
            store(slices, t3, a3)
            store(slices, t2, a2)
            store(slices, t1, a1)
            store(slices, t0, a0)
        start = stop


@_over_panels
def dot_rows(
    zero: Any,
    column: int,
    width: int,
    count: int,
    left: Array,
    left_rows: IntArray,
    right: Array,
    right_rows: IntArray,
    values: Array,
) -> None:
    """``values[sample] = left[left_rows[sample]] @ right[right_rows[sample]]``.

    The row lists and ``values`` must reach to a multiple of four.
    """
    for sample in range(0, count, 4):
        l0, l1, l2, l3 = _tile_rows(left_rows, sample, sample + 3, width)
        r0, r1, r2, r3 = _tile_rows(right_rows, sample, sample + 3, width)
        sums = totals(
            multiply_add(load(left, l0 + column, zero), load(right, r0 + column, zero), zero),
            multiply_add(load(left, l1 + column, zero), load(right, r1 + column, zero), zero),
            multiply_add(load(left, l2 + column, zero), load(right, r2 + column, zero), zero),
            multiply_add(load(left, l3 + column, zero), load(right, r3 + column, zero), zero),
        )
        store(
            values, sample, multiply_add(1.0, load(values, sample, sums), sums) if column else sums
        )


@_over_panels
def spread_rows(
    zero: Any,
    column: int,
    width: int,
    count: int,
    left: Array,
    left_rows: IntArray,
    right: Array,
    right_rows: IntArray,
    coefficients: Array,
    left_adjoint: Array,
    right_adjoint: Array,
) -> None:
    """The gradient of ``coefficients @ dot_rows(...)``: set the left adjoint, and add to the right.

    The samples of each left row must be consecutive.
    """
    to_left = zero
    before = -1
    for sample in range(count):
        factor = element(coefficients, sample)
        i = element(left_rows, sample) * width + column
        j = element(right_rows, sample) * width + column
        # The left sum stays in registers. To load what was just stored is slow, and so is a branch.
        term = multiply_add(factor, load(right, j, zero), zero)
        to_left = multiply_add(1.0 * (i == before), to_left, term)
        before = i
        to_right = multiply_add(factor, load(left, i, zero), load(right_adjoint, j, zero))
        store(left_adjoint, i, to_left)
        store(right_adjoint, j, to_right)


@helper
def copy_slices(width: int, runs: IntArray, slices: Array, rows: Array) -> None:
    """``rows[node] = slice of node``, for an end core, whose slices are single rows."""
    zero = zeros(LANES)
    run = 0
    for node in range(runs[-1, 1]):
        run += node == runs[run, 1]
        row = runs[run, 0] * width
        for column in range(0, width, LANES):
            store(rows, node * width + column, load(slices, row + column, zero))


@helper
def add_to_slices(width: int, runs: IntArray, slices: Array, rows: Array) -> None:
    """``slice of node += rows[node]``: the adjoint of `copy_slices`."""
    zero = zeros(LANES)
    run = 0
    for node in range(runs[-1, 1]):
        run += node == runs[run, 1]
        row = runs[run, 0] * width
        for column in range(0, width, LANES):
            addend = load(rows, node * width + column, zero)
            store(slices, row + column, multiply_add(1.0, addend, load(slices, row + column, zero)))
