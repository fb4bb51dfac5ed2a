"""The automatic scale, bandwidth, grid and alpha, on data unlike the paper's. The truth is known in each case."""

import numpy as np
import pytest
from reference import check_loss, make_data
from scipy import stats

from benchmarks.large import text
from sqr import SmoothedQuantileRegressor as Model
from sqr import SmoothedQuantileRegressorCV as ModelCV
from sqr import quantile_path
from sqr._solvers.simplex import Simplex
from sqr.experiments._stress import KINDS
from sqr.experiments.coefficients import sparse
from sqr.experiments.designs import toeplitz

both_classes = pytest.mark.parametrize("kind", [Model, ModelCV])
seeds = pytest.mark.parametrize("seed", range(3))


def draw(name, n, p, seed=0):
    rng = np.random.default_rng(seed)
    X, quantile_function = KINDS[name](rng, n, p)
    return X, quantile_function(rng.random(n)), quantile_function


def judged(model, name, n, p, seed=0):
    """Fit it. Returns its loss over that of the true quantiles, and the share of new y below it."""
    model.fit(*draw(name, n, p, seed)[:2])
    X, y, truth = draw(name, 10_000, p, 99)
    fitted, tau = model.predict(X), model.quantile
    return check_loss(y - fitted, tau).mean() / check_loss(y - truth(tau), tau).mean(), np.mean(y < fitted)


@both_classes
@seeds
@pytest.mark.parametrize(
    ("name", "n", "p", "noise"),
    [("dense_and_quiet", 200, 50, 0.05), ("contrast", 500, 5, 0.02), ("strong_signals", 100, 10, 0.1)],
)
def test_signal_is_not_taken_for_noise(kind, seed, name, n, p, noise):
    model = kind(0.9)
    ratio, share = judged(model, name, n, p, seed)
    assert model.scale_ == pytest.approx(noise, rel=0.35)
    assert ratio < 1.4
    assert share == pytest.approx(0.9, abs=0.07)


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.9])
def test_the_pilots_tolerance_does_not_choose_the_bandwidth(quantile, monkeypatch):
    for seed in range(25):  # with 100 rows, one standard error of the share below is a whole number of them
        X, y, _ = draw("strong_signals", 100, 10, seed)
        bandwidths = []
        for tol in (1e-5, 1e-6, 1e-8):
            monkeypatch.setattr("sqr._pilot._TOL", tol)
            bandwidths.append(Model(quantile, alpha=0.01).fit(X, y).bandwidth_)
        assert max(bandwidths) < 1.01 * min(bandwidths)


@seeds
def test_the_scale_with_many_signals_in_wide_data(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((200, 400))
    assert 0.025 < Model(alpha=1).fit(X, X[:, :40].sum(axis=1) + 0.05 * rng.standard_normal(200)).scale_ < 0.1


@seeds
def test_a_contrast_among_many_useless_columns(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((400, 60))
    X[:, 1] = X[:, 0] + 0.01 * X[:, 1]
    model = Model(0.9).fit(X, 100 * (X[:, 0] - X[:, 1]) + 0.02 * rng.standard_normal(400))
    assert model.scale_ == pytest.approx(0.02, rel=0.3)
    np.testing.assert_allclose(model.coef_[:2], [100, -100], atol=1)


@both_classes
@pytest.mark.parametrize(("quantile", "n"), [(0.1, 60), (0.1, 2000), (0.8, 2000), (0.5, 20_000)])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_atom_is_fitted_exactly(kind, quantile, n, sign):
    X, y, _ = draw("claims", n, 5)
    model = kind(quantile if sign == 1 else 1 - quantile).fit(X, 7 + sign * y)
    assert model.bandwidth_ == 0
    np.testing.assert_allclose(model.predict(X), 7, atol=1e-6)
    if n == 2000:
        np.testing.assert_allclose(model.summary(n_boot=20)[["lower", "upper"]], 7, atol=1e-6)


@both_classes
def test_an_atom_on_a_plane_and_the_quantile_above_it(kind):
    X, y, truth = draw("tariff", 1000, 10)
    model = kind([0.3, 0.85]).fit(X, y)
    assert model.bandwidth_[0] == 0
    assert model.bandwidth_[1] > 0.1
    np.testing.assert_allclose(model.predict(X)[:, 0], truth(0.3), atol=1e-6)


def test_atoms_that_lie_close_together():
    rng = np.random.default_rng(0)
    model = Model().fit(rng.random((2000, 5)), rng.poisson(8, 2000))
    assert (model.bandwidth_, model.intercept_) == (0, stats.poisson.median(8))


@both_classes
@seeds
def test_a_narrow_mode_under_a_wide_one(kind, seed):
    model = kind(0.1)
    assert judged(model, "latency", 2000, 5, seed)[1] == pytest.approx(0.1, abs=0.025)
    assert model.coef_[0] == pytest.approx(2, abs=0.15)


def test_a_spike_that_shows_only_once_many_columns_are_in():
    rng = np.random.default_rng(0)
    X = rng.random((8000, 30))
    y = 3 * X.sum(axis=1) + np.where(rng.random(8000) < 0.15, rng.exponential(0.03, 8000), rng.lognormal(6, 0.6, 8000))
    model = ModelCV(0.05).fit(X[:3000], y[:3000])
    assert np.mean(y[3000:] < model.predict(X[3000:])) == pytest.approx(0.05, abs=0.015)
    plain = Model(0.05, alpha=model.alpha_, bandwidth=model.bandwidth_).fit(X[:3000], y[:3000])
    np.testing.assert_array_equal(plain.coef_, model.coef_)


@pytest.mark.parametrize(("seed", "quantile"), [(0, 0.05), (1, 0.05), (2, 0.95), (3, 0.95), (4, 0.1), (5, 0.9)])
def test_many_columns_in_a_tail_do_not_pass_for_a_spike(seed, quantile):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((5000, 500))
    y = X[:, :120] @ rng.normal(0, 0.4, 120) + rng.standard_normal(5000)
    model = ModelCV(quantile).fit(X[:800], y[:800])
    assert np.mean(y[800:] < model.predict(X[800:])) == pytest.approx(quantile, abs=0.04)


def test_the_bandwidth_shrinks_with_n_unless_the_scale_is_given():
    widths = [Model(0.1, alpha=0).fit(*make_data(n, 3)).bandwidth_ for n in (500, 5000, 50_000)]
    assert widths[2] < 0.6 * widths[1] < 0.36 * widths[0]
    assert Model(0.1, scale=2).fit(*make_data(200, 30)).bandwidth_ == pytest.approx(0.6 * (np.log(30) / 200) ** 0.25)
    assert Model(0.1, scale=2, alpha=0).fit(*make_data(50_000, 3)).bandwidth_ == 0.1


@pytest.mark.parametrize("model", [Model(), ModelCV(), ModelCV(rule="1se"), ModelCV(bandwidth=0), ModelCV(0.2)])
@pytest.mark.parametrize("size", [20, 60, 1000])
@seeds
def test_one_large_row_on_the_plane(model, size, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal([10, 5], [2, 1], (60, 2))
    X[-1] *= size
    y = X @ [2, 3] + 0.3 * rng.standard_normal(60)
    np.testing.assert_allclose(model.fit(X, y).coef_, [2, 3], atol=0.25)


def test_the_reported_loss_is_that_of_the_model():
    rng = np.random.default_rng(0)
    X = rng.normal([10, 5], [2, 1], (60, 2))
    X[-1] *= 60
    y = X @ [2, 3] + 0.3 * rng.standard_normal(60)
    model = ModelCV(alphas=quantile_path(X, y, alphas=1).alphas).fit(X, y)
    assert not model.coef_.any()
    assert model.cv_mean_[0] == pytest.approx(check_loss(y - model.predict(X), 0.5).mean())


@pytest.mark.parametrize("outlier", [None, 1e18, -1e18])
@pytest.mark.parametrize("factor", [1e7, -1e9])
def test_rows_in_other_units_are_predicted_not_capped(factor, outlier):
    rng = np.random.default_rng(0)
    x = rng.uniform(3, 50, 60) * np.where(np.arange(60) < 15, factor, 1)
    y = x * (1.03 + 0.01 * rng.standard_normal(60))
    y[-1] = outlier or y[-1]
    assert ModelCV().fit(x[:, None], y).coef_[0] == pytest.approx(1.03, abs=0.01)


@both_classes
@pytest.mark.parametrize(("name", "n", "p"), [("powers", 3000, 10), ("spectra", 300, 100), ("spectra", 120, 300)])
def test_collinear_columns_get_a_low_enough_alpha(kind, name, n, p):
    # On spectra, rounding alone moves the ratio between 1.08 and 1.21. A grid that ends too soon gives 5.
    assert judged(kind(0.1), name, n, p)[0] < (1.04 if n > 1000 else 1.5)


def test_the_grid_reaches_no_penalty_only_with_more_rows_than_columns():
    assert ModelCV(0.9).fit(*draw("dense_and_quiet", 100, 10)[:2]).alphas_[-1] == 0
    assert ModelCV().fit(*draw("spectra", 30, 40)[:2]).alphas_[-1] > 0


@seeds
def test_auto_goes_below_the_pivotal_alpha_for_missing_signals(seed):
    X, y, _ = draw("strong_signals", 100, 10, seed)
    automatic, bare = Model(0.9).fit(X, y), Model(0.9, alpha="pivotal").fit(X, y)
    assert automatic.alpha_ < bare.alpha_
    assert not bare.coef_.all()
    np.testing.assert_allclose(automatic.coef_, 1, atol=0.07)
    np.testing.assert_array_equal(Model(0.9, alpha=automatic.alpha_).fit(X, y).coef_, automatic.coef_)


@pytest.mark.parametrize("quantile", [0.05, 0.5, 0.9])
@pytest.mark.parametrize(("n", "p"), [(50, 10), (100, 300)])
def test_auto_finds_little_in_pure_noise(quantile, n, p):
    sizes = [np.count_nonzero(Model(quantile).fit(*draw("pure_noise", n, p, seed)[:2]).coef_) for seed in range(20)]
    assert np.count_nonzero(sizes) <= 5


def test_an_outlier_does_not_hide_signals_from_auto():
    X, y, _ = draw("strong_signals", 100, 10)
    np.testing.assert_allclose(Model(0.9).fit(X, np.append(1e18, y[1:])).coef_, 1, atol=0.1)


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("quantile", [0.1, 0.8])
def test_every_kind_of_the_stress_study(name, quantile):
    limit = 1.25 if name == "censored" else 1.06  # its true quantile is far from linear
    assert judged(ModelCV(quantile), name, 1000, 12)[0] < limit


@seeds
def test_the_walk_ends_once_many_signals_are_fitted_better_than_by_the_pilot(seed):
    rng = np.random.default_rng(seed)
    X, coef = toeplitz(rng, 500, 1000, 0.7), sparse(1000, 100, 1, 2)
    model = ModelCV().fit(X, X @ coef + rng.standard_normal(500))
    assert model.coef_[coef != 0].all()
    assert len(model.alphas_) - model.cv_mean_.argmin() < 12


@pytest.mark.parametrize("seed", [1, 3])
@pytest.mark.parametrize(("quantile", "sign"), [(0.95, 1), (0.05, -1)])
def test_rare_columns_do_not_pass_for_a_spike_in_the_noise(seed, quantile, sign):
    rng = np.random.default_rng(seed)
    X, coef = text(rng, 3000, 20_000)
    model = Model(quantile, alpha=0.03).fit(X, sign * (X @ coef + rng.standard_t(3, 3000)))
    assert model.bandwidth_ > 0.05 * model.scale_


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(("kind", "is_exact"), [("rounded", False), ("zeros", True), ("counts by group", True)])
def test_a_sample_tells_whether_a_tall_fit_passes_through_ties(monkeypatch, kind, is_exact, fit_intercept):
    rng, n, exact_rows, prepare = np.random.default_rng(0), 32_000, [], Simplex._prepare
    X = np.column_stack([np.ones(n), rng.standard_normal(n), np.arange(n) % 2])
    y = {
        "rounded": np.round(1.3 * X[:, 1] + rng.standard_t(3, n)),
        "zeros": (rng.random(n) < 0.3) * np.exp(0.5 * X[:, 1] + rng.standard_normal(n)),
        "counts by group": rng.poisson(2 + 3 * X[:, 2]) * 1.0,
    }[kind]
    monkeypatch.setattr(Simplex, "_prepare", lambda solver: (exact_rows.append(len(solver.y)), prepare(solver)))
    model = Model(alpha=0.02, fit_intercept=fit_intercept).fit(X, y)
    assert (model.bandwidth_ == 0) == (max(exact_rows) == n) == is_exact


def test_many_columns_seldom_narrow_the_kernel_by_chance():
    narrowed = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((400, 400))
        model = Model(alpha=0.1).fit(X, X[:, :130] @ rng.normal(0, 0.5, 130) + rng.standard_t(3, 400))
        narrowed += model.bandwidth_ < 0.6 * model.scale_
    assert narrowed <= 1


def test_many_columns_and_skewed_noise_do_not_narrow_the_kernel_without_end():
    for seed in range(14):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((500, 250))
        model = Model(alpha=0.1).fit(X, X[:, :130] @ rng.normal(0, 0.5, 130) + rng.lognormal(0, 1.3, 500))
        assert model.bandwidth_ > 0.12 * model.scale_
