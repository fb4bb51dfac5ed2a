"""What a method returns, and what metrics are given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import sqr

from ._data import Floats


@dataclass(frozen=True)
class Fit:
    """A method's result.

    Parameters
    ----------
    coef : array of shape (p,), or None for a model that is not linear
    intercept : float
    stage_coefs : array with a row for each stage of reweighting, if there are stages
    estimator : the fitted estimator, if there is one
        It is not stored, so a metric that reads it and is added later makes the method run again.
    note : str
        Shown in the report, as what the method ran on.
    extras : dict of numbers, or of arrays of them
        Kept with the fit, for metrics to read.
    seconds : float
        What the fit took. The framework sets it.
    """

    coef: Floats | None
    intercept: float = 0.0
    stage_coefs: Floats | None = None
    estimator: Any = None
    note: str = ""
    extras: Mapping[str, Any] = field(default_factory=dict)
    seconds: float = np.nan

    def predict(self, X: Floats) -> Floats:
        """By the estimator if there is one, and else by the coefficients."""
        if self.estimator is None and self.coef is not None:
            return X @ self.coef + self.intercept
        return np.ravel(self.estimator.predict(X))


def as_tuned(estimator: Any, tuned: Any) -> dict[str, Any]:
    """The parameters of a plain quantile regressor: the estimator's, with the choices that a fitted one has made."""
    given = {name: getattr(estimator, name, None) for name in sqr.SmoothedQuantileRegressor().get_params()}
    chosen = {"alpha": tuned.alpha_, "bandwidth": tuned.bandwidth_, "scale": tuned.scale_}
    return given | chosen | {"l1_ratio": getattr(tuned, "l1_ratio_", tuned.l1_ratio)}
