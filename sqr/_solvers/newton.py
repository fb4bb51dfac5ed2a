"""The default solver: its state between solves, and all that its compiled loop needs Python for."""

import numpy as np

from .._background import awaited_if
from .._compile import Floats, Ints, OneSignature
from . import cholesky, large_factor, narrowing, packing, quasi_newton
from .active_set import JUST_MADE, LONG_SOLVE, ActiveSet, is_large_factor
from .base import Common, Task, enlarged, room_for
from .line_search import Rows
from .lockstep import Steps, alone
from .newton_loop import (
    AVOIDS_FACTOR,
    FINISHED,
    NEEDS_FACTOR,
    NEEDS_ROOM,
    NEEDS_SCREENING,
    State,
    scratch_for,
    solve_in,
)
from .optimality import known_residual, screening
from .penalty import Penalty
from .screening import is_worth_sharing
from .smooth import SmoothSolver

_solve_in, _known_residual = OneSignature(solve_in), OneSignature(known_residual)
# From so many columns of a factor, or so many of their entries, an iteration can take a quarter of a second.
_LONG_FACTOR, _LONG_ITERATION = 1500, 100_000_000


def _go_on(task: Task, state: State, rows: Rows, max_iter: int, may_screen: bool) -> tuple[int, float, int]:
    """With the scratch space of the thread that does the work."""
    return _solve_in(task, state, rows, max_iter, may_screen, scratch_for(task.X))  # type: ignore[no-any-return]


class Newton(SmoothSolver):
    def _prepare(self) -> None:
        self._active = ActiveSet.empty(self.X)
        self._screened_slope = np.zeros(self.X.coarse.shape[1], np.float32)
        self._packed: packing.Packed | None = None  # stands for the factor between solves

    def join(self, common: Common, watched: Ints) -> None:
        self._active.status["may_predict"] = True

    @property
    def state(self) -> State:
        if self._packed:
            self._active, self._packed = self._active._replace(factor=packing.unpacked(self._packed)), None
        return State(self.coef, self.residual, self._active, self._working, self._screened_slope)

    @state.setter
    def state(self, state: State) -> None:
        self.coef, self.residual, self._active, self._working, self._screened_slope = state

    @property
    def scores(self) -> Floats:
        if (status := self._active.status[0])["has_aged"]:
            self._working.forget()
            alone(screening(self.X, self.slopes(), self._working))
            status["has_aged"] = False
        return self._working.score

    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        if (kkt := _known_residual(self.coef, penalty.weights_at(self.coef), penalty.positive, self._working)) <= tol:
            return kkt, 0  # a later stage often has nothing to do
        return (yield from self._iterate(penalty, tol, max_iter, narrowing.PATIENCE))

    def _iterate(
        self, penalty: Penalty, tol: float, max_iter: int, patience: float = np.inf
    ) -> Steps[tuple[float, int]]:
        """After `patience` iterations, a solve that is dear or long may go by way of wider kernels."""
        task, may_screen, rows, done = self.task(penalty, tol), not is_worth_sharing(self.X), self.rows(), 0
        is_first = True  # of two working sets; from a cold start there are several such pairs
        while True:
            left = int(max_iter - done)
            room = len(self.state.active.factor)
            is_long = room > _LONG_FACTOR or room * len(self.y) > _LONG_ITERATION
            reason, kkt, iterations = awaited_if(is_long, _go_on, task, self.state, rows, left, may_screen)
            done += iterations
            if reason == FINISHED:
                self._pack_factor()
                yield None  # short turns let threads end together
                return kkt, done
            if reason == NEEDS_ROOM and len(penalty.ridge) and self._is_too_wide():
                self.has_given_up = True
                return np.inf, done
            if reason == NEEDS_ROOM:
                self.make_room()
            elif reason == NEEDS_SCREENING:
                yield from screening(self.X, rows.slope, self._working)
            elif reason == AVOIDS_FACTOR:
                is_quick = yield from quasi_newton.descend(task, self.state, rows, is_first)
                self._active.status["may_avoid_factor"], is_first, done = is_quick, not is_first, done + 1
            elif done >= patience and len(bandwidths := narrowing.bandwidths_for(self)) > 1:
                kkt, iterations = yield from self._narrow_down(bandwidths, penalty, tol, max_iter - done)
                return kkt, done + iterations
            elif reason == NEEDS_FACTOR:
                yield from self._extend_factor(task.elastic.ridge)
            else:
                yield None

    def _is_too_wide(self) -> bool:
        """A ridge term can select more columns than there are rows. Conjugate gradients then beat a factor."""
        return bool(self._active.status["n_active"][0] > min(_LONG_FACTOR, len(self.y)))

    def _narrow_down(
        self, bandwidths: list[float], penalty: Penalty, tol: float, max_iter: int
    ) -> Steps[tuple[float, int]]:
        self.restart(self.coef)
        loose, step = max(tol, narrowing.tolerance_on_the_way(self.X.weights)), bandwidths[0] / bandwidths[1]
        before, done = None, 0
        for bandwidth in bandwidths[:-1]:
            self._set_bandwidth(bandwidth)
            done += (yield from self._iterate(penalty, loose, max_iter - done))[1]
            found = self.coef
            self.coef = found.copy() if before is None else narrowing.extrapolated(found, before, step, penalty.l1)
            before = found
        self._set_bandwidth(bandwidths[-1])
        kkt, iterations = yield from self._iterate(penalty, tol, max_iter - done)
        return kkt, done + iterations

    def _set_bandwidth(self, bandwidth: float) -> None:
        """The rows within the kernel's reach mostly stay there, so the factor only needs scaling."""
        gain, self.loss, self._residual = self.loss.bandwidth / bandwidth, self.loss._replace(bandwidth=bandwidth), None
        _, _, factor, reference, (status,) = self.state.active
        if size := int(status["n_factored"]):
            cholesky.scale(factor, size, gain)
            reference *= gain
            status["damping"] *= gain
        self._working.forget()

    @property
    def is_dear(self) -> bool:
        return is_large_factor(self.X, int(self._active.status["n_active"][0]))

    def retarget(self, y: Floats) -> None:
        """Go on with another response."""
        self.residual += y - self.y
        self.y = y
        self._working.forget()

    def make_room(self) -> bool:
        """For the active columns in the factor. False if there was enough."""
        if (needed := int(self.state.active.status["n_active"][0]) + cholesky.SPARE) <= len(self._active.factor):
            return False
        self._pack_factor()  # or the old and the new one would both be held
        if self._packed:
            self._packed = self._packed._replace(room=room_for(needed))
        else:
            self._active = self._active._replace(factor=enlarged(self._active.factor, needed))
        return True

    def _pack_factor(self) -> None:
        factor, size = self._active.factor, int(self._active.status["n_factored"][0])
        if packing.is_worth_packing(self.X, size):
            self._active, self._packed = self._active._replace(factor=np.empty((0, 0))), packing.packed(factor, size)

    def _extend_factor(self, ridge: Floats) -> Steps[None]:
        _, columns, factor, reference, (status,) = self._active
        columns, known = columns[: status["n_active"]], int(status["n_factored"])
        status["may_round"] &= status["iterations"] < LONG_SOLVE
        while not (
            yield from large_factor.extend(
                self.X, columns, known, reference, ridge, status["damping"], factor, status["may_round"]
            )
        ):
            status["may_round"], known = False, 0
        status["n_factored"] = len(columns)
        if not known:
            status["staleness"] = JUST_MADE


class SparingNewton(Newton):
    """Does without a large factor where that is quicker.

    The KKT residual is as small. But a direction in which the loss is nearly flat, as a rare column's is, gets fewer
    digits. So this is for fits whose coefficients are not shown.
    """

    def _prepare(self) -> None:
        super()._prepare()
        self._active.status["may_avoid_factor"] = True


class PreciseNewton(Newton):
    """For columns so far from centred that single precision would lose their scores, and never reach its target."""

    def _prepare(self) -> None:
        super()._prepare()
        self._active.status["may_round"] = False
