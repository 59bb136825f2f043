"""Matrices inside flat arrays, and their products, for compiled code.

Numba's own ``@`` checks and allocates at each call, which takes longer than a small product, and
is slow to compile. These intrinsics make views with no checks, and call the loops of `products`,
or SciPy's BLAS and LAPACK, directly. The last two read a row-major matrix as its transpose.
"""

from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from pymanopt_lott.kernels import products

_ROUTINES = {
    "blas": "dgemm zgemm",
    "lapack": "dsyevd zheevd dgesvd zgesvd dgelqf zgelqf dorglq zunglq",
}
for _library, _names in _ROUTINES.items():
    for _name in _names.split():
        _address = get_cython_function_address(f"scipy.linalg.cython_{_library}", _name)
        llvmlite.binding.add_symbol(f"pymanopt_lott_{_name}", _address)

_INTEGER = ir.IntType(64)  # On a little-endian machine, it also reads as a short one or a letter.


def _matrix(context: Any, builder: Any, kind: Any, data: Any, rows: Any, columns: Any) -> Any:
    matrix = context.make_array(kind)(context, builder)
    item = _INTEGER(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [builder.mul(columns, item), item]
    if kind.layout == "F":
        strides = [item, builder.mul(rows, item)]
    context.populate_array(
        matrix, data=data, shape=[rows, columns], strides=strides, itemsize=item, meminfo=None
    )
    return matrix._getvalue()  # noqa: SLF001


def _view(context: Any, builder: Any, kind: Any, array: Any, place: list[Any]) -> Any:
    start, rows, columns = place
    if context.enable_boundscheck:
        last = builder.sub(builder.add(start, builder.mul(rows, columns)), _INTEGER(1))
        for index in start, last:
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return _matrix(context, builder, kind, builder.gep(array.data, [start]), rows, columns)


def _arrays(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    pairs = zip(signature.args, arguments, strict=True)
    return [
        context.make_array(kind)(context, builder, value)
        for kind, value in pairs
        if isinstance(kind, types.Array)
    ]


@intrinsic
def view(_: Any, array: Any, start: Any, rows: Any, columns: Any) -> Any:
    """The matrix that starts at a position in the memory of a contiguous array."""
    kind = types.Array(array.dtype, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (source,) = _arrays(context, builder, signature, arguments)
        return _view(context, builder, kind, source, arguments[1:])

    return kind(array, types.int64, types.int64, types.int64), generate


@intrinsic
def at(_: Any, array: Any, places: Any, index: Any) -> Any:
    """``view(array, *places[index])``."""
    kind = types.Array(array.dtype, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, table = _arrays(context, builder, signature, arguments)
        row = builder.gep(table.data, [builder.mul(arguments[2], _INTEGER(3))])
        place = [builder.load(cgutils.gep(builder, row, column)) for column in range(3)]
        return _view(context, builder, kind, source, place)

    return kind(array, places, types.int64), generate


@intrinsic
def spare(_: Any, scratch: Any, slot: Any, like: Any) -> Any:
    """A matrix of the shape of ``like``, in one row of ``scratch``."""
    kind = types.Array(scratch.dtype, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, model = _arrays(context, builder, signature, arguments)
        start = builder.mul(arguments[1], builder.extract_value(source.shape, 1))
        shape = cgutils.unpack_tuple(builder, model.shape)
        return _view(context, builder, kind, source, [start, *shape])

    return kind(scratch, types.int64, like), generate


@intrinsic
def adjoint(_: Any, matrix: Any) -> Any:
    """``Aᴴ``, as a factor of a product. It is a transposed view, which the product conjugates."""
    kind = matrix.copy(layout="F")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (source,) = _arrays(context, builder, signature, arguments)
        rows, columns = cgutils.unpack_tuple(builder, source.shape)
        return _matrix(context, builder, kind, source.data, columns, rows)

    return kind(matrix), generate


def _call(builder: Any, name: str, values: list[Any]) -> None:
    """Call a Fortran routine, which takes every argument by its address."""
    addresses = [
        value
        if isinstance(value.type, ir.PointerType)
        else cgutils.alloca_once_value(builder, value)
        for value in values
    ]
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(values))
    routine = cgutils.get_or_insert_function(builder.module, kind, f"pymanopt_lott_{name}")
    builder.call(routine, [builder.bitcast(each, cgutils.voidptr_t) for each in addresses])


@intrinsic(prefer_literal=True)
def fortran(_: Any, name: Any, arguments: Any) -> Any:
    """Call a LAPACK routine on a tuple of arrays and integers, and return its error code."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, given[1]), strict=True)
        ]
        code = cgutils.alloca_once_value(builder, _INTEGER(0))
        _call(builder, name.literal_value, [*values, code])
        return builder.load(code)

    return types.int64(name, arguments), generate


def _product(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Generate ``out (+)= factor a b``: by loops if it is small, and else by BLAS."""
    out, a, b = _arrays(context, builder, signature, arguments)
    dtype = signature.args[0].dtype
    adds = len(arguments) == 4
    is_complex = isinstance(dtype, types.Complex)
    turns_a, turns_b = (kind.layout == "F" for kind in signature.args[-2:])
    (rows, inner), (_, columns) = (cgutils.unpack_tuple(builder, each.shape) for each in (a, b))
    factor = arguments[1] if adds else ir.DoubleType()(1)

    def by_blas() -> None:  # It computes the transpose, bᵀ aᵀ.
        forms = (_INTEGER(ord("C" if turns else "N")) for turns in (turns_b, turns_a))
        factors = b.data, inner if turns_b else columns, a.data, rows if turns_a else inner
        alpha, beta = (
            context.cast(builder, x, types.float64, dtype) for x in (factor, factor.type(adds))
        )
        _call(
            builder,
            "zgemm" if is_complex else "dgemm",
            [*forms, columns, rows, inner, alpha, *factors, beta, out.data, columns],
        )

    def by_loops(part: int) -> None:
        """For complex matrices, this takes the real part of ``a``, or the imaginary one."""
        first, second, target = (builder.ptrtoint(each.data, _INTEGER) for each in (a, b, out))
        step = _INTEGER(1 + is_complex)
        tall, deep, wide = (builder.mul(size, step) for size in (rows, inner, columns))
        first = builder.add(first, _INTEGER(8 * part))
        triples = (
            [rows, inner, wide],
            [first, step, tall] if turns_a else [first, deep, step],
            [second, step, deep] if turns_b else [second, wide, step],
        )
        form = is_complex * (1 + products.CONJUGATE * turns_b + products.TIMES_I * part)
        if is_complex and form == 1:  # As it is, ``b`` is a real matrix of twice the columns.
            form = products.REAL
            triples[2][2] = _INTEGER(1)
        given = (
            *(cgutils.pack_array(builder, x) for x in triples),
            _INTEGER(form),
            target,
            builder.fneg(factor) if part and turns_a else factor,
            ir.IntType(1)(adds or part),
        )
        kind = context.call_conv.get_function_type(types.none, products.ARGUMENTS)
        function = cgutils.get_or_insert_function(builder.module, kind, products.SYMBOL)
        context.call_conv.call_function(builder, function, types.none, products.ARGUMENTS, given)

    most_work = products.MOST_COMPLEX_WORK if is_complex else products.MOST_WORK
    if not most_work:
        by_blas()
        return context.get_dummy_value()
    work = builder.mul(builder.mul(rows, inner), columns)
    with builder.if_else(builder.icmp_signed("<=", work, _INTEGER(most_work))) as (small, large):
        with small:
            for part in range(1 + is_complex):
                by_loops(part)
        with large:
            by_blas()
    return context.get_dummy_value()


@intrinsic
def set_product(_: Any, out: Any, a: Any, b: Any) -> Any:
    """``out = a @ b``. Only the memory of ``out`` counts, so it may be either unfolding."""
    return types.none(out, a, b), _product


@intrinsic
def add_product(_: Any, out: Any, factor: Any, a: Any, b: Any) -> Any:
    """``out += factor * a @ b``, for a real factor."""
    return types.none(out, types.float64, a, b), _product
