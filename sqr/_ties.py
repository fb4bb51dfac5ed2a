"""The search for alpha, where the fit is exact by our own choice because y has many ties.

With many columns, a low alpha then takes thousands of pivots, on a basis as large as the tied rows are many. A smoothed
search tells whether that is worth its time.
"""

from dataclasses import replace

from ._criterion import Found, search_below
from ._folds import Fold
from ._reweighting import Problem, Start
from ._tuning import Curve
from ._walk import Search

_FEW_COLUMNS = 300  # their basis is cheap, whatever the ties
_MOST_PIVOTS = 600  # from one alpha to the next; with more, the following alpha takes about ten times as long


def _may_be_dear(problem: Problem) -> bool:
    return bool(problem.stand_in) and problem.design.n_free > _FEW_COLUMNS and problem.max_iter is None


def _smoothed(problem: Problem) -> Problem:
    return replace(problem, loss=problem.loss._replace(bandwidth=problem.stand_in))


def affordable_curve(problem: Problem, folds: list[Fold], search: Search) -> Curve:
    """Of the problem; or of its smoothed stand-in, if that predicts better than the alphas within easy reach."""
    if not (_may_be_dear(problem) and search.may_stop):
        return Curve(problem, folds, search)
    exact = Curve(replace(problem, most_pivots=_MOST_PIVOTS), folds, search)
    if not exact.has_failed:
        return exact
    smooth = Curve(_smoothed(problem), folds, search)
    if not exact.is_cut_short and not smooth.gains_below(exact.alphas[-1]):
        return exact
    return smooth if smooth.mean.min() < exact.mean.min() else Curve(problem, folds, search)


def affordable_search_below(problem: Problem, pivotal: float, expected_size: int, start: Start) -> Found:
    """`search_below`. It does not go on beyond easy reach unless the smoothed stand-in finds its alpha there."""
    given = pivotal, expected_size, start
    if _may_be_dear(problem):
        exact = search_below(replace(problem, most_pivots=_MOST_PIVOTS), *given)
        if not exact.has_failed:
            return exact
        if not exact.is_cut_short and search_below(_smoothed(problem), *given).alpha >= exact.last_alpha:
            return exact
    return search_below(problem, *given)
