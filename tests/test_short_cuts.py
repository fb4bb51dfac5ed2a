"""Batches of folds, single precision, old scores and the simplex's window of rows change no answer."""

import gc
import weakref

import numpy as np
import pytest
from reference import KERNEL_LAWS, exact_objective, highs_objective, kkt_residual, make_data
from sklearn.model_selection import KFold

from sqr import PenalizedLeastSquaresCV, _batch, quantile_path
from sqr import SmoothedQuantileRegressor as Model
from sqr import SmoothedQuantileRegressorCV as ModelCV
from sqr._design import Design
from sqr._folds import make_folds
from sqr._kernels import KERNELS, Loss
from sqr._penalties import PENALTIES
from sqr._reweighting import Problem, Reweighting, Solution

KINDS = ["plain", "heavy columns", "nearly equal columns", "indicators", "ties", "far y", "uneven weights"]


def draw(kind, n=300, p=150, seed=0):
    rng = np.random.default_rng(seed)
    (X, y), weights = make_data(n, p, seed), None
    if kind == "heavy columns":
        X[:, 2:] = rng.standard_cauchy((n, p - 2))
    elif kind == "nearly equal columns":
        X[:, 3:9] = X[:, :1] + 1e-4 * rng.standard_normal((n, 6))
    elif kind == "indicators":
        X = (X > 1.5) * 1.0
    elif kind == "ties":
        X, y = X.round(), y.round()
    elif kind == "far y":
        y[:6] *= 1e4
    elif kind == "uneven weights":
        weights = np.exp(3 * rng.standard_normal(n))
    return X, y, weights


def at_each_alpha(path, **parameters):
    for alpha, coef, intercept in zip(path.alphas, path.coefs, path.intercepts, strict=True):
        model = Model(penalty="l1", **parameters)
        model.alpha_, model.coef_, model.intercept_, model.stage_coefs_ = alpha, coef, intercept, coef[None]
        model.scale_, model.bandwidth_ = 1.0, model.bandwidth
        yield model


@pytest.fixture
def batches(monkeypatch):
    """Each call of a batch, as the number of alphas that it fitted and whether it then failed."""
    calls, fit = [], _batch._Batch.fit

    def recorded(batch, *arguments):
        fitted = fit(batch, *arguments)
        calls.append((len(fitted.sizes), batch.has_failed))
        return fitted

    monkeypatch.setattr(_batch._Batch, "fit", recorded)
    return calls


def forbid_batches(monkeypatch):
    monkeypatch.setattr(_batch._Batch, "of", lambda *_: None)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"penalty": "l1", "kernel": "uniform"},
        {"penalty": "mcp", "n_stages": 2, "quantile": 0.1},
        {"penalty": "capped_l1", "positive": True},
        {"standardize": False, "fit_intercept": False},
        {"cv": 7, "penalty_factor": np.arange(150) % 3},
        {"cv": 2, "kernel": "logistic"},
        {"cv": 40, "early_stop": False, "alphas": 4},
        {"alphas": [9.0, 0.3, 0.1, 0.05, 0.01], "tune_on": "lasso"},
        {"cv": [(np.arange(200), np.arange(150, 300)), (np.arange(100, 300), np.arange(7))]},
    ],
    ids=lambda options: " ".join(options) or "defaults",
)
@pytest.mark.parametrize("kind", ["plain", "indicators", "uneven weights"])
@pytest.mark.filterwarnings("ignore:The cross-validated loss is least at the edge")
def test_a_batch_gives_each_folds_own_fit(monkeypatch, batches, kind, options):
    X, y, weights = draw(kind)
    model = ModelCV(**{"bandwidth": 0.4, "scale": 1, "tol": 1e-9, "alphas": 15} | options)
    batched = model.fit(X, y, weights).cv_mean_
    assert max(batches)[0] > 1
    forbid_batches(monkeypatch)
    np.testing.assert_allclose(batched, model.fit(X, y, weights).cv_mean_, rtol=1e-5)


@pytest.mark.parametrize("entries", [1, 45_000])
def test_folds_that_a_batch_leaves_unfinished_go_on(monkeypatch, batches, entries):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 400))
    y = X[:, :70].sum(axis=1) + rng.standard_normal(300)
    model = PenalizedLeastSquaresCV(alphas=12)
    monkeypatch.setattr(_batch, "_FACTOR_ENTRIES", entries)
    alpha = model.fit(X, y).alpha_
    assert any(has_failed for _, has_failed in batches)
    forbid_batches(monkeypatch)
    assert alpha == model.fit(X, y).alpha_


@pytest.mark.parametrize("penalty", ["l1", "scad"])
@pytest.mark.parametrize("kind", ["plain", "ties", "far y"])
def test_a_batch_fits_no_alpha_beyond_the_early_stop(batches, kind, penalty):
    X, y, _ = draw(kind)
    model = ModelCV(bandwidth=0.4, scale=1, penalty=penalty).fit(X, y)
    assert len(batches) < sum(count for count, _ in batches) <= len(model.alphas_) < 50


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("kernel", ["gaussian", "uniform", "laplacian"])
@pytest.mark.parametrize("kind", KINDS)
def test_each_fit_of_a_fine_path_is_optimal(kind, kernel, fit_intercept):
    X, y, weights = draw(kind)
    options = {"quantile": 0.3, "kernel": kernel, "bandwidth": 0.5, "scale": 1, "fit_intercept": fit_intercept}
    path = quantile_path(X, y, sample_weight=weights, alphas=40, penalty="l1", **options)
    assert max(kkt_residual(model, X, y, weights) for model in at_each_alpha(path, **options)) <= 1.01e-6


def walk_as_a_fold(X, y, weights, kernel, penalty, watched):
    """The worst KKT residual of a last stage on the way down a grid, and the iterations."""
    design, family, worst = Design.build(X, y, weights, True), PENALTIES[penalty], 0.0
    loss, n_stages = Loss(KERNELS[kernel], 0.3, 0.5), int(min(family.most_stages, 3))
    problem = Problem(design, loss, 1.0, family, family.default_concavity, n_stages, np.ones(X.shape[1]))
    run = Reweighting(problem, design.all_columns, design.y, watched=watched)
    for alpha in Reweighting.of_all_rows(problem).entry_levels().max() * 0.92 ** np.arange(1, 40):
        solution = Solution.of(problem, run.fit(alpha), run.convergence)
        model = Model(0.3, penalty=penalty, kernel=kernel)
        model.stage_coefs_, model.coef_, model.intercept_ = solution.coefs, solution.coefs[-1], solution.intercepts[-1]
        model.alpha_, model.scale_, model.bandwidth_ = alpha, 1.0, 0.5
        worst = max(worst, kkt_residual(model, X, y, weights))
    return worst, run.convergence.iterations


@pytest.mark.parametrize(("kernel", "penalty"), [("gaussian", "l1"), ("uniform", "l1"), ("gaussian", "scad")])
@pytest.mark.parametrize("kind", KINDS)
def test_a_folds_fits_are_optimal_after_predictor_steps(kind, kernel, penalty):
    assert walk_as_a_fold(*draw(kind), kernel, penalty, watched=np.arange(5))[0] <= 1.01e-6


def test_predictor_steps_save_iterations():
    given = *draw("plain", p=600), "gaussian", "l1"
    assert walk_as_a_fold(*given, watched=np.arange(5))[1] < 0.95 * walk_as_a_fold(*given, watched=None)[1]


@pytest.mark.parametrize("kind", KINDS)
def test_old_scores_stay_within_their_bounds(kind):
    X, y, weights = draw(kind)
    design, aged = Design.build(X, y, weights, True), 0
    problem = Problem(design, Loss(KERNELS["gaussian"], 0.5, 0.5), 1.0, PENALTIES["l1"], 0.0, 1, np.ones(X.shape[1]))
    run, columns = Reweighting.of_all_rows(problem), design.all_columns
    for alpha in run.entry_levels().max() * 0.97 ** np.arange(60):
        run.fit(alpha)
        state, slope = run.last.state, columns.weights * (0.5 - KERNEL_LAWS["gaussian"].cdf(-2 * run.last.residual))
        exact = (columns.dense - columns.center[:, None]) @ slope * columns.inverse_sd
        assert np.all(np.abs(state.working.score - exact) <= state.working.error + 1e-10)
        aged += state.active.status[0]["has_aged"]
    assert aged


@pytest.mark.parametrize("outlier", [1e2, 1e6, 1e12])
def test_least_squares_with_an_outlier_is_optimal(outlier):
    X, y = make_data(300, 150)
    spread, y[0] = y.std(), outlier
    alpha = 0.3 * np.abs((y - y.mean()) @ X / X.std(axis=0)).max() / len(y)
    model = PenalizedLeastSquaresCV(alphas=[alpha], penalty="l1", tol=max(1e-6, 1e-14 * outlier)).fit(X, y)
    score, used = (y - model.predict(X)) @ X / X.std(axis=0) / len(y), model.coef_ != 0
    np.testing.assert_allclose(score[used], alpha * np.sign(model.coef_[used]), atol=2 * model.tol * spread)
    assert np.abs(score[~used]).max() <= alpha + 2 * model.tol * spread


@pytest.mark.parametrize("quantile", [0.05, 0.5])
@pytest.mark.parametrize("kind", KINDS)
def test_pivots_on_the_near_rows_reach_the_optimum_of_all(kind, quantile):
    X, y, weights = draw(kind, n=700, p=20)
    options = {"quantile": quantile, "bandwidth": 0, "scale": 1}
    path = quantile_path(X, y, sample_weight=weights, alphas=25, penalty="l1", **options)
    assert path.kkt_residuals.max() <= 1e-9
    for model in list(at_each_alpha(path, **options))[4::10]:
        optimum = highs_objective(model, X, y, weights)
        assert exact_objective(model, X, y, weights) == pytest.approx(optimum, rel=1e-9, abs=1e-7)


@pytest.mark.parametrize("unit", [1e-100, 1e-20, 1e20, 1e100])
@pytest.mark.parametrize("kind", ["plain", "ties", "uneven weights"])
def test_pivots_do_not_depend_on_the_unit_of_y(kind, unit):
    X, y, weights = draw(kind, n=700, p=20)
    plain = Model(0.3, alpha=0.01, penalty="l1", bandwidth=0).fit(X, y, weights)
    scaled = Model(0.3, alpha=0.01, penalty="l1", bandwidth=0).fit(X, unit * y, weights)
    optimum = unit * exact_objective(plain, X, y, weights)
    assert exact_objective(scaled, X, unit * y, weights) == pytest.approx(optimum, rel=1e-9, abs=0)


@pytest.mark.parametrize("n", [5, 33, 104])
@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize("seed", [lambda: 0, lambda: np.int32(7), lambda: np.random.RandomState(3)])
def test_counted_folds_are_those_of_scikit_learn(n, count, seed):
    X, y = np.random.default_rng(0).standard_normal((n, 3)), np.arange(n, dtype=float)
    folds = make_folds(Design.build(X, y, None, True), count, X, y, None, seed())
    for fold, (train, test) in zip(folds, KFold(count, shuffle=True, random_state=seed()).split(X), strict=True):
        assert (np.flatnonzero(fold.X.weights).tolist(), fold.held_out.tolist()) == (train.tolist(), test.tolist())


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(("n", "count"), [(40, 1), (40, 4), (2500, 5), (90, 12)])
def test_each_fold_is_standardised_on_its_own_rows(n, count, fit_intercept):
    rng = np.random.default_rng(n)
    X, used = rng.standard_normal((n, 6)), rng.integers(0, 3, (count, n))
    used[:, :2] = 0, 1
    X[:, 1] += 1e9
    X[0, 2] = 1e9  # which no fold sees
    X[1:, 3], X[:, 4] = 0.3, 0.1  # constant in each fold, and on all rows
    design = Design.build(X, rng.standard_normal(n), None, fit_intercept)
    for columns, counts in zip([design.all_columns, *design.columns(used)], [np.ones(n), *used], strict=True):
        seen = columns.dense[:-1, :n].repeat(counts.astype(int), axis=1)
        is_constant = np.ptp(seen, axis=1) == 0
        sd = np.where(is_constant, np.inf if fit_intercept else np.abs(seen[:, 0]), (seen - seen[:, :1]).std(axis=1))
        np.testing.assert_allclose(columns.inverse_sd[:-1], 1 / sd, rtol=1e-10)
        np.testing.assert_allclose(columns.center[:-1], seen.mean(axis=1) * fit_intercept, rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize("model", [Model(), ModelCV(), ModelCV(l1_ratio=0.5), PenalizedLeastSquaresCV()], ids=str)
def test_a_fit_frees_its_copy_of_x_without_the_garbage_collector(monkeypatch, model):
    designs, build = [], Design.build

    def recorded(*arguments, **options):
        designs.append(weakref.ref(design := build(*arguments, **options)))
        return design

    model.fit(*make_data(60, 20, 0))  # compiling leaves cycles of its own
    monkeypatch.setattr(Design, "build", recorded)
    gc.disable()
    try:
        model.fit(*make_data(60, 20, 0))
        assert [design() for design in designs] == [None]
    finally:
        gc.enable()
