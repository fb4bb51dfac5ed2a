"""Kinds of data that are unlike the paper's, for the study `stress`.

Each draws X, and gives the quantile function of y given X. Feeding that uniform numbers draws y, and feeding
it tau gives the truth, whether or not that is linear. Coefficients are fixed, so every draw has the same truth.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # loads `stats` on first use, which spares other studies' workers a second
from numpy.random import Generator
from scipy import special

from ._data import Floats

Law = tuple[Floats, Callable[[Any], Floats]]
KINDS: dict[str, Callable[[Generator, int, int], Law]] = {}
normal = special.ndtri


def kind(function: Callable[[Generator, int, int], Law]) -> Callable[[Generator, int, int], Law]:
    KINDS[function.__name__] = function
    return function


def _few(X: Floats) -> Floats:
    return X[:, :3] @ [2.0, -1.5, 1.0]


def _all(X: Floats) -> Floats:
    return X @ np.where(np.arange(X.shape[1]) % 3, 1.0, -1.0)


def _beyond(u: Any, start: float) -> Any:
    """The place of u within the part of (0, 1) above `start`; 0 below it."""
    return np.maximum(u - start, 0) / (1 - start)


@kind
def pure_noise(rng: Generator, n: int, p: int) -> Law:
    return rng.standard_normal((n, p)), lambda u: np.zeros(n) + scipy.stats.t.ppf(u, 3)


@kind
def dense_and_quiet(rng: Generator, n: int, p: int) -> Law:
    X = rng.standard_normal((n, p))
    return X, lambda u: _all(X) + 0.05 * normal(u)


@kind
def dense_and_weak(rng: Generator, n: int, p: int) -> Law:
    X = rng.standard_normal((n, p))
    return X, lambda u: _all(X) / np.sqrt(p) + normal(u)


@kind
def strong_signals(rng: Generator, n: int, p: int) -> Law:
    X = rng.standard_normal((n, p))
    return X, lambda u: X[:, :10].sum(axis=1) + 0.1 * normal(u)


@kind
def contrast(rng: Generator, n: int, p: int) -> Law:
    """The signal is the difference of two nearly equal columns."""
    X = rng.standard_normal((n, 1)) + 0.1 * rng.standard_normal((n, p))
    return X, lambda u: 10 * (X[:, 0] - X[:, 1]) + 0.02 * normal(u)


@kind
def powers(rng: Generator, n: int, p: int) -> Law:
    t = rng.random(n)
    return t[:, None] ** np.arange(1, p + 1), lambda u: 5 + np.sin(7 * t) - 0.2 * np.log1p(-u)


@kind
def spectra(rng: Generator, n: int, p: int) -> Law:
    """Six overlapping peaks on a large baseline; y is the amount of the faintest."""
    amounts = rng.standard_normal((n, 6))
    peaks = np.exp(-(((np.linspace(0, 1, p) - np.linspace(0.2, 0.8, 6)[:, None]) / 0.15) ** 2))
    X = (amounts * [1, 1, 0.1, 1, 1, 1]) @ peaks + 5 * rng.standard_normal((n, 1)) + 1e-4 * rng.standard_normal((n, p))
    return X, lambda u: amounts[:, 2] + 0.2 * normal(u)


@kind
def claims(rng: Generator, n: int, p: int) -> Law:
    """Nine rows in ten are 0."""
    return rng.random((n, p)), lambda u: np.full(n, np.exp(7)) * np.exp(normal(_beyond(u, 0.9)))


@kind
def latency(rng: Generator, n: int, p: int) -> Law:
    """A narrow fast mode, with 30% of the rows, under a wide slow one."""
    X = rng.random((n, p))
    return X, lambda u: 10 + 2 * X[:, 0] + np.minimum(u / 0.3, 1) ** 2 + np.exp(5 + 0.6 * normal(_beyond(u, 0.3)))


@kind
def tariff(rng: Generator, n: int, p: int) -> Law:
    """Six rows in ten lie exactly on a plane, and y itself has no ties."""
    X = rng.standard_normal((n, p))
    return X, lambda u: _few(X) - 5 * np.log1p(-_beyond(u, 0.6))


@kind
def censored(rng: Generator, n: int, p: int) -> Law:
    X = rng.standard_normal((n, p))
    return X, lambda u: np.maximum(0.3 * _few(X) + normal(u), 0)


@kind
def counts(rng: Generator, n: int, p: int) -> Law:
    X = rng.random((n, p))
    return X, lambda u: scipy.stats.poisson.ppf(u, 0.5 + 3 * X[:, 0])


@kind
def ratings(rng: Generator, n: int, p: int) -> Law:
    """Whole scores from 1 to 5, and columns that are 0 or 1."""
    X = (rng.random((n, p)) < 0.4).astype(float)
    return X, lambda u: np.clip(np.round(3 + X[:, 0] - X[:, 1] + 0.7 * normal(u)), 1, 5)


@kind
def skewed(rng: Generator, n: int, p: int) -> Law:
    X = rng.standard_normal((n, p))
    return X, lambda u: _few(X) + np.exp(1.5 * normal(u))


@kind
def two_modes(rng: Generator, n: int, p: int) -> Law:
    X = rng.standard_normal((n, p))
    return X, lambda u: _few(X) + 0.3 * normal(u) + 10 * (np.asarray(u) > 0.65)


@kind
def heteroscedastic(rng: Generator, n: int, p: int) -> Law:
    """The noise's spread runs over two orders of magnitude."""
    X = rng.standard_normal((n, p))
    X[:, 3] = np.exp(X[:, 3])
    return X, lambda u: _few(X) + X[:, 3] * normal(u)


@kind
def quiet_group(rng: Generator, n: int, p: int) -> Law:
    """A third of the rows, marked by a column, have a thousandth of the others' noise."""
    X = rng.standard_normal((n, p))
    X[:, 3] = X[:, 3] > -0.43
    return X, lambda u: _few(X) + (0.003 + 3 * X[:, 3]) * normal(u)


@kind
def heavy_columns(rng: Generator, n: int, p: int) -> Law:
    X = rng.standard_t(1.5, (n, p))
    return X, lambda u: _few(X) + scipy.stats.t.ppf(u, 3)


@kind
def rare_indicators(rng: Generator, n: int, p: int) -> Law:
    X = (rng.random((n, p)) < 0.5 / np.arange(1, p + 1)).astype(float)
    return X, lambda u: 2 * _few(X) + scipy.stats.t.ppf(u, 2)


@kind
def gross_errors(rng: Generator, n: int, p: int) -> Law:
    """One y in fifty is a million too large."""
    X = rng.standard_normal((n, p))
    return X, lambda u: _few(X) + normal(u) + 1e6 * (np.asarray(u) > 0.98)
