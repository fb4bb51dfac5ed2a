"""The covariances of the built-in designs, as operators that never form a p x p matrix."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy import linalg

from ._blocks import block_labels
from ._data import Floats

_Design = TypeVar("_Design")


@dataclass(frozen=True)
class Operator:
    times: Callable[[Floats], Floats]  # of a matrix with p rows

    def __matmul__(self, other: Floats) -> Floats:
        return self.times(other.reshape(len(other), -1)).reshape(other.shape)


def has_covariance(covariance: Callable[..., Operator | None]) -> Callable[[_Design], _Design]:
    """Mark a design with a function that takes p and the design's parameters. The design still returns only X."""

    def mark(design: Any) -> Any:
        design.covariance = covariance
        return design

    return mark


def independent(p: int) -> Operator:
    return Operator(np.copy)


def toeplitz(p: int, rho: float) -> Operator:
    return Operator(lambda v: linalg.matmul_toeplitz(float(rho) ** np.arange(p), v))


def equicorrelated(p: int, rho: float) -> Operator:
    return Operator(lambda v: (1 - rho) * v + rho * v.sum(axis=0))


def blocks(p: int, size: int, rho: float) -> Operator:
    return Operator(lambda v: (1 - rho) * v + rho * np.add.reduceat(v, np.arange(0, p, size))[block_labels(p, size)])


def heavy_tailed(p: int, rho: float, df: float) -> Operator | None:
    return Operator(lambda v: toeplitz(p, rho) @ v * (df / (df - 2))) if df > 2 else None


def heteroscedastic(p: int, rho: float, gamma: float, column: int) -> Operator:
    """Making a normal column uniform keeps its variance at 1, and multiplies its correlations by sqrt(3 / pi)."""
    kept = np.ones((p, 1))
    kept[column] = np.sqrt(3 / np.pi)
    return Operator(lambda v: kept * (toeplitz(p, rho) @ (kept * v)) + (1 - kept**2) * v)


def of_rows(X: Floats) -> Operator:
    """Of centred columns."""
    return Operator(lambda v: X.T @ (X @ v) / len(X))
