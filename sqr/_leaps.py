"""On tall data, where each visit is dear and the curve is smooth, the walk down the grid skips alphas."""

import numpy as np

from ._grid import Grid
from ._held_out import Level
from ._reweighting import Reweighting

STRIDE = 4  # alphas, while a minimum is sought rather than followed
_FEW_ENTERING = 3  # a leap along a plateau goes to where so many new columns would enter
_FEW_LEFT = 10  # columns: with no more to come, no alpha can beat the last one by more than chance
_CHANCE = 3.0  # in scales over rows: what a column or two can gain or lose by chance


class Leaps:
    """Leaps while the loss does not fall, or falls steeply; and turns back if the minimum may have been skipped."""

    def __init__(self, grid: Grid, run: Reweighting, held_out_rows: float, only_minimum: bool) -> None:
        self._grid, self._run, self._only_minimum = grid, run, only_minimum
        self._chance = _CHANCE * run.problem.scale / held_out_rows
        self._length, self._overshot, self._end = 1, 0, len(grid.levels) - 1
        self._steep_from: list[Level] = []  # where the last one or two leaps began, if they were down a steep slope

    def length(self, level: Level, last: Level, best: Level) -> int:
        """Of the next leap; 1 for none."""
        is_retracing = level.position < self._overshot
        fall = (last.mean - level.mean) / (level.position - last.position)
        is_steep = self._only_minimum and level is best and fall > self._chance * level.size and not is_retracing
        if level.mean == last.mean:
            wanted = max(min(STRIDE * self._length, self._to_end_of_plateau(level)), STRIDE)
        else:
            wanted = STRIDE if is_steep or level is not best else 1
        room = (self._overshot - level.position) // 2 if is_retracing else self._grid.count - 1 - level.position
        if not room > 0 and not self._overshot == self._end and self._is_nearly_full(level, best):
            wanted = room = self._end - level.position
        self._length = max(min(wanted, room), 1)
        self._steep_from = [last] if level is best and self._steep_from and self._steep_from[-1] is last else []
        self._steep_from += [level] if is_steep and self._length > 1 else []
        return self._length

    def turning_back(self, position: int, level: Level | None, last: Level, best: Level) -> Level | None:
        """The level to go on from, if the one just visited at `position` shows that a leap was a mistake."""
        is_flood = level is not None and level.size > best.size + _FEW_ENTERING  # its loss may have undone a gain
        if self._steep_from and (level is None or level.mean > best.mean + (0.0 if is_flood else self._chance)):
            origin = self._steep_from[0]
        elif self._length == 1 or self._steep_from or (level and level.mean >= best.mean - self._chance):
            return None
        else:
            origin = last
        self._length, self._overshot, self._steep_from = 1, position, []
        return origin

    def _is_nearly_full(self, level: Level, best: Level) -> bool:
        """Is the best fit behind, with too few columns left for the early stop to see the Lasso grow?"""
        left = self._run.problem.design.n_free - level.size
        return level.mean > best.mean and self._grid.levels[-1] == 0 and left <= min(level.size - best.size, _FEW_LEFT)

    def _to_end_of_plateau(self, level: Level) -> int:
        """A concave penalty gives one fit over a long run of alphas, until new columns are about to enter."""
        entries = np.sort(np.append(self._run.waiting_levels(self._run.last)[1], np.zeros(_FEW_ENTERING)))
        return int((self._grid.levels > entries[-_FEW_ENTERING]).sum()) - level.position
