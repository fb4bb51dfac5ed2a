"""What every solver offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._compile import Floats, Ints, inlined
from .._kernels import Loss
from .columns import Columns, combined
from .lockstep import Steps
from .optimality import WorkingSet
from .penalty import Elastic, Penalty


class Task(NamedTuple):
    """What is to be solved.

    With a ridge term, `penalty` is l1 + ridge |coef|, and each step brings it up to date. The conditions for a minimum
    are then those of a Lasso with these weights.
    """

    X: Columns
    y: Floats
    loss: Loss
    spread: float
    penalty: Floats
    positive: bool
    tol: float
    elastic: Elastic


@inlined
def follow_coefficient(task: Task, j: int, coef: float) -> None:
    """Bring a column's `penalty` up to date."""
    if len(task.elastic.ridge):
        task.penalty[j] = task.elastic.l1[j] + task.elastic.ridge[j] * abs(coef)


class Anchor(NamedTuple):
    """A fit with exact residuals. Others may be reckoned from it, so that only their distance from it is rounded."""

    slopes: Floats  # of the stored columns
    intercept: float
    residual: Floats


@dataclass
class Common:
    """To the solvers of one y, whichever their folds and stages."""

    anchor: Anchor | None = None


def room_for(needed: int) -> int:
    """The side of a matrix that can still grow. It is no power of two, since those alias in the processor's cache."""
    return (needed + min(needed // 2, 48 + needed // 16)) // 16 * 16 + 24


def enlarged(square: Floats, needed: int) -> Floats:
    result = np.empty((room_for(needed),) * 2)
    result[: len(square), : len(square)] = square
    return result


class Solver(ABC):
    """Minimises mean(loss(y - X coef)) + a penalty, each time from where it last stopped.

    `spread` is the typical size of y. `residual` covers rows of zero weight too: that is how a fold predicts.
    """

    default_max_iter: int
    coef: Floats
    has_given_up = False  # set by a solver that finds the problem too ill-conditioned for it

    def __init__(self, X: Columns, y: Floats, spread: float, loss: Loss, start: Floats) -> None:
        self.X, self.y, self.spread, self.loss = X, y, spread, loss
        self.restart(start)

    def restart(self, start: Floats) -> None:
        """Forget all that earlier solves have left."""
        self.coef = np.where(self.X.inverse_sd > 0, start, 0.0)
        self._residual: Floats | None = None
        self._working = WorkingSet.empty(self.X)
        self._prepare()

    def _prepare(self) -> None:  # noqa: B027
        """Set up what the algorithm keeps from one call to the next."""

    @property
    def residual(self) -> Floats:
        if self._residual is None:
            self._residual = self._residual_of(self.coef, self.y)
        return self._residual

    @residual.setter
    def residual(self, values: Floats) -> None:
        self._residual = values

    def join(self, common: Common, watched: Ints) -> None:  # noqa: B027
        """Before the first solve of a fold. Only the residuals of those rising rows will be asked for."""

    def copy_residuals(self, watched: Ints, out: Floats) -> None:
        self.residual.take(watched, out=out, mode="clip")

    @property
    def is_dear(self) -> bool:
        """Does it keep a large factor up to date?"""
        return False

    def rest(self) -> None:  # noqa: B027
        """Another stage has the last word at this alpha. Free what is large, and cheap to make again."""

    def start_from_best(self, stages: Sequence["Solver"], penalty: Penalty) -> None:  # noqa: B027
        """Move to another stage's solution, if that is known to be nearer and the move is worth its cost."""

    @abstractmethod
    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        """Update `coef` and `residual`. Returns the KKT residual and the number of iterations."""

    @abstractmethod
    def slopes(self) -> Floats:
        """Each row's weight times the loss's (sub)gradient at the solution."""

    @property
    def scores(self) -> Floats:
        """Minus the loss's gradient at the solution; for a column far from entering, only to a few digits."""
        return self._working.score

    def twin(self) -> Self:
        """A copy that shares every array."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def fork(self) -> Self:
        """A copy that goes its own way and shares the data."""
        other = self.twin()
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray | WorkingSet) and value is not self.y:
                setattr(other, name, value.copy())
            elif hasattr(value, "_make") and value is not self.X:  # a named tuple
                setattr(other, name, value._make([v.copy() if type(v) is np.ndarray else v for v in value]))
        return other

    def _residual_of(self, coef: Floats, y: Floats) -> Floats:
        if not coef.any():
            return y.copy()
        fitted = combined(self.X, coef, len(y))
        return np.subtract(y, fitted, out=fitted)


NewSolver = Callable[[Columns, Floats, float, Loss, Floats], Solver]  # from the arguments of `Solver`
