"""What the two quantile estimators share: from parameters to problems, and from solutions to attributes."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import d2_pinball_score
from sklearn.utils.validation import check_is_fitted

from ._bandwidth import automatic_bandwidth, corrected_bandwidth, nearly_exact_bandwidth, usual_bandwidth
from ._compile import Floats, Ints
from ._design import Design
from ._format import in_faster_format
from ._inference import Selection, bootstrap_summary, columns_of
from ._input import checked_labels, checked_matrix, checked_multipliers, column_names
from ._kernels import KERNELS, Loss, paper_bandwidth
from ._like_rows import LikeRows, like_rows, merged_weights, thinned
from ._parameters import as_list, check_parameters, is_list
from ._penalties import PENALTIES
from ._pilot import Pilot, fit_pilot
from ._progress import progress
from ._reweighting import Problem, Solution, Start
from ._robust import uncrossed
from ._solvers.columns import support
from ._weights import Structure

if TYPE_CHECKING:
    import pandas as pd

_MOST_CORRECTIONS = 3  # of the bandwidth; each narrows it as far as the columns found so far allow


@dataclass(frozen=True)
class Fit:
    """At one quantile."""

    problem: Problem
    alpha: float
    solution: Solution


_Fit = TypeVar("_Fit", bound=Fit)


class QuantileModel(RegressorMixin, BaseEstimator):
    quantile: Any
    penalty: str
    concavity: float | None
    n_stages: int | None
    kernel: str
    bandwidth: Any
    scale: float | str
    penalty_factor: Any
    fit_intercept: bool
    standardize: bool
    solver: str
    tol: float
    max_iter: int | None
    warm_start: bool
    random_state: Any
    verbose: bool
    l1_ratio: Any
    feature_groups: Any
    group_ratio: float
    positive: bool

    # With metadata routing on, `groups` arrives without being asked for, as it does for a grouped splitter.
    __metadata_request__fit = {"groups": True}

    @abstractmethod
    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Any: ...

    def predict(self, X: Any) -> Floats:
        """The fitted quantile of each row; with several quantiles, a column for each, never crossing."""
        check_is_fitted(self)
        predictions = checked_matrix(self, X, reset=False) @ self.coef_.T + self.intercept_
        return predictions if predictions.ndim == 1 else uncrossed(predictions, self._fitted_quantiles)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The D2 pinball score: 1 is a perfect fit, and 0 is no better than the best constant.

        It is taken at the model's quantile, and averaged if there are several.
        """
        predictions = self.predict(X).reshape(-1, len(self._fitted_quantiles)).T
        pairs = zip(self._fitted_quantiles, predictions, strict=True)
        return float(np.mean([d2_pinball_score(y, f, sample_weight=sample_weight, alpha=q) for q, f in pairs]))

    def summary(self, level: float = 0.95, n_boot: int = 500, random_state: Any = None) -> "pd.DataFrame":
        """Estimates, standard errors and intervals of an unpenalised refit on the selected columns.

        They come from a multiplier bootstrap. It takes the selection as given, so it overstates the evidence for a
        column that was selected by chance. If `fit` was given `groups`, whole groups are resampled.

        Parameters
        ----------
        level : float, default 0.95
            The intervals' confidence level.
        n_boot : int, default 500
            The number of bootstrap refits.
        random_state : int, RandomState or None
            Seeds them. None takes the model's.

        Returns
        -------
        DataFrame
            With the columns term, quantile, estimate, std_error, lower and upper, and a row for the intercept and
            each selected column.
        """
        check_is_fitted(self)
        seed = self.random_state if random_state is None else random_state
        return bootstrap_summary(self._selections, column_names(self), level, n_boot, seed)

    def _validate_params(self) -> None:
        check_parameters(vars(self))

    def _quantiles(self) -> list[float]:
        return [float(q) for q in np.atleast_1d(self.quantile)]

    def _depends_on_pilot(self) -> bool:
        uses_scale = self.penalty != "l1" or min(as_list(self.l1_ratio)) < 1 or "auto" in as_list(self.bandwidth)
        return self.scale == "auto" and uses_scale

    def _pose(self, X: Any, y: Floats, weights: Floats | None, groups: Ints | None = None) -> "Posed":
        p = X.shape[1]
        given = self.penalty_factor
        factor = None if given is None else checked_multipliers("penalty_factor", given, p, "column")
        labels = checked_labels("feature_groups", self.feature_groups, p, "column")
        structure = Structure(1.0, labels, float(self.group_ratio), bool(self.positive))
        # Indicators can leave many fits equally good. The format then picks one, and must not for explicit settings.
        if isinstance(self.bandwidth, str) and self.scale == "auto":
            X = in_faster_format(X)
        drops_empty = labels is None  # a group's weight counts its empty columns
        design = Design.build(X, y, weights, bool(self.fit_intercept), drops_empty)
        likes = like_rows(design, groups, len(y)) if self._depends_on_pilot() else LikeRows()
        if likes.originals is not None:
            del design  # or two would be held
            design = Design.build(X, y, merged_weights(likes.originals, weights), bool(self.fit_intercept), drops_empty)
        design.warn_of_offsets()
        factor = np.ones(design.n_columns) if factor is None else factor[design.kept]
        return Posed(self, design, factor, structure, likes)

    def _start(self, index: int) -> Start:
        """The last fit's first stage at this position among the quantiles, if it is wanted and has the shape."""
        last = getattr(self, "_lasso_fits", []) if self.warm_start else []
        return last[index] if index < len(last) and len(last[index][0]) == self.n_features_in_ else None

    def _each(self, values: list[Any], stack: bool = True) -> Any:
        """An attribute with one value for each quantile: the value itself, unless `quantile` is a list."""
        if not is_list(self.quantile):
            return values[0]
        return np.array(values) if stack else values

    def _record(self, fits: Sequence[Fit]) -> None:
        problems, solutions = [fit.problem for fit in fits], [fit.solution for fit in fits]
        for solution in solutions:
            solution.convergence.warn(float(self.tol))
        self.coef_ = self._each([s.coefs[-1].copy() for s in solutions])
        self.intercept_ = self._each([float(s.intercepts[-1]) for s in solutions])
        self.stage_coefs_ = self._each([s.coefs for s in solutions], stack=False)
        self.alpha_ = self._each([fit.alpha for fit in fits])
        self.bandwidth_ = self._each([problem.loss.bandwidth for problem in problems])
        self.scale_ = problems[0].scale
        self.kkt_residual_ = self._each([s.convergence.kkt for s in solutions])
        self.n_iter_ = self._each([s.convergence.iterations for s in solutions])
        self._fitted_quantiles = self._quantiles()
        self._scales = problems[0].design.scales
        self._losses = [problem.loss for problem in problems]
        self._lasso_fits = [(s.coefs[0], float(s.intercepts[0])) for s in solutions]

    def _keep_selected(self, X: Any, y: Floats, weights: Floats | None, groups: Ints | None) -> None:
        """Keep what `summary` needs. Call it once the design is freed, so that the copies do not add up."""
        y = y.copy()
        self._selections = [
            Selection(columns_of(X, kept), y, weights, kept, loss, bool(self.fit_intercept), float(self.tol), groups)
            for loss, kept in zip(self._losses, map(support, np.atleast_2d(self.coef_)), strict=True)
        ]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the parameters added since; they get their defaults."""
        defaults = {name: parameter.default for name, parameter in inspect.signature(type(self)).parameters.items()}
        super().__setstate__(defaults | state)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


@dataclass(frozen=True)
class Posed:
    """A model's parameters beside its data, with the automatic choices that do not depend on alpha."""

    model: QuantileModel
    design: Design
    penalty_factor: Floats
    structure: Structure
    likes: LikeRows  # the design has merged any copies

    @cached_property
    def pilot(self) -> Pilot:
        clusters = self.likes.clusters
        return fit_pilot(self.design if clusters is None else thinned(self.design, clusters), self.penalty_factor)

    def problem(self, quantile: float, bandwidth: Any, l1_ratio: float) -> Problem:
        model, design, family = self.model, self.design, PENALTIES[self.model.penalty]
        scale = self.pilot.scale if model.scale == "auto" else float(model.scale)
        if bandwidth == "auto" and model.scale == "auto":
            bandwidth = automatic_bandwidth(self.pilot, quantile)
        elif bandwidth == "auto":
            bandwidth = scale * paper_bandwidth(quantile, design.effective_rows, design.width)
        structure = self.structure.with_l1_ratio(l1_ratio)
        if bandwidth == 0 and not structure.is_linear:  # an automatic choice, since the user's is refused
            bandwidth = nearly_exact_bandwidth(self.pilot, quantile)
        return Problem(
            design,
            Loss(KERNELS[model.kernel], quantile, float(bandwidth)),
            scale,
            family,
            float(model.concavity or family.default_concavity),
            model.n_stages,
            self.penalty_factor,
            model.standardize,
            model.solver,
            float(model.tol),
            model.max_iter and int(model.max_iter),
            structure=structure,
        )

    def fit(self, quantile: float, bandwidth: Any, l1_ratio: float, fit_with: Callable[[Problem], _Fit]) -> _Fit:
        """Fit; and again, if the fit shows that an automatic bandwidth was too wide."""
        with progress(f"quantile {quantile:g}", bool(self.model.verbose)) as report:
            problem, is_automatic = self.problem(quantile, bandwidth, l1_ratio), bandwidth == self.model.scale == "auto"
            has_ties = is_automatic and problem.loss.bandwidth == 0
            stand_in = usual_bandwidth(self.pilot, quantile) if has_ties else 0.0
            fit = fit_with(replace(problem, report=report, has_ties=has_ties, stand_in=stand_in))
            for _ in range(_MOST_CORRECTIONS if is_automatic else 0):
                narrower = corrected_bandwidth(self.pilot, fit.problem.loss, fit.solution.standardised[-1])
                problem = self.problem(quantile, narrower, l1_ratio)
                if problem.loss.bandwidth >= fit.problem.loss.bandwidth:
                    break
                fit = fit_with(replace(problem, report=report, has_ties=problem.loss.bandwidth == 0))
        return fit
