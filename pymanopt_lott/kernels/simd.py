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


class Vector(types.Type):
    """The Numba type of ``lanes`` doubles held in registers."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.llvm_type = ir.VectorType(ir.DoubleType(), lanes)
        super().__init__(name=f"Vector{lanes}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm_type)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: int) -> Any:
    """Point at ``array[offset]``, given as the first two arguments."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        for index in (offset, builder.add(offset, offset.type(lanes - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.gep(array.data, [offset], inbounds=True)


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(first, second, mask)


@intrinsic(prefer_literal=True)
def zeros(_: Any, lanes: Any) -> Any:
    """A vector of zeros; ``lanes`` must be a constant."""
    vector = Vector(lanes.literal_value)
    return vector(lanes), lambda *_: ir.Constant(vector.llvm_type, None)


@intrinsic
def element(_: Any, array: Any, offset: Any) -> Any:
    """``array[offset]``, without the test for a negative offset."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, 1))

    return array.dtype(array, offset), generate


@intrinsic
def load(_: Any, array: Any, offset: Any, like: Any) -> Any:
    """The vector at ``array[offset:]`` that has as many lanes as ``like``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, like.lanes)
        return builder.load(builder.bitcast(address, like.llvm_type.as_pointer()), align=8)

    return like(array, offset, like), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write ``vector`` to ``array[offset:]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, vector.lanes)
        builder.store(arguments[2], builder.bitcast(address, vector.llvm_type.as_pointer()), 8)
        return context.get_dummy_value()

    return types.none(array, offset, vector), generate


@intrinsic
def multiply_add(_: Any, factor: Any, vector: Any, addend: Any) -> Any:
    """``factor * vector + addend``, where ``factor`` is a vector or a scalar."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right, total = arguments
        if not isinstance(factor, Vector):
            single = builder.insert_element(right, left, ir.IntType(32)(0))
            left = _shuffle(builder, single, single, [0] * vector.lanes)
        product = builder.fmul(left, right, flags=["contract"])
        return builder.fadd(product, total, flags=["contract"])

    return vector(factor, vector, addend), generate


@intrinsic
def totals(_: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """The sums of four vectors of four lanes, as one such vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def fold(left: Any, right: Any, low: list[int], high: list[int]) -> Any:
            return builder.fadd(
                _shuffle(builder, left, right, low), _shuffle(builder, left, right, high)
            )

        front = fold(arguments[0], arguments[1], [0, 4, 2, 6], [1, 5, 3, 7])
        back = fold(arguments[2], arguments[3], [0, 4, 2, 6], [1, 5, 3, 7])
        return fold(front, back, [0, 1, 4, 5], [2, 3, 6, 7])

    return first(first, second, third, fourth), generate
