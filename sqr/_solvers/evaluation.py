"""The loss's derivatives on tall data. The folds' requests are put together, and share each pass over X."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, Ints, OneSignature
from .._kernels import Loss
from .._threads import each, pieces
from .cholesky import SPARE
from .coarse import as_score
from .columns import Columns
from .line_search import ROW_COST
from .lockstep import Pass
from .tall_pass import BLOCK, CURVATURE, SCREENING_ERROR, SIZE, SLOPE, Folds, Sums, exact_pass, rough_pass
from .tiles import AT_ONCE

_PIECE = 8_000_000  # entries in one call, at most: short enough for Ctrl-C
_LEAST_PIECE = 2_000_000  # and at least, since each call has work of its own
_SHARES = 4  # the calls are equal, and a multiple of so many or half as many, so that threads end together
_NOTHING, _NO_HESSIAN = np.empty(0), np.empty((0, 0))
_MOMENTS = "center", "inverse_sd"
_exact_pass, _rough_pass = OneSignature(exact_pass), OneSignature(rough_pass)


class Anchor(NamedTuple):
    """A fit with exact residuals. A rough pass starts from them, so that only the move from there is rounded."""

    slopes: Floats  # of the stored columns
    intercept: float
    residual: Floats


class Derivatives(NamedTuple):
    score: Floats
    error: Floats  # a bound for each score; after a rough pass 0, or infinite for a column that it did not read
    curvature: float  # the rows' mean
    sampled: Ints  # the Hessian's columns; none if it was not asked for
    hessian: Floats


@dataclass
class Evaluation(Pass):
    X: Columns
    y: Floats
    loss: Loss
    coef: Floats
    near: NDArray[np.bool_]  # the columns whose scores are needed; an exact pass screens the others
    is_exact: bool  # it may be made so, if other folds' are
    threshold: float  # as in `Folds`; infinite for no Hessian
    may_round: bool  # the Hessian
    keeps_residual: bool
    anchor: Anchor | None  # an exact pass replaces it
    result: Derivatives | None = None  # stays None if it must be asked for again
    residual: Floats | None = None
    has_waited: bool = False
    is_all_the_work = True

    @classmethod
    def make(cls, requests: Sequence[Self]) -> None:
        """A pass for five costs about two for one. So a fold that is ahead waits, once, for the others' exact pass."""
        rough = [request for request in requests if not request.is_exact]
        is_exact = not rough or any(request.has_waited for request in requests)
        for request in requests:
            request.has_waited = request.is_exact
            request.is_exact |= is_exact
        served = requests if is_exact else rough
        for some in pieces(len(served), AT_ONCE):
            _at_once(served[some])


def _padded(vectors: list[Floats]) -> tuple[Floats, ...]:
    return (*vectors, *[_NOTHING] * (AT_ONCE - len(vectors)))


def _renew_anchors(requests: Sequence[Evaluation], slopes: Floats, intercepts: Floats) -> None:
    """Before the pass that fills in their residuals. The folds' fits are alike, so one serves all that have its y."""
    first = requests[0]
    for request, own, intercept in zip(requests, slopes, intercepts.tolist(), strict=True):
        request.anchor = None  # the old one goes before the new one comes
        if request is not first and request.y is first.y:
            request.anchor, request.residual = first.anchor, np.empty(len(first.y)) if request.keeps_residual else None
        else:
            request.residual = np.empty(len(request.y))
            request.anchor = Anchor(own, intercept, request.residual)


def _stacked(requests: Sequence[Evaluation]) -> Folds:
    first = requests[0]
    center, inverse_sd = (np.array([getattr(request.X, name) for request in requests]) for name in _MOMENTS)
    slopes = np.array([request.coef for request in requests]) * inverse_sd
    intercepts, slopes[:, -1] = -(slopes * center).sum(axis=1), 0.0
    targets, residuals = [request.y for request in requests], []
    if first.is_exact:
        _renew_anchors(requests, slopes, intercepts)
        residuals = [_NOTHING if request.residual is None else request.residual for request in requests]
    else:
        for k, request in enumerate(requests):
            if anchor := request.anchor:
                slopes[k], intercepts[k] = slopes[k] - anchor.slopes, intercepts[k] - anchor.intercept
                targets[k] = anchor.residual
        slopes *= first.X.step / first.loss.bandwidth
    support = slopes.any(axis=0).nonzero()[0]
    factors = np.zeros((len(support), AT_ONCE), np.float64 if first.is_exact else np.float32)
    factors[:, : len(requests)] = -slopes.T[support]
    is_near, thresholds = np.any([request.near for request in requests], axis=0), [own.threshold for own in requests]
    is_near[-1] = True
    return Folds(
        first.X._replace(center=center, inverse_sd=inverse_sd),
        *map(_padded, ([request.X.weights for request in requests], targets, residuals)),
        support,
        factors,
        -intercepts,
        is_near[:-1].nonzero()[0],  # the intercept's stored column is all zeros
        (~is_near & first.is_exact).nonzero()[0],
        (is_near & (min(thresholds) < np.inf)).nonzero()[0],
        np.array(thresholds),
        all(request.may_round for request in requests),
    )


def _summed(folds: Folds, loss: Loss, is_exact: bool) -> Sums:
    (count, p), n, side = folds.X.center.shape, len(folds.X.weights), len(folds.sampled) + SPARE

    def on(rows: slice) -> Sums:
        parts = Sums(*map(np.zeros, [(count, p), (count, side, side), (count, 3)]))
        (_exact_pass if is_exact else _rough_pass)(folds, loss, rows.start, rows.stop, parts)
        return parts

    entries = n * (p + ROW_COST)
    n_pieces = _SHARES * math.ceil(entries / (_SHARES * _PIECE)) // (2 if entries < _SHARES * _LEAST_PIECE else 1)
    rest = each(on, pieces(n, math.ceil(n / (n_pieces * BLOCK)) * BLOCK))
    sums = next(rest)
    for parts in rest:
        for whole, part in zip(sums, parts, strict=True):
            whole += part
    return sums


def _at_once(requests: Sequence[Evaluation]) -> None:
    folds, is_exact = _stacked(requests), requests[0].is_exact
    X, (products, hessians, totals) = folds.X, _summed(folds, requests[0].loss, is_exact)
    steps, bounds = X.step.copy(), SCREENING_ERROR * totals[:, SIZE, None]
    errors = bounds * X.step * X.inverse_sd if is_exact else np.full(products.shape, np.inf)
    errors[:, folds.near] = errors[:, -1] = 0.0
    if is_exact:
        steps[folds.near] = 1.0
    scores = as_score(products, totals[:, SLOPE, None], steps, X.center, X.inverse_sd)
    for k, request in enumerate(requests):
        sampled = folds.sampled[: None if request.threshold < np.inf else 0]
        upper = hessians[k, : len(sampled), : len(sampled)]
        hessian = np.where(sampled[:, None] <= sampled, upper, upper.T) if len(sampled) else _NO_HESSIAN
        request.result = Derivatives(scores[k], errors[k], float(totals[k, CURVATURE]), sampled, hessian)
