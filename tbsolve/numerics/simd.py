"""Eight doubles as one value, for use in compiled functions.

LLVM does not vectorise the short stencil loops by itself. Given these explicit vectors
it emits the widest instructions that the processor has. Arrays must be contiguous, and
are addressed by a flat index that is not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from tbsolve.numerics.jit import inlined

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _Lanes()


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, len(order))(order))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    return _shuffle(builder, builder.insert_element(_VECTOR(None), value, _INT(0)), [0] * LANES)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The same number in every lane."""
    return _lanes(types.float64), lambda context, builder, _, args: _spread(builder, args[0])


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """array.flat[index]"""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args))

    return array.dtype(array, types.intp), emit


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array.flat[index : index + 8]"""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _lanes(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array.flat[index : index + 8] = value"""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        address = _address(context, builder, array, *args[:2])
        builder.store(args[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return types.void(array, types.intp, _lanes), emit


@inlined
def add(array: Any, index: int, value: Any) -> None:
    """array.flat[index : index + 8] += value"""
    store(array, index, load(array, index) + value)


def _picked(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    origin = _address(context, builder, signature.args[0], args[0], args[1])
    first = _address(context, builder, signature.args[2], args[2], args[3])
    places = [builder.load(cgutils.gep(builder, first, lane)) for lane in range(LANES)]
    return [builder.gep(origin, [place]) for place in places]


@intrinsic
def take(_: Any, array: Any, origin: Any, places: Any, index: Any) -> Any:
    """array.flat[origin + places.flat[index : index + 8]]"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _VECTOR(None)
        for lane, address in enumerate(_picked(context, builder, signature, args)):
            vector = builder.insert_element(vector, builder.load(address), _INT(lane))
        return vector

    return _lanes(array, types.intp, places, types.intp), emit


@intrinsic
def put(_: Any, array: Any, origin: Any, places: Any, index: Any, value: Any) -> Any:
    """array.flat[origin + places.flat[index : index + 8]] = value"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for lane, address in enumerate(_picked(context, builder, signature, args)):
            builder.store(builder.extract_element(args[4], _INT(lane)), address)

    return types.void(array, types.intp, places, types.intp, _lanes), emit


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum over the lanes."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        vector = args[0]
        for half in (4, 2, 1):
            low, high = list(range(half)), list(range(half, 2 * half))
            vector = builder.fadd(_shuffle(builder, vector, low), _shuffle(builder, vector, high))
        return builder.extract_element(vector, _INT(0))

    return types.float64(_lanes), emit


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            operands = (_spread(builder, value) for value in args)
            return getattr(builder, instruction)(*operands, flags=["contract"])

        return _lanes(left, right), emit

    @overload(operation, strict=False, jit_options={"forceinline": True})
    def _(left: Any, right: Any) -> Any:
        if _lanes in (left, right) and {left, right} <= {_lanes, types.float64}:
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
