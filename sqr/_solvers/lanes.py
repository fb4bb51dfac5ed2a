"""Four numbers in one of the processor's registers, for the short loops along the rows of a small factor.

The compiler's own vector loops take 16 numbers at a turn, which leaves much of such a row to a slow tail. They are also
skipped altogether where one row of a matrix is updated from another, lest the two overlap.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

WIDTH = 4
intrinsic: Any = extending.intrinsic  # callers leave out its functions' first argument, which mypy cannot follow
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("lanes")
extending.register_model(_LanesType)(lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _VECTOR))


def _is_indexed(array: Any, index: Any) -> bool:
    is_plain = isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"
    return is_plain and array.ndim == (len(index) if isinstance(index, types.BaseTuple) else 1)


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    is_tuple = isinstance(kinds[1], types.BaseTuple)
    index, index_kinds = (cgutils.unpack_tuple(builder, values[1]), kinds[1]) if is_tuple else (values[1:2], kinds[1:2])
    index = [context.cast(builder, *pair, types.intp) for pair in zip(index, index_kinds, strict=True)]
    array = context.make_array(kinds[0])(context, builder, values[0])
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kinds[0], array, index), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index] and the three numbers after it. As elsewhere in compiled code, no bound is checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=8)

    return (_LANES(array, index), emit) if _is_indexed(array, index) else None


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature.args, values), align=8)
        return context.get_dummy_value()

    return (types.void(array, index, _LANES), emit) if _is_indexed(array, index) else None


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """The value in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _VECTOR(ir.Undefined)
        for lane in range(WIDTH):
            lanes = builder.insert_element(lanes, values[0], _INDEX(lane))
        return lanes

    return _LANES(types.float64), emit


@intrinsic
def add_up(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = (builder.extract_element(values[0], _INDEX(lane)) for lane in range(WIDTH))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_LANES), emit


@intrinsic
def plus_product(_: Any, start: Any, left: Any, right: Any) -> Any:
    """start + left * right, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fadd(values[0], builder.fmul(*values[1:], flags=["contract"]), flags=["contract"])

    return _LANES(_LANES, _LANES, _LANES), emit
