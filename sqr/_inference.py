"""Inference after selection: a multiplier bootstrap of the unpenalised fit on the selected columns."""

import numbers
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special
from sklearn.utils import check_random_state

from ._compile import Floats, Ints
from ._design import Design
from ._kernels import Loss
from ._penalties import PENALTIES
from ._reweighting import Convergence, Problem, Reweighting
from ._solvers.columns import gather
from ._threads import in_row_pieces

if TYPE_CHECKING:
    import pandas as pd


def columns_of(X: Any, columns: Ints) -> Any:
    """X[:, columns]. Of an array, a few rows at a time, so that each is fetched from memory once."""
    if not isinstance(X, np.ndarray):
        return X[:, columns]
    result = np.empty((len(X), len(columns)), X.dtype, order="F")
    in_row_pieces(lambda rows: np.copyto(result[rows], X[rows, columns]), len(X))
    return result


@dataclass(frozen=True)
class Selection:
    """The selected columns of the training data, and how they were fitted."""

    X: Any
    y: Floats
    weights: Floats | None
    columns: Ints
    loss: Loss
    fit_intercept: bool
    tol: float
    groups: Ints | None = None

    def clusters(self) -> Ints | None:
        """The group of each row that has weight, numbered without gaps."""
        if self.groups is None:
            return None
        numbers = np.unique(
            self.groups if self.weights is None else self.groups[self.weights > 0], return_inverse=True
        )[1]
        if not numbers.any():
            raise ValueError("summary() resamples whole groups, so it needs at least two; fit without groups.")
        return numbers


def _require_identified(design: Design) -> None:
    X, k, n = design.all_columns, design.n_columns, len(design.rows)
    if k + design.fit_intercept >= n:
        raise ValueError(f"summary() needs more rows than coefficients, but {k} columns were selected from {n} rows.")
    gram = np.zeros((k, k))
    for rows in np.array_split(np.arange(n), n // 1024 + 1):
        block = np.empty((k, len(rows)))
        gather(X, np.arange(k), rows, np.sqrt(X.weights[rows]), block)
        gram += block @ block.T
    if k and np.linalg.matrix_rank(gram, hermitian=True) < k:
        raise ValueError(
            "summary() cannot separate the selected columns, which are collinear. Drop the redundant ones."
        )


def _refits(selection: Selection, n_boot: int, random: np.random.RandomState) -> Floats:
    """Rows of intercept and slopes: first the refit, then each resample's."""
    design = Design.build(selection.X, selection.y, selection.weights, selection.fit_intercept)
    _require_identified(design)
    X, n = design.all_columns, len(design.rows)
    problem = Problem(
        design, selection.loss, 1.0, PENALTIES["l1"], 0.0, 1, np.zeros(design.n_columns), tol=selection.tol
    )
    convergence = Convergence()
    coefs = Reweighting(problem, X, design.y, None, convergence).fit(0.0)
    clusters = selection.clusters()
    clusters = np.arange(n) if clusters is None else clusters
    for _ in range(n_boot):
        weights = X.weights.copy()
        weights[:n] *= random.standard_exponential(clusters.max() + 1)[clusters]
        resample = X._replace(weights=weights / weights.sum())
        coefs += Reweighting(problem, resample, design.y, coefs[0], convergence).fit(0.0)
    convergence.warn(selection.tol, " in the bootstrap")
    return np.array([[intercept, *slopes] for slopes, intercept in (design.to_user(X, coef) for coef in coefs)])


def bootstrap_summary(
    selections: list[Selection], names: list[str], level: float, n_boot: int, random_state: Any
) -> "pd.DataFrame":
    import pandas as pd

    if not 0 < level < 1:
        raise ValueError(f"level={level!r} is not valid: it must be strictly between 0 and 1, such as 0.95.")
    if not isinstance(n_boot, numbers.Integral) or n_boot < 2:
        raise ValueError(f"n_boot={n_boot!r} is not valid: it must be a whole number >= 2.")
    frames = []
    for selection in selections:
        refits = _refits(selection, n_boot, check_random_state(random_state))
        estimate, std_error = refits[0], refits[1:].std(axis=0, ddof=1)
        multiple = special.ndtri(0.5 + level / 2)
        if (clusters := selection.clusters()) is not None:
            # Groups are often few. Both corrections are exact for a mean of normal group means.
            count = clusters.max() + 1
            std_error *= np.sqrt((count + 1) / (count - 1))
            multiple = special.stdtrit(count - 1, 0.5 + level / 2)
        half_width = multiple * std_error
        frame = pd.DataFrame(
            {
                "term": ["intercept", *(names[j] for j in selection.columns)],
                "quantile": selection.loss.quantile,
                "estimate": estimate,
                "std_error": std_error,
                "lower": estimate - half_width,
                "upper": estimate + half_width,
            }
        )
        frames.append(frame if selection.fit_intercept else frame.iloc[1:])
    return pd.concat(frames, ignore_index=True)
