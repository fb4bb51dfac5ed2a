"""The optimality conditions, and the columns nearest to breaking them.

A column's score is its product with the rows' weighted slopes: minus the loss's gradient.
"""

import numpy as np

from .._compile import Floats, Ints, compiled, inner
from .columns import Columns, correlate, sweep


@inner
def violation(coef: float, score: float, penalty: float) -> float:
    """The distance from the score to the subdifferential of penalty * |coef|."""
    if coef == 0.0:
        return max(abs(score) - penalty, 0.0)
    return abs(score - (penalty if coef > 0.0 else -penalty))


@inner
def _kkt_residual(X: Columns, slope: Floats, coef: Floats, penalty: Floats, score: Floats, error: Floats) -> float:
    """The largest violation. A score from a sweep is made exact wherever its error could matter."""
    suspects, count = np.empty(len(coef), np.int64), 0
    for j in range(len(coef)):
        if abs(score[j]) + error[j] > penalty[j] or coef[j] != 0.0:
            suspects[count] = j
            count += 1
    inexact = 0
    for a in range(count):
        j = suspects[a]
        if error[j] > 0.0:
            suspects[a], suspects[inexact], error[j] = suspects[inexact], j, 0.0
            inexact += 1
    correlate(X, suspects[:inexact], slope, score)
    worst = 0.0
    for j in suspects[:count]:
        distance = violation(coef[j], score[j], penalty[j])
        if distance != distance:
            return np.inf  # overflow must not pass for convergence
        worst = max(worst, distance)
    return worst


@inner
def _shortlist(
    score: Floats, penalty: Floats, taken: Floats, margin: float, limit: int, out: Ints
) -> tuple[int, float]:
    """List up to `limit` columns, not yet taken, whose scores are within `margin` of their penalties or above.

    Returns their number, and a bound on the violations of those left out.
    """
    excess, listed = np.empty(len(score)), np.empty(len(score), np.int64)
    count, low, high = 0, -margin, 0.0
    for j in range(len(score)):  # without branches, which would be mispredicted
        above_penalty = abs(score[j]) - penalty[j] if (taken[j] == 0.0) & (score[j] != 0.0) else -np.inf
        excess[count], listed[count] = above_penalty, j
        count += above_penalty > low
        high = above_penalty if above_penalty > high else high
    if count <= limit:
        for a in range(count):
            out[a] = listed[a]
        return count, 0.0
    worst = high
    for _ in range(10):
        middle, above = 0.5 * (low + high), 0
        for a in range(count):
            above += excess[a] > middle
        low, high = (middle, high) if above > limit else (low, middle)
    # Those above `high` fit in the list. If there is none, the worst are tied and any of them will do.
    cut, kept = high if high < worst else low, 0
    for a in range(count):
        if excess[a] > cut and kept < limit:
            out[kept] = listed[a]
            kept += 1
    return kept, max(high, 0.0)


@compiled
def _survey(
    X: Columns,
    slope: Floats,
    coef: Floats,
    penalty: Floats,
    score: Floats,
    error: Floats,
    listed: Ints,
    known: int,
    moved: bool,
    tol: float,
) -> tuple[float, int, float]:
    if moved:
        exact = np.empty(known)
        for a in range(known):
            exact[a] = score[listed[a]]
        sweep(X, slope, score, error)
        for a in range(known):
            score[listed[a]], error[listed[a]] = exact[a], 0.0
    kkt = _kkt_residual(X, slope, coef, penalty, score, error)
    if kkt <= tol:
        return kkt, known, 0.0
    count = 0
    for j in range(len(coef)):
        if coef[j] != 0.0:
            listed[count] = j
            count += 1
    watched, left_out = _shortlist(score, penalty, coef, 0.5 * kkt, 10 + count // 2, listed[count:])
    return kkt, count + watched, left_out


@compiled
def _residual_if_known(coef: Floats, penalty: Floats, score: Floats, error: Floats) -> float:
    """The KKT residual from the scores alone; infinite if one of them is too rough to tell."""
    worst = 0.0
    for j in range(len(coef)):
        if abs(score[j]) + error[j] > penalty[j] or coef[j] != 0.0:
            distance = violation(coef[j], score[j], penalty[j])
            if error[j] > 0.0 or distance != distance:
                return np.inf
            worst = max(worst, distance)
    return worst


class WorkingSet:
    """The columns worth iterating on: those in the model, and those that are close to entering it."""

    def __init__(self, n_columns: int) -> None:
        self.score = np.zeros(n_columns)
        self._error = np.zeros(n_columns)  # a bound for each score
        self._listed = np.empty(n_columns, np.int64)
        self._count = 0
        self._current = False
        self.left_out = 0.0  # a bound on the violations of the columns that did not fit in

    @property
    def columns(self) -> Ints:
        return self._listed[: self._count]

    def include(self, column: int) -> None:
        if column not in self.columns:
            self._listed[self._count] = column
            self._count += 1

    def moved(self) -> None:
        """The slopes changed, and the solver kept the scores of `columns` exact."""
        self._current = False

    def forget(self) -> None:
        """The slopes changed, and no score was kept up."""
        self._count, self._current = 0, False

    def known_residual(self, coef: Floats, penalty: Floats) -> float:
        """The KKT residual under a new penalty, if the last survey's scores suffice to tell it; else infinity."""
        return _residual_if_known(coef, penalty, self.score, self._error) if self._current else np.inf

    def survey(self, X: Columns, slope: Floats, coef: Floats, penalty: Floats, tol: float) -> float:
        """The KKT residual over all columns. If it is above `tol`, the set is chosen anew."""
        kkt, self._count, self.left_out = _survey(
            X, slope, coef, penalty, self.score, self._error, self._listed, self._count, not self._current, tol
        )
        self._current = True
        return kkt
