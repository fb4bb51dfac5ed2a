import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import KERNEL_LAWS, PENALTIES, exact_objective, highs_objective, kkt_residual, make_data
from scipy import sparse

from sqr import PenalizedLeastSquaresCV, SmoothedQuantileRegressor, SmoothedQuantileRegressorCV, quantile_path


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, p = draw(st.integers(8, 150)), draw(st.integers(1, 80))
    X, y = make_data(n, p, seed=rng.integers(10**6), df=draw(st.sampled_from([1, 3])))
    if draw(st.booleans()):  # ties everywhere
        X, y = X.round(), y.round()
        X[:2] = [[0], [1]]
    if p > 3 and draw(st.booleans()):
        X[:, 3] = X[:, 0]
    weights = draw(st.sampled_from([None, np.append([1, 1], rng.integers(0, 4, n - 2)), rng.exponential(size=n)]))
    parameters = {
        "quantile": draw(st.sampled_from([0.02, 0.25, 0.5, 0.9])),
        "alpha": draw(st.sampled_from([0.003, 0.02, 0.1, 1.0, "auto"])),
        "penalty": draw(st.sampled_from(PENALTIES)),
        "n_stages": draw(st.sampled_from([1, 2, 3, 5])),
        "scale": draw(st.sampled_from([1.0, "auto"])),
        "fit_intercept": draw(st.booleans()),
        "standardize": draw(st.booleans()),
        "penalty_factor": draw(st.sampled_from([None, rng.uniform(0.3, 3, p) * (np.arange(p) != 1)])),
    }
    parameters["positive"] = draw(st.sampled_from([False, False, True]))
    X = X * rng.uniform(0.3, 3, p)
    return X, y, weights, parameters, draw(st.sampled_from([np.asarray, sparse.csr_array]))


@settings(derandomize=True, deadline=None)
@given(problems(), st.sampled_from(list(KERNEL_LAWS)), st.sampled_from(["auto", 0.01, 3.0]))
def test_smooth_solver_meets_the_optimality_conditions(problem, kernel, bandwidth):
    X, y, weights, parameters, container = problem
    model = SmoothedQuantileRegressor(kernel=kernel, bandwidth=bandwidth, **parameters)
    model.fit(container(X), y, weights)
    if model.bandwidth_ > 0:
        assert kkt_residual(model, X, y, weights) <= 1.01e-6
    else:  # "auto", on tied data
        assert exact_objective(model, X, y, weights) <= highs_objective(model, X, y, weights) + 1e-8
    assert model.kkt_residual_ <= 1e-6


@settings(derandomize=True, deadline=None)
@given(problems())
def test_simplex_matches_highs(problem):
    X, y, weights, parameters, container = problem
    model = SmoothedQuantileRegressor(bandwidth=0, **parameters).fit(container(X), y, weights)
    assert exact_objective(model, X, y, weights) == pytest.approx(highs_objective(model, X, y, weights), abs=1e-7)


@pytest.mark.parametrize(("solver", "kernel"), [("cd", "uniform"), ("admm", "gaussian")])
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
def test_the_papers_algorithms_reach_the_same_optimum(solver, kernel, penalty, container):
    X, y = make_data()
    weights = np.random.default_rng(1).integers(0, 3, len(y))
    parameters = {"quantile": 0.3, "alpha": 0.05, "kernel": kernel, "penalty": penalty}
    model = SmoothedQuantileRegressor(solver=solver, **parameters).fit(container(X), y, weights)
    assert kkt_residual(model, X, y, weights) <= 1.01e-6
    expected = SmoothedQuantileRegressor(**parameters).fit(X, y, weights)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=2e-4)


@pytest.mark.parametrize("solver", ["auto", "cd"])
def test_no_residual_within_the_band_at_the_start(solver):
    X, y = make_data()
    y = y + 50 * np.sign(y)
    model = SmoothedQuantileRegressor(alpha=0.05, kernel="uniform", solver=solver, fit_intercept=False, scale=1)
    assert kkt_residual(model.fit(X, y), X, y) <= 1.01e-6


def test_simplex_path_is_exact_at_every_level():
    X, y = make_data(60, 100)
    path = quantile_path(X, y, alphas=8, penalty="l1", bandwidth=0)
    for alpha, coef, intercept in zip(path.alphas, path.coefs, path.intercepts, strict=True):
        model = SmoothedQuantileRegressor(alpha=alpha, penalty="l1", bandwidth=0).fit(X, y)
        model.coef_, model.intercept_ = coef, intercept
        assert exact_objective(model, X, y) == pytest.approx(highs_objective(model, X, y), abs=1e-9)
        assert np.count_nonzero(coef) == np.sum(np.abs(y - model.predict(X)) < 1e-9) - 1  # a vertex


@pytest.mark.parametrize("penalty", PENALTIES[1:])
def test_simplex_reweights_from_a_degenerate_vertex(penalty):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        X = rng.integers(-1, 2, (20, 12)).astype(float)
        y = X[:, 0] - 2 * X[:, 1] + rng.integers(0, 2, 20)
        model = SmoothedQuantileRegressor(alpha=0.03, penalty=penalty, bandwidth=0, scale=1).fit(X, y)
        assert exact_objective(model, X, y) == pytest.approx(highs_objective(model, X, y), abs=1e-8)


@pytest.mark.parametrize("kernel", KERNEL_LAWS)
def test_a_narrow_band_and_as_many_columns_as_rows(kernel):
    for seed in range(10):
        X, y = make_data(40, 40, seed, df=1)
        model = SmoothedQuantileRegressor(
            0.25, alpha=0.003, penalty="mcp", bandwidth=1e-3, kernel=kernel, scale=1, fit_intercept=False
        )
        assert kkt_residual(model.fit(X, y), X, y) <= 1.01e-6


def test_a_tight_tolerance_is_met():
    X, y = make_data()
    assert kkt_residual(SmoothedQuantileRegressor(alpha=0.03, tol=1e-11).fit(X, y), X, y) < 2e-11


@pytest.mark.parametrize("kernel", KERNEL_LAWS)
def test_a_path_into_saturation_converges(kernel):
    X, y = make_data(60, 300)
    path = quantile_path(X, y, kernel=kernel, quantile=0.1, alphas=20, n_stages=1)
    assert path.kkt_residuals.max() <= 1e-6
    assert np.count_nonzero(path.coefs[-1]) > 40


def test_least_squares_meets_its_optimality_conditions():
    X, y = make_data()
    model = PenalizedLeastSquaresCV(alphas=[0.1], n_stages=2).fit(X, y)
    sd = X.std(axis=0)
    weights = 0.1 * np.clip((3.7 - np.abs(model.stage_coefs_[0]) * sd / 0.1) / 2.7, 0, 1)
    score = (y - model.predict(X)) @ X / len(y) / sd
    active = model.coef_ != 0
    np.testing.assert_allclose(score[active], (weights * np.sign(model.coef_))[active], atol=1e-5)
    assert np.all(np.abs(score[~active]) <= weights[~active] + 1e-5)


def test_least_squares_agrees_with_glmnet():
    glmnet = pytest.importorskip("glmnet", reason="python-glmnet has no wheel for this platform")
    X, y = make_data()
    theirs = glmnet.ElasticNet(n_splits=0, tol=1e-14).fit(X, y)
    for index in (5, 20, 40):
        ours = PenalizedLeastSquaresCV(alphas=[theirs.lambda_path_[index]], penalty="l1").fit(X, y)
        np.testing.assert_allclose(ours.coef_, theirs.coef_path_[:, index], atol=2e-5)


@pytest.mark.parametrize("seed", range(60))
def test_wide_sparse_columns_meet_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.choice([15, 60, 200]), rng.choice([120, 400])
    X = (rng.random((n, p)) < rng.choice([0.005, 0.03, 0.1])) * (rng.standard_normal((n, p)) if seed % 2 else 1.0)
    if seed % 3 == 0:  # full columns that are nearly equal and far from zero, and a whole set of indicators
        X[:, :6] = 5 + rng.standard_normal((n, 1)) + 0.01 * rng.standard_normal((n, 6))
        X[:, 6:16] = np.eye(10)[rng.integers(0, 10, n)]
    y = X[:, :30] @ rng.standard_normal(30) + rng.standard_t(rng.choice([1, 5]), n)
    weights = rng.exponential(size=n) if seed % 4 == 0 else None
    model = SmoothedQuantileRegressor(
        rng.choice([0.05, 0.5, 0.8]),
        alpha=rng.choice([0.005, 0.02, 0.1]),
        penalty=rng.choice(PENALTIES),
        kernel=rng.choice(list(KERNEL_LAWS)),
        bandwidth=rng.choice([0.03, 0.3, 3]),
        fit_intercept=seed % 5 > 0,
        standardize=seed % 7 > 0,
        positive=seed % 11 < 3,
    )
    assert kkt_residual(model.fit(sparse.csc_array(X), y, weights), X, y, weights) <= 1.01e-6


@pytest.mark.parametrize("outlier", [0, 1e18])
def test_wide_sparse_equals_dense_and_duplicates_stay_at_zero(outlier):
    rng = np.random.default_rng(0)
    X = (rng.random((600, 150)) < 0.05) * 1.0
    X[:, -3:] = X[:, :3] * [1, -2, 5]
    y = X[:, :3] @ [3, -3, 2] + rng.standard_t(3, 600)
    y[0] += outlier
    dense, thin = (SmoothedQuantileRegressorCV().fit(given, y) for given in (X, sparse.csr_array(X)))
    np.testing.assert_allclose(thin.predict(X), dense.predict(X), atol=1e-3)
    assert ((thin.coef_[:3] != 0) ^ (thin.coef_[-3:] != 0)).all()


def test_thousands_of_rare_columns_take_few_iterations():
    rng = np.random.default_rng(0)
    X = sparse.eye_array(6000, format="csr")[rng.integers(0, 6000, 6000)]
    model = SmoothedQuantileRegressor(alpha=0.002, scale=1).fit(
        X, X @ rng.standard_normal(6000) + rng.standard_t(3, 6000)
    )
    assert np.count_nonzero(model.coef_) > 2000
    assert model.n_iter_ < 300
