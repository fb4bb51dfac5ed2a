"""One pass over tall X that gives several folds their scores and Hessians.

The scores are exact. A Hessian comes from rows drawn in proportion to their curvature (Xu, Yang, Roosta, Re and
Mahoney, 2016).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._compile import Floats, Ints, compiled, inner_leaf
from .._kernels import Loss, derivatives
from .._threads import each, pieces
from .cholesky import BLOCK_ROWS, SPARE, add_rows, new_block
from .columns import Columns, combine_rows, correlate_rows, total
from .lockstep import Pass

_BLOCK = 2048  # rows that stay in the nearer caches while all the folds read them
_PIECE = 3_000_000  # entries in one call: short enough for Ctrl-C, and for threads to share the work evenly
_AT_ONCE = 5  # folds in one call. A tuple of another length would be compiled anew, so fewer are padded
_UNIFORMS = np.random.default_rng(0).random(_BLOCK)


class Point(NamedTuple):
    X: Columns
    y: Floats
    coef: Floats
    support: Ints  # where `coef` is not zero
    columns: Ints  # whose scores and Hessian are wanted
    threshold: float  # a row enters the Hessian with chance curvature / threshold
    residual: Floats  # filled in, unless it is empty


@inner_leaf
def _draw(curvature: Floats, start: int, threshold: float, rows: Ints, roots: Floats, count: int) -> int:
    """Add to the rows that wait to enter the Hessian. Returns their number."""
    drawn = np.uint64(count)
    for i in range(len(curvature)):  # without branches, which would be mispredicted
        rows[drawn] = start + i
        drawn += np.uint64(curvature[i] > threshold * _UNIFORMS[i])
    for at in range(count, np.int64(drawn)):
        roots[at] = math.sqrt(max(curvature[rows[at] - start], threshold))
    return np.int64(drawn)  # type: ignore[return-value]


@compiled
def _evaluate(
    points: tuple[Point, ...], loss: Loss, first: int, stop: int, scores: Floats, hessians: Floats, means: Floats
) -> None:
    """Add those rows' part to each point's scores, its Hessian's upper triangle, and its mean curvature."""
    block, part, scratch = new_block(scores.shape[1]), np.empty(len(points[0].coef)), np.empty((3, _BLOCK))
    shape, waiting = (len(means), _BLOCK + BLOCK_ROWS + 8), np.zeros(len(means), np.int64)
    rows, roots = np.empty(shape, np.int64), np.empty(shape)
    for start in range(first, stop, _BLOCK):
        end = min(start + _BLOCK, stop)
        slope, curvature = scratch[0, : end - start], scratch[1, : end - start]
        for k in range(len(means)):
            X, y, coef, support, columns, threshold, residual = points[k]
            r, response = residual[start:end] if len(residual) else scratch[2, : end - start], y[start:end]
            combine_rows(X, support, coef, r, start)
            for i in range(len(r)):
                r[i] = response[i] - r[i]
            derivatives(loss, r, X.weights[start:end], slope, curvature)
            correlate_rows(X, columns, slope, part, start)
            for a in range(len(columns)):
                scores[k, a] += part[columns[a]]
            means[k] += total(curvature)
            waiting[k] = _draw(curvature, start, threshold, rows[k], roots[k], waiting[k])
            while waiting[k] >= BLOCK_ROWS or (waiting[k] and end == stop):
                left = max(waiting[k] - BLOCK_ROWS, 0)
                add_rows(X, columns, rows[k, left:], roots[k, left:], waiting[k] - left, block, hessians[k])
                waiting[k] = left


@dataclass(frozen=True)
class Derivatives:
    """Of the loss at `coef`, on some columns."""

    coef: Floats
    columns: Ints
    score: Floats
    hessian: Floats
    curvature: float  # the rows' mean

    @property
    def is_whole(self) -> bool:
        return len(self.columns) == len(self.coef)


@dataclass
class Evaluation(Pass):
    point: Point
    loss: Loss
    result: Derivatives | None = None

    @classmethod
    def make(cls, requests: Sequence[Self]) -> None:
        for some in pieces(len(requests), _AT_ONCE):
            results = _at_once([request.point for request in requests[some]], requests[0].loss)
            for request, result in zip(requests[some], results, strict=True):
                request.result = result


def _at_once(points: list[Point], loss: Loss) -> list[Derivatives]:
    count, widest = len(points), max(len(point.columns) for point in points)
    padded = (*points, *points[:1] * (_AT_ONCE - count))

    def on(rows: slice) -> tuple[Floats, Floats, Floats]:
        parts = np.zeros((count, widest)), np.zeros((count, widest + SPARE, widest + SPARE)), np.zeros(count)
        _evaluate(padded, loss, rows.start, rows.stop, *parts)
        return parts

    rest = each(on, pieces(len(points[0].y), (_PIECE // (widest + 20) // _BLOCK + 1) * _BLOCK))
    sums = next(rest)
    for parts in rest:
        for whole, part in zip(sums, parts, strict=True):
            whole += part
    results = []
    for point, score, hessian, mean in zip(points, *sums, strict=True):
        size = len(point.columns)
        upper = np.triu(hessian[:size, :size])
        results.append(Derivatives(point.coef, point.columns, score[:size], upper + np.triu(upper, 1).T, float(mean)))
    return results
