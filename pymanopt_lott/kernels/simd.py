"""Short vectors of doubles for Numba.

Loops whose length is a run-time rank do not vectorise well on their own. These
intrinsics name LLVM's portable vector type, which LLVM lowers to whatever the
processor has.
"""

from functools import reduce
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_FEATURES = config.CPU_FEATURES
if _FEATURES is None:
    _FEATURES = binding.get_host_cpu_features().flatten() if config.ENABLE_AVX else ""
HAS_MASKS = "+avx2" in _FEATURES  # Elsewhere, to load a part of a register is slow.
LANES = 4
MOST_LANES = 8 if "+avx512f" in _FEATURES else LANES

_INDEX = ir.IntType(32)


class Vector(types.Type):
    """The Numba type of some doubles, in the widest registers that they fill.

    Those stay separate, because LLVM takes a vector of 12 doubles apart into scalars.
    """

    def __init__(self, length: int) -> None:
        self.length = length
        self.starts = range(0, length, MOST_LANES)
        lanes = (min(length - start, MOST_LANES) for start in self.starts)
        self.registers = [ir.VectorType(ir.DoubleType(), count) for count in lanes]
        self.llvm_type = ir.LiteralStructType(self.registers)
        super().__init__(name=f"Vector{length}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm_type)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, length: int) -> Any:
    """Point at ``array[offset]``, given as the first two arguments. It may be a bare pointer."""
    offset = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if isinstance(signature.args[0], types.CPointer):
        return builder.gep(arguments[0], [offset], inbounds=True)
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    if context.enable_boundscheck:
        for index in (offset, builder.add(offset, offset.type(length - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.gep(array.data, [offset], inbounds=True)


def _register_addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    vector = signature.args[2]
    is_partial = len(arguments) > 3
    length = vector.starts[-1] + 1 if is_partial else vector.length
    first = _address(context, builder, signature, arguments, length)
    return [
        builder.bitcast(cgutils.gep_inbounds(builder, first, start), register.as_pointer())
        for start, register in zip(vector.starts, vector.registers, strict=True)
    ]


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes))
    return builder.shuffle_vector(first, second, mask)


def _repeated(builder: Any, number: Any, lanes: int) -> Any:
    single = builder.insert_element(ir.VectorType(number.type, lanes)(None), number, _INDEX(0))
    return _shuffle(builder, single, single, [0] * lanes)


def _masked(builder: Any, vector: Vector, count: Any, address: Any, stored: Any = None) -> Any:
    """Load or store the lanes of the last register that are among the vector's first ``count``."""
    last = vector.registers[-1]
    numbers = [*range(vector.starts[-1], vector.length)]
    limits = _repeated(builder, count, last.count)
    mask = builder.icmp_signed("<", ir.Constant(limits.type, numbers), limits)
    if stored is None:
        action = "load"
        result = last
        arguments = [address, _INDEX(8), mask, last(None)]
    else:
        action = "store"
        result = ir.VoidType()
        arguments = [stored, address, _INDEX(8), mask]
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.masked.{action}.v{last.count}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    addresses = _register_addresses(context, builder, signature, arguments)
    parts = []
    if len(arguments) > 3:
        parts = [_masked(builder, signature.args[2], arguments[3], addresses.pop())]
    return cgutils.pack_struct(
        builder, [builder.load(place, align=8) for place in addresses] + parts
    )


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    addresses = _register_addresses(context, builder, signature, arguments)
    registers = cgutils.unpack_tuple(builder, arguments[2])
    if len(arguments) > 3:
        _masked(builder, signature.args[2], arguments[3], addresses.pop(), registers.pop())
    for register, place in zip(registers, addresses, strict=True):
        builder.store(register, place, align=8)
    return context.get_dummy_value()


@intrinsic(prefer_literal=True)
def zeros(_: Any, length: Any) -> Any:
    """A vector of zeros; ``length`` must be a constant multiple of `LANES`."""
    vector = Vector(length.literal_value)
    return vector(length), lambda *_: ir.Constant(vector.llvm_type, None)


@intrinsic
def element(_: Any, array: Any, offset: Any) -> Any:
    """``array[offset]``, without the test for a negative offset."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, 1))

    return array.dtype(array, offset), generate


@intrinsic
def load(_: Any, array: Any, offset: Any, like: Any) -> Any:
    """The vector at ``array[offset:]`` that is as long as ``like``."""
    return like(array, offset, like), _load


@intrinsic
def load_first(_: Any, array: Any, offset: Any, like: Any, count: Any) -> Any:
    """`load`, with zeros after ``count`` numbers, which must reach into the last register."""
    return like(array, offset, like, types.int64), _load


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write ``vector`` to ``array[offset:]``."""
    return types.none(array, offset, vector), _store


@intrinsic
def store_first(_: Any, array: Any, offset: Any, vector: Any, count: Any) -> Any:
    """`store` the first ``count`` numbers, which must reach into the last register."""
    return types.none(array, offset, vector, types.int64), _store


@intrinsic
def store_columns(_: Any, pointer: Any, offset: Any, vectors: Any, width: Any) -> Any:
    """Write four vectors of `LANES` as the columns of a block, in a matrix of this width."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = [builder.extract_value(arguments[2], [k, 0]) for k in range(LANES)]
        for masks in ([0, 4, 2, 6], [1, 5, 3, 7]), ([0, 1, 4, 5], [2, 3, 6, 7]):
            rows = [_shuffle(builder, rows[k], rows[k + 1], mask) for mask in masks for k in (0, 2)]
        place = builder.gep(arguments[0], [arguments[1]])
        for row in rows:
            builder.store(row, builder.bitcast(place, row.type.as_pointer()), align=8)
            place = builder.gep(place, [arguments[3]])
        return context.get_dummy_value()

    return types.none(pointer, types.int64, vectors, types.int64), generate


@intrinsic
def pointer_to(_: Any, address: Any) -> Any:
    """A pointer to the doubles at an address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(address), generate


@intrinsic(prefer_literal=True)
def on_the_stack(_: Any, length: Any) -> Any:
    """A pointer to so many doubles, which start on a cache line and last as long as the caller."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        pointer = cgutils.alloca_once(builder, ir.DoubleType(), size=length.literal_value)
        pointer.align = 64
        return pointer

    return types.CPointer(types.float64)(length), generate


@intrinsic
def multiply_add(_: Any, factor: Any, vector: Any, addend: Any) -> Any:
    """``factor * vector + addend``, where ``factor`` is a vector or a scalar."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rights, addends = (cgutils.unpack_tuple(builder, value) for value in arguments[1:])
        if isinstance(factor, Vector):
            lefts = cgutils.unpack_tuple(builder, arguments[0])
        else:
            lefts = [_repeated(builder, arguments[0], each.count) for each in vector.registers]
        sums = [
            builder.fadd(builder.fmul(left, right, flags=["contract"]), total, flags=["contract"])
            for left, right, total in zip(lefts, rights, addends, strict=True)
        ]
        return cgutils.pack_struct(builder, sums)

    return vector(factor, vector, addend), generate


@intrinsic
def totals(_: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """The sums of four vectors of one length, as one vector of `LANES`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def fold(left: Any, right: Any, low: Any, high: Any) -> Any:
            return builder.fadd(*(_shuffle(builder, left, right, lanes) for lanes in (low, high)))

        def narrowed(vector: Any) -> Any:
            parts = [
                _shuffle(builder, register, register, range(start, start + LANES))
                for register in cgutils.unpack_tuple(builder, vector)
                for start in range(0, register.type.count, LANES)
            ]
            return reduce(builder.fadd, parts)

        a, b, c, d = map(narrowed, arguments)
        front = fold(a, b, [0, 4, 2, 6], [1, 5, 3, 7])
        back = fold(c, d, [0, 4, 2, 6], [1, 5, 3, 7])
        return cgutils.pack_struct(builder, [fold(front, back, [0, 1, 4, 5], [2, 3, 6, 7])])

    return Vector(LANES)(first, second, third, fourth), generate
