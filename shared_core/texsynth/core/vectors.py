"""Short float32 vectors for kernels.

A patch's row is too short for the compiler to vectorise by itself. These are LLVM's portable vector types, so the
same kernel becomes AVX on x86 and NEON on ARM. They work inside kernels only, and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core.cgutils import get_or_insert_function
from numba.extending import models, overload, register_model

from texsynth.core.kernels import inlined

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


def _loader(lanes: int, period: int) -> Callable[..., Any]:
    @intrinsic
    def load(_: Any, array: Any, start: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            loaded = builder.load(_address(context, builder, signature, arguments, period), align=4)
            return loaded if period == lanes else _shuffle(builder, loaded, [lane % period for lane in range(lanes)])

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


# (array, start): counted in floats, whatever the shape
load_wide, load_narrow = _loader(WIDE, WIDE), _loader(NARROW, NARROW)
_load_four_times, _load_twice = _loader(WIDE, WIDE // 4), _loader(WIDE, WIDE // 2)
wide, narrow = _filler(WIDE), _filler(NARROW)  # (value): that value in every lane


@inlined
def load_repeated(array: Any, start: int, count: int) -> Vector:
    """A wide vector of the same 4, 8 or 16 floats again and again."""
    if count == NARROW:
        return _load_four_times(array, start)
    return load_wide(array, start) if count == WIDE else _load_twice(array, start)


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
def square_root(_: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(arguments[0].type, [arguments[0].type])
        return builder.call(get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{vector.lanes}f32"), arguments)

    return vector(vector), build


@intrinsic
def where_above(_: Any, vector: Any, limit: Any, chosen: Any, otherwise: Any) -> Any:
    """Lane by lane, one of the last two, by whether the first is greater than the second."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return vector(vector, limit, chosen, otherwise), build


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
