"""Designs: each draws an n x p matrix, or a `Sample` when there is more to say than the matrix."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from . import _covariance
from ._blocks import block_labels
from ._covariance import has_covariance
from ._data import Floats, Sample
from ._stress import KINDS


@has_covariance(_covariance.independent)
def independent(rng: Generator, n: int, p: int) -> Floats:
    """Independent standard normal columns."""
    return rng.standard_normal((p, n)).T


@has_covariance(_covariance.toeplitz)
def toeplitz(rng: Generator, n: int, p: int, rho: float) -> Floats:
    """Normal columns with correlation rho^|j-k|, by the AR(1) recursion."""
    if not -1 < rho < 1:
        raise ValueError(f"rho={rho} must be strictly between -1 and 1")
    X = independent(rng, n, p)
    X[:, 1:] *= np.sqrt(1 - rho**2)
    for j in range(1, p):
        X[:, j] += rho * X[:, j - 1]
    return X


@has_covariance(_covariance.equicorrelated)
def equicorrelated(rng: Generator, n: int, p: int, rho: float) -> Floats:
    """Normal columns, with correlation `rho` between any two."""
    if not 0 <= rho < 1:
        raise ValueError(f"rho={rho} must be at least 0 and below 1")
    return np.sqrt(1 - rho) * independent(rng, n, p) + np.sqrt(rho) * rng.standard_normal((n, 1))


@has_covariance(_covariance.blocks)
def blocks(rng: Generator, n: int, p: int, size: int, rho: float) -> Floats:
    """Normal columns in independent blocks of `size`, with correlation `rho` within each. The last may be shorter."""
    if not 0 <= rho < 1:
        raise ValueError(f"rho={rho} must be at least 0 and below 1")
    labels = block_labels(p, size)
    return np.sqrt(1 - rho) * independent(rng, n, p) + np.sqrt(rho) * independent(rng, n, labels[-1] + 1)[:, labels]


@has_covariance(_covariance.heavy_tailed)
def heavy_tailed(rng: Generator, n: int, p: int, rho: float, df: float) -> Floats:
    """Multivariate t rows, with the Toeplitz matrix as their scatter."""
    return toeplitz(rng, n, p, rho) / np.sqrt(rng.chisquare(df, (n, 1)) / df)


@has_covariance(_covariance.heteroscedastic)
def heteroscedastic(rng: Generator, n: int, p: int, rho: float, gamma: float, column: int) -> Sample:
    """Toeplitz, but one column is uniform on [0, sqrt(12)] and widens the noise to 1 + gamma * x.

    The column must not be negative, or the quantiles would not be linear in it.
    """
    if gamma < 0 or not 0 <= column < p:
        raise ValueError(f"gamma={gamma} must be at least 0, and column={column} from 0 to p - 1")
    X, spread = toeplitz(rng, n, p, rho), np.zeros(p)
    X[:, column], spread[column] = np.sqrt(12) * special.ndtr(X[:, column]), gamma
    return Sample(X, spread=spread)


def stress(rng: Generator, n: int, p: int, quantile: float, kind: str) -> Sample:
    """One of many kinds of data that are unlike the paper's, with its own y and true quantiles."""
    if kind not in KINDS:
        raise ValueError(f"kind={kind} is unknown; choose from {', '.join(KINDS)}")
    if p < 4:
        raise ValueError(f"p={p} is too small; p must be at least 4")
    X, quantile_function = KINDS[kind](rng, n, p)
    return Sample(X, y=quantile_function(rng.random(n)), quantiles=quantile_function(quantile))


def _standardised(values: Floats) -> Floats:
    sd = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(sd > 0, sd, 1)


def _require_size(shape: tuple[int, ...], n: int, p: int) -> None:
    if n > shape[0] or p > shape[1]:
        raise ValueError(f"n={n} and p={p} can be at most {shape[0]} and {shape[1]} with this file")


@lru_cache(maxsize=2)
def _matrix(file: str, modified: int) -> Floats:
    from sqr._files import read_matrix

    return _standardised(read_matrix(file))


@has_covariance(lambda p, file: _covariance.of_rows(_matrix(file, Path(file).stat().st_mtime_ns)[:, :p]))
def from_file(rng: Generator, n: int, p: int, file: str) -> Floats:
    """n rows, drawn without replacement, of a table's first p numeric columns, standardised."""
    X = _matrix(file, Path(file).stat().st_mtime_ns)
    _require_size(X.shape, n, p)
    return X[rng.permutation(len(X))[:n], :p]


@lru_cache(maxsize=2)
def _r_data_frame(file: str, modified: int) -> Any:
    import rdata

    return next(iter(rdata.read_rda(file, default_encoding="utf-8").values()))


def split_of_r_data(rng: Generator, n: int, p: int, file: str, response: str) -> Sample:
    """A random split of the data frame in an .rda file, with the response standardised over all rows."""
    frame = _r_data_frame(file, Path(file).stat().st_mtime_ns)
    X, y = frame.drop(columns=response).to_numpy(float), _standardised(frame[response].to_numpy(float))
    _require_size((len(X) - 1, X.shape[1]), n, p)
    train, test = np.split(rng.permutation(len(y)), [n])
    return Sample(X[train, :p], y=y[train], held_out=(X[test, :p], y[test]))
