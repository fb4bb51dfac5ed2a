"""What the searches for alpha that have no grid share: their steps down, and their limits."""

from dataclasses import dataclass

import numpy as np

from ._reweighting import Reweighting

CLIP = 5.0  # in spreads; a larger residual counts as this much, so that outliers decide nothing
GROWTH = 10  # columns added in vain before a search gives up; fewer may be a prelude to a contrast
FULL = 0.8  # columns per row, beyond which residuals say too little
_SHORTEST_STEP = 0.98  # columns whose scores tie must be passed at some point


@dataclass
class Descent:
    """A step is cut short before it lets in a flood of columns, as rare indicators do; that is dear to fit."""

    candidates: int = 40  # the most columns that one step may invite, beyond as many as are in
    _size_before_cut: int | None = None

    def below(self, run: Reweighting, alpha: float, step: float) -> float:
        """The next alpha after the one that `run` has just fitted: `step` times it, or more."""
        size, levels = run.waiting_levels()
        if self._size_before_cut is not None and size < self._size_before_cut + self.candidates // 4:
            self.candidates *= 4  # of correlated columns, few of those invited come in
        most = self.candidates + size
        is_cut = np.count_nonzero(levels > step * alpha) > most
        self._size_before_cut = size if is_cut else None
        return min(float(np.partition(levels, -most)[-most]), _SHORTEST_STEP * alpha) if is_cut else step * alpha
