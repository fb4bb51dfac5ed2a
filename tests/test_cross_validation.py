import numpy as np
import pytest
from reference import check_loss, make_data
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit

from sqr import SmoothedQuantileRegressor as Model
from sqr import SmoothedQuantileRegressorCV as ModelCV

X, y = make_data()
GROUPS = np.arange(len(y)) % 12
GRID = [0.3, 0.1, 0.05, 0.003]
FIXED = {"quantile": 0.813, "bandwidth": 0.4, "scale": 1.0, "tol": 1e-9}
pytestmark = pytest.mark.filterwarnings("ignore:The cross-validated loss is least", "ignore:The groups parameter")


@pytest.mark.parametrize("cv", [KFold(4), GroupKFold(3), TimeSeriesSplit(3), ShuffleSplit(3, random_state=0)])
@pytest.mark.parametrize(
    "options", [{}, {"bandwidth": 0}, {"standardize": False, "fit_intercept": False}, {"penalty": "adaptive"}]
)
def test_the_curve_equals_separate_fits_on_each_fold(cv, options):
    parameters = {**FIXED, **options}
    model = ModelCV(alphas=GRID[:3], cv=cv, **parameters).fit(X, y, groups=GROUPS)
    losses = np.array(
        [
            [
                check_loss(
                    y[test] - Model(alpha=a, **parameters).fit(X[train], y[train]).predict(X[test]), 0.813
                ).mean()
                for train, test in cv.split(X, y, GROUPS)
            ]
            for a in GRID[:3]
        ]
    )
    np.testing.assert_allclose(model.cv_mean_, losses.mean(axis=1), atol=1e-6)
    np.testing.assert_allclose(model.cv_se_, losses.std(axis=1, ddof=1) / np.sqrt(losses.shape[1]), atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"penalty": "mcp", "concavity": 1.5, "n_stages": None, "kernel": "logistic", "quantile": 0.2},
        {"bandwidth": 0, "fit_intercept": False, "standardize": False, "penalty_factor": np.arange(30) / 10},
        {"solver": "cd", "kernel": "uniform", "scale": 3.0, "tol": 1e-5, "max_iter": 50_000},
    ],
)
def test_the_model_equals_a_plain_fit(options):
    weights = np.random.default_rng(0).exponential(size=len(y))
    model = ModelCV(**options).fit(X, y, weights)
    plain = Model(alpha=model.alpha_, **options).fit(X, y, weights)
    np.testing.assert_array_equal(model.stage_coefs_, plain.stage_coefs_)
    assert model.intercept_ == plain.intercept_


def test_tuning_on_the_lasso_reuses_its_level():
    lasso, scad = ModelCV(penalty="l1").fit(X, y), ModelCV(tune_on="lasso").fit(X, y)
    assert scad.alpha_ == lasso.alpha_ != ModelCV().fit(X, y).alpha_
    np.testing.assert_array_equal(scad.stage_coefs_[0], lasso.coef_)


def test_one_standard_error_rule():
    model = ModelCV(rule="1se", penalty="l1").fit(X, y)
    best = model.cv_mean_.argmin()
    assert model.alpha_ == model.alphas_[model.cv_mean_ <= model.cv_mean_[best] + model.cv_se_[best]].max()
    assert model.alpha_ > model.alphas_[best]


def test_weights_are_repeated_rows():
    counts, fold = np.random.default_rng(0).integers(0, 3, len(y)), np.arange(len(y)) % 4

    def splits(labels):
        return [(np.flatnonzero(labels != k), np.flatnonzero(labels == k)) for k in range(4)]

    weighted = ModelCV(cv=splits(fold), alphas=GRID, **FIXED).fit(X, y, counts)
    repeated = ModelCV(cv=splits(fold.repeat(counts)), alphas=GRID, **FIXED).fit(X.repeat(counts, 0), y.repeat(counts))
    np.testing.assert_allclose(weighted.cv_mean_, repeated.cv_mean_, atol=1e-6)


def test_zero_weights_are_dropped_rows():
    kept = np.arange(len(y)) % 7 > 0
    np.testing.assert_array_equal(ModelCV().fit(X, y, kept).coef_, ModelCV().fit(X[kept], y[kept]).coef_)


def test_the_best_bandwidth_is_chosen():
    losses = {h: ModelCV(0.8, bandwidth=h).fit(X, y).cv_mean_.min() for h in (30, 0, 0.5, "auto")}
    model = ModelCV(0.8, bandwidth=list(losses)).fit(X, y)
    assert model.cv_mean_.min() == min(losses.values())
    assert model.bandwidth_ < 30


def test_a_grid_in_any_order_or_of_one_level():
    np.testing.assert_array_equal(ModelCV(alphas=GRID[::-1] + [0.1]).fit(X, y).alphas_, GRID)
    assert ModelCV(alphas=[0.07]).fit(X, y).alpha_ == 0.07
    assert ModelCV(alphas=1).fit(X, y).coef_[:3].all()


@pytest.mark.parametrize(("alphas", "advice"), [([0.25, 0.2], "smaller"), ([0.005, 0.001], "larger")])
def test_a_minimum_at_the_edge_of_the_users_grid_warns(alphas, advice):
    with pytest.warns(UserWarning, match=f"edge of the grid.*{advice}"):
        ModelCV(alphas=alphas, penalty="l1").fit(X, y)


def test_our_grid_extends_past_its_end():
    tall, _ = make_data(2000, 3)
    noise = np.random.default_rng(1).standard_normal(2000)
    model = ModelCV(alphas=10, penalty="l1", bandwidth=20).fit(tall, tall.sum(axis=1) + noise)
    assert len(model.alphas_) > 10
    assert model.alpha_ < model.alphas_[9]


def test_a_tiny_penalty_factor_does_not_hide_the_other_columns():
    assert ModelCV(penalty_factor=[1e-6] + [1] * 29).fit(X, y).coef_[:3].all()


def test_early_stop_visits_fewer_levels_and_chooses_the_same():
    wide, response = make_data(150, 200)
    early, whole = ModelCV().fit(wide, response), ModelCV(early_stop=False).fit(wide, response)
    assert len(early.alphas_) < len(whole.alphas_) == 50
    assert early.alpha_ == whole.alpha_


def test_threads_change_nothing():
    np.testing.assert_array_equal(ModelCV(n_jobs=2).fit(X, y).cv_mean_, ModelCV().fit(X, y).cv_mean_)


def test_on_tall_data_a_plateau_is_crossed_in_leaps_with_the_same_choice():
    tall, response = make_data(25_000, 8)
    response += 0.03 * tall[:, 5]  # a weak signal, which ends the plateau
    quick, whole = ModelCV().fit(tall, response), ModelCV(early_stop=False).fit(tall, response)
    assert len(quick.alphas_) < len(whole.alphas_) - 10
    np.testing.assert_allclose(quick.coef_, whole.coef_, atol=1e-3)
    assert quick.coef_[5] == pytest.approx(0.03, abs=0.02)


def test_a_moving_window_reports_its_own_loss():
    drifting = y + 0.3 * np.arange(len(y)) ** 1.2
    splits = list(TimeSeriesSplit(8, max_train_size=10, test_size=5).split(X))
    model = ModelCV(alphas=[10], cv=splits, bandwidth=0, quantile=0.51).fit(X, drifting)
    losses = [check_loss(drifting[test] - np.sort(drifting[train])[5], 0.51).mean() for train, test in splits]
    assert model.cv_mean_[0] == pytest.approx(np.mean(losses))
