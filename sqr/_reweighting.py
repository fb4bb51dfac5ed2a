"""The paper's Algorithm 1: a sequence of convex problems, each weighted by the one before."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._compile import Floats, Ints
from ._design import Design
from ._fill_values import FillValues
from ._kernels import Loss
from ._penalties import ADAPTIVE, Family
from ._progress import Report, silent
from ._solvers.admm import ADMM
from ._solvers.base import Common, NewSolver, Solver
from ._solvers.block_newton import BlockNewton
from ._solvers.columns import Columns, correlate, support
from ._solvers.coordinate_descent import CoordinateDescent
from ._solvers.lockstep import Steps, alone
from ._solvers.newton import Newton, PreciseNewton, SparingNewton
from ._solvers.penalty import Penalty
from ._solvers.proximal_newton import ProximalNewton
from ._solvers.row_weights import RowWeights
from ._solvers.simplex import Simplex
from ._solvers.sparse_descent import SparseDescent
from ._solvers.sparse_newton import SparseNewton, is_worth_passes
from ._solvers.tied_simplex import TiedSimplex
from ._threads import in_pieces
from ._weights import Structure, Weights

SOLVERS: dict[str, type[Solver]] = {"auto": Newton, "cd": CoordinateDescent, "admm": ADMM}
Start = tuple[Floats, float] | None  # slopes and an intercept in the user's units; None is zero
_MOST_STAGES = 1000
_EXPLORING_STEPS = 500  # from the alpha before, Newton needs tens unless rounding has stalled it
_FAINT = 100  # in tolerances times the spread of y: a coefficient that may be the solver's error alone
_FIRST_INSTALMENT = 20  # iterations, after which a solve may be found running after a fill value
_PIECE = 8_000_000  # entries of X that a thread takes at a time
_MOST_ROUNDED = 20.0  # the size of a column whose score single precision still gives to about the default tolerance
WARM_STAGES = 3  # later stages differ so little that they share a solver


@dataclass(frozen=True)
class Problem:
    """Everything that defines a fit, except its alpha and which rows it sees."""

    design: Design
    loss: Loss
    scale: float
    family: Family
    concavity: float
    n_stages: int | None
    penalty_factor: Floats
    standardize: bool = True
    solver: str = "auto"
    tol: float = 1e-6
    max_iter: int | None = None
    report: Report = silent
    structure: Structure = field(default_factory=Structure)
    is_shown: bool = True  # its coefficients; of a fold's and the pilot's, only the residuals are used
    has_ties: bool = False  # the bandwidth is 0 by our own choice
    stand_in: float = 0.0  # a bandwidth that may then take its place, if it proves too dear
    most_pivots: int | None = None  # of an exact solve that may fail

    def penalty_units(self, X: Columns) -> Floats:
        """What turns a coefficient of X into the quantity that is penalised."""
        return np.ones(len(X.step)) if self.standardize else X.inverse_sd * self.design.gain

    def weights(self, X: Columns) -> Weights:
        return self._standard_weights if self.standardize else self._weights_in(self.penalty_units(X))

    @cached_property
    def _standard_weights(self) -> Weights:
        """All folds share them: on sparse data, a copy for each would rival X in size."""
        return self._weights_in(self.penalty_units(self.design.stored))

    def _weights_in(self, units: Floats) -> Weights:
        return Weights(self.structure, self.penalty_factor, units, self.scale)

    @cached_property
    def fill_values(self) -> FillValues | None:
        return FillValues.of(self.design, self.loss)

    @property
    def lures(self) -> FillValues | None:
        """Those that a solve could run after without end. The exact solver gets there at once."""
        return self.fill_values if self.loss.bandwidth > 0 else None

    @property
    def newton(self) -> type[Solver]:
        """It takes any smoothed problem, and never gives up."""
        if not self.structure.is_linear:
            return BlockNewton
        return Newton if self.design.column_size <= _MOST_ROUNDED else PreciseNewton

    @property
    def solver_kind(self) -> type[Solver]:
        kind = Simplex if self.loss.bandwidth == 0 else SOLVERS[self.solver]
        if not self.structure.is_linear:
            # Where the loss is nearly flat, the quicker solvers would show other coefficients than `BlockNewton` does.
            may_be_quick = not self.is_shown and (self.design.is_tall or not self.structure.has_groups)
            return self.default_solver_kind if may_be_quick else BlockNewton
        return self.default_solver_kind if kind is Newton else kind

    @property
    def default_solver_kind(self) -> type[Solver]:
        """For a smoothed loss under an l1 penalty, with any ridge term. Only that for tall data takes groups."""
        if self.design.has_rare_columns:
            is_tall = not self.is_shown and is_worth_passes(self.design.short_rows, self.design.stored)
            return SparseNewton if is_tall else SparseDescent
        if self.design.is_tall:
            return ProximalNewton
        return SparingNewton if self.design.column_size <= _MOST_ROUNDED and not self.is_shown else self.newton


@dataclass
class Convergence:
    """The worst KKT residual, and the work, of any number of solves."""

    kkt: float = 0.0
    iterations: int = 0
    weights_moved: float = 0.0  # in the last stage, when stages were to go on until they stopped
    cause: str = ""  # of a solve that more iterations would not have finished

    @classmethod
    def worst(cls, reports: list["Convergence"]) -> "Convergence":
        moved, cause = max(r.weights_moved for r in reports), max(r.cause for r in reports)
        return cls(max(r.kkt for r in reports), weights_moved=moved, cause=cause)

    def warn(self, tol: float, where: str = "") -> None:
        if self.kkt > tol:
            message = f"The solver stopped{where} at a KKT residual of {self.kkt:.2e}, above tol={tol:g}."
            warnings.warn(f"{message} {self.cause or 'Raise max_iter or tol.'}", ConvergenceWarning, stacklevel=4)
        if self.weights_moved > tol:
            message = f"The weights still moved by {self.weights_moved:.2e}{where} after {_MOST_STAGES} stages."
            warnings.warn(f"{message} Give n_stages a number.", ConvergenceWarning, stacklevel=4)


@dataclass
class Reweighting:
    """Fits one set of rows at one alpha after another. Each stage starts from its own last solution."""

    problem: Problem
    X: Columns
    y: Floats
    start: Floats | None = None
    convergence: Convergence = field(default_factory=Convergence)
    n_solvers: int = WARM_STAGES  # one serves all stages if no other alpha follows
    watched: Ints | None = None  # a fold's held-out rows
    common: Common = field(default_factory=Common)
    row_weights: RowWeights | None = None  # stand in for those of X, for as long as the solvers can do without

    def __post_init__(self) -> None:
        self.weights = self.problem.weights(self.X)
        start = np.zeros(len(self.X.center)) if self.start is None else self.start
        if self.problem.structure.positive:
            start = np.append(np.maximum(start[:-1], 0.0), start[-1])
        self.solvers = [self._new_solver(start)]  # of the stages that have been reached
        self.last = self.solvers[0]  # the solver that holds the last stage's solution

    @classmethod
    def of_all_rows(cls, problem: Problem, start: Start = None, n_solvers: int = WARM_STAGES) -> "Reweighting":
        design, X = problem.design, problem.design.all_columns
        return cls(problem, X, design.y, None if start is None else design.from_user(X, *start), n_solvers=n_solvers)

    def fit(self, alpha: float) -> list[Floats]:
        """Each stage's coefficients, up to the one after which nothing would change."""
        return alone(self.fitting(alpha))

    def fitting(self, alpha: float) -> Steps[list[Floats]]:
        problem, weights = self.problem, self.weights.first(alpha)
        limit = min(problem.n_stages or _MOST_STAGES, problem.family.most_stages)
        settled = problem.tol if problem.n_stages is None else 0.0
        is_first, faint = not self.solvers[0].coef.any(), _FAINT * problem.tol * problem.design.y_spread
        stages = [(yield from self._solve(0, weights))]
        if is_first and 0 < np.abs(stages[0][self.weights.is_penalised]).max(initial=0) < faint and alpha > 0:
            # At the top of a grid, columns can enter while the intercept is on its way, and not quite leave.
            self.solvers = [self._new_solver(np.zeros(len(weights.l1)))]
            yield from self._solve_unpenalised()
            stages = [(yield from self._solve(0, weights))]
        while len(stages) < limit and not self.convergence.cause:
            code = problem.family.code
            moved = self.weights.reweight(weights, code, problem.concavity, alpha, stages[-1])
            if moved <= settled:
                break
            position = min(len(stages), self.n_solvers - 1)
            if position == len(self.solvers) or code == ADAPTIVE:  # its barred columns must start at zero
                self.solvers[position:] = [self.last.fork()]
            stages.append((yield from self._solve(position, weights)))
            if len(stages) == _MOST_STAGES and problem.n_stages is None:
                self.convergence.weights_moved = max(self.convergence.weights_moved, moved)
        # The last stage is nearer the next alpha's second than the second is, and one factor then serves both. But a
        # fit with no penalised column is kept: it may not move at all, and so show the plateau that it is on.
        if len(stages) > 2 and self.last.is_dear and (weights.l1[support(stages[-1])] > problem.tol).any():
            self.solvers[1:] = [self.last]
        for solver in self.solvers:
            if solver is not self.last:
                solver.rest()
        if problem.report is not silent:
            problem.report(float(alpha), int(np.count_nonzero(self.last.coef)))
        return stages

    @property
    def lasso_size(self) -> int:
        return len(support(self.solvers[0].coef))

    def explore(self, alpha: float) -> list[Floats] | None:
        """`fit`, at an alpha that may be too low to solve in floating point. If it is, None, and no more fits."""
        return alone(self.exploring(alpha))

    def exploring(self, alpha: float) -> Steps[list[Floats] | None]:
        problem, report = self.problem, self.convergence
        is_newton = problem.solver == "auto" and problem.loss.bandwidth > 0
        limit = problem.max_iter or (_EXPLORING_STEPS if is_newton else problem.most_pivots)
        self.problem = replace(problem, max_iter=limit)
        self.convergence = Convergence()
        stages = yield from self.fitting(alpha)
        converged = max(self.convergence.kkt, self.convergence.weights_moved) <= problem.tol
        self.problem, self.convergence = problem, report
        return stages if converged else None

    def waiting_levels(self, stage: Solver | None = None) -> tuple[int, Floats]:
        """The size of a stage's last fit, the Lasso's by default, and about where each other column would enter."""
        stage = stage or self.solvers[0]
        waiting = (stage.coef == 0) & self.weights.is_penalised
        return int(np.count_nonzero(stage.coef)), self.weights.entry_levels(stage.scores * waiting)[waiting]

    def entry_levels(self) -> Floats:
        """For each penalised column that can enter the model with none of them, the alpha at which it would."""
        penalised, score = np.flatnonzero(self.weights.is_penalised), np.zeros(len(self.X.center))
        alone(self._solve_unpenalised())
        slopes, piece = self.last.slopes(), _PIECE // len(self.y) + 4
        in_pieces(lambda at: correlate(self.X, penalised[at], slopes, score), len(penalised), piece)
        levels = self.weights.entry_levels(np.where(np.abs(score) > self.problem.tol, score, 0.0))
        return levels[levels > 0]

    def _new_solver(self, start: Floats) -> Solver:
        kind, given = self.problem.solver_kind, (self.y, self.problem.design.y_spread, self.problem.loss, start)
        if kind is ProximalNewton:
            solver: Solver = ProximalNewton(self.X, *given, self.row_weights)
        elif kind is Simplex and self.problem.has_ties:
            solver = TiedSimplex(self._whole_X(), *given, self._maker_of(self.problem.default_solver_kind))
        else:
            solver = self._maker_of(kind)(self._whole_X(), *given)
        if self.watched is not None:
            solver.join(self.common, self.watched)
        return solver

    def _maker_of(self, kind: type[Solver]) -> NewSolver:
        return partial(kind, short=self.problem.design.short_rows) if issubclass(kind, SparseDescent) else kind

    def _whole_X(self) -> Columns:
        if self.row_weights:
            self.X, self.row_weights = self.X._replace(weights=self.row_weights.written_out()), None
        return self.X

    def _solve_unpenalised(self) -> Steps[Floats]:
        return self._solve(0, self.weights.barring())

    def _solve(self, position: int, weights: Penalty) -> Steps[Floats]:
        problem, solver = self.problem, self.solvers[position]
        left = problem.max_iter or solver.default_max_iter
        solver.start_from_best(self.solvers, weights)
        if position:
            self.solvers[position - 1].rest()
        most = min(_FIRST_INSTALMENT, left) if problem.lures else left
        while True:
            kkt, done = yield from solver.solve(weights, problem.tol, most)
            left, self.convergence.iterations = left - done, self.convergence.iterations + done
            if kkt > problem.tol and (fill := problem.fill_values) and fill.are_pursued(self._whole_X(), solver.coef):
                self.convergence.cause = fill.advice
                break
            if solver.has_given_up:
                solver = problem.newton(self._whole_X(), self.y, solver.spread, solver.loss, solver.coef)
                self.solvers[position] = solver
            elif kkt <= problem.tol or done < most or left <= 0:
                break
            most = min(2 * most, left)
        self.convergence.kkt, self.last = max(self.convergence.kkt, kkt), solver
        return solver.coef.copy()


def refuse_breakdown(coef: Floats) -> None:
    if not np.isfinite(coef).all():
        raise ValueError(
            "The solver broke down in rounding. With fit_intercept=False, subtract the means of columns that are far "
            "from zero; otherwise drop columns that are nearly collinear."
        )


@dataclass(frozen=True)
class Solution:
    """A fit to all the rows, in the user's units, with a row for each stage."""

    coefs: Floats
    intercepts: Floats
    convergence: Convergence
    standardised: list[Floats]  # the distinct stages, as coefficients of the design's own columns

    @classmethod
    def of(cls, problem: Problem, stages: list[Floats], convergence: Convergence) -> "Solution":
        design, count = problem.design, min(problem.n_stages or 0, problem.family.most_stages)
        refuse_breakdown(stages[-1])
        repeated = stages + stages[-1:] * (int(count) - len(stages))
        coefs, intercepts = np.empty((len(repeated), design.width)), np.empty(len(repeated))
        for at, coef in enumerate(repeated):
            coefs[at], intercepts[at] = design.to_user(design.all_columns, coef)
        return cls(coefs, intercepts, convergence, stages)


def fit_level(problem: Problem, alpha: float, start: Start = None) -> Solution:
    """Fit all the rows at one level. The caller must heed its `convergence`."""
    run = Reweighting.of_all_rows(problem, start, n_solvers=1)
    return Solution.of(problem, run.fit(alpha), run.convergence)
