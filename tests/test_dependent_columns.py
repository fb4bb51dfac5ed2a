"""Nearly dependent columns and rare ones make the loss nearly flat in some directions. Solves must still be short."""

import numpy as np
import pytest
from reference import kkt_residual
from scipy import sparse

from sqr import SmoothedQuantileRegressor, _design
from sqr._reweighting import Reweighting
from sqr._solvers.newton import Newton

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")


def powers(rng, n):
    u = rng.random((n, 2))
    return (u[:, :, None] ** np.arange(1, 11)).reshape(n, -1), np.sin(7 * u).sum(axis=1)


def bumps(rng, n):
    u = rng.random(n)
    return np.exp(-np.square((u[:, None] - np.linspace(0, 1, 25)) / 0.4)), np.sin(12 * u)


def rounded_curves(rng, n):
    curves = rng.standard_normal((n, 3)) @ np.linspace(0, 1, 20) ** np.arange(3)[:, None]
    X = (curves + rng.normal(0, 1e-3, (n, 20))).round(4)
    return X, 300 * (X[:, 3] - 3 * X[:, 4] + 3 * X[:, 5] - X[:, 6])


def indicators(labels):
    return sparse.csc_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))


def lasso(alpha):
    return SmoothedQuantileRegressor(alpha=alpha, penalty="l1", bandwidth=0.03, scale=1)


def run_on(X, y):
    return Reweighting.of_all_rows(lasso(0)._pose(X, y, None).problem(0.5, 0.03, 1.0))


def steps_of(model, X, y):
    assert kkt_residual(model.fit(X, y), X, y) <= 1.01 * model.tol
    return model.n_iter_


@pytest.mark.parametrize("is_tall", [False, True])
@pytest.mark.parametrize("design", [powers, bumps, rounded_curves])
def test_a_flat_valley_takes_few_steps(monkeypatch, design, is_tall):
    monkeypatch.setattr(_design.Design, "is_tall", is_tall)
    rng, steps = np.random.default_rng(0), 0
    for alpha in (1e-5, 3e-6, 1e-6, 0):
        X, signal = design(rng, 5000)
        steps += steps_of(lasso(alpha), X, signal + 0.1 * rng.standard_t(3, 5000))
    assert steps < 150


def test_levels_with_no_row_near_the_fit_take_few_steps():
    rng, steps = np.random.default_rng(0), 0
    for _ in range(4):
        X = sparse.hstack([indicators(rng.zipf(1.8, 3000) % size) for size in (10, 40, 80)]).toarray()
        y = X @ rng.normal(0, 0.4, X.shape[1]) + 0.1 * rng.standard_t(3, 3000)
        steps += steps_of(SmoothedQuantileRegressor(alpha=0.004, bandwidth=0.02, scale=0.1), X, y)
    assert steps < 450


def test_nested_factors_seldom_need_a_dense_factor():
    handed_over = 0
    for rng in np.random.default_rng(0).spawn(5):
        town = rng.integers(0, 900, 2000)
        X = sparse.hstack([indicators(town), indicators(town % 90), indicators(town % 9)], format="csc")
        run = run_on(X, X @ rng.standard_normal(X.shape[1]) + 0.05 * rng.standard_t(3, 2000))
        run.fit(3e-4)
        assert run.convergence.kkt <= 1e-6
        handed_over += isinstance(run.last, Newton)
    assert handed_over <= 1


@pytest.mark.parametrize("pivot", [1e-300, 0.0, np.nan])
def test_a_factor_that_has_blown_up_is_made_afresh(pivot):
    """Appending nearly dependent columns can do that, by an accident of rounding."""
    X, y = powers(np.random.default_rng(0), 500)
    run = run_on(X, y)
    run.fit(1.1e-3)
    active = run.last.state.active
    np.fill_diagonal(active.factor, pivot)
    active.status["staleness"] = 0.0
    run.fit(1e-3)
    assert run.convergence.kkt <= 1e-6
    np.testing.assert_allclose(y - run.last.residual[:500], lasso(1e-3).fit(X, y).predict(X), atol=1e-3)
