"""What a design returns, and what methods and metrics are given."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from ._execute.simulation import Simulation

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Sample:
    """What a design returns when it has more than X.

    Parameters
    ----------
    X : array of shape (n, p)
    spread : array of shape (p,)
        The study's noise is multiplied by 1 + X @ spread.
    y : array of shape (n,)
        The design's own response; the study's noise and coefficients are then not used.
    held_out, validation : (X, y)
        For real data: rows to score on, and rows to tune on.
    coef, intercept : array of shape (p,), float
        For a simulated y: its true conditional quantile is intercept + X @ coef. The design is called again for
        validation and test rows, so draw random coefficients from its argument `coef_rng`.
    quantiles : array of shape (n,)
        In place of `coef`, where the truth is not linear: each row's true conditional quantile.
    covariance : array of shape (p, p), or anything else that has `@`
        Of a row of X. `snr` and the metric `model_error` need it.
    """

    X: Floats
    spread: Floats | None = None
    y: Floats | None = None
    held_out: tuple[Floats, Floats] | None = None
    quantiles: Floats | None = None
    coef: Floats | None = None
    intercept: float = 0.0
    validation: tuple[Floats, Floats] | None = None
    covariance: Any = None


class Data:
    """One replication's data. All arrays are read-only, since every method must see the same.

    Attributes
    ----------
    X, y : the n training rows.
    quantile : the setting's.
    coef, intercept : the truth at that quantile, or None where it is unknown or not linear.
    """

    def __init__(self, simulation: "Simulation", is_for_method: bool = False) -> None:
        self._simulation, self._is_for_method = simulation, is_for_method
        self.X, self.y = simulation.training
        self.quantile = simulation.setting.quantile
        self.coef, self.intercept = simulation.truth

    @property
    def folds(self) -> list[tuple[Any, Any]]:
        """The (train, test) rows of the cross-validation that all methods share."""
        return self._simulation.folds

    @property
    def validation(self) -> tuple[Floats, Floats]:
        """X and y to tune on: `n_validation` rows, drawn apart from all others."""
        return self._simulation.validation

    @property
    def held_out(self) -> tuple[Floats, Floats]:
        """X and y to score on: `n_test` rows. A method that reads them is flagged in the tables."""
        if self._is_for_method:
            message = "The method read data.held_out, on which it is scored, so its scores there are optimistic."
            warnings.warn(f"{message} Tune on data.validation instead.", stacklevel=2)
        return self._simulation.held_out

    @property
    def held_out_quantiles(self) -> Floats | None:
        """The true conditional quantile of each held-out row; None for real data."""
        return self._simulation.held_out_quantiles

    @property
    def covariance(self) -> Floats | None:
        """The p x p covariance of a row of X, or None where it is unknown."""
        return self._simulation.covariance_matrix

    def variance_of(self, coef: Floats) -> float:
        """coef' covariance coef, with no p x p matrix for a built-in design; NaN where it is unknown."""
        return self._simulation.variance_of(coef)


def shared(data: Data, key: str, compute: Callable[[], Any]) -> Any:
    """Work that several of our methods need is done once for each replication."""
    return data._simulation.once(key, compute)
