"""The alphas that a path visits."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._compile import Floats
from ._reweighting import Problem, Reweighting

_DEPTH = 1 / 50  # the last counted alpha over the first
_EXTENSION = 1 / 50_000  # how much farther cross-validation may go: to about where the solver's tolerance takes over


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
    count, design = int(alphas), problem.design
    entries = Reweighting.of_all_rows(problem).entry_levels()
    if not len(entries):  # no penalised column can enter, so every alpha gives the same model
        return Grid(np.ones(1), 1, True)
    # The median keeps the grid useful when one column's small penalty factor makes the top very high.
    entries.sort()
    median, top = (entries[len(entries) // 2] + entries[(len(entries) - 1) // 2]) / 2, entries[-1]
    depth = min(_DEPTH, 0.5 * median / top)
    depth *= problem.structure.selecting_share  # a ridge term raises the top, but should not raise the bottom
    log_step = np.log(depth) / max(count - 1, 1)
    spare = int(np.ceil(np.log(_EXTENSION / design.column_size) / log_step))
    levels = top * (1 + 1e-9) * np.exp(log_step * np.arange(count + spare))
    return Grid(np.append(levels, 0.0) if design.n_free < len(design.rows) else levels, count, True)
