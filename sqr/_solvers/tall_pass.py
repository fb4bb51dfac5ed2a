"""One pass over some rows of tall X, for up to five folds: their scores, and Hessians from a sample of the rows.

A rough pass reads only the 16-bit copy, in single precision and in units of the bandwidth. An exact one reads X for the
near columns, and screens the far ones. A row enters a Hessian with a chance in proportion to its curvature and its
squared length (Xu, Yang, Roosta, Re and Mahoney, 2016), so that those of rare or heavy-tailed columns are not missed.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._compile import Floats, Ints, compiled, inlined, inner, inner_leaf, zero
from .._kernels import REACHES, Loss, derivatives
from .._lanes import (
    SINGLES_WIDTH,
    WIDTH,
    WORD,
    exceeds,
    list_bits,
    load,
    magnitude,
    plus,
    repeat,
    store,
    times,
    with_sign,
)
from .cholesky import BLOCK_ROWS, add_gram, new_block, pad_rows
from .coarse import Singles, gather_roughly
from .columns import COARSE_RANGE, Columns, first_from, gather, total
from .row_weights import RowWeights, copy_weights
from .tiles import AT_ONCE, add_combinations, add_correlations

BLOCK = 2048  # rows that stay in the nearer caches while all the folds read them
_STRIDE = BLOCK + 80  # between the folds' vectors, which would alias in the cache at a power of two
_SHIFT, _SHIFTS = 389, 1021  # of the random numbers from block to block: primes, since a file's rows may have a period
_UNIFORMS = np.random.default_rng(0).random(BLOCK + _SHIFTS).astype(np.float32)
_FAR = 1e30  # in bandwidths: a residual that single precision still holds
# Of a screened product, in steps times the slopes' total size: from rounding X, and then from the sums in each lane.
SCREENING_ERROR = 0.501 + COARSE_RANGE * (BLOCK // SINGLES_WIDTH + 5) * 2.0**-24
CURVATURE, SLOPE, SIZE = range(3)


class Folds(NamedTuple):
    """Fold k's residuals are the target + offsets[k] + the stored `support` columns times factors[:, k].

    The tuples and the factors' rows are padded to `AT_ONCE`: another length would be compiled anew.
    """

    X: Columns  # with a row of `center` and `inverse_sd` for each fold
    weights: tuple[RowWeights, ...]
    target: Floats
    watched: tuple[Ints, ...]  # rising rows, whose residuals an exact pass writes to the next
    of_watched: tuple[Floats, ...]
    of_first: Floats  # and all of the first fold's, to this
    support: Ints
    factors: Any
    offsets: Floats
    near: Ints  # the columns whose scores are computed
    far: Ints  # and those whose scores are screened
    sampled: Ints  # the columns of the Hessians
    thresholds: Floats  # a row of the usual length enters one with chance curvature / threshold
    may_round: bool  # the Hessians may come from the 16-bit copy


class Sums(NamedTuple):
    """Each array has a row for each fold."""

    products: Floats  # of the slopes with the columns that were read, or with their copies
    hessians: Floats  # upper triangles
    totals: Floats  # of the rows' CURVATURE and SLOPE, and for a screening the slopes' SIZE


class _Sample(NamedTuple):
    """The rows that wait to enter each fold's Hessian."""

    rows: Ints
    roots: Floats  # of their weights in it
    counts: Ints
    lengths: Singles  # squared, of the block's rows, over their mean
    block: Floats


@inner
def _new_sample(folds: Folds) -> _Sample:
    shape = len(folds.thresholds), BLOCK + BLOCK_ROWS + 8
    waiting = np.empty(shape, np.int64), np.empty(shape), np.zeros(shape[0], np.int64)
    return _Sample(waiting[0], waiting[1], waiting[2], np.empty(BLOCK, np.float32), new_block(len(folds.sampled)))


@inner_leaf
def _measure_rows(folds: Folds, start: int, lengths: Singles) -> None:
    for i in range(len(lengths)):
        lengths[i] = 1.0
    for j in folds.sampled:
        step, column = np.float32(folds.X.step[j]), folds.X.coarse[j, start : start + len(lengths)]
        for i in range(len(lengths)):
            value = step * np.float32(column[i])
            lengths[i] += value * value
    gain = np.float32(len(lengths) / total(lengths))
    for i in range(len(lengths)):
        lengths[i] *= gain


@inner
def _add_to_hessian(
    folds: Folds, k: int, sample: _Sample, start: int, curvature: Singles, unit: float, is_last: bool, hessian: Floats
) -> None:
    """Draw from a block's rows, whose curvatures are in that `unit`."""
    rows, roots, lengths, threshold = sample.rows[k], sample.roots[k], sample.lengths, folds.thresholds[k]
    chances, count, bar = _UNIFORMS[start // BLOCK * _SHIFT % _SHIFTS :], sample.counts[k], np.float32(threshold / unit)
    for first in range(0, len(curvature), WORD):
        found = 0
        for offset in range(0, WORD, SINGLES_WIDTH):
            i = first + offset
            found |= (
                exceeds(times(load(curvature, i), load(lengths, i)), times(repeat(bar), load(chances, i))) << offset
            )
        count = list_bits(found, start + first, rows, count)
    for at in range(np.uint64(sample.counts[k]), np.uint64(count)):
        row = np.uint64(rows[at] - start)
        roots[at] = math.sqrt(max(unit * curvature[row], threshold / lengths[row]))
    X, waiting = folds.X, count
    own = Columns(X.dense, X.coarse, X.step, X.data, X.indices, X.indptr, X.center[k], X.inverse_sd[k], X.weights)
    while waiting >= BLOCK_ROWS or (waiting and is_last):
        left = max(waiting - BLOCK_ROWS, 0)
        width = pad_rows(rows[left:], roots[left:], waiting - left)
        if folds.may_round:
            gather_roughly(own, folds.sampled, rows[left : left + width], roots[left:], sample.block)
        else:
            gather(own, folds.sampled, rows[left : left + width], roots[left:], sample.block)
        add_gram(sample.block, len(folds.sampled), width, 1.0, hessian)
        waiting = left
    sample.counts[k] = waiting


@compiled
def rough_pass(folds: Folds, loss: Loss, first: int, stop: int, sums: Sums) -> None:
    """Add those rows' part to the sums. The factors are for the 16-bit copy."""
    count, gain, sample = len(folds.thresholds), 1.0 / loss.bandwidth, _new_sample(folds)
    residuals, slopes = np.zeros((AT_ONCE, _STRIDE), np.float32), np.zeros((AT_ONCE, _STRIDE), np.float32)
    scratch, unit_loss = np.empty((2, _STRIDE), np.float32), Loss(loss.kernel, loss.quantile, 1.0)
    for start in range(first, stop, BLOCK):
        end = min(start + BLOCK, stop)
        weights, curvature = scratch[0, : end - start], scratch[1, : end - start]
        for k in range(count):
            target, offset, residual = folds.target[start:end], folds.offsets[k], residuals[k]
            for i in range(len(target)):
                z = (target[i] + offset) * gain
                residual[i] = -_FAR if z < -_FAR else z if z < _FAR else _FAR
        add_combinations(folds.X.coarse, folds.support, folds.factors, count, range(start, end), residuals)
        if len(folds.sampled):
            _measure_rows(folds, start, sample.lengths[: end - start])
        for k in range(count):
            slope = slopes[k, : end - start]
            copy_weights(folds.weights[k], start, weights)
            derivatives(unit_loss, residuals[k, : end - start], weights, slope, curvature)
            sums.totals[k, CURVATURE] += gain * total(curvature)
            sums.totals[k, SLOPE] += total(slope)
            if folds.thresholds[k] < np.inf:
                _add_to_hessian(folds, k, sample, start, curvature, gain, end == stop, sums.hessians[k])
        add_correlations(folds.X.coarse, folds.near, slopes, range(start, end), sums.products)


@inlined
def _list_band(loss: Loss, residual: Floats, weights: Floats, slope: Floats, band: Ints) -> int:
    """Give each row the check loss's slope. Lists the rows within the kernel's reach."""
    tilt, reach, count = repeat(loss.quantile - 0.5), repeat(REACHES[loss.kernel] * loss.bandwidth), zero()
    for first in range(0, len(weights), WORD):
        found = 0
        for offset in range(0, WORD, WIDTH):
            i = first + offset
            own, weight = load(residual, i), load(weights, i)
            store(slope, i, times(weight, plus(tilt, with_sign(repeat(0.5), own))))
            found |= (exceeds(reach, magnitude(own)) & exceeds(weight, repeat(0.0))) << offset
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
def _to_singles(v: Floats, out: Singles) -> float:
    """Returns their total size."""
    size = 0.0
    for i in range(len(v)):
        out[i], size = v[i], size + abs(v[i])
    return size


@inner_leaf
def _position(rows: Ints, row: int) -> int:
    return first_from(rows, zero(), len(rows), row)


@inner_leaf
def _write_out(folds: Folds, k: int, start: int, residual: Floats) -> None:
    watched, out, whole = folds.watched[k], folds.of_watched[k], folds.of_first[start:]
    for at in range(np.uint64(_position(watched, start)), np.uint64(_position(watched, start + len(residual)))):
        out[at] = residual[np.uint64(watched[at] - start)]
    for i in range(0 if k else len(residual)):
        whole[i] = residual[i]


@compiled
def exact_pass(folds: Folds, loss: Loss, first: int, stop: int, sums: Sums) -> None:
    """Add those rows' part to the sums."""
    count, gain, sample = len(folds.thresholds), 1.0 / loss.bandwidth, _new_sample(folds)
    residuals, slopes = np.zeros((AT_ONCE, _STRIDE)), np.zeros((AT_ONCE, _STRIDE))
    scratch, band = np.empty((5, _STRIDE)), np.empty(BLOCK, np.int64)
    rounded, spread_out = np.zeros((AT_ONCE, _STRIDE), np.float32), np.empty(BLOCK, np.float32)
    for start in range(first, stop, BLOCK):
        end = min(start + BLOCK, stop)
        for k in range(count):
            target, offset, residual = folds.target[start:end], folds.offsets[k], residuals[k]
            for i in range(len(target)):
                residual[i] = target[i] + offset
        add_combinations(folds.X.dense, folds.support, folds.factors, count, range(start, end), residuals)
        if len(folds.sampled):
            _measure_rows(folds, start, sample.lengths[: end - start])
        for k in range(count):
            residual, slope, weights = residuals[k, : end - start], slopes[k, : end - start], scratch[4, : end - start]
            copy_weights(folds.weights[k], start, weights)
            _write_out(folds, k, start, residual)
            size = _list_band(loss, residual, weights, slope, band)
            _band_derivatives(loss, residual, weights, slope, band[:size], scratch)
            sums.totals[k, CURVATURE] += total(scratch[3, :size])
            sums.totals[k, SLOPE] += total(slope)
            if len(folds.far):
                sums.totals[k, SIZE] += _to_singles(slope, rounded[k])
            if folds.thresholds[k] < np.inf:
                curvature = spread_out[: end - start]
                for i in range(len(curvature)):
                    curvature[i] = 0.0
                for at in range(size):
                    curvature[np.uint64(band[at])] = loss.bandwidth * scratch[3, at]
                _add_to_hessian(folds, k, sample, start, curvature, gain, end == stop, sums.hessians[k])
        add_correlations(folds.X.dense, folds.near, slopes, range(start, end), sums.products)
        add_correlations(folds.X.coarse, folds.far, rounded, range(start, end), sums.products)
