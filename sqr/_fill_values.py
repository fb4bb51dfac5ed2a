"""Values of y, such as 1e20 for "missing", that no fit can pass through: its rounding would blur all other rows.

They do no harm while the fit stays away. But a rare column can run after one, and the solve would then never end.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._compile import Floats, Ints
from ._design import Design
from ._kernels import SQUARED, Loss
from ._solvers.columns import Columns, combined

_OUT_OF_REACH = 1e13  # in spreads of y, or bandwidths: a fitted value of this size is rounded to a thousandth of one
_UNDER_WAY = 1e6  # likewise: a fit that has come so far towards such a y is running after it


@dataclass(frozen=True)
class FillValues:
    rows: Ints  # of the design
    unit: float
    advice: str

    @classmethod
    def of(cls, design: Design, loss: Loss) -> "FillValues | None":
        unit = max(design.y_spread, loss.bandwidth)
        if design.largest_y <= _OUT_OF_REACH * unit or loss.kernel == SQUARED:
            return None
        rows = np.flatnonzero(np.abs(design.y) > _OUT_OF_REACH * unit)
        advice = (
            f"y is {design.y[rows[0]] + design.y_shift:g} in row {design.rows[rows[0]]} ({len(rows)} such in all), too "
            "far from its other values for floating point to fit both. If that marks a missing value, drop those rows."
        )
        return cls(rows, unit, advice)

    def are_pursued(self, X: Columns, coef: Floats) -> bool:
        """The residuals cannot tell: so large a y has drowned the fit in rounding."""
        return not np.abs(combined(X, coef, len(X.weights))[self.rows]).max() <= _UNDER_WAY * self.unit

    def warn_of_end(self, alpha: float, stacklevel: int) -> None:
        message = f"The search for alpha ended at {alpha:g}, below which the solver did not converge. {self.advice}"
        warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel + 1)
