"""The loss's derivatives on tall data. The folds' requests are put together, and share each pass over X."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._compile import Floats, Ints, OneSignature
from .._kernels import Loss
from .._threads import each, pieces
from .base import Anchor, Common
from .cholesky import SPARE
from .coarse import as_score
from .columns import Columns
from .line_search import ROW_COST
from .lockstep import Pass
from .row_weights import RowWeights
from .tall_pass import BLOCK, CURVATURE, SCREENING_ERROR, SIZE, SLOPE, Folds, Sums, exact_pass, rough_pass
from .tiles import AT_ONCE

_PIECE = 4_000_000  # entries in one call, at most: at the end of a pass, a thread waits for half a call
_LEAST_PIECE = 2_000_000  # and at least, since each call has work of its own
_SHARES = 4  # the calls are equal, and a multiple of so many or half as many, so that threads end together
_NOTHING, _NO_HESSIAN = np.empty(0), np.empty((0, 0))
_Item = TypeVar("_Item")
_exact_pass, _rough_pass = OneSignature(exact_pass), OneSignature(rough_pass)


class Derivatives(NamedTuple):
    score: Floats
    error: Floats  # a bound for each score; after a rough pass 0, or infinite for a column that it did not read
    curvature: float  # the rows' mean
    sampled: Ints  # the Hessian's columns; none if it was not asked for
    hessian: Floats


class Fold(NamedTuple):
    X: Columns  # its weights are not read
    y: Floats
    loss: Loss
    weights: RowWeights
    watched: Ints
    common: Common


@dataclass
class Evaluation(Pass):
    fold: Fold
    coef: Floats
    near: NDArray[np.bool_]  # the columns whose scores are needed; an exact pass screens the others
    is_exact: bool  # it may be made so, if other folds' are
    threshold: float  # as in `Folds`; infinite for no Hessian
    may_round: bool  # the Hessian
    result: Derivatives | None = None  # stays None if it must be asked for again
    of_watched: Floats | None = None  # the residuals, after an exact pass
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
        for _, group in groupby(served, lambda request: id(request.fold.common)):
            of_one_y = list(group)
            for some in pieces(len(of_one_y), AT_ONCE):
                _at_once(of_one_y[some])


def _padded(items: list[_Item]) -> tuple[_Item, ...]:
    return (*items, *items[:1] * (AT_ONCE - len(items)))


def _stacked(requests: Sequence[Evaluation]) -> Folds:
    """For an exact pass, this also makes room for the residuals. The first fold's become the anchor."""
    first, (X, y, loss, _, _, common) = requests[0], requests[0].fold
    center = np.array([request.fold.X.center for request in requests])
    inverse_sd = np.array([request.fold.X.inverse_sd for request in requests])
    slopes = np.array([request.coef for request in requests]) * inverse_sd
    intercepts, slopes[:, -1], target, of_first = -(slopes * center).sum(axis=1), 0.0, y, _NOTHING
    if first.is_exact:
        common.anchor = None  # the old one goes before the new one comes
        common.anchor = Anchor(slopes[0], float(intercepts[0]), of_first := np.empty(len(y)))
        for request in requests:
            request.of_watched = np.empty(len(request.fold.watched))
    else:
        if anchor := common.anchor:
            slopes, intercepts, target = slopes - anchor.slopes, intercepts - anchor.intercept, anchor.residual
        slopes *= X.step / loss.bandwidth
    support = np.flatnonzero(slopes.any(axis=0))
    factors = np.zeros((len(support), AT_ONCE), np.float64 if first.is_exact else np.float32)
    factors[:, : len(requests)] = -slopes.T[support]
    is_near, thresholds = np.any([request.near for request in requests], axis=0), [own.threshold for own in requests]
    is_near[-1] = True
    return Folds(
        X._replace(center=center, inverse_sd=inverse_sd),
        _padded([request.fold.weights for request in requests]),
        target,
        _padded([request.fold.watched for request in requests]),
        _padded([_NOTHING if request.of_watched is None else request.of_watched for request in requests]),
        of_first,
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
    (count, p), n, side = folds.X.center.shape, len(folds.target), len(folds.sampled) + SPARE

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
    X, (products, hessians, totals) = folds.X, _summed(folds, requests[0].fold.loss, is_exact)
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
