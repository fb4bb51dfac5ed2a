"""Cross-validation: all folds walk down the grid together, and stop once the minimum is clearly behind."""

import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from ._compile import Floats
from ._folds import Fold
from ._grid import Grid
from ._kernels import SQUARED, Loss
from ._reweighting import Convergence, Problem, Reweighting

# In spreads of y. Beyond the first, a held-out y would drown the curve in rounding. Beyond the second,
# a row's loss would set the standard error alone. Either cut changes every level's loss by the same amount.
_FAR, _NEAR = 1e6, 10.0

# The early stop needs all three: the level has fallen by this factor since the best one, the loss is higher
# by this many paired standard errors, and the folds' Lasso fits have grown by this many columns.
_STOP_FALL, _STOP_EVIDENCE, _STOP_GROWTH = 1.3, 2.0, 10


@dataclass(frozen=True)
class Curve:
    alphas: Floats
    mean: Floats
    se: Floats

    def choose(self, rule: str) -> int:
        best = int(self.mean.argmin())
        return best if rule == "min" else int(np.argmax(self.mean <= self.mean[best] + self.se[best]))


@dataclass(frozen=True)
class _Level:
    index: int
    alpha: float
    losses: Floats  # of every held-out row
    mean: float
    size: float


def _held_out_loss(loss: Loss, residual: Floats) -> Floats:
    return residual**2 if loss.kernel == SQUARED else residual * (loss.quantile - (residual < 0))


def _clearly_worse(level: _Level, best: _Level, weights: Floats) -> bool:
    exploded = level.size > 4 * best.size + 100  # many like columns can enter at once, and are dear to fit
    if not exploded and (best.alpha < _STOP_FALL * level.alpha or level.size < best.size + _STOP_GROWTH):
        return False
    rise = level.mean - best.mean
    return bool(rise > _STOP_EVIDENCE * np.sqrt(np.square(weights * (level.losses - best.losses - rise)).sum()))


@contextmanager
def _mapper(n_jobs: int | None) -> Iterator[Any]:
    """Threads, since the solvers release the GIL and the folds share one matrix."""
    if (threads := effective_n_jobs(n_jobs)) == 1:
        yield map
    else:
        with ThreadPoolExecutor(threads) as pool:
            yield pool.map


def cross_validate(problem: Problem, folds: list[Fold], grid: Grid, early_stop: bool, n_jobs: int | None) -> Curve:
    y, spread = problem.design.y, problem.design.y_spread
    far = np.abs(y) > _FAR * spread
    capped = np.clip(y, -_FAR * spread, _FAR * spread)
    runs = [Reweighting(problem, f.X, np.where(f.X.weights > 0, y, capped) if far.any() else y) for f in folds]
    weights = np.concatenate([problem.design.stored.weights[fold.held_out] for fold in folds])
    weights /= weights.sum()
    starts = np.cumsum([0] + [len(fold.held_out) for fold in folds[:-1]])
    means: list[float] = []
    fold_sums, least, best = [], np.full(len(weights), np.inf), None

    with _mapper(n_jobs) as each:
        for index, alpha in enumerate(grid.levels.tolist()):
            size = sum(np.count_nonzero(s[0]) for s in each(Reweighting.fit, runs, [alpha] * len(runs))) / len(runs)
            residual = np.concatenate([run.last.residual[f.held_out] for run, f in zip(runs, folds, strict=True)])
            losses = _held_out_loss(problem.loss, residual)
            fold_sums.append(np.add.reduceat(weights * losses, starts))
            np.minimum(least, losses, out=least)
            mean = float(fold_sums[-1].sum())
            # On a plateau, rounding must not choose the level.
            means.append(means[-1] if means and abs(mean - means[-1]) <= 1e-13 * (mean + spread) else mean)
            level = _Level(index, alpha, losses, means[-1], size)
            if best is None or level.mean < best.mean:
                best = level
            elif index + 1 >= grid.count or (early_stop and grid.is_ours and _clearly_worse(level, best, weights)):
                break

    Convergence.worst([run.convergence for run in runs]).warn(problem.tol, " in a fold")
    unavoidable = np.maximum(least - _held_out_loss(problem.loss, np.array([-1, 1]) * _NEAR * spread).max(), 0)
    sums = np.array(fold_sums) - np.add.reduceat(weights * unavoidable, starts)
    se = _standard_error(sums, np.add.reduceat(weights, starts))
    return Curve(grid.levels[: len(means)].copy(), np.array(means), se)


def _standard_error(sums: Floats, shares: Floats) -> Floats:
    """Of the folds' mean losses, each weighted by its share of the held-out rows; 0 with one fold."""
    variance = np.square(sums / shares - sums.sum(axis=1, keepdims=True)) @ shares
    return np.sqrt(variance / max(len(shares) - 1, 1))


def warn_at_edge(curve: Curve, grid: Grid) -> None:
    """Our own grid extends itself; the user's can only be pointed out."""
    best, alphas = int(curve.mean.argmin()), curve.alphas
    if grid.is_ours or len(alphas) == 1:
        return
    if (best == 0 and curve.mean[0] < curve.mean[1]) or (best == len(alphas) - 1 and alphas[best] > 0):
        warnings.warn(
            f"The cross-validated loss is least at the edge of the grid, alpha={alphas[best]:g}. Add "
            f"{'smaller' if best else 'larger'} levels to alphas, or give a count and let the grid be chosen.",
            stacklevel=4,
        )
