"""Products of small matrices, by loops over tiles that fill the registers.

The method is that of BLAS (Goto and van de Geijn, 2008), except that only the second factor is
copied, one panel at a time, and to the stack. At small sizes, BLAS spends as long on its other
preparations as on the product. Where fewer rows are left than a tile has, the last is repeated.
That is harmless, because a tile loads all its rows before it stores any.

A complex product is two real ones, ``Re(a) b + Im(a) (i b)``, on rows that hold real and imaginary
parts in turns. Only the copy of the panel differs.
"""

from functools import cache
from typing import Any

import llvmlite.binding
from numba import types

from pymanopt_lott.kernels.jit import entry_point, helper
from pymanopt_lott.kernels.simd import (
    HAS_MASKS,
    LANES,
    MOST_LANES,
    element,
    load,
    load_first,
    multiply_add,
    on_the_stack,
    pointer_to,
    store,
    store_columns,
    store_first,
    zeros,
)

# Up to so many multiply-adds, the loops are quicker than BLAS.
MOST_WORK = 2**25 if MOST_LANES == 8 else 2**18 * HAS_MASKS
MOST_COMPLEX_WORK = MOST_WORK // 4 * (MOST_LANES == 8)
_REGISTERS = 4 if MOST_LANES == 8 else 3  # In a row of a tile.
# A panel of this size stays in the L1 cache.
_WIDEST = _REGISTERS * MOST_LANES
_DEPTH = 128
_PANEL = _WIDEST * _DEPTH
_DOUBLE = 2 * MOST_LANES

Sizes = tuple[int, int, int]  # The rows of the product, the inner size, and its columns.
Factor = tuple[int, int, int]  # An address, and the strides down and across, in doubles.
# How to read the second factor: REAL, or 1 for complex, to which the other two flags may be added.
REAL = 0
CONJUGATE = 2
TIMES_I = 4


SYMBOL = "pymanopt_lott_multiply"
ARGUMENTS = (
    *[types.UniTuple(types.int64, 3)] * 3,
    types.int64,
    types.int64,
    types.float64,
    types.boolean,
)


@cache
def link_products() -> None:
    """Compile the product once, for all kernels to call by its `SYMBOL`. This must precede them."""
    if MOST_WORK and hasattr(_multiply, "get_compile_result"):  # Else compilation is disabled.
        compiled = _multiply.get_compile_result(types.none(*ARGUMENTS))
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        llvmlite.binding.add_symbol(SYMBOL, address)


@entry_point
def _multiply(
    sizes: Sizes, a: Factor, b: Factor, form: int, out: int, factor: float, adds: bool
) -> None:
    """``out (+)= factor * a @ b``, where ``out`` is the address of a row-major matrix."""
    panel = on_the_stack(_PANEL)
    for first in range(0, sizes[1], _DEPTH):
        arguments = (first, panel, sizes, a, b, form, out, factor, adds or first > 0)
        column = 0
        while column < sizes[2]:
            if sizes[2] - column > _WIDEST - MOST_LANES:
                column += _with_panel(zeros(_WIDEST), _WIDEST, column, *arguments)
            elif sizes[2] - column > MOST_LANES:
                column += _with_panel(zeros(_DOUBLE), _DOUBLE, column, *arguments)
            else:
                column += _with_panel(zeros(MOST_LANES), MOST_LANES, column, *arguments)


@helper
def _with_panel(
    zero: Any,
    width: int,
    column: int,
    first: int,
    panel: Any,
    sizes: Sizes,
    a: Factor,
    b: Factor,
    form: int,
    address: int,
    factor: float,
    adds: bool,
) -> int:
    """Multiply by the panel of ``b`` from row ``first`` and ``column`` on. Return its width."""
    rows, inner, columns = sizes
    _, down, across = a
    _, below, beside = b
    left = pointer_to(a[0])
    right = pointer_to(b[0])
    out = pointer_to(address)
    depth = min(_DEPTH, inner - first)
    count = min(width, columns - column)
    corner = first * below + column * beside
    four = zeros(LANES)
    if form != REAL:
        start = first * below + column // 2 * beside
        _copy_complex(panel, width, depth, count // 2, right, start, below, beside, form)
    elif beside == 1:
        for k in range(depth):
            store(panel, k * width, load_first(right, corner + k * below, zero, count))
    else:
        for j in range(0, width, LANES):  # Any columns past the last repeat it.
            j0 = corner + min(j, count - 1) * beside
            j1 = corner + min(j + 1, count - 1) * beside
            j2 = corner + min(j + 2, count - 1) * beside
            j3 = corner + min(j + 3, count - 1) * beside
            for k in range(0, depth, LANES):
                x0 = load_first(right, j0 + k, four, depth - k)
                x1 = load_first(right, j1 + k, four, depth - k)
                x2 = load_first(right, j2 + k, four, depth - k)
                x3 = load_first(right, j3 + k, four, depth - k)
                store_columns(panel, k * width + j, (x0, x1, x2, x3), width)
    for i0 in range(0, rows, 4):
        i1 = min(i0 + 1, rows - 1)
        i2 = min(i0 + 2, rows - 1)
        i3 = min(i0 + 3, rows - 1)
        s0 = s1 = s2 = s3 = c0 = c1 = c2 = c3 = zero
        for k in range(depth):
            vector = load(panel, k * width, zero)
            place = (first + k) * across
            s0 = multiply_add(element(left, i0 * down + place), vector, s0)
            s1 = multiply_add(element(left, i1 * down + place), vector, s1)
            s2 = multiply_add(element(left, i2 * down + place), vector, s2)
            s3 = multiply_add(element(left, i3 * down + place), vector, s3)
        t0 = i0 * columns + column
        t1 = i1 * columns + column
        t2 = i2 * columns + column
        t3 = i3 * columns + column
        if adds:
            c0 = load_first(out, t0, zero, count)
            c1 = load_first(out, t1, zero, count)
            c2 = load_first(out, t2, zero, count)
            c3 = load_first(out, t3, zero, count)
        store_first(out, t0, multiply_add(factor, s0, c0), count)
        store_first(out, t1, multiply_add(factor, s1, c1), count)
        store_first(out, t2, multiply_add(factor, s2, c2), count)
        store_first(out, t3, multiply_add(factor, s3, c3), count)
    return width


@helper
def _copy_complex(
    panel: Any,
    width: int,
    depth: int,
    count: int,
    source: Any,
    start: int,
    below: int,
    beside: int,
    form: int,
) -> None:
    sign = -1.0 if form & CONJUGATE else 1.0
    turns = (form & TIMES_I) // TIMES_I
    first, second = (-sign, 1.0) if turns else (1.0, sign)
    for j in range(width // 2):  # Any columns past the last repeat it.
        place = start + min(j, count - 1) * beside
        for k in range(depth):
            panel[k * width + 2 * j] = first * source[place + k * below + turns]
            panel[k * width + 2 * j + 1] = second * source[place + k * below + 1 - turns]
