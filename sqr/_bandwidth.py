"""`bandwidth="auto"` with `scale="auto"`: a rate in n, times the residuals' spread near the quantile."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ._compile import Floats
from ._kernels import Loss
from ._pilot import Pilot
from ._robust import weighted_quantile
from ._threads import CACHED_ROWS, by_rows, each, pieces

_WINDOW_ERRORS, _WINDOW_ROWS = 2.0, 10  # the local spread is taken over this many binomial standard errors, or rows
_ATOM = 1e-4  # of the scale; a smaller spread leaves nothing to smooth, and the exact solver is then faster
_SPIKE = 0.1  # of the scale: a smaller spread near the quantile is a spike
_NEARLY_EXACT = 1e-3  # of the scale: narrow enough to leave no visible bias, wide enough for Newton
_ROUNDING = 1e-7  # the same, of the spread of y
_SETTLED = 2 / 3  # a narrower kernel than this share of the last is worth another round
_SUSPECT = 0.5  # of the window: an error in the training rows' share below the fit that calls for a second look
_CLEARLY = 1.01  # standard errors: with a round number of rows, a share can be off by exactly one
# With so many columns the kernel is wide, and a narrower one is dear. It must then be off by more than chance, too.
_MANY_COLUMNS, _BEYOND_CHANCE = 100, 2.3
_BLUR = 1 / 3  # of the kernel that suits their left-out residuals: such a fit's own error hides any narrower spike
_MOST_ROUNDS = 15
_MANY_ROWS, _SAMPLE = 30_000, 10_000  # from the first on, an atom must first show in a sample of the second


def _rate(pilot: Pilot, quantile: float) -> float:
    """The paper's rule, or if wider that of He, Pan, Tan and Zhou (2023) for the pilot's number of columns.

    In a tail, overfitting pulls the fit inwards and smoothing pushes it outwards, so there a column counts for more.
    """
    design, variance = pilot.problem.design, quantile * (1 - quantile)
    n = design.effective_rows
    for_selection = math.sqrt(variance) * (math.log(design.n_varying) / n) ** 0.25
    return max(for_selection, min((pilot.size / (4 * variance) + math.log(n)) / n, 1.0) ** 0.4)


def _window(share: float, n: float) -> float:
    return max(_WINDOW_ERRORS * math.sqrt(share * (1 - share) / n), _WINDOW_ROWS / n)


def _has_ties(values: Floats, count: int) -> bool:
    """Is there a value that so many share? Some piece must then have its share of them, which is faster to rule out."""
    parts = [values[some] for some in pieces(len(values), CACHED_ROWS)]
    if len(parts) > 1 and not any(each(partial(_has_ties, count=math.ceil(count / len(parts))), parts)):
        return False
    ordered = np.sort(values)
    return count <= len(ordered) and bool((ordered[count - 1 :] == ordered[: len(ordered) - count + 1]).any())


def _is_on_atom(pilot: Pilot, quantile: float) -> bool:
    """Does an exact fit pass through many tied y? A smoothed one can miss them, where atoms lie close together."""
    design = pilot.problem.design
    n, rows = design.effective_rows, slice(len(design.rows))
    weights, window = design.stored.weights[rows], _window(quantile, n)
    if not _has_ties(design.y[rows], math.ceil(window * len(weights))):
        return False
    if n > _MANY_ROWS and len(design.stored.dense):  # an exact fit to all rows would cost more than all the rest
        of_sample = pilot.on_sample(_SAMPLE).refitted(quantile, 0.0)
        if np.count_nonzero(_is_met(of_sample)) <= of_sample.size:
            return False
    exact = pilot.refitted(quantile, 0.0)
    return bool(weights @ _is_met(exact) >= window + exact.size / n)


def _is_met(exact: Pilot) -> NDArray[np.bool_]:
    """For each row, whether the fit passes through it."""
    design = exact.problem.design
    return np.abs(exact.residual[: len(design.rows)]) <= _ROUNDING * design.y_spread


def _spread_near(pilot: Pilot, residual: Floats, share: float) -> float:
    """The scale, overruled as far as the residuals on the denser side of a quantile clearly contradict it."""
    n = pilot.problem.design.effective_rows
    window, columns_share = _window(share, n), pilot.size / n
    spread = _spread_within(pilot, residual, share, window)
    # Each rare column can put a row of its own at one and the same residual, so a spike must outweigh the columns.
    if spread >= _SPIKE * pilot.scale or columns_share <= window:
        return spread
    wider = _spread_within(pilot, residual, share, columns_share)
    return spread if wider < _SPIKE * pilot.scale else wider


def _spread_within(pilot: Pilot, residual: Floats, share: float, window: float) -> float:
    design = pilot.problem.design
    n, rows = design.effective_rows, slice(len(design.rows))
    ends = [end for end in (share - window, share + window) if 0.5 / n < end < 1 - 0.5 / n]
    if not ends:
        return pilot.scale
    middle, *others = (weighted_quantile(residual[rows], design.stored.weights[rows], at) for at in (share, *ends))
    local = min((np.array(others) - middle) / (special.ndtri(ends) - special.ndtri(share)))
    leeway = 1.25 + 3 / math.sqrt(window * n)  # a quarter for a shape that is not normal, and three standard errors
    return float(min(max(pilot.scale, local / leeway), local * leeway))


def automatic_bandwidth(pilot: Pilot, quantile: float) -> float:
    if pilot.is_saturated:
        return usual_bandwidth(pilot, quantile)
    if _is_on_atom(pilot, quantile):
        return 0.0
    rate = _rate(pilot, quantile)
    return _narrowed(pilot, quantile, rate, rate * _spread_near(pilot, pilot.left_out_residual(), quantile))


def usual_bandwidth(pilot: Pilot, quantile: float) -> float:
    """As if the residuals had no spike."""
    return _rate(pilot, quantile) * pilot.scale


def nearly_exact_bandwidth(pilot: Pilot, quantile: float) -> float:
    """In place of 0, for a penalty that the exact solver does not take."""
    return _rate(pilot, quantile) * max(_NEARLY_EXACT * pilot.scale, _ROUNDING * pilot.problem.design.y_spread)


def corrected_bandwidth(pilot: Pilot, loss: Loss, coef: Floats) -> float:
    """The bandwidth again, after a fit with it. That may have found columns, and so a spike, that the pilot missed."""
    design, quantile = pilot.problem.design, loss.quantile
    fit = pilot.freeing(coef)
    error = abs(design.stored.weights @ (fit.residual < 0) - quantile)
    if loss.bandwidth == 0 or fit.is_saturated or error < _SUSPECT * _window(quantile, design.effective_rows):
        return loss.bandwidth
    narrower = _narrowed(fit, quantile, _rate(fit, quantile), loss.bandwidth)
    return narrower if narrower < loss.bandwidth / 2 else loss.bandwidth


def _below(bandwidth: float, residual: Floats) -> Floats:
    """How far each row counts as below the fit."""
    with np.errstate(over="ignore"):
        return special.ndtr(residual / -bandwidth)  # type: ignore[no-any-return]


def _hides_spike(pilot: Pilot, left_out: Floats, share: float) -> bool:
    """A spike within the kernel's reach moves the real share, on seen and unseen rows alike. Overfitting does not."""
    design, (_, quantile, bandwidth) = pilot.problem.design, pilot.problem.loss
    seen, unseen = (design.stored.weights @ (residual < 0) - share for residual in (pilot.residual, left_out))
    smaller, larger = sorted((abs(seen), abs(unseen)))
    if seen * unseen <= 0 or smaller <= _CLEARLY * math.sqrt(quantile * (1 - quantile) / design.effective_rows):
        return False
    if pilot.size < _MANY_COLUMNS:
        return True
    gaps = _below(bandwidth, np.abs(pilot.residual))  # between each row's real share and its smoothed one
    return bool(larger > _BEYOND_CHANCE * np.linalg.norm(design.stored.weights * gaps))


def _narrowed(pilot: Pilot, quantile: float, rate: float, bandwidth: float) -> float:
    """Refit the pilot at the quantile with ever narrower kernels, until one suits its residuals or none does."""
    design = pilot.problem.design
    weights, least = design.stored.weights, rate * max(_ATOM * pilot.scale, _ROUNDING * design.y_spread)
    doubted_error = 0.0  # of the left-out share at the last bandwidth, if that was halved only on suspicion
    for _ in range(_MOST_ROUNDS):
        if bandwidth <= least:
            return 0.0
        pilot = pilot.refitted(quantile, bandwidth)
        left_out = pilot.left_out_residual()
        # With an intercept, the smoothed share below the fit is the quantile.
        share = min(max(float(weights @ by_rows(partial(_below, bandwidth), pilot.residual)), 1e-9), 1 - 1e-9)
        narrower = rate * _spread_near(pilot, left_out, share)
        is_blurred = pilot.size >= _MANY_COLUMNS and bandwidth < _BLUR * narrower
        is_suspect, suits = not is_blurred and _hides_spike(pilot, left_out, share), narrower > _SETTLED * bandwidth
        error = float(weights @ (left_out < 0)) - share
        if suits and not is_suspect:
            # In a tail, many columns need the wide kernel against their pull inwards. A false alarm then overshoots.
            has_overshot = pilot.size >= _MANY_COLUMNS and error * doubted_error < -(doubted_error**2)
            return 2 * bandwidth if has_overshot else bandwidth
        doubted_error = error if suits else 0.0
        bandwidth = min(narrower, bandwidth / 2) if is_suspect else narrower
    return bandwidth
