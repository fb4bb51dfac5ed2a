"""The parts of the solvers for many rows, each against NumPy; and the score test that ends their walks."""

import numpy as np
import pytest
from reference import kkt_residual
from scipy import stats
from sparse_designs import categories

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV, _bandwidth, _design, _reweighting, _score_test
from sqr._kernels import GAUSSIAN, Loss
from sqr._solvers import columns, proximal_newton, quadratic
from sqr._solvers.base import Common
from sqr._solvers.evaluation import Evaluation, Fold
from sqr._solvers.row_weights import RowWeights


@pytest.fixture
def all_is_tall(monkeypatch):
    monkeypatch.setattr(_design, "_MANY_ENTRIES", 0)


def folds_of(count, is_weighted, n=5000, p=11):
    rng = np.random.default_rng(count)
    X = np.column_stack([rng.standard_normal((n, p - 2)), rng.lognormal(size=n), np.arange(n) % 64 == 3])
    design = _design.Design.build(X, rng.standard_t(3, n), rng.exponential(size=n) if is_weighted else None, True)
    used, common = rng.random((count, n)) < 0.8, Common()
    return rng, [
        Fold(X, design.y, Loss(GAUSSIAN, 0.3, 0.2), RowWeights.of(X.weights), (~own).nonzero()[0], common)
        for X, own in zip(design.columns(used), used, strict=True)
    ]


def in_numpy(fold, coef):
    X = (fold.X.dense.T - fold.X.center) * fold.X.inverse_sd
    residual, h = fold.y - X @ coef, fold.loss.bandwidth
    slopes = fold.X.weights * (fold.loss.quantile - stats.norm.cdf(-residual / h))
    return residual, slopes @ X, X.T * (fold.X.weights * stats.norm.pdf(residual / h) / h) @ X


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("count", [1, 2, 3, 5, 7])
def test_a_shared_pass_gives_each_fold_its_own_derivatives(count, is_weighted):
    rng, folds = folds_of(count, is_weighted)
    for is_exact in (False, True, False):  # the last starts from the second's residuals
        coefs = 0.1 * rng.standard_normal((count, 12)) * (np.arange(12) % 3 != 0)
        requests = [
            Evaluation(*own, own[1] != 0, is_exact, 1e-12, not is_exact) for own in zip(folds, coefs, strict=True)
        ]
        Evaluation.make(requests)
        for request in requests:
            (residual, score, hessian), found = in_numpy(request.fold, request.coef), request.result
            assert (np.abs(found.score - score) <= found.error + (1e-13 if is_exact else 1e-4)).all()
            assert not found.error[request.near].any()
            assert not is_exact or found.error.max() < 1e-3
            np.testing.assert_allclose(found.hessian, hessian[np.ix_(found.sampled, found.sampled)], atol=1e-3)
            if is_exact:
                np.testing.assert_allclose(request.of_watched, residual[request.fold.watched], atol=1e-12)


def test_a_small_sample_of_rows_does_not_miss_a_rare_or_periodic_column():
    _, (fold,) = folds_of(1, False, n=100_000)
    request = Evaluation(fold, np.zeros(12), np.ones(12, bool), False, 0.4 / 2000, True)
    Evaluation.make([request])
    np.testing.assert_allclose(request.result.hessian.diagonal(), in_numpy(fold, request.coef)[2].diagonal(), rtol=0.2)


@pytest.mark.parametrize("seed", range(6))
def test_a_patched_hessian_has_the_patch_and_no_negative_curvature(seed):
    rng = np.random.default_rng(seed)
    old, new = rng.standard_normal((2, [1, 5, 40][seed % 3], 10))
    old[:, 2] *= seed < 3  # a rare column, none of whose rows was near the fit
    patched = quadratic.with_block(old.T @ old, np.arange(6), block := new[:, :6].T @ new[:, :6])
    np.testing.assert_allclose(patched[:6, :6], block, atol=1e-5)
    assert np.linalg.eigvalsh(patched).min() > -1e-7 * patched.trace()


@pytest.mark.parametrize("kind", ["collinear", "rare and heavy-tailed", "spread that varies"])
def test_awkward_tall_data_stay_with_their_solver_and_give_the_plain_curve(monkeypatch, kind):
    rng, n = np.random.default_rng(0), 30_000
    X, noise = rng.standard_normal((n, 12)), rng.standard_t(3, n)
    if kind == "collinear":
        X = X[:, :2] @ rng.standard_normal((2, 12)) + 0.03 * X
    elif kind == "rare and heavy-tailed":
        X = np.column_stack([np.exp(1.5 * X[:, :6]), rng.random((n, 6)) < np.geomspace(0.3, 0.002, 6)])
    y = X @ rng.standard_normal(12) + noise * np.exp(X[:, 0] * (kind == "spread that varies"))
    model = SmoothedQuantileRegressorCV(0.7, alphas=[0.1, 0.01, 0.001, 0], bandwidth=0.1, scale=1, tol=1e-8, cv=4)
    plain = model.fit(X, y).cv_mean_
    monkeypatch.setattr(_design, "_MANY_ENTRIES", 0)
    monkeypatch.setattr(_reweighting.Newton, "solve", None)  # which takes over a stalled solve
    np.testing.assert_allclose(model.fit(X, y).cv_mean_, plain, rtol=1e-5)
    assert kkt_residual(model, X, y) <= 1.01e-8


@pytest.mark.filterwarnings("ignore:The cross-validated loss is least at the edge")
@pytest.mark.parametrize("weighing", ["none", "uneven", "some zero"])
@pytest.mark.parametrize("case", ["plain", "gives up", "repeated rows", "far y", "ridge", "exact"])
def test_tall_folds_have_the_weights_of_their_own_rows(all_is_tall, monkeypatch, weighing, case):
    rng, n, alphas = np.random.default_rng(0), 3000, [0.1, 0.02]
    X = rng.standard_normal((n, 4))
    y = X[:, 0] + rng.standard_t(2, n) + 1e9 * (np.arange(n) == 5) * (case == "far y")
    weights = {"none": np.ones(n), "uneven": rng.exponential(size=n), "some zero": rng.random(n).round()}[weighing]
    tests = np.array_split(rng.permutation(n), 3)
    splits = [(rng.choice(np.delete(np.arange(n), test), 1500, case == "repeated rows"), test) for test in tests]
    given = {"scale": 1, "bandwidth": 0.3 * (case != "exact"), "l1_ratio": 0.5 if case == "ridge" else 1, "tol": 1e-9}

    def losses(alpha, train, test):
        model = SmoothedQuantileRegressor(0.3, alpha=alpha, **given).fit(X[train], y[train], weights[train])
        residual = y[test] - model.predict(X[test])
        return weights[test] @ (residual * (0.3 - (residual < 0))) / weights.sum()

    expected = np.diff([sum(losses(alpha, *split) for split in splits) for alpha in alphas])
    if case == "gives up":
        monkeypatch.setattr(proximal_newton, "_MOST_PASSES", 1)
    model = SmoothedQuantileRegressorCV(0.3, alphas=alphas, cv=splits, **given).fit(X, y, weights)
    np.testing.assert_allclose(np.diff(model.cv_mean_), expected, atol=1e-7)


def test_a_hessian_that_is_not_convex_is_not_followed_off_to_infinity(all_is_tall, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((5000, 4))
    y = X.sum(axis=1) + rng.standard_t(3, 5000)
    monkeypatch.setattr(proximal_newton, "with_block", lambda old, *_: old + 1 - np.eye(len(old)))
    model = SmoothedQuantileRegressor(alpha=0.01, bandwidth=0.1, scale=1, max_iter=100).fit(X, y)
    assert kkt_residual(model, X, y) <= 1.01e-6


@pytest.mark.parametrize("order", ["rising", "shuffled", "repeated"])
def test_rows_of_sparse_columns_are_gathered_in_any_order(order):
    rng = np.random.default_rng(0)
    X = categories(rng, 500, [3, 200])
    stored = _design.Design.build(X, np.zeros(500), None, True).all_columns
    rows = {"rising": np.flatnonzero(rng.random(500) < 0.3), "shuffled": rng.permutation(500)}.get(order)
    rows = np.sort(rng.integers(0, 500, 300)) if rows is None else rows
    chosen = np.flatnonzero(stored.inverse_sd[:-1])
    columns.gather(stored, chosen, rows, np.ones(len(rows)), out := np.empty((len(chosen), len(rows))))
    np.testing.assert_allclose(out.T, stats.zscore(X.toarray()[:, chosen])[rows], atol=1e-9)


def plain_signals(seed, n=25_000, p=30):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return X, X[:, :3].sum(axis=1) + rng.standard_t(3, n)


def test_the_walk_ends_on_a_plateau_when_only_noise_is_left(all_is_tall):
    models = [SmoothedQuantileRegressorCV().fit(*plain_signals(seed)) for seed in range(5)]
    ended = [model for model in models if model.alphas_[-1] > 0.1 * model.alphas_[0]]
    assert len(ended) >= 3
    assert all(np.flatnonzero(model.coef_).tolist() == [0, 1, 2] for model in ended)


@pytest.mark.parametrize("kind", ["weak", "rare", "contrast", "many faint", "under a wide kernel"])
def test_the_walk_does_not_end_on_a_plateau_when_a_signal_is_left(all_is_tall, kind):
    (X, y), coef = plain_signals(0), np.zeros(30)
    if kind == "rare":  # so few rows that its score cannot be large
        X[:, 3], coef[3] = np.arange(len(X)) < 8, 1000
    elif kind == "contrast":
        X[:, 4], coef[3:5] = X[:, 3] + 0.01 * X[:, 4], (8, -8)
    elif kind == "many faint":
        coef[3:] = 0.02
    else:
        coef[3] = 0.06
    model = SmoothedQuantileRegressorCV(**({"bandwidth": 10.0} if "wide" in kind else {})).fit(X, y + X @ coef)
    assert model.coef_[coef != 0].astype(bool).mean() > 0.6


def test_a_contrast_beyond_the_early_stop_keeps_the_walk_going(all_is_tall, monkeypatch):
    X, y = plain_signals(1, p=45)
    X[:, 4] = X[:, 3] + 0.01 * X[:, 4]
    y += 15 * (X[:, 4] - X[:, 3])
    found = SmoothedQuantileRegressorCV().fit(X, y)
    monkeypatch.setattr(_score_test, "_LOUD", np.inf)
    missed = SmoothedQuantileRegressorCV().fit(X, y)
    assert found.coef_[4] == pytest.approx(15, abs=4)
    assert abs(missed.coef_[4]) < 1


@pytest.mark.parametrize("where", ["spread", "together"])
def test_ties_are_counted_across_the_pieces_of_a_long_vector(where):
    values = np.random.default_rng(0).random(200_000)
    values[slice(0, None, 2000) if where == "spread" else slice(65_500, 65_600)] = 0.5
    assert _bandwidth._has_ties(values, 100)
    assert not _bandwidth._has_ties(values, 101)
