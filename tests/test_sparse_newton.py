"""Proximal Newton on very many short rows. Here it takes fewer rows, and fits whose coefficients can be checked."""

from collections import Counter

import numpy as np
import pytest
from reference import KERNEL_LAWS, PENALTIES, kkt_residual
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sparse_designs import categories, mixed

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV, _reweighting
from sqr._solvers import sparse_gram, sparse_newton
from sqr._solvers.short_rows import BLOCK
from sqr._solvers.sparse_descent import SparseDescent
from sqr._solvers.sparse_newton import SparseNewton

pytestmark = pytest.mark.filterwarnings("ignore:The cross-validated loss is least at the edge")
ROWS = 10_000
GIVEN = {"bandwidth": 0.2, "scale": 1}


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()

    def count(owner, name, label):
        function = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: counts.update([label]) or function(*given))

    count(SparseNewton, "solve", "solves")
    count(SparseDescent, "solve", "left to descent")
    count(sparse_newton, "evaluate", "passes")
    count(sparse_newton, "share_to_keep", "cuts")
    monkeypatch.setattr(sparse_newton, "_LEAST_ROWS", ROWS)
    return counts


@pytest.fixture
def for_any_fit(monkeypatch, calls):
    monkeypatch.setattr(_reweighting.Problem, "default_solver_kind", SparseNewton)
    monkeypatch.setattr(sparse_newton, "_LEAST_SHARE", 0)


def drawn(seed, levels=(150, 8)):
    rng = np.random.default_rng(seed)
    X = categories(rng, ROWS, levels)
    return rng, X, X @ rng.standard_normal(X.shape[1]) + rng.standard_t(3, ROWS)


@pytest.mark.usefixtures("for_any_fit")
@pytest.mark.parametrize("kernel", KERNEL_LAWS)
@pytest.mark.parametrize(
    ("n", "n_full", "n_empty_rows"),
    [(12 * BLOCK, 0, 0), (12 * BLOCK + 1, 1, 0), (ROWS + 1, 6, 0), (7000, 3, 8 * BLOCK)],
)
def test_its_own_steps_reach_the_optimum(calls, kernel, n, n_full, n_empty_rows):
    rng = np.random.default_rng(n_full)
    X = mixed(rng, n, [150, 8], n_full, n_empty_rows)
    y = X @ rng.normal(0, 0.5, X.shape[1]) + rng.standard_t(3, X.shape[0])
    model = SmoothedQuantileRegressor(alpha=0.002, kernel=kernel, bandwidth=0.5, scale=1).fit(X, y)
    assert kkt_residual(model, X.toarray(), y) <= 1.01e-6
    assert calls["solves"] > calls["left to descent"] == 0


@pytest.mark.usefixtures("for_any_fit")
@pytest.mark.parametrize("seed", range(16))
def test_hard_data_meet_the_optimality_conditions(calls, seed):
    rng, X, y = drawn(seed, [[60, 40, 7], [400]][seed % 2])
    X = sparse.hstack([X, X[:, 5:9], sparse.csc_array((ROWS, 3))], format="csc")
    y[rng.integers(0, ROWS, 30)] *= rng.choice([1, 1e6])
    weights = rng.exponential(size=ROWS) if seed % 3 == 0 else None
    model = SmoothedQuantileRegressor(
        rng.choice([0.05, 0.5]),
        alpha=rng.choice([0, 0.001, 0.02]),
        penalty=rng.choice(PENALTIES),
        kernel=rng.choice(list(KERNEL_LAWS)),
        positive=seed in (4, 5, 6),
        fit_intercept=seed < 13,
        **GIVEN,
    )
    assert kkt_residual(model.fit(X, y, weights), X.toarray(), y, weights) <= 1.01e-6
    assert calls["passes"]


@pytest.mark.usefixtures("for_any_fit")
@pytest.mark.parametrize(
    ("module", "name", "value"),
    [(sparse_newton, "_MOST_STEPS", 1), (sparse_newton, "OVERSHOOT", -1.0), (sparse_gram, "_MOST_SHARE", 0.01)],
    ids=["slow", "no step will do", "no room"],
)
def test_coordinate_descent_ends_what_it_leaves(monkeypatch, calls, module, name, value):
    _, X, y = drawn(0, [60, 40, 7])
    monkeypatch.setattr(module, name, value)
    model = SmoothedQuantileRegressor(alpha=0.001, **GIVEN).fit(X, y)
    assert kkt_residual(model, X.toarray(), y) <= 1.01e-6
    assert calls["left to descent"] == calls["solves"]


@pytest.mark.usefixtures("for_any_fit")
def test_a_step_that_overshoots_is_cut_back(calls):
    """Between two modes there is little curvature, and Newton's step is far too long."""
    rng, X, _ = drawn(0)
    y = rng.choice([-2, 2], ROWS) + rng.standard_normal(ROWS)
    model = SmoothedQuantileRegressor(0.8, alpha=0.01, **GIVEN).fit(X, y)
    assert kkt_residual(model, X.toarray(), y) <= 1.01e-6
    assert calls["cuts"] > calls["left to descent"] == 0


@pytest.mark.usefixtures("for_any_fit")
def test_too_few_iterations_are_reported():
    _, X, y = drawn(0)
    with pytest.warns(ConvergenceWarning, match="KKT residual"):
        SmoothedQuantileRegressor(alpha=0.001, max_iter=1, **GIVEN).fit(X, y)


def test_it_changes_no_held_out_loss_and_no_shown_fit(monkeypatch, calls):
    _, X, y = drawn(1)
    options = {"alphas": [0.02, 0.01, 0.005, 0.002], "penalty": "l1", "tol": 1e-8, **GIVEN}
    by_passes = SmoothedQuantileRegressorCV(**options).fit(X, y)
    assert 0 < calls["passes"] < 7 * calls["solves"]
    monkeypatch.setattr(sparse_newton, "_LEAST_ROWS", np.inf)
    by_descent = SmoothedQuantileRegressorCV(**options).fit(X, y)
    np.testing.assert_allclose(by_passes.cv_mean_, by_descent.cv_mean_, rtol=1e-5)
    np.testing.assert_array_equal(by_passes.coef_, by_descent.coef_)


def test_threads_change_nothing(calls):
    _, X, y = drawn(2)
    one, two = (SmoothedQuantileRegressorCV(n_jobs=count).fit(X, y) for count in (1, 2))
    np.testing.assert_array_equal(one.cv_mean_, two.cv_mean_)
    assert calls["passes"]


def test_a_model_with_few_of_the_entries_makes_no_pass(calls):
    rng, X, _ = drawn(0, [60, 40, 30, 20])
    SmoothedQuantileRegressorCV(alphas=[0.1, 0.05], **GIVEN).fit(X, X[:, [0]].toarray()[:, 0] + rng.normal(size=ROWS))
    assert calls["solves"] > calls["passes"] == 0
