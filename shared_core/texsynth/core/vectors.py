"""Short float32 vectors for kernels.

A patch's row is too short for the compiler to vectorise by itself. These are LLVM's portable vector types, so the
same kernel becomes AVX on x86 and NEON on ARM. They work inside kernels only, and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

WIDE, NARROW = 16, 4  # lanes: four pixels of a patch's row, and one pixel's group of channels

Vector = Any  # for annotations; the type exists only in compiled code
intrinsic: Any = extending.intrinsic  # callers leave out the first argument, which its annotations do not say

_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"float32x{lanes}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_FLOAT, vector.lanes))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), ir.VectorType(_FLOAT, lanes).as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _loader(lanes: int) -> Callable[..., Any]:
    @intrinsic
    def load(_: Any, array: Any, start: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(_address(context, builder, signature, arguments, lanes), align=4)

        return (_Vector(lanes)(array, types.intp), build) if array.dtype == types.float32 else None

    return load


def _filler(lanes: int) -> Callable[..., Any]:
    @intrinsic
    def fill(_: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            blank = ir.Constant(ir.VectorType(_FLOAT, lanes), ir.Undefined)
            return _shuffle(builder, builder.insert_element(blank, arguments[0], _INDEX(0)), [0] * lanes)

        return _Vector(lanes)(types.float32), build

    return fill


load_wide, load_narrow = _loader(WIDE), _loader(NARROW)  # (array, start): counted in floats, whatever the shape
wide, narrow = _filler(WIDE), _filler(NARROW)  # (value): that value in every lane


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments, vector.lanes), align=4)

    return (types.void(array, types.intp, vector), build) if array.dtype == types.float32 else None


@intrinsic(prefer_literal=True)
def folded(_: Any, vector: Any, distance: Any) -> Any:
    """Each lane plus its partner a constant power of two away."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = [lane ^ distance.literal_value for lane in range(vector.lanes)]
        return builder.fadd(arguments[0], _shuffle(builder, arguments[0], order))

    return (vector(vector, distance), build) if isinstance(distance, types.IntegerLiteral) else None


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of all lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rest, half = arguments[0], vector.lanes // 2
        while half:
            lanes = list(range(2 * half))
            rest, half = builder.fadd(*(_shuffle(builder, rest, p) for p in (lanes[:half], lanes[half:]))), half // 2
        return builder.extract_element(rest, _INDEX(0))

    return types.float32(vector), build


@intrinsic
def any_below(_: Any, vector: Any, limit: Any) -> Any:
    """Whether any lane is less than the same lane of the limit."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(vector.lanes))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(vector, limit), build


def _define(operators: tuple[Any, ...], instruction: str) -> None:
    @intrinsic
    def combine(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])  # lets a product and a sum fuse

        return left(left, right), build

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba wants the very signature of the lambda
        return (lambda left, right: combine(left, right)) if isinstance(left, _Vector) and left == right else None

    for each in operators:
        overload(each, jit_options={"forceinline": True})(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub,), "fsub")
_define((operator.mul,), "fmul")
_define((operator.truediv,), "fdiv")
