"""Four doubles, or eight singles, in one of the processor's registers.

The compiler's own vector loops take 16 numbers at a turn, which leaves much of a short row to a slow tail. They are
skipped where one row of a matrix is updated from another, lest the two overlap; and they cannot mix precisions well.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

WIDTH, SINGLES_WIDTH = 4, 8
intrinsic: Any = extending.intrinsic  # callers leave out its functions' first argument, which mypy cannot follow
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, number: Any) -> None:
        super().__init__(f"lanes of {number}")
        self.number = number

    @property
    def vector(self) -> Any:
        is_double = self.number == types.float64
        return ir.VectorType(ir.DoubleType(), WIDTH) if is_double else ir.VectorType(ir.FloatType(), SINGLES_WIDTH)


extending.register_model(_Lanes)(lambda manager, kind: extending.models.PrimitiveModel(manager, kind, kind.vector))
_DOUBLES, _SINGLES = _Lanes(types.float64), _Lanes(types.float32)
_HOLDING = {types.float64: _DOUBLES, types.float32: _SINGLES, types.int16: _SINGLES}


def _lanes_of(array: Any, index: Any) -> Any:
    is_plain = isinstance(array, types.Array) and array.layout == "C"
    is_indexed = is_plain and array.ndim == (len(index) if isinstance(index, types.BaseTuple) else 1)
    return _HOLDING.get(array.dtype) if is_indexed else None


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    is_tuple = isinstance(kinds[1], types.BaseTuple)
    index, index_kinds = (cgutils.unpack_tuple(builder, values[1]), kinds[1]) if is_tuple else (values[1:2], kinds[1:2])
    index = [context.cast(builder, *pair, types.intp) for pair in zip(index, index_kinds, strict=True)]
    first = cgutils.get_item_pointer(
        context, builder, kinds[0], context.make_array(kinds[0])(context, builder, values[0]), index
    )
    vector = ir.VectorType(context.get_data_type(kinds[0].dtype), _HOLDING[kinds[0].dtype].vector.count)
    return builder.bitcast(first, vector.as_pointer())


def _picked(builder: Any, left: Any, right: Any, positions: Any) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(_INDEX, len(positions))(list(positions)))


def _call(builder: Any, name: str, values: Any) -> Any:
    """One of LLVM's functions that take and return vectors of one type."""
    vector = values[0].type
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector] * len(values)), name), values
    )


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index] and the numbers after it; integers become singles. As elsewhere, no bound is checked."""
    lanes = _lanes_of(array, index)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = builder.load(_address(context, builder, signature.args, values), align=array.dtype.bitwidth // 8)
        return builder.sitofp(found, lanes.vector) if array.dtype == types.int16 else found

    return lanes and (lanes(array, index), emit)


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature.args, values), align=array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    is_fitting = _lanes_of(array, index) == lanes and array.dtype == lanes.number
    return (types.void(array, index, lanes), emit) if is_fitting else None


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """The value in every lane."""
    lanes = _HOLDING[value]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(lanes.vector(ir.Undefined), values[0], _INDEX(0))
        return _picked(builder, first, first, [0] * lanes.vector.count)

    return lanes(lanes.number), emit


@intrinsic
def add_up(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rest = values[0]
        while half := rest.type.count // 2:
            rest = builder.fadd(*(_picked(builder, rest, rest, range(start, start + half)) for start in (0, half)))
        return builder.extract_element(rest, _INDEX(0))

    return lanes.number(lanes), emit


@intrinsic
def plus_product(_: Any, start: Any, left: Any, right: Any) -> Any:
    """start + left * right, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "fmuladd", [values[1], values[2], values[0]])

    return start(start, start, start), emit


@intrinsic
def magnitude(_: Any, lanes: Any) -> Any:
    return lanes(lanes), lambda context, builder, signature, values: _call(builder, "fabs", values)


def _of_two(operation: Any, result: Any = None) -> Any:
    def typed(_: Any, left: Any, right: Any) -> Any:
        return (result or left)(left, left), lambda context, builder, signature, values: operation(builder, *values)

    return intrinsic(typed)


def _bits(comparison: str) -> Any:
    """Bit k of the result is set if the comparison holds in lane k, or if either side is NaN."""

    def operation(builder: Any, left: Any, right: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_unordered(comparison, left, right), ir.IntType(left.type.count))
        return builder.zext(bits, ir.IntType(64))

    return _of_two(operation, types.int64)


plus, minus = _of_two(ir.IRBuilder.fadd), _of_two(ir.IRBuilder.fsub)
times = _of_two(ir.IRBuilder.fmul)
exceeds, differs = _bits(">"), _bits("!=")
