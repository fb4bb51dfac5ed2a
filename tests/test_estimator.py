import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from reference import PENALTIES, check_loss, kkt_residual, make_data
from scipy import sparse, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import QuantileRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sqr import PenalizedLeastSquaresCV, plot_cv, plot_path, quantile_path
from sqr import SmoothedQuantileRegressor as Model
from sqr import SmoothedQuantileRegressorCV as ModelCV

X, y = make_data()


def checks_that_cannot_apply(estimator):
    if getattr(estimator, "scale", None) != "auto":
        return {}
    reason = "the automatic level, bandwidth and scale depend on the number of rows, which repeating changes"
    return {f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")}


@parametrize_with_checks(
    [Model(), ModelCV(), Model(alpha=0.05, bandwidth=0.5, scale=1.0, tol=1e-11), PenalizedLeastSquaresCV()],
    expected_failed_checks=checks_that_cannot_apply,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("quantile", "intercept", "slope"),
    [(0.1, 110.1415742, 0.4017658), (0.5, 81.4822474, 0.5601806), (0.9, 67.3508721, 0.6862995)],
)
def test_engel_data_as_in_quantreg(quantile, intercept, slope):
    engel = pytest.importorskip("statsmodels.datasets.engel").load_pandas().data
    model = Model(quantile, alpha=0, bandwidth=0).fit(engel[["income"]], engel["foodexp"])
    assert (model.intercept_, model.coef_[0]) == pytest.approx((intercept, slope), abs=1e-7)


def test_alpha_is_on_scikit_learns_scale():
    ours = Model(0.31, alpha=0.04, penalty="l1", bandwidth=0, standardize=False).fit(X, y)
    np.testing.assert_allclose(ours.coef_, QuantileRegressor(quantile=0.31, alpha=0.04).fit(X, y).coef_, atol=1e-9)


@pytest.mark.parametrize("kind", [Model, ModelCV])
@pytest.mark.parametrize("options", [{}, {"bandwidth": 0}, {"penalty": "adaptive", "kernel": "uniform"}])
@pytest.mark.parametrize(("c", "b"), [(1e-6, 0), (1e-6, 1), (37.0, -5), (1e6, 1e9)])
def test_units_do_not_matter(kind, options, c, b):
    units = 10.0 ** np.random.default_rng(0).uniform(-6, 6, X.shape[1])
    plain, scaled = kind(0.7, **options).fit(X, y), kind(0.7, **options).fit(X * units, c * y + b)
    np.testing.assert_allclose(scaled.coef_ * units / c, plain.coef_, atol=1e-5)
    assert (scaled.intercept_ - b) / c == pytest.approx(plain.intercept_, abs=1e-5)
    assert scaled.alpha_ == pytest.approx(plain.alpha_, rel=1e-5)


def test_scale_is_the_spread_of_the_noise_not_of_y():
    wide, _ = make_data(400, 200)
    response = 5 * wide[:, :5].sum(axis=1) + 2 * np.random.default_rng(5).standard_normal(400)
    assert Model().fit(wide, response).scale_ == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"quantile": 0.9, "standardize": False, "penalty_factor": [0, 1, 2, 1, 1, 1]},
        {"fit_intercept": False, "l1_ratio": 0.5, "positive": True},
        {"feature_groups": [0, 0, 1, 1, 1, 2], "group_ratio": 0.5},
    ],
    ids=lambda options: " ".join(options) or "defaults",
)
def test_pivotal_level_of_many_rows_comes_from_the_same_draws(monkeypatch, options):
    rng = np.random.default_rng(0)
    X, y = 3 + rng.standard_t(3, (1003, 6)) * np.arange(6), rng.standard_normal(1003)
    weights, model = rng.integers(0, 4, 1003), Model(alpha="pivotal", **options)
    in_batches = model.fit(X, y, weights).alpha_
    monkeypatch.setattr("sqr._pivotal._MANY_ROWS", 0)
    monkeypatch.setattr("sqr._pivotal.CACHED_ROWS", 256)
    monkeypatch.setattr("sqr._pivotal._stored", None)  # which the batches need
    assert model.fit(X, y, weights).alpha_ == pytest.approx(in_batches, rel=1e-11)


def test_pivotal_level_has_its_normal_limit():
    rng = np.random.default_rng(0)
    model = Model(0.3, alpha="pivotal").fit(rng.standard_normal((2000, 50)), rng.standard_normal(2000))
    assert model.alpha_ == pytest.approx(1.1 * np.sqrt(0.21 / 2000) * stats.norm.isf((1 - 0.9**0.02) / 2), rel=0.05)


@pytest.mark.parametrize(("penalty", "rows"), [("l1", 1), ("adaptive", 2), ("scad", 4), ("capped_l1", 4)])
def test_stages_begin_with_the_lasso(penalty, rows):
    model = Model(alpha=0.05, penalty=penalty, n_stages=4).fit(X, y)
    assert model.stage_coefs_.shape == (rows, 30)
    np.testing.assert_array_equal(model.stage_coefs_[0], Model(alpha=0.05, penalty="l1").fit(X, y).coef_)
    np.testing.assert_array_equal(model.stage_coefs_[-1], model.coef_)


@pytest.mark.parametrize("penalty", ["scad", "mcp", "capped_l1"])
def test_stages_until_convergence_reach_a_fixed_point(penalty):
    model = Model(alpha=0.04, penalty=penalty, n_stages=None).fit(X, y)
    model.stage_coefs_ = np.array([model.coef_, model.coef_])
    assert kkt_residual(model, X, y) <= 2e-6


@pytest.mark.parametrize("penalty", PENALTIES)
def test_unpenalised_columns_stay_in(penalty):
    model = Model(alpha=10, penalty=penalty, penalty_factor=np.arange(30) != 7).fit(X, y)
    assert np.flatnonzero(model.coef_).tolist() == [7]


@pytest.mark.parametrize("bandwidth", [0, 0.4])
def test_whole_weights_are_repeated_rows(bandwidth):
    counts = np.random.default_rng(0).integers(0, 4, len(y))
    model = Model(0.313, alpha=0.05, bandwidth=bandwidth, scale=1, tol=1e-10)
    expected = model.fit(X.repeat(counts, axis=0), y.repeat(counts)).coef_
    np.testing.assert_allclose(model.fit(X, y, counts).coef_, expected, atol=1e-7)


def test_several_quantiles_equal_single_fits_and_never_cross():
    quantiles = [0.52, 0.1, 0.5]
    model = Model(quantiles, alpha=0.02).fit(X, y)
    np.testing.assert_array_equal(model.coef_[1], Model(0.1, alpha=0.02).fit(X, y).coef_)
    far = 30 * np.random.default_rng(0).standard_normal((200, 30))
    assert np.diff((far @ model.coef_.T + model.intercept_)[:, [1, 2, 0]]).min() < 0
    assert np.diff(model.predict(far)[:, [1, 2, 0]]).min() >= 0


def test_score_is_the_d2_pinball_score():
    model = Model(0.8).fit(X, y)
    null = check_loss(y - np.quantile(y, 0.8), 0.8).mean()
    assert model.score(X, y) == pytest.approx(1 - check_loss(y - model.predict(X), 0.8).mean() / null)


def test_pipeline_grid_search_pickle_and_names():
    frame = pd.DataFrame(X).add_prefix("gene")
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), Model())
    search = GridSearchCV(pipeline, {"smoothedquantileregressor__alpha": [0.05, 5]}).fit(frame, y)
    model = pickle.loads(pickle.dumps(search.best_estimator_))[-1]
    assert model.alpha == 0.05
    assert model.summary(n_boot=5).term.tolist()[:2] == ["intercept", "gene0"]


@pytest.mark.parametrize("bandwidth", ["auto", 0])
def test_warm_start_saves_work_and_changes_nothing(bandwidth):
    model = Model(0.313, alpha=0.01, penalty="l1", bandwidth=bandwidth, warm_start=True).fit(X, y)
    coef, cold = model.coef_, model.n_iter_
    assert model.fit(X, y).n_iter_ < cold
    np.testing.assert_allclose(model.coef_, coef, atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"bandwidth": 0}, {"solver": "admm"}, {"solver": "cd", "kernel": "uniform"}])
@pytest.mark.parametrize("fit", [Model(alpha=0.01), ModelCV(alphas=[0.01])])
def test_stopping_early_warns_with_the_residual(fit, options):
    with pytest.warns(ConvergenceWarning, match=r"KKT residual of \d"):
        model = type(fit)(**{**fit.get_params(), **options, "max_iter": 1}).fit(X, y)
    assert model.kkt_residual_ > 1e-6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"quantile": 1}, "quantile=1"),
        ({"quantile": [0.5, 0.5]}, "different"),
        ({"alpha": -1}, "alpha=-1"),
        ({"penalty": "ridge"}, "'capped_l1'"),
        ({"concavity": 2}, "concavity=2.*penalty='scad'"),
        ({"solver": "cd"}, "solver='cd'.*kernel='gaussian'"),
        ({"solver": "admm", "bandwidth": 0}, "solver='admm'.*bandwidth=0"),
        ({"bandwidth": [1, 2]}, "SmoothedQuantileRegressorCV"),
        ({"scale": 0}, "scale=0"),
        ({"penalty_factor": [1, 2]}, "each column"),
        ({"penalty_factor": [-1] * 30}, "not negative"),
    ],
)
def test_bad_parameters_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        Model(**options).fit(X, y)


@pytest.mark.parametrize("bandwidth", [0, 0.3])
def test_bootstrap_matches_the_asymptotic_standard_error(bandwidth):
    rng = np.random.default_rng(0)
    tall = rng.standard_normal((3000, 6))
    response = tall[:, :4].sum(axis=1) + rng.standard_normal(3000)
    model = Model(bandwidth=bandwidth).fit(tall, response)
    table = model.summary(n_boot=200)
    assert table.std_error.mean() == pytest.approx(np.sqrt(np.pi / 2 / 3000), rel=0.2)
    np.testing.assert_allclose(table.upper - table.estimate, 1.959964 * table.std_error, rtol=1e-6)
    refit = Model(alpha=0, bandwidth=bandwidth).fit(tall[:, :4], response)
    np.testing.assert_allclose(table.estimate, [refit.intercept_, *refit.coef_], atol=1e-5)
    assert table.equals(model.summary(n_boot=200))
    assert not table.equals(model.summary(n_boot=200, random_state=1))


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("fit_intercept", "terms"), [(True, ["intercept"]), (False, [])])
def test_summary_of_an_empty_model(container, fit_intercept, terms):
    model = Model(alpha=10, fit_intercept=fit_intercept).fit(container(X), y)
    assert model.summary(n_boot=10).term.tolist() == terms


def test_path_starts_empty_and_equals_plain_fits():
    path = quantile_path(X, y, alphas=12, quantile=0.3)
    assert not path.coefs[0].any()
    assert Model(0.3, alpha=0.999 * path.alphas[0]).fit(X, y).coef_.any()
    np.testing.assert_allclose(path.coefs[6], Model(0.3, alpha=path.alphas[6]).fit(X, y).coef_, atol=1e-4)


def test_plots_draw_on_the_given_axes_and_keep_names_as_text():
    names = ["_a$b%$", *(f"x{j}" for j in range(29))]
    left, right = Figure().subplots(1, 2)
    assert plot_path(quantile_path(pd.DataFrame(X, columns=names), y, alphas=8), left) is left
    assert plot_cv(ModelCV([0.3, 0.7]).fit(X, y), right) is right
    left.figure.draw_without_rendering()
    assert names[0] in [text.get_text() for text in left.get_legend().get_texts()]


@pytest.mark.parametrize(
    "fit", [lambda **k: Model(**k).fit(X, y), lambda **k: ModelCV(**k).fit(X, y), lambda **k: quantile_path(X, y, **k)]
)
def test_verbose_shows_progress_on_standard_error(fit, capsys):
    fit()
    assert capsys.readouterr() == ("", "")
    pickle.dumps(fit(verbose=True))
    out, err = capsys.readouterr()
    assert (out, "alpha=" in err) == ("", True)
