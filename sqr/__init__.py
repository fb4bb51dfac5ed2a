"""Sparse quantile regression by convolution smoothing and concave penalties.

Start with `SmoothedQuantileRegressorCV`, a scikit-learn regressor. `sqr.experiments` runs simulation studies.
"""

import gc
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from ._estimator import SmoothedQuantileRegressor
    from ._estimator_cv import SmoothedQuantileRegressorCV
    from ._kernels import smoothed_check_loss
    from ._least_squares import PenalizedLeastSquaresCV
    from ._path import QuantilePath, quantile_path
    from ._plots import plot_cv, plot_path, plot_quantiles

__all__ = [
    "PenalizedLeastSquaresCV",
    "QuantilePath",
    "SmoothedQuantileRegressor",
    "SmoothedQuantileRegressorCV",
    "plot_cv",
    "plot_path",
    "plot_quantiles",
    "quantile_path",
    "smoothed_check_loss",
]

# Imported on first use, so that `sqr --help` does not wait for numba and scikit-learn.
_HOMES = {
    "PenalizedLeastSquaresCV": "_least_squares",
    "QuantilePath": "_path",
    "SmoothedQuantileRegressor": "_estimator",
    "SmoothedQuantileRegressorCV": "_estimator_cv",
    "plot_cv": "_plots",
    "plot_path": "_plots",
    "plot_quantiles": "_plots",
    "quantile_path": "_path",
    "smoothed_check_loss": "_kernels",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sqr' has no attribute {name!r}")
    collecting = gc.isenabled()
    gc.disable()  # these imports make many objects and little garbage
    try:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    finally:
        if collecting:
            gc.enable()


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
