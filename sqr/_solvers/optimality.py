"""The optimality conditions, and the columns nearest to breaking them.

A column's score is its product with the rows' weighted slopes: minus the loss's gradient. The working
set grows with the model, as in Blitz (Johnson and Guestrin, 2015).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from .._compile import Floats, Ints, compiled, compiled_leaf, inlined, inner, inner_leaf, zero
from .._lanes import WIDTH, WORD, differs, exceeds, list_bits, load, magnitude, minus, plus, repeat, unsigned
from .columns import Columns, correlate
from .lockstep import Pass, Steps
from .screening import products, shared_products, to_scores

COUNT, IS_CURRENT = range(2)
LEAST_NEW = 10  # columns that may join the working set at once, beside half as many as are in the model
WATCHED = 0.5  # of the KKT residual: a column so close to its penalty is likely to enter during the solve
NEGLIGIBLE_VIOLATION = 0.1  # of the target: coordinate descent skips a column with less
_BISECTIONS = 10  # of the cut-off for the working set, which need not be exact
_INNER_SHARE = 0.3  # of the violations outside a working set: there is no use in solving it far beyond them


@lru_cache(maxsize=1)
def _no_errors(n_columns: int) -> Floats:
    """Sparse columns' scores are exact. All solvers share these zeros, which would otherwise outweigh X."""
    return np.zeros(n_columns)


class WorkingSet(NamedTuple):
    """The columns worth iterating on: those in the model, and those that are close to entering it."""

    score: Floats
    error: Floats  # a bound for each score
    listed: Ints
    status: Ints  # the COUNT of listed columns; and whether each other column's score IS_CURRENT

    @classmethod
    def empty(cls, X: Columns) -> Self:
        p = len(X.step)
        error = np.zeros(p) if len(X.coarse) else _no_errors(p)
        return cls(np.zeros(p), error, np.empty(p, np.int64), np.zeros(2, np.int64))

    def copy(self) -> Self:
        error = self.error.copy() if self.error is not _no_errors(len(self.error)) else self.error
        return type(self)(self.score.copy(), error, self.listed.copy(), self.status.copy())

    @property
    def columns(self) -> Ints:
        return self.listed[: self.status[COUNT]]

    def moved(self) -> None:
        """The slopes changed, and the solver kept the scores of `columns` exact."""
        self.status[IS_CURRENT] = False

    def forget(self) -> None:
        """The slopes changed, and no score was kept up."""
        self.status[:] = 0


@inner_leaf
def feasible_score(score: float, penalty: float, positive: bool) -> float:
    """The size of the score of a column at zero, in a direction that it may take."""
    return 0.0 if positive and penalty > 0.0 and score < 0.0 else abs(score)


@inner_leaf
def violation(coef: float, score: float, penalty: float, positive: bool) -> float:
    """The distance from the score to the subdifferential of penalty * |coef|."""
    if coef == 0.0:
        return max(feasible_score(score, penalty, positive) - penalty, 0.0)
    return abs(score - (penalty if coef > 0.0 else -penalty))


@inner_leaf
def list_suspects(coef: Floats, penalty: Floats, working: WorkingSet, margin: float, out: Ints) -> int:
    """List the nonzero columns, and those whose scores may be above penalty - margin. Returns their number."""
    score, error, count, tail = working.score, working.error, zero(), len(coef) - len(coef) % WORD
    for first in range(0, tail, WORD):
        found = 0
        for offset in range(0, WORD, WIDTH):
            j = first + offset
            most, limit = plus(magnitude(load(score, j)), load(error, j)), minus(load(penalty, j), repeat(margin))
            found |= (exceeds(most, limit) | differs(load(coef, j), repeat(0.0))) << offset
        count = list_bits(found, first, out, count)
    for j in range(np.uint64(tail), np.uint64(len(coef))):
        out[np.uint64(count)] = j
        count += not abs(score[j]) + error[j] <= penalty[j] - margin or coef[j] != 0.0
    return count


@inner_leaf
def make_exact(X: Columns, slope: Floats, columns: Ints, working: WorkingSet, scratch: Ints) -> None:
    """Replace any of those columns' scores that comes from a screening."""
    count = 0
    for j in unsigned(columns):
        scratch[np.uint64(count)] = j
        count += working.error[j] > 0.0
    if count:
        correlate(X, scratch[:count], slope, working.score)
    for j in scratch[:count]:
        working.error[j] = 0.0


@inner_leaf
def largest_violation(columns: Ints, coef: Floats, score: Floats, penalty: Floats, positive: bool) -> float:
    worst = 0.0
    for j in unsigned(columns):
        distance = violation(coef[j], score[j], penalty[j], positive)
        if distance != distance:
            return np.inf  # overflow must not pass for convergence
        worst = max(worst, distance)
    return worst


@inner_leaf
def shortlist(
    columns: Ints,
    score: Floats,
    penalty: Floats,
    taken: Floats,
    positive: bool,
    margin: float,
    out: Ints,
    excess: Floats,
) -> tuple[int, float]:
    """List as many as fit of the columns, not yet taken, whose scores are within `margin` of their penalties or above.

    Returns their number, and a bound on the violations of those left out. Overwrites `columns` and `excess`.
    """
    limit, count, low, high = len(out), 0, -margin, 0.0
    for j in unsigned(columns):  # without branches, which would be mispredicted
        size = feasible_score(score[j], penalty[j], positive)
        above_penalty = size - penalty[j] if (taken[j] == 0.0) & (size != 0.0) else -np.inf
        excess[count], columns[count] = above_penalty, j
        count += above_penalty > low
        high = above_penalty if above_penalty > high else high
    if count <= limit:
        for a in range(count):
            out[a] = columns[a]
        return count, 0.0
    worst = high
    for _ in range(_BISECTIONS):
        middle, above = 0.5 * (low + high), 0
        for a in range(count):
            above += excess[a] > middle
        low, high = (middle, high) if above > limit else (low, middle)
    # Those above `high` fit in the list. If there is none, the worst are tied and any of them will do.
    cut, kept = high if high < worst else low, 0
    for a in range(count):
        if excess[a] > cut and kept < limit:
            out[kept] = columns[a]
            kept += 1
    return kept, max(high, 0.0)


@compiled_leaf
def adopt(X: Columns, slope: Floats, estimates: Floats, bound: float, working: WorkingSet, exact: Floats) -> None:
    """Take the scores from a screening's products, except those that the solver kept exact. The last is scratch."""
    kept = working.listed[: working.status[COUNT]]
    for a in range(len(kept)):
        exact[a] = working.score[kept[a]]
    to_scores(X, slope, estimates, bound, working.score, working.error)
    for a in range(len(kept)):
        working.score[kept[a]], working.error[kept[a]] = exact[a], 0.0
    working.status[IS_CURRENT] = True


@inner
def refresh_scores(X: Columns, slope: Floats, working: WorkingSet) -> None:
    if not working.status[IS_CURRENT]:
        estimates, bound = products(X, slope, working.listed[: working.status[COUNT]])
        adopt(X, slope, estimates, bound, working, np.empty(working.status[COUNT]))


@dataclass
class _Screening(Pass):
    X: Columns
    slope: Floats
    estimates: Floats | None = None  # of its products with the columns
    bound: float = np.inf

    @classmethod
    def make(cls, requests: Sequence[Self]) -> None:
        estimates, bounds = shared_products(requests[0].X, np.array([request.slope for request in requests]))
        for k, request in enumerate(requests):
            request.estimates, request.bound = estimates[k], bounds[k]


def screening(X: Columns, slope: Floats, working: WorkingSet) -> Steps[None]:
    """Bring all scores up to date, in a pass that folds share. Each then takes up its own part in its own turn."""
    yield (request := _Screening(X, slope))
    assert request.estimates is not None
    adopt(X, slope, request.estimates, request.bound, working, np.empty(len(working.columns)))


@compiled
def check(
    X: Columns, slope: Floats, coef: Floats, penalty: Floats, positive: bool, working: WorkingSet, tol: float
) -> tuple[float, float]:
    """The KKT residual over all columns. If it is above `tol`, the working set is chosen anew.

    Also returns a bound on the violations of the columns that did not fit in.
    """
    refresh_scores(X, slope, working)
    lists = np.empty((2, len(coef)), np.int64)
    return check_current(X, slope, coef, penalty, positive, working, tol, (lists[0], lists[1], np.empty(len(coef))))


@inlined
def check_current(
    X: Columns,
    slope: Floats,
    coef: Floats,
    penalty: Floats,
    positive: bool,
    working: WorkingSet,
    tol: float,
    scratch: tuple[Ints, Ints, Floats],
) -> tuple[float, float]:
    """`check`, with scores that are current."""
    score, listed, (found, inexact, excess) = working.score, working.listed, scratch
    suspects = found[: list_suspects(coef, penalty, working, 0.0, found)]
    make_exact(X, slope, suspects, working, inexact)
    kkt = largest_violation(suspects, coef, score, penalty, positive)
    if kkt <= tol:
        return kkt, 0.0
    count, margin = 0, WATCHED * kkt
    for j in unsigned(suspects):
        listed[np.uint64(count)] = j
        count += coef[j] != 0.0
    near = found[: list_suspects(coef, penalty, working, margin, found)]
    room = listed[count : count + LEAST_NEW + count // 2]
    watched, left_out = shortlist(near, score, penalty, coef, positive, margin, room, excess)
    working.status[COUNT] = count + watched
    return kkt, left_out


@compiled
def known_residual(coef: Floats, penalty: Floats, positive: bool, working: WorkingSet) -> float:
    """The KKT residual under a new penalty, if the last check's scores suffice to tell it; else infinity."""
    if not working.status[IS_CURRENT]:
        return np.inf
    suspects = np.empty(len(coef), np.int64)
    suspects = suspects[: list_suspects(coef, penalty, working, 0.0, suspects)]
    for j in suspects:
        if working.error[j] > 0.0:
            return np.inf
    return largest_violation(suspects, coef, working.score, penalty, positive)


@inner_leaf
def inner_target(tol: float, left_out: float) -> float:
    return max(tol, _INNER_SHARE * left_out)
