"""Where each visit is dear and the curve is smooth, the walk down the grid skips alphas."""

import numpy as np

from ._grid import Grid
from ._held_out import HeldOut, Level
from ._reweighting import Reweighting

STRIDE = 4  # alphas, while a minimum is sought rather than followed
_FEW_ENTERING = 3  # columns, whose noise cannot hide a gain
_FEW_LEFT = 10  # columns: with no more to come, no alpha can beat the last one by more than chance
_MOSTLY_IN = 0.8  # of the columns: the fit at alpha = 0 then costs little more than the next
_CHANCE = 3.0  # in scales over rows: what a column or two can gain or lose by chance
_STEADY = 3  # visits in a row that were each the best so far: the slope is then no accident, however gentle
_LEAST_FLOOD, _FLOOD_SHARE = 100, 0.5  # columns that enter in one leap, and their share of those that are in
_COST_OF_NOISE = 0.07  # of what chance can gain: about what the loss rises for each column of noise that enters
_MANY_COLUMNS = 50  # in the Lasso: a solve then costs little more for going farther
_FALL_PER_SKIP = 0.02  # in scales: an alpha is skipped for each such fall of the loss from one alpha to the next
_FOOT = 0.004  # likewise: a slower fall may be chance
_STILL_FALLING = 2.0  # paired standard errors, by which it is shown not to be


def _fall(level: Level, last: Level) -> float:
    return (last.mean - level.mean) / (level.position - last.position)


class Leaps:
    """Leaps down a steep slope once many columns are in; and turns back if the minimum may have been skipped."""

    def __init__(self, grid: Grid, run: Reweighting, held_out: HeldOut, only_minimum: bool) -> None:
        self._grid, self._run, self._held_out, self._only_minimum = grid, run, held_out, only_minimum
        self._length, self._overshot = 1, 0
        self._steep_from: list[Level] = []  # where the last one or two leaps began, if they were down a steep slope

    @property
    def is_under_way(self) -> bool:
        """May the next visit be followed by a leap or a turn? Later alphas should then not be fitted ahead."""
        return bool(self._steep_from)

    def length(self, level: Level, last: Level, best: Level) -> int:
        """Of the next leap; 1 for none."""
        wanted, is_steep = self._wanted(level, last, best)
        self._length = max(wanted, 1)
        self._steep_from = [last] if level is best and self._steep_from and self._steep_from[-1] is last else []
        self._steep_from += [level] if is_steep and self._length > 1 else []
        return self._length

    def turning_back(self, position: int, level: Level | None, last: Level, best: Level) -> Level | None:
        """The level to go on from, if the one just visited at `position` shows that a leap was a mistake."""
        if origin := self._origin_of_mistake(level, last, best):
            self._length, self._overshot, self._steep_from = 1, position, self._still_in_doubt(origin)
        return origin

    def _still_in_doubt(self, origin: Level) -> list[Level]:
        """Where any leap began that may yet prove a mistake, after a turn to that level."""
        return []

    def _slope(self, level: Level, last: Level, best: Level) -> float:
        """The fall of the loss for each alpha, if a leap may follow it; else 0."""
        return _fall(level, last) if self._only_minimum and level is best and level.position >= self._overshot else 0.0

    def _room(self, level: Level) -> int:
        """Up to the end of the counted grid; after a mistake, half way to where that landed."""
        is_retracing = level.position < self._overshot
        return (self._overshot - level.position) // 2 if is_retracing else self._grid.count - 1 - level.position

    def _wanted(self, level: Level, last: Level, best: Level) -> tuple[int, bool]:
        """A leap's length, and whether it is down a steep slope."""
        if level.size < _MANY_COLUMNS or not self._run.solvers[0].is_dear:
            return 1, False
        skips = self._slope(level, last, best) / (_FALL_PER_SKIP * self._run.problem.scale)
        return int(min(1 + skips, STRIDE, self._room(level))), True

    def _origin_of_mistake(self, level: Level | None, last: Level, best: Level) -> Level | None:
        """A concave penalty can have a narrow dip at the foot of the slope, so no leap may pass the foot."""
        if not self._steep_from or (level and _fall(level, last) > _FOOT * self._run.problem.scale):
            return None
        is_foot_ahead = level is not None and self._held_out.is_worse(last, level, _STILL_FALLING)  # of the last level
        return self._steep_from[-1 if is_foot_ahead else 0]


class TallLeaps(Leaps):
    """With many rows, it also leaps while the loss does not fall; and it may skip what chance alone could gain."""

    is_under_way = True

    def __init__(self, grid: Grid, run: Reweighting, held_out: HeldOut, only_minimum: bool) -> None:
        super().__init__(grid, run, held_out, only_minimum)
        self._chance = _CHANCE * run.problem.scale * float(held_out.weights @ held_out.weights)
        self._falls = 0  # visits in a row
        self._is_trying_end = False
        self._loss_at_end: float | None = None  # once it has been tried

    def turning_back(self, position: int, level: Level | None, last: Level, best: Level) -> Level | None:
        if not self._is_trying_end:
            return super().turning_back(position, level, last, best)
        self._is_trying_end, self._length, self._loss_at_end = False, 1, level.mean if level else np.inf
        return None if self._is_end_alike(best) else last

    def _wanted(self, level: Level, last: Level, best: Level) -> tuple[int, bool]:
        slope, room, end = self._slope(level, last, best), self._room(level), len(self._grid.levels) - 1
        is_steep, self._falls = slope > self._chance * level.size, self._falls + 1 if slope > 0 else 0
        if room <= 0 and self._overshot != end and self._is_nearly_full(level, best):
            return end - level.position, False
        if end - level.position > STRIDE and self._has_levelled_off(level, last, best) and self._is_end_alike(best):
            self._is_trying_end = True
            return end - level.position, False
        if self._falls >= _STEADY:
            return self._short_of_flood(min(STRIDE, end - level.position), level, last), True
        if level.mean == last.mean:
            return self._along_plateau(level), False
        return self._short_of_flood(min(STRIDE if is_steep or level is not best else 1, room), level, last), is_steep

    def _short_of_flood(self, length: int, level: Level, last: Level) -> int:
        """A flood of noise can cost more than all other visits. Signals would keep the loss falling as it last did."""
        paid_for = _fall(level, last) * length / (_COST_OF_NOISE * self._chance)
        most = max(_LEAST_FLOOD, _FLOOD_SHARE * level.size, paid_for)
        if length <= 1 or self._run.problem.design.n_free - level.size <= most:
            return length
        entries, alphas = self._run.waiting_levels()[1], self._grid.levels[level.position + 1 :][:length]
        return sum(int(np.count_nonzero(entries > alpha) <= most) for alpha in alphas)

    def _still_in_doubt(self, origin: Level) -> list[Level]:
        return [earlier for earlier in self._steep_from if earlier.position < origin.position]

    def _origin_of_mistake(self, level: Level | None, last: Level, best: Level) -> Level | None:
        if self._steep_from:
            if level is None:
                return self._steep_from[-1]
            if level.position < self._overshot:  # a step from the turn: unless it falls, the minimum may lie before
                return self._steep_from[-1] if level.mean >= best.mean else None
            has_grown = level.size > best.size + _FEW_ENTERING  # those columns' loss may have undone a gain
            return self._steep_from[-1] if level.mean > best.mean + (0.0 if has_grown else self._chance) else None
        return last if self._length > 1 and (level is None or level.mean < best.mean - self._chance) else None

    def _is_nearly_full(self, level: Level, best: Level) -> bool:
        """Is the best fit behind, with too few columns left for the early stop to see the Lasso grow?"""
        left = self._run.problem.design.n_free - level.size
        return level.mean > best.mean and self._grid.levels[-1] == 0 and left <= min(level.size - best.size, _FEW_LEFT)

    def _has_levelled_off(self, level: Level, last: Level, best: Level) -> bool:
        """With most columns in? If the loss at alpha = 0 is the same too, the long way there holds only chance."""
        is_level = level.position - last.position >= STRIDE and max(level.mean, last.mean) - best.mean <= self._chance
        return is_level and self._grid.levels[-1] == 0 and level.size >= _MOSTLY_IN * self._run.problem.design.n_free

    def _is_end_alike(self, best: Level) -> bool:
        """As far as is known."""
        return self._loss_at_end is None or abs(self._loss_at_end - best.mean) <= self._chance

    def _along_plateau(self, level: Level) -> int:
        """A concave penalty gives one fit over a long run of alphas, until a new column is about to enter."""
        entries = np.sort(np.append(self._run.waiting_levels(self._run.last)[1], np.zeros(_FEW_ENTERING)))
        to_first, to_few = (int((self._grid.levels > entries[-k]).sum()) - level.position for k in (1, _FEW_ENTERING))
        length = min(max(min(STRIDE * self._length, to_few), STRIDE), self._room(level))
        return length if level.position < self._overshot else max(length, to_first - 1)
