"""Under a ridge term or groups, folds have quicker solvers than a plain fit has. They must find the same fits."""

import numpy as np
import pytest
from reference import PENALTIES, check_loss
from scipy import sparse
from sklearn.model_selection import KFold
from sparse_designs import categories

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV, _design, _reweighting
from sqr._solvers import large_factor, quasi_newton, sparse_newton
from sqr._solvers.block_quadratic import block_residuals, minimise_blocks
from sqr._solvers.blocks import slope_beyond_l1
from sqr._solvers.penalty import Penalty

pytestmark = pytest.mark.filterwarnings("ignore:The cross-validated loss is least at the edge")
FOLDS, GROUPS = KFold(3), np.arange(12) % 4


def correlated(n, p, rho, signals):
    rng = np.random.default_rng(p)
    X = np.sqrt(1 - rho) * rng.standard_normal((n, p)) + np.sqrt(rho) * rng.standard_normal((n, 1))
    return X, X[:, :signals] @ rng.choice([-1, 1], signals) + rng.standard_t(3, n)


@pytest.fixture
def check(monkeypatch):
    """Compares the curve with that of plain fits. Returns the names of the solvers that ended the folds' solves."""
    solve, names = _reweighting.Reweighting._solve, set()

    def spy(run, *given):
        coef = yield from solve(run, *given)
        names.update([] if run.problem.is_shown else [type(run.last).__name__])
        return coef

    def compare(X, y, alphas, **given):
        given = {"quantile": 0.3, "bandwidth": 0.5, "scale": 1.5, "tol": 1e-9} | given
        expected = np.zeros(len(alphas))
        for train, test in FOLDS.split(y):
            for at, alpha in enumerate(alphas):
                model = SmoothedQuantileRegressor(alpha=alpha, **given).fit(X[train], y[train])
                expected[at] += check_loss(y[test] - model.predict(X[test]), 0.3).sum() / len(y)
        monkeypatch.setattr(_reweighting.Reweighting, "_solve", spy)
        model = SmoothedQuantileRegressorCV(alphas=alphas, cv=FOLDS, **given).fit(X, y)
        np.testing.assert_allclose(model.cv_mean_, expected, rtol=2e-6)
        return names

    return compare


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize(
    "options",
    [{}, {"l1_ratio": 0}, {"positive": True}, {"standardize": False, "fit_intercept": False, "kernel": "uniform"}],
    ids=["elastic net", "ridge", "positive", "raw"],
)
def test_the_default_solver_takes_a_ridge_term(check, penalty, options):
    X, y = correlated(300, 40, 0.9, 6)
    given = {"l1_ratio": 0.4, "penalty": penalty, "penalty_factor": np.arange(40) % 7} | options
    assert check(X * np.geomspace(0.2, 5, 40), y, [0.3, 0.03, 0.01, 0.001], **given) == {"SparingNewton"}


def test_so_it_does_on_sparse_columns_and_on_duplicates(check):
    X, y = correlated(300, 20, 0, 6)
    assert check(sparse.csr_array(np.tile(X * (X > 0.7), 2)), y, [0.1, 0.01], l1_ratio=0.5) == {"SparingNewton"}


@pytest.mark.parametrize(("rho", "module", "name"), [(0, quasi_newton, "descend"), (0.99, large_factor, "extend")])
@pytest.mark.parametrize("l1_ratio", [0, 0.1])
def test_so_it_does_with_many_columns(check, monkeypatch, rho, module, name, l1_ratio):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(name) or function(*given))
    X, y = correlated(1500, 200, rho, 150)
    assert check(X, y, [0.01, 0.003, 0.001], l1_ratio=l1_ratio, penalty="l1") == {"SparingNewton"}
    assert calls


def test_a_factor_of_more_columns_than_rows_is_left_to_conjugate_gradients(check):
    assert "BlockNewton" in check(*correlated(96, 400, 0.5, 30), [0.3, 0.1], l1_ratio=0.01)


@pytest.mark.parametrize(("n", "solver"), [(600, "SparseDescent"), (10_000, "SparseDescent"), (10_000, "SparseNewton")])
@pytest.mark.parametrize(
    "options",
    [{}, {"l1_ratio": 0}, {"positive": True, "penalty": "mcp"}, {"standardize": False, "fit_intercept": False}],
    ids=["elastic net", "ridge", "positive", "raw"],
)
def test_the_sparse_solvers_take_a_ridge_term(check, monkeypatch, n, solver, options):
    rng = np.random.default_rng(0)
    X = categories(rng, n, [3, 150])[:, 2:]
    X = sparse.hstack([X, X[:, -20:]], format="csr")  # duplicates must share their coefficient
    if solver == "SparseNewton":
        monkeypatch.setattr(sparse_newton, "_LEAST_ROWS", n)
    y = X @ rng.standard_normal(X.shape[1]) + rng.standard_t(3, n)
    assert check(X, y, [0.02, 0.005, 0.002], **{"l1_ratio": 0.3} | options) == {solver}


@pytest.mark.parametrize("penalty", ["l1", "scad", "adaptive"])
@pytest.mark.parametrize(
    "options",
    [
        {"l1_ratio": 0.5},
        {"feature_groups": GROUPS},
        {"feature_groups": GROUPS, "group_ratio": 0.5, "standardize": False},
        {"feature_groups": GROUPS, "group_ratio": 0.7, "l1_ratio": 0.6, "positive": True},
    ],
    ids=["elastic net", "groups", "sparse groups", "all"],
)
def test_the_tall_solver_takes_any_penalty(check, monkeypatch, penalty, options):
    monkeypatch.setattr(_design, "_MANY_ENTRIES", 0)
    X, y = correlated(6400, 12, 0.8, 2)
    X *= np.geomspace(0.2, 5, 12)
    assert check(X, y, [0.1, 0.03, 0.002], penalty=penalty, **options) == {"ProximalNewton"}


def random_blocks(rng, p=12):
    l1, ridge, group = (rng.exponential(0.3, size) * (rng.random(size) < 0.7) for size in (p, p, 4))
    return Penalty(l1, False, ridge, group, rng.lognormal(size=p), rng.permutation(p), np.array([0, 1, 4, 6, p]))


def value_of(penalty, coef):
    norms = [np.linalg.norm(own) for own in np.split((penalty.units * coef)[penalty.members], penalty.starts[1:-1])]
    return penalty.l1 @ np.abs(coef) + penalty.ridge @ coef**2 / 2 + penalty.group @ norms


@pytest.mark.parametrize("seed", range(12))
def test_no_nearby_point_is_lower_on_the_quadratic_model(seed):
    rng = np.random.default_rng(seed)
    root, penalty = rng.standard_normal((12, [3, 12, 40][seed % 3])) + seed % 2 * 5, random_blocks(rng)
    hessian, first = root @ root.T / root.shape[1], rng.standard_normal(12)
    coef, score = np.zeros(12), first.copy()
    minimise_blocks(hessian, 1e-3, coef, score, penalty, 1e-10)
    np.testing.assert_allclose(score, first - hessian @ coef - 1e-3 * coef, atol=1e-9)
    moves = 1e-5 * rng.standard_normal((300, 12)) * (rng.random((300, 12)) < 0.3)
    assert min(value_of(penalty, coef + move) - value_of(penalty, coef) - score @ move for move in moves) > -1e-11


@pytest.mark.parametrize("side", [-1.0, 1.0])
@pytest.mark.parametrize("seed", range(4))
def test_the_slope_of_groups_and_ridge_is_a_one_sided_difference(seed, side):
    rng = np.random.default_rng(seed)
    penalty, (coef, move) = random_blocks(rng)._replace(l1=np.zeros(12)), rng.standard_normal((2, 12))
    coef[penalty.members[:4]] = 0
    expected = (value_of(penalty, coef + side * 1e-7 * move) - value_of(penalty, coef)) / (side * 1e-7)
    assert slope_beyond_l1(penalty, coef, np.zeros(12), move, side) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("is_positive", [False, True])
def test_a_screenings_error_counts_against_a_group_at_zero(is_positive):
    rng, coef = np.random.default_rng(0), np.zeros(12)
    penalty = random_blocks(rng)._replace(l1=np.full(12, 0.01), units=np.ones(12), positive=is_positive)
    score, error = -0.2 * rng.random(12), np.full(12, 0.3)
    most, likely = block_residuals(coef, score, error, penalty)
    corners = [block_residuals(coef, score + sign * error, coef, penalty)[1] for sign in (-1, 1)]
    assert most == pytest.approx(max(corners))
    assert most > likely
