"""The convex penalty of one stage, as the solvers see it."""

from typing import NamedTuple

import numpy as np

from .._compile import Floats, Ints, inlined

KINK = 1e-300  # as an l1 weight it costs nothing, but tells a solver that the column must stop at zero
_NO_NUMBERS, _NO_INDICES = np.empty(0), np.empty(0, np.int64)


class Penalty(NamedTuple):
    """sum(l1 |coef|) + sum(ridge coef^2) / 2 + the sum over blocks of group ||units * coef||.

    Block b is the columns members[starts[b]:starts[b + 1]]; each column is in one. Without a ridge term or groups,
    all but the first two fields are empty. With `positive`, a column whose l1 weight is not 0 cannot be negative.
    """

    l1: Floats
    positive: bool = False
    ridge: Floats = _NO_NUMBERS
    group: Floats = _NO_NUMBERS
    units: Floats = _NO_NUMBERS
    members: Ints = _NO_INDICES
    starts: Ints = _NO_INDICES

    @property
    def has_blocks(self) -> bool:
        return len(self.group) > 0

    def weights_at(self, coef: Floats) -> Floats:
        """Of the Lasso that has the same slopes there, groups aside."""
        return self.l1 + self.ridge * np.abs(coef) if len(self.ridge) else self.l1


class Elastic(NamedTuple):
    """The two parts of an elastic net's weights."""

    l1: Floats  # a column with none passes through zero freely
    ridge: Floats = _NO_NUMBERS  # empty if there is no ridge term


@inlined
def ridge_of(ridge: Floats, j: int) -> float:
    return float(ridge[j]) if len(ridge) else 0.0
