"""One pass over tall X that gives several folds their scores and Hessians.

The scores of columns in or near the model are exact; the others are screened, with a bound on their error. A Hessian
comes from rows drawn in proportion to their curvature (Xu, Yang, Roosta, Re and Mahoney, 2016).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._compile import Floats, Ints, compiled, inlined, inner_leaf, zero
from .._kernels import REACHES, ROUGH_REACHES, Loss, derivatives
from .._lanes import WIDTH, WORD, exceeds, list_bits, load, magnitude, minus, plus, repeat, store, times, with_sign
from .._threads import each, pieces
from .cholesky import BLOCK_ROWS, SPARE, add_gram, new_block, pad_rows
from .coarse import add_products, as_score, combine_roughly, gather_roughly, round_vector
from .columns import Columns, combine_rows, correlate_rows, gather, total
from .line_search import ROW_COST
from .lockstep import Pass

_BLOCK = 2048  # rows that stay in the nearer caches while all the folds read them
_PIECE = 4_000_000  # entries in one call, at most: short enough for Ctrl-C
_SHARES = 4  # the calls are equal, and a multiple of so many, so that two or four threads end together
_AT_ONCE = 5  # folds in one call. A tuple of another length would be compiled anew, so fewer are padded
_UNIFORMS = np.random.default_rng(0).random(_BLOCK)


class Point(NamedTuple):
    X: Columns
    y: Floats
    coef: Floats
    support: Ints  # where `coef` is not zero
    near: Ints  # whose scores must be exact
    may_round: bool  # the Hessian may come from the 16-bit copy; and the residuals too, if none is near or kept
    columns: Ints  # whose scores and Hessian are wanted, in rising order: the near ones, or all
    threshold: float  # a row enters the Hessian with chance curvature / threshold
    residual: Floats  # filled in, unless it is empty


class _Sums(NamedTuple):
    """Over some rows. Each array has a row for each point."""

    scores: Floats  # of the near columns
    screened: Floats  # products with the 16-bit copy
    hessians: Floats  # upper triangles
    totals: Floats  # of the curvatures, the slopes, and the screening's errors


@inlined
def _list_band(
    loss: Loss, reach: float, y: Floats, residual: Floats, weights: Floats, slope: Floats, band: Ints
) -> int:
    """Turn fits into residuals, and give each row the check loss's slope. Lists the rows within the kernel's reach."""
    tilt, count = repeat(loss.quantile - 0.5), zero()
    for first in range(0, len(y), WORD):
        found = 0
        for offset in range(0, WORD, WIDTH):
            i = first + offset
            own, weight = minus(load(y, i), load(residual, i)), load(weights, i)
            store(residual, i, own)
            store(slope, i, times(weight, plus(tilt, with_sign(repeat(0.5), own))))
            found |= (exceeds(repeat(reach), magnitude(own)) & exceeds(weight, repeat(0.0))) << offset
        count = list_bits(found, first, band, count)
    return count


@inner_leaf
def _band_derivatives(
    loss: Loss, residual: Floats, weights: Floats, slope: Floats, band: Ints, scratch: Floats
) -> None:
    """Tall data has a narrow bandwidth, so only a band of rows needs the kernel. Their curvatures are scratch[3]."""
    size = len(band)
    for at in range(size):
        scratch[0, at], scratch[1, at] = residual[np.uint64(band[at])], weights[np.uint64(band[at])]
    derivatives(loss, scratch[0, :size], scratch[1, :size], scratch[2, :size], scratch[3, :size])
    for at in range(size):
        slope[np.uint64(band[at])] = scratch[2, at]


@inner_leaf
def _draw(band: Ints, curvature: Floats, start: int, threshold: float, rows: Ints, roots: Floats, count: int) -> int:
    """Add to the rows that wait to enter the Hessian. Returns their number."""
    drawn = np.uint64(count)
    for at in range(len(band)):
        rows[drawn], roots[drawn] = start + band[at], curvature[at]
        drawn += np.uint64(curvature[at] > threshold * _UNIFORMS[at])
    for at in range(np.uint64(count), drawn):
        roots[at] = math.sqrt(max(roots[at], threshold))
    return np.int64(drawn)  # type: ignore[return-value]


@compiled
def _evaluate(points: tuple[Point, ...], far: Ints, loss: Loss, first: int, stop: int, sums: _Sums) -> None:
    """Add those rows' part to the sums. The `far` columns are screened."""
    scores, screened, hessians, totals = sums
    block, part, scratch = new_block(hessians.shape[1]), np.empty(len(points[0].coef)), np.empty((6, _BLOCK))
    shape, waiting = (len(totals), _BLOCK + BLOCK_ROWS + 8), np.zeros(len(totals), np.int64)
    rows, roots, band = np.empty(shape, np.int64), np.empty(shape), np.empty(_BLOCK, np.int64)
    rounded, units = np.empty((len(totals), _BLOCK), np.int16), np.empty(len(totals))
    for start in range(first, stop, _BLOCK):
        end = min(start + _BLOCK, stop)
        slope = scratch[4, : end - start]
        for k in range(len(totals)):
            X, y, coef, support, near, may_round, columns, threshold, residual = points[k]
            r, weights = residual[start:end] if len(residual) else scratch[5, : end - start], X.weights[start:end]
            is_rough = may_round and not len(near) and not len(residual)
            if is_rough:
                combine_roughly(X, support, coef, r, start)
            else:
                combine_rows(X, support, coef, r, start)
            reach = (ROUGH_REACHES if is_rough else REACHES)[loss.kernel] * loss.bandwidth
            size = _list_band(loss, reach, y[start:end], r, weights, slope, band)
            _band_derivatives(loss, r, weights, slope, band[:size], scratch)
            correlate_rows(X, near, slope, part, start)
            for a in range(len(near)):
                scores[k, a] += part[near[a]]
            units[k], slope_sum, error = round_vector(slope[: len(slope) * (len(far) > 0)], rounded[k])
            totals[k, 0] += total(scratch[3, :size])
            totals[k, 1] += slope_sum
            totals[k, 2] += error
            if threshold < np.inf:
                waiting[k] = _draw(band[:size], scratch[3], start, threshold, rows[k], roots[k], waiting[k])
            while waiting[k] >= BLOCK_ROWS or (waiting[k] and end == stop):
                left = max(waiting[k] - BLOCK_ROWS, 0)
                count = pad_rows(rows[k, left:], roots[k, left:], waiting[k] - left)
                if may_round:
                    gather_roughly(X, columns, rows[k, left : left + count], roots[k, left:], block)
                else:
                    gather(X, columns, rows[k, left : left + count], roots[k, left:], block)
                add_gram(block, len(columns), count, 1.0, hessians[k])
                waiting[k] = left
        add_products(points[0].X.coarse, far, rounded, units, start, screened)


@dataclass(frozen=True)
class Derivatives:
    """Of the loss at `coef`, on some columns."""

    coef: Floats
    columns: Ints
    score: Floats
    error: Floats  # a bound for each score
    hessian: Floats
    curvature: float  # the rows' mean
    is_rough: bool = False  # from the 16-bit copy alone, so `error` bounds nothing

    @property
    def is_whole(self) -> bool:
        return len(self.columns) == len(self.coef) and not self.is_rough


@dataclass
class Evaluation(Pass):
    point: Point
    loss: Loss
    result: Derivatives | None = None
    is_all_the_work = True

    @classmethod
    def make(cls, requests: Sequence[Self]) -> None:
        for some in pieces(len(requests), _AT_ONCE):
            results = _at_once([request.point for request in requests[some]], requests[0].loss)
            for request, result in zip(requests[some], results, strict=True):
                request.result = result


def _at_once(points: list[Point], loss: Loss) -> list[Derivatives]:
    count, widest = len(points), max(len(point.columns) for point in points)
    padded = (*points, *points[:1] * (_AT_ONCE - count))
    is_far = np.zeros((count, len(points[0].coef)), bool)
    for own, point in zip(is_far, points, strict=True):
        own[point.columns], own[point.near] = True, False
    far = np.flatnonzero(is_far.any(axis=0))

    def on(rows: slice) -> _Sums:
        shapes = (count, widest), (count, len(far)), (count, widest + SPARE, widest + SPARE), (count, 3)
        parts = _Sums(*map(np.zeros, shapes))
        _evaluate(padded, far, loss, rows.start, rows.stop, parts)
        return parts

    n = len(points[0].y)
    n_pieces = _SHARES * math.ceil(n * (widest + ROW_COST) / (_SHARES * _PIECE))
    rest = each(on, pieces(n, math.ceil(n / (n_pieces * _BLOCK)) * _BLOCK))
    sums = next(rest)
    for parts in rest:
        for whole, part in zip(sums, parts, strict=True):
            whole += part
    return [_derivatives(point, far, _Sums(*own)) for point, *own in zip(points, *sums, strict=True)]


def _derivatives(point: Point, far: Ints, sums: _Sums) -> Derivatives:
    X, columns, (curvature, slope_sum, bound) = point.X, point.columns, sums.totals
    score, error = np.zeros((2, len(point.coef)))
    score[far] = as_score(sums.screened, slope_sum, X.step[far], X.center[far], X.inverse_sd[far])
    error[far] = bound * X.step[far] * X.inverse_sd[far]
    score[point.near], error[point.near] = sums.scores[: len(point.near)], 0.0
    upper = sums.hessians[: len(columns), : len(columns)]
    hessian = np.where(columns[:, None] <= columns, upper, upper.T)
    return Derivatives(point.coef, columns, score[columns], error[columns], hessian, float(curvature))
