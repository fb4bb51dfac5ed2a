"""The check loss convolved with a kernel K: its value, slope and curvature.

With z = r / h, the slope is tau - 1/2 + (Kbar(z) - 1/2) and the curvature is K(z) / h.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ._compile import Floats, compiled_leaf, inlined, inner_leaf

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
    return np.maximum((quantile - 1) * residual, quantile * residual)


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


def _mills_series() -> tuple[float, ...]:
    """Phi(-z) exp(z^2 / 2) on [0, _TAIL_END], as a polynomial in (4 - z) / (4 + z), highest power first."""
    fit = np.polynomial.Chebyshev.interpolate(
        lambda t: special.erfcx(4 * (1 - t) / (1 + t) / math.sqrt(2)) / 2,
        15,
        domain=[(4 - _TAIL_END) / (4 + _TAIL_END), 1],
    )
    return tuple(fit.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())


_MILLS_SERIES = _mills_series()


@inlined
def _polynomial(series: Any, x: float) -> float:
    """Of an even number of terms, highest power first. Odd and even powers are two chains, which overlap."""
    odd, even = series[0], series[1]
    for k in range(2, len(series), 2):
        odd, even = odd * (x * x) + series[k], even * (x * x) + series[k + 1]
    return even + x * odd  # type: ignore[no-any-return]


@inner_leaf
def _root_of_decay(x: float) -> float:
    """exp(-x / 128), for x from 0 to 40."""
    return _polynomial(_EXP_SERIES, x * (-1 / 128))


@inner_leaf
def _from_root(value: float) -> float:
    for _ in range(7):
        value *= value
    return value


@inner_leaf
def _decay(x: float) -> float:
    """exp(-x) for x >= 0; beyond 40 it stays at exp(-40), which is lost in rounding."""
    return _from_root(_root_of_decay(x if x < 40.0 else 40.0))


@inner_leaf
def _gaussian(tilt: float, inverse_h: float, residual: Any, weights: Any, slope: Any, curvature: Any) -> None:
    """In one loop, each row would be too long a chain to overlap with the next."""
    for i in range(len(residual)):
        z = abs(residual[i]) * inverse_h
        z = z if z < _TAIL_END else _TAIL_END
        slope[i], curvature[i] = (4.0 - z) / (4.0 + z), _root_of_decay(0.5 * z * z)
    for i in range(len(residual)):
        bell = _from_root(np.float64(curvature[i]))
        slope[i] = weights[i] * (tilt + math.copysign(0.5 - bell * _polynomial(_MILLS_SERIES, slope[i]), residual[i]))
        curvature[i] = weights[i] * inverse_h * _NORMAL_PEAK * bell


_ROUGH_TAIL_END = np.float32(6)  # the tail is 1e-9 there


def _root_series() -> tuple[np.float32, ...]:
    """(2 Phi(-z))^(-1/16) as a polynomial, highest power first: the form of Abramowitz and Stegun's 7.1.28.

    It is 1 at zero, and fitted so that the tail's own errors are least. They are below single precision's.
    """
    z = np.linspace(0, float(_ROUGH_TAIL_END), 200)
    tails = 2 * special.ndtr(-z)
    roots = tails ** (-1 / 16)
    found = np.linalg.lstsq(np.vander(z, 8)[:, :-1] * (tails / roots)[:, None], tails - tails / roots, rcond=None)[0]
    return tuple(np.append(found, 1.0).astype(np.float32))


_ROOT_SERIES = _root_series()


@inner_leaf
def _single_gaussian(tilt: Any, inverse_h: Any, residual: Any, weights: Any, slope: Any, curvature: Any) -> None:
    """Likewise. The curvature is the tail's own derivative."""
    half = np.float32(0.5)
    for i in range(len(residual)):
        z = abs(residual[i]) * inverse_h
        z = z if z < _ROUGH_TAIL_END else _ROUGH_TAIL_END
        rise, root = _ROOT_SERIES[0], _ROOT_SERIES[0] * z + _ROOT_SERIES[1]
        for term in _ROOT_SERIES[2:]:
            rise, root = rise * z + root, root * z + term
        slope[i], curvature[i] = root, rise
    for i in range(len(residual)):
        tail = inverse = np.float32(1) / slope[i]
        for _ in range(4):
            tail *= tail
        slope[i] = weights[i] * (tilt + math.copysign(half - half * tail, residual[i]))
        curvature[i] *= weights[i] * inverse_h * np.float32(8) * inverse * tail


@inner_leaf
def _single_uniform(tilt: Any, inverse_h: Any, residual: Any, weights: Any, slope: Any, curvature: Any) -> None:
    half, one = np.float32(0.5), np.float32(1)
    for i in range(len(residual)):
        z = abs(residual[i]) * inverse_h
        slope[i] = weights[i] * (tilt + math.copysign(half * (z if z < one else one), residual[i]))
        curvature[i] = weights[i] * (half * inverse_h if z < one else np.float32(0))


@compiled_leaf
def derivatives(loss: Loss, residual: Any, weights: Any, slope: Any, curvature: Any) -> None:
    """Fill in each row's weight times the loss's first and second derivative, in double or single precision."""
    inverse_h, tilt, n = 1.0 / loss.bandwidth, loss.quantile - 0.5, len(residual)
    if loss.kernel == GAUSSIAN and slope.itemsize == 4:
        _single_gaussian(np.float32(tilt), np.float32(inverse_h), residual, weights, slope, curvature)
    elif loss.kernel == UNIFORM and slope.itemsize == 4:
        _single_uniform(np.float32(tilt), np.float32(inverse_h), residual, weights, slope, curvature)
    elif loss.kernel == GAUSSIAN:
        _gaussian(tilt, inverse_h, residual, weights, slope, curvature)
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
