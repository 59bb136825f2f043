"""Short vectors of doubles for Numba.

Loops whose length is a run-time rank do not vectorise well on their own. These
intrinsics name LLVM's portable vector type, which LLVM lowers to whatever the
processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 4
_REGISTER = ir.VectorType(ir.DoubleType(), LANES)


class Vector(types.Type):
    """The Numba type of a few registers of `LANES` doubles.

    They stay separate, because LLVM takes a vector of 12 doubles apart into scalars.
    """

    def __init__(self, registers: int) -> None:
        self.registers = registers
        self.llvm_type = ir.ArrayType(_REGISTER, registers)
        super().__init__(name=f"Vector{registers}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm_type)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, length: int) -> Any:
    """Point at ``array[offset]``, given as the first two arguments."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        for index in (offset, builder.add(offset, offset.type(length - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.gep(array.data, [offset], inbounds=True)


def _register_addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    registers = signature.args[2].registers
    first = _address(context, builder, signature, arguments, registers * LANES)
    first = builder.bitcast(first, _REGISTER.as_pointer())
    return [cgutils.gep_inbounds(builder, first, register) for register in range(registers)]


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes)
    return builder.shuffle_vector(first, second, mask)


@intrinsic(prefer_literal=True)
def zeros(_: Any, length: Any) -> Any:
    """A vector of zeros; ``length`` must be a constant multiple of `LANES`."""
    vector = Vector(length.literal_value // LANES)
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

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _register_addresses(context, builder, signature, arguments)
        return cgutils.pack_array(builder, [builder.load(place, align=8) for place in addresses])

    return like(array, offset, like), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write ``vector`` to ``array[offset:]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for k, place in enumerate(_register_addresses(context, builder, signature, arguments)):
            builder.store(builder.extract_value(arguments[2], k), place, align=8)
        return context.get_dummy_value()

    return types.none(array, offset, vector), generate


@intrinsic
def multiply_add(_: Any, factor: Any, vector: Any, addend: Any) -> Any:
    """``factor * vector + addend``, where ``factor`` is a vector or a scalar."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rights, addends = (cgutils.unpack_tuple(builder, value) for value in arguments[1:])
        if isinstance(factor, Vector):
            lefts = cgutils.unpack_tuple(builder, arguments[0])
        else:
            single = builder.insert_element(_REGISTER(None), arguments[0], ir.IntType(32)(0))
            lefts = [_shuffle(builder, single, single, [0] * LANES)] * vector.registers
        sums = [
            builder.fadd(builder.fmul(left, right, flags=["contract"]), total, flags=["contract"])
            for left, right, total in zip(lefts, rights, addends, strict=True)
        ]
        return cgutils.pack_array(builder, sums)

    return vector(factor, vector, addend), generate


@intrinsic
def totals(_: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """The sums of four vectors of one register, as one such vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def fold(left: Any, right: Any, low: list[int], high: list[int]) -> Any:
            halves = (_shuffle(builder, left, right, lanes) for lanes in (low, high))
            return builder.fadd(*halves)

        a, b, c, d = (builder.extract_value(argument, 0) for argument in arguments)
        front, back = fold(a, b, [0, 4, 2, 6], [1, 5, 3, 7]), fold(c, d, [0, 4, 2, 6], [1, 5, 3, 7])
        return cgutils.pack_array(builder, [fold(front, back, [0, 1, 4, 5], [2, 3, 6, 7])])

    return first(first, second, third, fourth), generate
