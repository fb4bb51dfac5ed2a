"""The automatic choices take copies of rows, and rows that share X, for one observation; but not chance repeats."""

import warnings

import numpy as np
import pandas as pd
import pytest
from reference import kkt_residual
from scipy import sparse
from sklearn.model_selection import GroupKFold, KFold

from sqr import SmoothedQuantileRegressor as Model
from sqr import SmoothedQuantileRegressorCV as ModelCV
from sqr._design import Design
from sqr._like_rows import like_rows


def draw(kind, n=150, p=200):
    rng = np.random.default_rng(0)
    X = {
        "normal": lambda: rng.standard_normal((n, p)),
        "words": lambda: (rng.random((n, p)) < 0.1) * 1.0,
        "factor and number": lambda: np.column_stack([rng.standard_normal(n), np.eye(p)[rng.integers(0, 40, n)]]),
    }[kind]()
    return X, X[:, :4] @ [3.0, -3, 3, -3] + rng.standard_t(3, n)


def resampled(n):
    return np.sort(np.random.default_rng(1).integers(0, n, n))


@pytest.mark.parametrize("model", [Model, ModelCV])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, pd.DataFrame])
@pytest.mark.parametrize("kind", ["normal", "words", "factor and number"])
def test_a_resample_is_fitted_like_its_weights(kind, container, model):
    (X, y), rows = draw(kind), resampled(150)
    copied = model().fit(container(X[rows]), y[rows])
    weighted = model().fit(container(X), y, np.bincount(rows, minlength=150))
    assert (copied.scale_, copied.alpha_) == pytest.approx((weighted.scale_, weighted.alpha_))
    assert copied.coef_ == pytest.approx(weighted.coef_, abs=1e-6)
    assert copied.scale_ > 0.5
    assert kkt_residual(copied, X[rows], y[rows]) <= 1.01e-6


def test_with_weights_of_their_own_and_a_rounded_y():
    (X, y), rows = draw("normal"), resampled(150)
    weights = np.random.default_rng(2).integers(0, 4, 150) * 1e300
    copied = ModelCV().fit(X[rows], y[rows].round(), weights)
    assert copied.coef_ == pytest.approx(ModelCV().fit(X, y.round(), np.bincount(rows, weights, 150)).coef_, abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"penalty": "l1"}, {"penalty": "l1", "l1_ratio": 0.5}])
def test_the_result_still_equals_a_plain_fit(options):
    (X, y), rows = draw("normal"), resampled(150)
    tuned = ModelCV(**options).fit(X[rows], y[rows])
    plain = Model(alpha=tuned.alpha_, bandwidth=tuned.bandwidth_, **options).fit(X[rows], y[rows])
    assert tuned.coef_ == pytest.approx(plain.coef_, abs=1e-4)


@pytest.mark.parametrize("cv", [KFold(2), GroupKFold(3)])
def test_a_splitters_folds_are_taken_as_they_are(cv):
    X, y = draw("normal", 60, 30)
    given = np.vstack([X, X]), np.append(y, y), None, np.arange(120) % 60 if isinstance(cv, GroupKFold) else None
    merged = ModelCV(alphas=[0.4, 0.1, 0.03, 0], cv=cv)
    with warnings.catch_warnings(action="ignore"):  # with the copies in other folds, the last alpha is the best
        merged.fit(*given)
        apart = ModelCV(alphas=merged.alphas, cv=cv, scale=merged.scale_, bandwidth=merged.bandwidth_).fit(*given)
    assert merged.cv_mean_ == pytest.approx(apart.cv_mean_, rel=1e-4)


@pytest.mark.parametrize("options", [{"scale": 1}, {"penalty": "l1", "bandwidth": 0.5}])
def test_explicit_settings_keep_their_folds(options):
    (X, y), rows = draw("normal", p=10), resampled(150)
    numbered, split = (
        ModelCV(alphas=[1, 0.1, 0.01, 0], cv=cv, **options).fit(X[rows], y[rows])
        for cv in (5, KFold(5, shuffle=True, random_state=0))
    )
    assert numbered.cv_mean_ == pytest.approx(split.cv_mean_)


def alike_for_another_reason():
    rng = np.random.default_rng(0)
    factor = np.eye(60)[np.arange(300) % 60]
    yield factor, factor @ rng.standard_normal(60)
    yield (factor - factor.mean(axis=0)) / factor.std(axis=0), factor @ rng.standard_normal(60)
    yield factor @ rng.standard_normal((60, 50)), rng.integers(0, 3, 300) * 1.0
    X, y = draw("words")
    yield np.vstack([X, np.zeros((50, 200))]), np.append(y, np.zeros(50))
    yield X, y.round()


@pytest.mark.parametrize(("X", "y"), list(alike_for_another_reason()))
def test_levels_replicates_empty_rows_and_ties_are_left_apart(X, y):
    assert like_rows(Design.build(X, y, None, True), None, len(y)) == (None, None)


@pytest.mark.parametrize("kind", ["narrow", "factor and number"])
def test_groups_of_unlike_rows_leave_the_pilot_alone(kind):
    X, y = draw("normal", 400, 10) if kind == "narrow" else draw(kind, 1000)
    assert like_rows(Design.build(X, y, None, True), np.arange(len(y)) // 2, len(y)) == (None, None)


def visits(kind, is_dated):
    """Three of each of 150 patients, in no order. Nearly all of the noise is the patient's own."""
    (X, y), rng = draw(kind, n=1150, p=320), np.random.default_rng(3)
    patient, date = rng.permutation(450) % 150, rng.standard_normal(1450) * is_dated
    rows = np.append(patient, np.arange(150, 1150))
    X, y = np.column_stack([X[rows], date]), y[rows] + date + 0.02 * rng.standard_normal(1450)
    return (X[:450], y[:450], None, patient), (X[450:], y[450:])


@pytest.mark.parametrize("quantile", [0.5, 0.8])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("kind", ["normal", "words"])
@pytest.mark.parametrize("is_dated", [False, True])
def test_visits_are_fitted_about_as_well_as_one_of_each_patient(is_dated, kind, container, quantile):
    (X, y, _, patient), new = visits(kind, is_dated)
    firsts = np.sort(np.unique(patient, return_index=True)[1])
    one_each = ModelCV(quantile).fit(X[firsts], y[firsts], groups=patient[firsts])  # with the same folds
    model = ModelCV(quantile).fit(container(X), y, groups=patient if is_dated else None)
    assert 0.7 < model.scale_ < 2
    assert model.score(*new) > one_each.score(*new) - 0.04
    assert kkt_residual(model, X, y) <= 1.01e-6


@pytest.mark.parametrize("within", [0.1, 0.7])
def test_signals_that_only_the_variation_within_groups_reveals_are_found(within):
    rng, groups = np.random.default_rng(0), np.arange(300) // 10
    X, coef = rng.standard_normal((30, 50))[groups] + within * rng.standard_normal((300, 50)), rng.choice([-1, 1], 50)
    model = ModelCV(0.9).fit(X, X @ coef + 0.01 * rng.standard_normal(300), groups=groups)
    assert model.scale_ < 0.02
