"""Rare columns let a fit pass through outliers of y. It must get there in few steps, and the walk must then end."""

import numpy as np
import pytest
from reference import kkt_residual
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV
from sqr._held_out import HeldOut


def tags_and_outliers(seed, size, n=800, p=300):
    """Three tags in each row, so that a column can reach an outlier only if others move against it."""
    rng = np.random.default_rng(seed)
    X = sparse.csc_array((np.ones(3 * n), (np.repeat(np.arange(n), 3), rng.integers(0, p, 3 * n))), (n, p))
    outliers = size * (rng.random(n) < 0.05) * rng.lognormal(size=n)
    return X, X[:, :60] @ rng.normal(0, 3, 60) + rng.standard_normal(n) + outliers


SOLVERS = {
    "sparse": {},
    "dense": {},
    "ridge": {"l1_ratio": 0.999999},
    "groups": {"feature_groups": np.arange(300) // 2},
}


@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("size", [1e4, 1e7])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_fit_reaches_outliers_in_few_steps(solver, seed, size):
    X, y = tags_and_outliers(seed, size)
    model = SmoothedQuantileRegressor(0.8, alpha=0.004, bandwidth=0.3, scale=1, max_iter=400, **SOLVERS[solver])
    model.fit(X.toarray() if solver == "dense" else X, y)
    assert np.abs(model.coef_).max() > size / 10
    assert kkt_residual(model, X.toarray(), y) <= 1.01e-6


def test_the_walk_ends_once_outliers_have_ruined_the_fit(monkeypatch):
    def fits():
        return [SmoothedQuantileRegressorCV(0.75).fit(*tags_and_outliers(seed, 1e5)) for seed in range(3)]

    short = fits()
    monkeypatch.setattr(HeldOut, "is_ruined", lambda *_: False)
    long = fits()
    assert [model.alpha_ for model in short] == [model.alpha_ for model in long]
    assert sum(len(model.alphas_) for model in short) < sum(len(model.alphas_) for model in long)


@pytest.mark.parametrize("seed", range(2))
def test_huge_true_effects_are_not_taken_for_ruin(seed):
    X, y = tags_and_outliers(seed, 0.0, n=1500, p=150)
    coef = np.random.default_rng(seed).lognormal(0, 3, 150)
    model = SmoothedQuantileRegressorCV().fit(X, y + X @ coef)
    assert np.median(np.abs(model.predict(X) - X @ coef - y)) < 1


def with_fill_value(size):
    """It is in the one row of column 0, which enters at an alpha of about 0.025."""
    rng = np.random.default_rng(0)
    X = (rng.random((400, 120)) < 0.02) * 1.0
    X[:, 0] = np.arange(400) == 7
    y = X @ rng.normal(0, 3, 120) + 0.1 * rng.standard_normal(400)
    y[7] = size
    return X, y


@pytest.mark.parametrize("size", [1e20, -9.97e36, 1.7e308])
@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("options", [{}, {"feature_groups": np.arange(120)}])
def test_a_fit_that_runs_after_a_fill_value_stops_and_names_the_row(options, container, size):
    X, y = with_fill_value(size)
    model = SmoothedQuantileRegressor(alpha=0.01, bandwidth=0.5, scale=1, **options)
    with pytest.warns(ConvergenceWarning, match="in row 7 .1 such"):
        model.fit(container(X), y, np.arange(400) != 2)
    assert model.n_iter_ < 2000


@pytest.mark.parametrize("size", [1e20, -9.97e36, 1.7e308])
@pytest.mark.parametrize("model", [SmoothedQuantileRegressorCV(), SmoothedQuantileRegressor()])
def test_alpha_is_chosen_above_the_one_that_reaches_a_fill_value(model, size):
    X, y = with_fill_value(size)
    with pytest.warns(ConvergenceWarning, match="below which .* in row 7 .1 such") as caught:
        model.fit(sparse.csc_array(X), y)
    assert len(caught) == 1
    assert np.abs(model.coef_).max() < 100
    assert model.kkt_residual_ <= 1e-6


def test_an_exact_fit_through_a_fill_value_names_the_row():
    with pytest.warns(ConvergenceWarning, match="in row 7 .1 such"):
        SmoothedQuantileRegressor(alpha=0.01, bandwidth=0).fit(*with_fill_value(1e20))


@pytest.mark.parametrize("quantile", [0.5, 0.9])
def test_ordinary_values_are_reached_from_zeros_that_carry_rounding(quantile):
    """The spread of y is then 1e-17, so they look like fill values."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 5))
    y = np.maximum(X[:, 0] + 0.3 * rng.standard_normal(600) - 0.4, 0)
    plain, blurred = (SmoothedQuantileRegressorCV(quantile).fit(X, y + by * X[:, 4]) for by in (0, 1e-17))
    assert blurred.score(X, y) == pytest.approx(plain.score(X, y), abs=0.01)
