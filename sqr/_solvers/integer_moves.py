"""The change of the fit along a move of many columns, in 16-bit integers: twice as fast as in single precision.

The move itself is first cut to whole multiples of a unit, so that nothing is lost but a little of its direction.
"""

from typing import Any

import numpy as np

from .._compile import Floats, Ints, inlined, inner_leaf, reciprocal
from .._lanes import (
    SHORTS_WIDTH,
    SINGLES_WIDTH,
    as_singles,
    load,
    plus_pair_products,
    plus_product,
    repeat,
    repeat_pair,
    store,
    unsigned,
    unzipped,
    zipped,
)
from .coarse import TINY, Shorts, Singles, combine_in_singles
from .columns import Columns, four_of

_RANGE = 8191  # the largest multiple, so that the sums over eight columns fit 32 bits
_ROUNDING = 1e-9  # of a multiple


@inlined
def _in_steps(X: Columns, j: int, move: Floats) -> float:
    """The move, as a factor of the column's copy."""
    return float(move[j] * X.inverse_sd[j] * X.step[j])


@inner_leaf
def _unit(X: Columns, chosen: Ints, move: Floats) -> float:
    largest = TINY
    for j in unsigned(chosen):
        largest = max(largest, abs(_in_steps(X, j, move)))
    return largest / _RANGE


@inlined
def cut_to_integers(X: Columns, chosen: Ints, coef: Floats, move: Floats) -> None:
    """Towards zero, so that no coefficient then passes it. A move that ends there stays as it is."""
    gain = reciprocal(_unit(X, chosen, move))
    for j in unsigned(chosen):
        multiple = abs(gain * _in_steps(X, j, move))
        if multiple > 0.0 and move[j] != -coef[j]:
            move[j] *= np.floor(multiple + _ROUNDING) / multiple


@inlined
def _multiple(X: Columns, chosen: Ints, a: int, move: Floats, gain: float) -> np.int16:
    return np.int16(np.rint(gain * _in_steps(X, chosen[a], move)) if a < len(chosen) else 0.0)


@inlined
def _pair(X: Columns, chosen: Ints, a: int, move: Floats, gain: float) -> Any:
    return repeat_pair(_multiple(X, chosen, a, move, gain), _multiple(X, chosen, a + 1, move, gain))


@inlined
def _with_pair(sums: Any, coarse: Shorts, first: int, second: int, row: int, pair: Any) -> Any:
    left, right = zipped(load(coarse, (first, row)), load(coarse, (second, row)))
    return plus_pair_products(sums[0], left, pair), plus_pair_products(sums[1], right, pair)


@inner_leaf
def _add_multiples(X: Columns, chosen: Ints, move: Floats, unit: float, gain: float, out: Singles) -> None:
    """The order is the reverse of that of `add_products`, so each starts on what the other has left in cache."""
    coarse, gap, per_unit = X.coarse, (len(chosen) + 7) // 8 * 2, reciprocal(unit)
    factor, none = repeat(np.float32(gain * unit)), repeat(np.int32(0))
    for a in range(gap - 2, -1, -2):
        firsts, seconds = four_of(chosen, a, gap), four_of(chosen, min(a + 1, len(chosen) - 1), gap)
        p0, p1 = _pair(X, chosen, a, move, per_unit), _pair(X, chosen, a + gap, move, per_unit)
        p2, p3 = _pair(X, chosen, a + 2 * gap, move, per_unit), _pair(X, chosen, a + 3 * gap, move, per_unit)
        for i in range(0, len(out), SHORTS_WIDTH):
            sums = _with_pair((none, none), coarse, firsts[0], seconds[0], i, p0)
            sums = _with_pair(sums, coarse, firsts[1], seconds[1], i, p1)
            sums = _with_pair(sums, coarse, firsts[2], seconds[2], i, p2)
            sums = _with_pair(sums, coarse, firsts[3], seconds[3], i, p3)
            left, right = unzipped(sums[0], sums[1])
            store(out, i, plus_product(load(out, i), factor, as_singles(left)))
            store(out, i + SINGLES_WIDTH, plus_product(load(out, i + SINGLES_WIDTH), factor, as_singles(right)))


@inner_leaf
def combine_in_integers(X: Columns, chosen: Ints, move: Floats, gain: float, out: Singles) -> tuple[float, float]:
    """`combine_in_singles`, to which it leaves the moves that are not whole multiples. Reorders `chosen`."""
    listed, unit, n_others = unsigned(chosen), _unit(X, chosen, move), 0
    for a, j in enumerate(listed):
        multiple = _in_steps(X, j, move) * reciprocal(unit)
        if not abs(multiple - np.rint(multiple)) <= _ROUNDING < abs(multiple):
            listed[a], listed[n_others], n_others = listed[n_others], j, n_others + 1
    (variance, size), offset = combine_in_singles(X, chosen[:n_others], move, gain, out), 0.0
    for j in listed[n_others:]:
        of_stored = gain * move[j] * X.inverse_sd[j]
        offset -= of_stored * X.center[j]
        variance, size = variance + (of_stored * X.step[j]) ** 2 / 12, size + abs(of_stored)
    for i in range(len(out)):
        out[i] += np.float32(offset)
    _add_multiples(X, chosen[n_others:], move, unit, gain, out)
    return variance, size
