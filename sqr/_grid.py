"""The levels that a path visits."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._compile import Floats
from ._reweighting import Problem, Reweighting

_DEPTH = 1 / 50  # the last level over the first
_EXTENSION = 1 / 200  # how much farther cross-validation may go


@dataclass(frozen=True)
class Grid:
    """Falling levels. Ours has spare ones after the first `count`; the user's is taken as it is."""

    levels: Floats
    count: int
    is_ours: bool


def make_grid(problem: Problem, alphas: Any) -> Grid:
    if not isinstance(alphas, numbers.Integral):
        levels = np.unique(np.asarray(alphas, dtype=float))[::-1]
        return Grid(levels, len(levels), False)
    count = int(alphas)
    entries = Reweighting(problem, problem.design.all_columns, problem.design.y).entry_levels()
    if not len(entries):  # no penalised column can enter, so every level gives the same model
        return Grid(np.ones(1), 1, True)
    # The median keeps the grid useful when one column's small penalty factor makes the top very high.
    depth = min(_DEPTH, 0.5 * np.median(entries) / entries.max())
    log_step = np.log(depth) / max(count - 1, 1)
    spare = int(np.ceil(np.log(_EXTENSION) / log_step))
    return Grid(entries.max() * (1 + 1e-9) * np.exp(log_step * np.arange(count + spare)), count, True)
