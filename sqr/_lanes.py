"""Four doubles, eight singles or sixteen 16-bit integers, in one of the processor's registers.

The compiler's own vector loops take 16 numbers at a turn, which leaves much of a short row to a slow tail. They are
skipped where one row of a matrix is updated from another, lest the two overlap; and they cannot mix precisions well.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.cpython.unsafe.numbers import trailing_zeros

from ._compile import Ints, inlined

BYTES, WIDTH, SINGLES_WIDTH, SHORTS_WIDTH = 32, 4, 8, 16
WORD = 32  # bits of comparisons that are gathered before they are listed: a branch for each would be mispredicted
intrinsic: Any = extending.intrinsic  # callers leave out its functions' first argument, which mypy cannot follow
lowest_bit: Any = trailing_zeros  # its position
_LINE = 64  # bytes
_INDEX = ir.IntType(32)
_ZIP_ORDER = (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)


def aligned(shape: tuple[int, ...], dtype: Any) -> Any:
    """`np.empty`, starting on a cache line, so that no register's worth straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _LINE, np.uint8)
    return raw[-raw.ctypes.data % _LINE :][:size].view(dtype).reshape(shape)


class _Lanes(types.Type):
    def __init__(self, number: Any) -> None:
        super().__init__(f"lanes of {number}")
        self.number = number

    @property
    def vector(self) -> Any:
        bits = self.number.bitwidth
        element = {types.float64: ir.DoubleType(), types.float32: ir.FloatType()}.get(self.number, ir.IntType(bits))
        return ir.VectorType(element, 8 * BYTES // bits)


extending.register_model(_Lanes)(lambda manager, kind: extending.models.PrimitiveModel(manager, kind, kind.vector))
_DOUBLES, _SINGLES, _SHORTS, _SUMS = map(_Lanes, (types.float64, types.float32, types.int16, types.int32))
_HOLDING = {types.float64: _DOUBLES, types.float32: _SINGLES, types.int16: _SHORTS, types.int32: _SUMS}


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
    return builder.bitcast(first, _HOLDING[kinds[0].dtype].vector.as_pointer())


def _picked(builder: Any, left: Any, right: Any, positions: Any) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(_INDEX, len(positions))(list(positions)))


def _repeated(builder: Any, vector: Any, value: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), value, _INDEX(0))
    return _picked(builder, first, first, [0] * vector.count)


def _call(builder: Any, name: str, values: Any) -> Any:
    """One of LLVM's functions that take and return vectors of one type."""
    vector = values[0].type
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector] * len(values)), name), values
    )


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index] and the numbers after it. As elsewhere, no bound is checked."""
    lanes = _lanes_of(array, index)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=array.dtype.bitwidth // 8)

    return lanes and (lanes(array, index), emit)


@intrinsic
def load_reals(_: Any, array: Any, index: Any) -> Any:
    """`load`; but of 16-bit integers, eight as singles."""
    lanes = _lanes_of(array, index)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values)
        if lanes != _SHORTS:
            return builder.load(address, align=array.dtype.bitwidth // 8)
        half = ir.VectorType(_SHORTS.vector.element, SINGLES_WIDTH)
        return builder.sitofp(builder.load(builder.bitcast(address, half.as_pointer()), align=2), _SINGLES.vector)

    return lanes and ((_SINGLES if lanes == _SHORTS else lanes)(array, index), emit)


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature.args, values), align=array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return (types.void(array, index, lanes), emit) if _lanes_of(array, index) == lanes else None


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """The value in every lane."""
    lanes = _HOLDING[value]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _repeated(builder, lanes.vector, values[0])

    return lanes(lanes.number), emit


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _over_lanes(operation: Any) -> Any:
    """Combines the lanes into one number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rest = values[0]
        while half := rest.type.count // 2:
            rest = operation(builder, *(_picked(builder, rest, rest, range(at, at + half)) for at in (0, half)))
        return builder.extract_element(rest, _INDEX(0))

    return intrinsic(lambda _, lanes: (lanes.number(lanes), emit))


@intrinsic
def add_up_four(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The sums of four registers, as doubles."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = values[0].type.count
        half = count // 2

        def neighbours(left: Any, right: Any) -> Any:  # within each half of a register, which is one instruction
            firsts = [start + side + at for start in (0, half) for side in (0, count) for at in range(0, half, 2)]
            return builder.fadd(*(_picked(builder, left, right, [at + odd for at in firsts]) for odd in (0, 1)))

        left, right = neighbours(*values[:2]), neighbours(*values[2:])
        if count == WIDTH:
            return builder.fadd(
                _picked(builder, left, right, (0, 1, 4, 5)), _picked(builder, left, right, (2, 3, 6, 7))
            )
        both = neighbours(left, right)
        sums = builder.fadd(*(_picked(builder, both, both, range(at, at + half)) for at in (0, half)))
        return builder.fpext(sums, _DOUBLES.vector)

    return _DOUBLES(a, a, a, a), emit


@intrinsic
def apart(_: Any, doubles: Any) -> Any:
    """The four numbers, as a tuple."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = [builder.extract_element(values[0], _INDEX(lane)) for lane in range(WIDTH)]
        return context.make_tuple(builder, signature.return_type, numbers)

    return types.UniTuple(types.float64, WIDTH)(_DOUBLES), emit


@intrinsic
def transposed(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """From the rows of a square of doubles to its columns."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        evens, odds = (
            [_picked(builder, values[at], values[at + 1], [k, k + 4, k + 2, k + 6]) for at in (0, 2)] for k in (0, 1)
        )
        columns = [_picked(builder, up, down, [k, k + 1, k + 4, k + 5]) for k in (0, 2) for up, down in (evens, odds)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(_DOUBLES, WIDTH)(*[_DOUBLES] * WIDTH), emit


@intrinsic
def eight_of(_: Any, shorts: Any, choice: Any) -> Any:
    """As singles: the lanes that the hexadecimal digits of `choice` name, from the right."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _SUMS.vector
        digits = builder.lshr(_repeated(builder, vector, values[1]), vector(list(range(0, 32, 4))))
        pairs = result = builder.bitcast(values[0], vector)
        sources = builder.and_(builder.lshr(digits, vector(1)), vector(7))
        for lane in map(_INDEX, range(SINGLES_WIDTH)):  # AVX2 does this in one instruction
            pair = builder.extract_element(pairs, builder.extract_element(sources, lane))
            result = builder.insert_element(result, pair, lane)
        to_top = builder.shl(builder.and_(builder.not_(digits), vector(1)), vector(4))
        return builder.sitofp(builder.ashr(builder.shl(result, to_top), vector(16)), _SINGLES.vector)

    return _SINGLES(_SHORTS, types.uint32), emit


@intrinsic
def plus_product(_: Any, start: Any, left: Any, right: Any) -> Any:
    """start + left * right, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "fmuladd", [values[1], values[2], values[0]])

    return start(start, start, start), emit


@intrinsic
def plus_pair_products(_: Any, start: Any, left: Any, right: Any) -> Any:
    """For 16-bit integers: each 32-bit lane of `start` gains two neighbouring products. They take one instruction."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = builder.mul(*(builder.sext(value, ir.VectorType(_INDEX, SHORTS_WIDTH)) for value in values[1:]))
        even, odd = (_picked(builder, both, both, range(first, SHORTS_WIDTH, 2)) for first in (0, 1))
        return builder.add(values[0], builder.add(even, odd))

    return _SUMS(_SUMS, _SHORTS, _SHORTS), emit


@intrinsic
def repeat_pair(_: Any, first: Any, second: Any) -> Any:
    """Two 16-bit integers, in turn."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = (_repeated(builder, _SHORTS.vector, value) for value in values)
        return _picked(builder, left, right, [0, SHORTS_WIDTH] * SINGLES_WIDTH)

    return _SHORTS(types.int16, types.int16), emit


def _picked_twice(context: Any, builder: Any, signature: Any, values: Any, orders: Any) -> Any:
    both = [_picked(builder, values[0], values[1], order) for order in orders]
    return context.make_tuple(builder, signature.return_type, both)


@intrinsic
def zipped(_: Any, left: Any, right: Any) -> Any:
    """Pairs of the two registers' lanes. The order is that which needs one instruction: `unzipped` mends it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        orders = ([at + side for at in lanes for side in (0, SHORTS_WIDTH)] for lanes in _ZIP_ORDER)
        return _picked_twice(context, builder, signature, values, orders)

    return types.UniTuple(_SHORTS, 2)(_SHORTS, _SHORTS), emit


@intrinsic
def unzipped(_: Any, left: Any, right: Any) -> Any:
    """A number for each of those pairs, put back in order. That is the same exchange again."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _picked_twice(context, builder, signature, values, _ZIP_ORDER)

    return types.UniTuple(left, 2)(left, left), emit


@intrinsic
def as_singles(_: Any, sums: Any) -> Any:
    return _SINGLES(_SUMS), lambda context, builder, signature, values: builder.sitofp(values[0], _SINGLES.vector)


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
times, larger = _of_two(ir.IRBuilder.fmul), _of_two(_larger)
with_sign = _of_two(lambda builder, *values: _call(builder, "copysign", values))
add_up, largest = _over_lanes(ir.IRBuilder.fadd), _over_lanes(_larger)
exceeds, differs = _bits(">"), _bits("!=")


@intrinsic
def unsigned(_: Any, indices: Any) -> Any:
    """The same array. numba tests each signed index for a count from the end, which can double a short loop."""
    kind = indices.copy(dtype=types.uint64)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return impl_ret_borrowed(context, builder, kind, values[0])

    return (kind(indices), emit) if indices.dtype == types.int64 else None


@inlined
def list_bits(bits: int, first: int, out: Ints, count: int) -> int:
    """Add `first` plus the position of each set bit to a list. Returns its new length."""
    while bits:
        out[np.uint64(count)] = first + lowest_bit(bits)
        bits, count = bits & (bits - 1), count + 1
    return count
