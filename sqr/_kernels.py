"""The check loss convolved with a kernel K: its value, slope and curvature.

With z = r / h, the slope is tau - 1/2 + (Kbar(z) - 1/2) and the curvature is K(z) / h.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ._compile import Floats, compiled_leaf, inner_leaf

UNIFORM, GAUSSIAN, LAPLACIAN, LOGISTIC, EPANECHNIKOV, SQUARED, TRIANGULAR = range(7)  # pickles hold these codes
KERNELS = {
    "uniform": UNIFORM,
    "gaussian": GAUSSIAN,
    "laplacian": LAPLACIAN,
    "logistic": LOGISTIC,
    "epanechnikov": EPANECHNIKOV,
    "triangular": TRIANGULAR,
}
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)
PEAKS = (0.5, _NORMAL_PEAK, 0.5, 0.25, 0.75, 1.0, 1.0)  # K(0), by code


class Loss(NamedTuple):
    """A bandwidth of 0 is the check loss itself. The code SQUARED is r^2 / (2 bandwidth)."""

    kernel: int
    quantile: float
    bandwidth: float


def check_loss(residual: Floats, quantile: float) -> Floats:
    return residual * (quantile - (residual < 0))


def paper_bandwidth(quantile: float, n: float, p: int) -> float:
    """The paper's default, for noise of spread 1."""
    return max(0.05, math.sqrt(quantile * (1 - quantile)) * (math.log(p) / n) ** 0.25)


def smoothed_check_loss(
    residual: ArrayLike, quantile: float = 0.5, bandwidth: float = 0.0, kernel: str = "gaussian"
) -> Floats:
    """The convolution-smoothed check loss of each residual, as an array of the same shape.

    Parameters
    ----------
    residual : array
        y minus the fit.
    quantile : float, default 0.5
    bandwidth : float, default 0
        In the units of y. 0 gives the check loss itself: residual * (quantile - (residual < 0)).
    kernel : {"gaussian", "uniform", "laplacian", "logistic", "epanechnikov", "triangular"}, default "gaussian"

    Examples
    --------
    >>> from sqr import smoothed_check_loss
    >>> smoothed_check_loss([-2, 0, 2], quantile=0.75, bandwidth=1, kernel="uniform").tolist()
    [0.5, 0.25, 1.5]
    """
    if kernel not in KERNELS:
        raise ValueError(f"kernel={kernel!r} is unknown; choose from {', '.join(KERNELS)}.")
    if not (0 < quantile < 1 and bandwidth >= 0):
        raise ValueError(f"Need 0 < quantile < 1 and bandwidth >= 0; got {quantile} and {bandwidth}.")
    r = np.asarray(residual, dtype=float)
    check = check_loss(r, quantile)
    if bandwidth == 0:
        return check
    z = np.abs(r) / bandwidth
    inside = np.maximum(1 - z, 0)
    excess = {
        "uniform": lambda: inside**2 / 4,
        "gaussian": lambda: _NORMAL_PEAK * np.exp(-z * z / 2) - z * special.ndtr(-z),
        "laplacian": lambda: np.exp(-z) / 2,
        "logistic": lambda: np.log1p(np.exp(-z)),
        "epanechnikov": lambda: inside**3 * (4 - inside) / 16,
        "triangular": lambda: inside**3 / 6,
    }[kernel]()
    return check + bandwidth * excess


# libm's exp and erf are called one value at a time. These polynomials vectorise, and are good to 1e-13.
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(11, -1, -1))
_TAIL_END = 8.5
# In bandwidths, by code: beyond this the slope is constant, to rounding.
REACHES = (1.0, _TAIL_END, 40.0, 40.0, 1.0, math.inf, 1.0)


def _mills_series() -> Floats:
    """Phi(-z) exp(z^2 / 2) on [0, _TAIL_END], as a polynomial in (4 - z) / (4 + z), highest power first."""
    fit = np.polynomial.Chebyshev.interpolate(
        lambda t: special.erfcx(4 * (1 - t) / (1 + t) / math.sqrt(2)) / 2,
        15,
        domain=[(4 - _TAIL_END) / (4 + _TAIL_END), 1],
    )
    return fit.convert(kind=np.polynomial.Polynomial).coef[::-1].astype(float)


_MILLS_SERIES = _mills_series()


@inner_leaf
def _decay(x: float) -> float:
    """exp(-x) for x >= 0; beyond 40 it stays at exp(-40), which is lost in rounding."""
    small = (x if x < 40.0 else 40.0) * (-1 / 128)
    value = 0.0
    for term in _EXP_SERIES:
        value = value * small + term
    for _ in range(7):
        value *= value
    return value


@compiled_leaf
def derivatives(loss: Loss, residual: Floats, weights: Floats, slope: Floats, curvature: Floats) -> None:
    """Fill in each row's weight times the loss's first and second derivative."""
    inverse_h, tilt, n = 1.0 / loss.bandwidth, loss.quantile - 0.5, len(residual)
    if loss.kernel == GAUSSIAN:
        for i in range(n):
            z = abs(residual[i]) * inverse_h
            z = z if z < _TAIL_END else _TAIL_END
            bell, t = _decay(0.5 * z * z), (4.0 - z) / (4.0 + z)
            even = odd = 0.0
            for k in range(0, 16, 2):
                odd, even = odd * t * t + _MILLS_SERIES[k], even * t * t + _MILLS_SERIES[k + 1]
            slope[i] = weights[i] * (tilt + math.copysign(0.5 - bell * (even + t * odd), residual[i]))
            curvature[i] = weights[i] * inverse_h * _NORMAL_PEAK * bell
    elif loss.kernel in (UNIFORM, EPANECHNIKOV):
        peak, bend = (0.5, 0.0) if loss.kernel == UNIFORM else (0.75, 0.25)
        for i in range(n):
            z = abs(residual[i]) * inverse_h
            inside = z < 1.0
            z = z if inside else 1.0
            slope[i] = weights[i] * (tilt + math.copysign(z * (peak - bend * z * z), residual[i]))
            curvature[i] = weights[i] * inverse_h * (peak - 3.0 * bend * z * z if inside else 0.0)
    elif loss.kernel == TRIANGULAR:
        for i in range(n):
            z = abs(residual[i]) * inverse_h
            z = z if z < 1.0 else 1.0
            slope[i] = weights[i] * (tilt + math.copysign(z * (1.0 - 0.5 * z), residual[i]))
            curvature[i] = weights[i] * inverse_h * (1.0 - z)
    elif loss.kernel in (LAPLACIAN, LOGISTIC):
        logistic = loss.kernel == LOGISTIC
        for i in range(n):
            decay = _decay(abs(residual[i]) * inverse_h)
            tail = decay / (1.0 + decay if logistic else 2.0)
            slope[i] = weights[i] * (tilt + math.copysign(0.5 - tail, residual[i]))
            curvature[i] = weights[i] * inverse_h * (tail * (1.0 - tail) if logistic else tail)
    else:
        for i in range(n):
            slope[i] = weights[i] * inverse_h * residual[i]
            curvature[i] = weights[i] * inverse_h
