"""The solvers and shared passes that only large data reach. Lowering their thresholds lets small data reach them."""

import threading

import numpy as np
import pytest
from reference import KERNEL_LAWS, PENALTIES, kkt_residual, make_data
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_info, threadpool_limits

from sqr import (
    SmoothedQuantileRegressor,
    SmoothedQuantileRegressorCV,
    _batch,
    _design,
    _pilot,
    _reweighting,
    _robust,
    _threads,
    _walk,
    quantile_path,
)
from sqr._compile import compiled
from sqr._solvers import coarse, evaluation, lockstep, packing, screening


@pytest.fixture
def all_is_large(monkeypatch):
    monkeypatch.setattr(_design, "_MANY_ENTRIES", 0)
    monkeypatch.setattr(_design, "_ROWS_PER_COLUMN", 200)
    monkeypatch.setattr(_threads, "LEAST_ENTRIES", 0)
    monkeypatch.setattr(screening, "_CACHED", 5000)
    monkeypatch.setattr(evaluation, "_PIECE", 20_000)


def tall_data(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.choice([2500, 6000]), rng.integers(1, 13)
    X = [
        rng.standard_normal((n, p)),
        rng.standard_cauchy((n, p)),
        np.sort(rng.random(n))[:, None] ** np.arange(1, p + 1),
        rng.random((n, p)) < np.geomspace(0.5, 0.002, p),
        rng.standard_normal((n, 1)) + 1e-3 * rng.standard_normal((n, p)),
    ][seed % 5] * 1.0
    y = X[:, :4] @ rng.standard_normal(min(p, 4)) + rng.choice([1e-3, 1]) * rng.standard_t(rng.choice([1, 5]), n)
    y = y.round() if seed % 7 == 0 else y
    y[0] += 1e15 * (seed % 6 == 0)
    return rng, X, y


@pytest.mark.parametrize("seed", range(60))
def test_tall_data_meet_the_optimality_conditions(all_is_large, seed):
    rng, X, y = tall_data(seed)
    weights = rng.exponential(size=len(y)) * (rng.random(len(y)) < 0.99) if seed % 4 == 0 else None
    model = SmoothedQuantileRegressor(
        rng.choice([0.01, 0.5, 0.8]),
        alpha=rng.choice([0, 0.001, 0.02, 1]),
        penalty=rng.choice(PENALTIES),
        kernel=rng.choice(list(KERNEL_LAWS)),
        bandwidth=rng.choice([0.01, 0.1, 3]),
        fit_intercept=seed % 8 > 0,
        standardize=seed % 3 > 0,
        positive=seed % 11 < 3,
    )
    assert kkt_residual(model.fit(X, y, weights), X, y, weights) <= 1.01e-6


@pytest.mark.parametrize("quantile", [0.2, 0.5])
def test_columns_at_the_edge_of_entering_do_not_stall_a_tall_solve(all_is_large, monkeypatch, quantile):
    rng = np.random.default_rng(0)
    X = np.cumsum(rng.standard_normal((20_000, 30)), axis=1)
    X = X[:, 3:] - X[:, :-3]  # each column is correlated with its neighbours, whose scores then lie near the penalty
    y = X[:, :20:2].sum(axis=1) + rng.standard_t(1.5, len(X))
    monkeypatch.setattr("sqr._reweighting.Newton.solve", None)  # which takes over a stalled solve
    for alpha in np.geomspace(0.05, 0.003, 25):
        model = SmoothedQuantileRegressor(quantile, alpha=alpha, penalty="l1", scale=1, bandwidth=0.1).fit(X, y)
        assert kkt_residual(model, X, y) <= 1.01e-6


def test_a_tall_fit_that_is_cut_short_says_so(all_is_large):
    X, y = make_data(3000, 5)
    with pytest.warns(ConvergenceWarning):
        model = SmoothedQuantileRegressor(alpha=0.01, penalty="l1", scale=1, max_iter=1).fit(X, y)
    assert model.kkt_residual_ == pytest.approx(kkt_residual(model, X, y))


@pytest.mark.filterwarnings("ignore:The cross-validated loss is least at the edge")
@pytest.mark.parametrize(("n", "p", "bandwidth"), [(4000, 10, 0.2), (150, 203, 0.2), (150, 203, 0)])
def test_shared_passes_and_threads_change_no_result(request, n, p, bandwidth):
    X, y = make_data(n, p)
    y[3] = 1e12
    model = SmoothedQuantileRegressorCV(bandwidth=bandwidth, scale=1, alphas=np.geomspace(0.3, 0.04, 8), cv=7)
    plain = model.fit(X, y).cv_mean_
    request.getfixturevalue("all_is_large")
    shared = model.fit(X, y).cv_mean_
    np.testing.assert_allclose(shared - shared[0], plain - plain[0], atol=1e-5)
    np.testing.assert_array_equal(model.set_params(n_jobs=2).fit(X, y).cv_mean_, shared)


@pytest.mark.parametrize("options", [{}, {"l1_ratio": 0.5, "alphas": 6}, {"cv": 3, "quantile": 0.8}])
def test_threads_change_no_result_on_sparse_data(all_is_large, monkeypatch, options):
    rng = np.random.default_rng(0)
    X = sparse.csc_array((rng.random((400, 300)) < 0.05) * 1.0)
    y = 3 * X[:, :10].sum(axis=1) + rng.standard_t(3, 400)
    whole = SmoothedQuantileRegressorCV(**options).fit(X, y)
    monkeypatch.setattr(_threads, "CACHED_ROWS", 100)
    for n_jobs in (1, 2, 3):
        model = SmoothedQuantileRegressorCV(**options, n_jobs=n_jobs).fit(X, y)
        np.testing.assert_allclose(model.cv_mean_, whole.cv_mean_, rtol=1e-9)
        np.testing.assert_allclose(model.coef_, whole.coef_, atol=1e-9)


@pytest.mark.parametrize("unit", [1e-60, 1, 1e60])
def test_a_packed_factor_keeps_its_triangle(unit):
    factor = np.full((40, 40), np.nan)
    factor[:30, :30] = unit * np.linalg.cholesky(np.cov(np.random.default_rng(0).random((30, 99)))).T
    restored = packing.unpacked(packing.packed(factor, 30))
    assert restored.shape == factor.shape
    np.testing.assert_allclose(np.triu(restored[:30, :30]), factor[:30, :30], rtol=1e-7)


@pytest.mark.filterwarnings("ignore:The cross-validated loss is least at the edge")
@pytest.mark.parametrize("kind", ["plain", "nearly equal", "duplicates", "heavy tails", "sparse"])
def test_packing_the_factors_changes_no_result(all_is_large, monkeypatch, kind):
    X, y = many_columns(np.random.default_rng(0), kind, 400, 60)
    X, packed, pack = sparse.csc_array(X) if kind == "sparse" else X, [], packing.packed
    model = SmoothedQuantileRegressorCV(
        bandwidth=1, scale=1, alphas=np.geomspace(0.1, 0.002, 8), penalty="l1", tol=1e-9
    )
    plain = model.fit(X, y).cv_mean_
    monkeypatch.setattr(packing, "_LEAST_SIZE", 1)
    monkeypatch.setattr(packing, "packed", lambda *arguments: packed.append(1) or pack(*arguments))
    np.testing.assert_allclose(model.fit(X, y).cv_mean_, plain, rtol=1e-4)
    assert packed


def many_columns(rng, kind, n, p):
    X = rng.standard_cauchy((n, p)) if kind == "heavy tails" else rng.standard_normal((n, p))
    if kind in ("nearly equal", "duplicates"):
        X[:, 1::2] = X[:, ::2] + (kind == "nearly equal") * 1e-4 * X[:, 1::2]
    X = {"sparse": X * (rng.random(X.shape) < 0.4), "binary": 1.0 * (X > 0.8)}.get(kind, X)
    y = X @ (rng.standard_normal(p) / X.std(axis=0)) + rng.standard_t(3, n)
    if kind == "one far row":  # 16 bits then hold nothing of the other rows
        X[0, : p // 2] *= 1e7
    return X, y


@pytest.mark.parametrize(
    ("kind", "unit", "tol"),
    [
        *((kind, 1, 1e-6) for kind in ("nearly equal", "duplicates", "heavy tails", "sparse", "binary", "one far row")),
        ("plain", 1e-60, 1e-6),
        ("plain", 1e60, 1e-11),
    ],
)
def test_hundreds_of_selected_columns_meet_the_optimality_conditions(kind, unit, tol):
    X, y = many_columns(np.random.default_rng(0), kind, 900, 620)
    model = SmoothedQuantileRegressor(alpha=1e-3, scale=unit, bandwidth=unit, n_stages=2, tol=tol)
    model.fit(sparse.csc_array(X) if kind == "sparse" else X, unit * y)
    assert np.count_nonzero(model.coef_) > 250
    assert kkt_residual(model, X, unit * y) <= 1.01 * tol + 1e-12


@compiled
def rough_products(copy, chosen, vectors):
    return coarse.rough_products(copy, chosen, vectors)


@pytest.mark.parametrize("seed", range(4))
def test_products_with_the_16_bit_copy_keep_within_their_bound(seed):
    rng = np.random.default_rng(seed)
    n, p, count = rng.integers(1, 9000), rng.integers(1, 11), [1, 5, 7, 11][seed]
    signs = np.resize([1.0, -1.0], n)  # its products with itself are the largest that the integer sums must hold
    X = _design.Design.build(np.column_stack([signs, rng.standard_t(2, (n, p))]), np.zeros(n), None, True).stored
    ordinary = rng.standard_normal((count, len(X.weights)))
    chosen, spiked = rng.permutation(p + 1), ordinary + 1e6 * (np.arange(len(X.weights)) == 0)
    for vectors in (ordinary, 1e-200 * ordinary, 1e200 * ordinary, 0 * ordinary, spiked, np.sign(X.dense[:count])):
        found, totals, bounds = rough_products(X.coarse, chosen, vectors)
        assert (np.abs(found - vectors @ X.dense[chosen].T / X.step[chosen]) <= bounds[:, None]).all()
        assert (np.abs(totals - vectors.sum(axis=1)) <= 1e-12 * np.abs(vectors).sum(axis=1)).all()


def test_an_interruption_ends_the_other_threads_work():
    has_started, has_ended = threading.Event(), threading.Event()

    def interrupted():
        has_started.wait(10)
        raise KeyboardInterrupt
        yield

    def long():
        has_started.set()
        for _ in range(2000):
            yield has_ended.wait(0.01) or None
        has_ended.set()

    with pytest.raises(KeyboardInterrupt), _threads.threads(2, np.empty(_threads.LEAST_ENTRIES)):
        lockstep.together([interrupted(), long()])
    assert has_started.is_set()
    assert not has_ended.is_set()


@pytest.mark.parametrize("quantile", [0.5, 0.9])
@pytest.mark.parametrize("spread", [0, 1, 1.5])
def test_uneven_weights_do_not_stall_the_tall_solver(monkeypatch, spread, quantile):
    """Its screening is less exact then, and must not leave one column after another in doubt."""
    rng = np.random.default_rng(0)
    X, weights = rng.standard_normal((60_000, 20)), np.exp(spread * rng.standard_normal(60_000))
    monkeypatch.setattr(_reweighting, "Newton", lambda *_: pytest.fail("it gave up"))
    monkeypatch.setitem(_reweighting.SOLVERS, "auto", _reweighting.Newton)
    y = X[:, :3].sum(axis=1) + rng.standard_t(3, len(X))
    path = quantile_path(X, y, sample_weight=weights, alphas=np.geomspace(0.01, 0.001, 8), quantile=quantile)
    assert path.kkt_residuals.max() <= 1e-6


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_blas_has_one_thread_until_the_last_large_fit_ends():
    first, second = (_threads.threads(None, np.empty(_threads.LEAST_ENTRIES)) for _ in range(2))
    with threadpool_limits(2):
        if not blas_threads():
            pytest.skip("this BLAS has no threads that can be limited")
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert 1 in blas_threads()
        second.__exit__(KeyboardInterrupt, KeyboardInterrupt(), None)
        assert blas_threads() == {2}


@pytest.mark.parametrize("kind", ["plain", "sorted", "atom", "few values", "period of the sample", "infinite"])
@pytest.mark.parametrize("weighing", ["equal", "uneven", "one row", "none in the sample"])
def test_quantiles_of_long_vectors_equal_numpys(kind, weighing):
    rng, n = np.random.default_rng(0), 120_001
    values, is_sampled = rng.standard_cauchy(n), np.arange(n) % (n // _robust._SAMPLE | 1) == 0
    values = {
        "plain": values,
        "sorted": np.sort(values),
        "atom": values.clip(0),
        "few values": values.clip(-9, 9).round(),
        "period of the sample": values + 100 * is_sampled,
        "infinite": np.where(np.abs(values) > 50, values * np.inf, values),
    }[kind]
    weights = {
        "equal": np.full(n, 1 / n),
        "uneven": np.exp(2 * rng.standard_normal(n)),
        "one row": 1 + n * (np.arange(n) == 3) / 2,
        "none in the sample": rng.random(n) * ~is_sampled,
    }[weighing]
    levels = [1e-6, 0.001, 0.1, 0.5, 0.97, 1 - 1e-6]
    expected = np.quantile(values, levels, weights=weights, method="inverted_cdf")
    assert [_robust.weighted_quantile(values, weights, level) for level in levels] == expected.tolist()


@pytest.mark.parametrize("options", [{}, {"early_stop": False, "alphas": 9}, {"l1_ratio": 0.5}, {"bandwidth": 0}])
@pytest.mark.parametrize("flood", [3.0, 1000.0])
def test_folds_that_fit_alphas_ahead_give_the_same_curve(all_is_large, monkeypatch, options, flood):
    """With a low flood mark, some folds halt before the others, which must then go back."""
    monkeypatch.setattr(_walk, "_flooded", lambda size: size + flood)
    X, y = make_data(150, 200, 0)
    model = SmoothedQuantileRegressorCV(**{"bandwidth": 0.4, "scale": 1, "tol": 1e-9} | options)
    ahead = model.fit(X, y).cv_mean_
    monkeypatch.setattr(_batch, "_MOST_AHEAD", 1)
    np.testing.assert_allclose(ahead, model.fit(X, y).cv_mean_, rtol=1e-6)


def test_the_stop_soon_after_a_large_models_minimum_keeps_the_choice(monkeypatch):
    def fits():
        for rng in map(np.random.default_rng, range(3)):
            X = rng.standard_normal((1000, 2500))
            yield SmoothedQuantileRegressorCV().fit(X, X[:, :90] @ rng.normal(0, 0.4, 90) + rng.standard_normal(1000))

    soon = list(fits())
    monkeypatch.setattr(_walk, "_DEAR_EVIDENCE", np.inf)
    late = list(fits())
    assert [model.alpha_ for model in soon] == [model.alpha_ for model in late]
    assert sum(len(model.alphas_) for model in soon) < sum(len(model.alphas_) for model in late)


@pytest.mark.parametrize("kind", ["plain", "indicators", "contrast", "contrast on one day of seven"])
def test_on_many_rows_the_pilot_searches_only_where_a_signal_may_hide(monkeypatch, kind):
    rng, n = np.random.default_rng(0), 21_736  # evenly spaced, the F test's rows would all be of one other day
    X = rng.standard_normal((n, 11))
    if kind == "indicators":
        X = np.eye(40)[rng.zipf(2, n) % 40]
    y = 2 * X[:, 0] + 0.1 * rng.standard_t(3, n)
    if "contrast" in kind:
        days = 1 if kind == "contrast" else np.arange(n) % 7 == 3
        X[:, 2] = X[:, 1] + 0.003 * X[:, 2] * days
        y += 1000 * (X[:, 2] - X[:, 1])
    verdicts, rules_out = [], _pilot.LinearTest.rules_out_signal

    def overruled(*arguments):
        verdicts.append(rules_out(*arguments))
        return False

    scale = SmoothedQuantileRegressor(alpha=0.1).fit(X, y).scale_
    monkeypatch.setattr(_pilot.LinearTest, "rules_out_signal", overruled)
    assert SmoothedQuantileRegressor(alpha=0.1).fit(X, y).scale_ == scale < 0.13
    assert verdicts == ["contrast" not in kind]
