"""The ADMM behind the paper's QR rows: the coordinate-descent variant of Gu, Fan, Kong, Ma and Zou (2018).

It is here to be compared with, and stops where that method does, short of the minimum. With z the residuals and theta
the multiplier, on standardised columns and a column of ones, an iteration is:

1. coef minimises sigma / 2 ||y - z + theta / sigma - X coef||^2 + sum(penalty |coef|), by coordinate descent;
2. with v = y - X coef + theta / sigma, z is v less v clipped to [quantile - 1, quantile] / (n sigma);
3. theta falls by sigma (X coef + z - y), which makes it sigma times the clipped v.

Few rows' clipped values change, so X' theta is updated by those rows alone, and step 1 works on X'X.
"""

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sqr._compile import Floats, Ints, compiled, inner_leaf
from sqr._kernels import check_loss
from sqr._penalties import PENALTIES, reweight

_LEVELS, _DEPTH = 100, 0.01  # the grid, as in glmnet
_PAST_THE_BEST = 100  # columns more than the best fit has. The rest of the grid would be nine tenths of the time
# Coordinate descent stops at moves of this share of the tolerance, and at smaller ones the longer a fit takes. With
# errors that do not shrink, ADMM can cycle (Eckstein and Bertsekas, 1992).
_INNER_SHARE = 0.1
_MOST_CYCLES = 1_000_000  # of coordinate descent. Near interpolation it needs many thousands
_PER_CALL, _MOST_CALLS = 200, 5000  # iterations between chances to hear Ctrl-C, and so a million in all
_STAGES = 3


class _Matrices(NamedTuple):
    rows: Floats  # X
    columns: Floats  # its transpose
    gram: Floats  # X'X


class _Iterate(NamedTuple):
    coef: Floats
    theta: Floats
    theta_products: Floats  # X' theta
    score: Floats  # X' (y - z + theta / sigma - X coef): minus step 1's gradient, over sigma


@inner_leaf
def _norm(v: Floats) -> float:
    squares = 0.0
    for i in range(len(v)):
        squares += v[i] * v[i]
    return math.sqrt(squares)


@inner_leaf
def _add(out: Floats, factor: float, matrix: Floats, row: int) -> None:
    for i in range(len(out)):
        out[i] += factor * matrix[row, i]


@inner_leaf
def _lasso_step(gram: Floats, coef: Floats, score: Floats, penalty: Floats, sigma: float, tol: float) -> None:
    for _ in range(_MOST_CYCLES):
        largest = 0.0
        for j in range(len(coef)):
            if gram[j, j] > 0.0 and (coef[j] != 0.0 or sigma * abs(score[j]) > penalty[j]):
                free = score[j] + gram[j, j] * coef[j]
                new = math.copysign(max(abs(free) - penalty[j] / sigma, 0.0), free) / gram[j, j]
                _add(score, coef[j] - new, gram, j)
                largest, coef[j] = max(largest, abs(new - coef[j])), new
        if largest <= tol:
            return


@compiled
def _iterate(
    X: _Matrices, y: Floats, at: _Iterate, penalty: Floats, quantile: float, sigma: float, tol: float, inner_tol: float
) -> bool:
    """Returns whether the primal and dual residuals met the tolerance (Boyd et al., 2011, section 3.3.1)."""
    (coef, theta, products, score), (n, p) = at, X.rows.shape
    fitted, z, primal, dual, change = np.empty(n), np.empty(n), np.empty(n), np.empty(p), np.empty(p)
    for _ in range(_PER_CALL):
        _lasso_step(X.gram, coef, score, penalty, sigma, inner_tol)
        fitted[:], change[:] = 0.0, 0.0
        for j in range(p):
            if coef[j] != 0.0:
                _add(fitted, coef[j], X.columns, j)
        for i in range(n):
            v = y[i] - fitted[i] + theta[i] / sigma
            new = min(max(sigma * v, (quantile - 1.0) / n), quantile / n)
            z[i], primal[i] = v - new / sigma, (theta[i] - new) / sigma
            if new != theta[i]:
                _add(change, new - theta[i], X.rows, i)
            theta[i] = new
        for j in range(p):
            products[j] += change[j]
            dual[j] = sigma * score[j] - products[j]  # this is sigma X' (z - the z before)
            score[j] = (products[j] + change[j]) / sigma
        is_feasible = _norm(primal) <= tol * (math.sqrt(n) + max(_norm(fitted), _norm(z), _norm(y)))
        if is_feasible and _norm(dual) <= tol * (math.sqrt(p) + _norm(products)):
            return True
    return False


@dataclass(frozen=True)
class Options:
    quantile: float
    tolerance: float
    sigma: float


class ADMM:
    """On one set of rows. Each fit starts where the last one ended."""

    def __init__(self, X: Floats, y: Floats, options: Options) -> None:
        self._y, self._options, self._center = np.array(y), options, X.mean(axis=0)
        self._inverse_sd = np.divide(1.0, X.std(axis=0), out=np.zeros(X.shape[1]), where=np.ptp(X, axis=0) > 0)
        rows = np.ascontiguousarray(np.column_stack([(X - self._center) * self._inverse_sd, np.ones(len(y))]))
        self._X, self._is_penalised = _Matrices(rows, rows.T.copy(), rows.T @ rows), np.append(np.ones(X.shape[1]), 0)
        self.restart()

    def restart(self) -> None:
        """From coef = 0, z = y and theta = 0."""
        n, p = self._X.rows.shape
        self._at = _Iterate(np.zeros(p), np.zeros(n), np.zeros(p), np.zeros(p))

    def grid(self) -> Floats:
        y, quantile = self._y, self._options.quantile
        slopes = (quantile - (y < np.quantile(y, quantile))) / len(y)
        return np.abs(self._X.columns[:-1] @ slopes).max() * np.geomspace(1, _DEPTH, _LEVELS)

    def lasso(self, alpha: float) -> tuple[Floats, float]:
        return self._fit(alpha * self._is_penalised)

    def scad(self, alpha: float, is_warm: bool) -> list[tuple[Floats, float]]:
        """The stages after the Lasso, which must be the last fit."""
        family, stages, penalty = PENALTIES["scad"], [], alpha * self._is_penalised
        for _ in range(_STAGES - 1):
            ones = np.ones(len(penalty))
            reweight(
                family.code, family.default_concavity, alpha, self._is_penalised, ones, self._at.coef, penalty, 0.0
            )
            if not is_warm:
                self.restart()
            stages.append(self._fit(penalty))
        return stages

    def _fit(self, penalty: Floats) -> tuple[Floats, float]:
        """The slopes and the intercept, in the data's units."""
        options = self._options
        numbers = float(options.quantile), float(options.sigma), float(options.tolerance)
        inner_tols = (_INNER_SHARE * options.tolerance / call**2 for call in range(1, _MOST_CALLS + 1))
        if not any(_iterate(self._X, self._y, self._at, penalty, *numbers, inner) for inner in inner_tols):
            message = (
                f"The ADMM did not reach tolerance={options.tolerance:g} in {_PER_CALL * _MOST_CALLS:,} iterations."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=1)
        slopes = self._at.coef[:-1] * self._inverse_sd
        return slopes, float(self._at.coef[-1] - self._center @ slopes)


def cross_validated_alphas(X: Floats, y: Floats, folds: list[tuple[Ints, Ints]], options: Options) -> Floats:
    """The grid, down to the alpha at which the Lasso has the least held-out check loss."""
    alphas = ADMM(X, y, options).grid()
    solvers = [(ADMM(X[train], y[train], options), X[test], y[test]) for train, test in folds]
    losses, sizes = np.zeros((2, len(alphas)))
    for position, alpha in enumerate(alphas):
        for solver, X_test, y_test in solvers:
            slopes, intercept = solver.lasso(alpha)
            losses[position] += check_loss(y_test - X_test @ slopes - intercept, options.quantile).sum()
            sizes[position] += np.count_nonzero(slopes) / len(folds)
        best = int(losses[: position + 1].argmin())
        if sizes[position] > sizes[best] + _PAST_THE_BEST:
            break
    return alphas[: best + 1]
