import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from reference import make_data
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sqr import SmoothedQuantileRegressor as Model
from sqr import SmoothedQuantileRegressorCV as ModelCV

X, y = make_data()
GROUPS = np.arange(len(y)) % 12
both_classes = pytest.mark.parametrize("kind", [Model, ModelCV])


@pytest.mark.parametrize("options", [{}, {"rule": "1se"}, {"tune_on": "lasso"}, {"penalty": "l1"}])
def test_calibration_follows_separate_fits_on_the_folds(options):
    fixed = {"quantile": 0.2, "bandwidth": 0.3, "scale": 1.0, "penalty": options.get("penalty", "scad")}
    before, after = (ModelCV(cv=KFold(4), calibrate=flag, **fixed | options).fit(X, y) for flag in (False, True))
    residual = y - cross_val_predict(Model(alpha=before.alpha_, **fixed), X, y, cv=KFold(4))
    assert before.cv_share_below_ == after.cv_share_below_ == pytest.approx(np.mean(residual < 0))
    assert after.intercept_ - before.intercept_ == pytest.approx(np.sort(residual)[23], abs=1e-4)  # 24 / 121 is 0.2
    np.testing.assert_array_equal(after.coef_, before.coef_)


def test_calibration_corrects_an_overfitted_tail():
    shares = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        wide = rng.standard_normal((2100, 60))
        response = wide.sum(axis=1) / 2 + rng.standard_normal(2100)
        models = (ModelCV(0.1, bandwidth=0, calibrate=flag).fit(wide[:150], response[:150]) for flag in (False, True))
        shares.append([np.mean(response[150:] < model.predict(wide[150:])) for model in models])
    before, after = np.mean(shares, axis=0)
    assert before > 0.2
    assert after == pytest.approx(0.1, abs=0.045)


def test_calibration_leaves_an_atom_alone_and_takes_several_quantiles():
    model = ModelCV([0.1, 0.5], calibrate=True).fit(X, np.where(np.arange(len(y)) % 10, 0, np.abs(y)))
    np.testing.assert_allclose(model.intercept_, 0, atol=1e-9)
    np.testing.assert_allclose(model.cv_share_below_, [0.1, 0.5])


def test_calibration_needs_an_intercept():
    with pytest.raises(ValueError, match="fit_intercept=False"):
        ModelCV(calibrate=True, fit_intercept=False).fit(X, y)


def test_intervals_cover_with_clusters():
    covered = []
    for seed in range(60):
        rng, groups = np.random.default_rng(seed), np.repeat(np.arange(20), 15)
        x = rng.standard_normal(20)[groups] + 0.3 * rng.standard_normal(300)
        response = x + rng.standard_normal(20)[groups] + 0.3 * rng.standard_normal(300)
        fits = (Model(alpha=0).fit(x[:, None], response, groups=given) for given in (groups, None))
        covered.append([row.lower < 1 < row.upper for row in (fit.summary(n_boot=50).iloc[1] for fit in fits)])
    with_groups, without = np.mean(covered, axis=0)
    assert with_groups >= 0.85
    assert without < 0.65


@both_classes
def test_group_labels_may_be_anything_and_weightless_groups_do_not_count(kind):
    labels, kept = pd.Series([f"site {g}" for g in GROUPS], index=np.arange(len(y))[::-1]), GROUPS < 11
    weighted = kind().fit(X, y, kept, groups=labels).summary(n_boot=10)
    pd.testing.assert_frame_equal(weighted, kind().fit(X[kept], y[kept], groups=GROUPS[kept]).summary(n_boot=10))


@both_classes
@pytest.mark.parametrize(
    ("groups", "words"),
    [(GROUPS[1:], "one label for each row"), ([None, *GROUPS[1:]], "row 0"), (0 * GROUPS, "at least")],
)
def test_bad_groups_are_named(kind, groups, words):
    with pytest.raises(ValueError, match=words):
        kind().fit(X, y, groups=groups).summary(n_boot=2)


def test_grouped_folds_follow_the_seed():
    first, again, other = (ModelCV(alphas=[0.1], random_state=s).fit(X, y, groups=GROUPS).cv_mean_ for s in (0, 0, 1))
    assert first == again != other


@both_classes
def test_groups_are_routed_without_a_request(kind):
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), kind()).fit(X, y, groups=GROUPS)
        GridSearchCV(kind(), {"penalty": ["l1"]}, cv=GroupKFold(2), error_score="raise").fit(X, y, groups=GROUPS)
    direct = kind().fit(pipeline[0].transform(X), y, groups=GROUPS)
    pd.testing.assert_frame_equal(pipeline[-1].summary(n_boot=5), direct.summary(n_boot=5))


def test_select_from_model_as_the_docs_say():
    selector = SelectFromModel(ModelCV(), threshold=1e-300).fit(X * np.geomspace(1e-8, 1e8, 30), y)
    np.testing.assert_array_equal(selector.get_support(), selector.estimator_.coef_ != 0)


DAYS = pd.date_range("2020-01-01", periods=len(y))


@pytest.mark.parametrize("alone", [True, False])
@pytest.mark.parametrize(
    ("column", "words"),
    [
        *((c, "dates or times") for c in (DAYS, DAYS.tz_localize("UTC"), DAYS - DAYS[0], DAYS.to_period(), DAYS.date)),
        (["a", "b"] * 60, "text or categories"),
        (pd.Categorical(["a", "b"] * 60), "text or categories"),
    ],
)
def test_a_column_that_is_no_number_is_named(column, words, alone):
    numbers = pd.DataFrame(X[:, : 0 if alone else 2]).add_prefix("x")
    with pytest.raises(ValueError, match=f"Column 'odd' of X holds {words}"):
        Model().fit(numbers.assign(odd=column), y)
    with pytest.raises(ValueError, match=f"Column 'odd' of X holds {words}"):
        Model().fit(numbers.assign(odd=X[:, 5]), y).predict(numbers.assign(odd=column))


def test_dates_as_an_array_or_as_y():
    with pytest.raises(ValueError, match="X holds dates"):
        Model().fit(DAYS.to_numpy()[:, None], y)
    with pytest.raises(ValueError, match="y holds dates"):
        Model().fit(X, DAYS - DAYS[0])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_pickles_of_release_1():
    saved = pickle.loads((Path(__file__).parent / "formats" / "estimators-1.pickle").read_bytes())
    for model, predictions in zip(saved["models"], saved["predictions"], strict=True):
        np.testing.assert_allclose(model.predict(saved["X"]), predictions)
    for model, std_errors in zip(saved["models"], saved["std_errors"], strict=False):
        np.testing.assert_allclose(model.summary(n_boot=20).std_error, std_errors, atol=1e-5)
    for model in (*saved["models"], saved["unfitted"]):
        assert repr(clone(model)) == repr(model)
        assert model.fit(saved["X"], saved["y"]).coef_.any()
    assert saved["path"].coefs.shape == (4, 5)
