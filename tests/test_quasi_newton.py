"""Steps without a factor, which the folds and the pilot take once they have many columns."""

import warnings

import numpy as np
import pytest
from reference import KERNEL_LAWS, PENALTIES, kkt_residual
from sklearn.exceptions import ConvergenceWarning

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV, _reweighting, _threads
from sqr._compile import compiled
from sqr._design import Design
from sqr._solvers import quasi_newton
from sqr._solvers.integer_moves import combine_in_integers, cut_to_integers
from sqr._solvers.newton import Newton, SparingNewton

KINDS = ["plain", "heavy tails", "rare", "duplicates", "one factor", "nearly equal"]


def crowded(rng, kind, n=1800, p=240):
    X = {
        "plain": rng.standard_normal((n, p)),
        "heavy tails": rng.standard_t(1.5, (n, p)),
        "rare": 3.0 * (rng.random((n, p)) < np.geomspace(0.5, 0.002, p)),
        "duplicates": np.tile(rng.standard_normal((n, p - 40)), 2)[:, :p],
        "one factor": rng.standard_normal((n, p)) + rng.standard_normal((n, 1)),
        "nearly equal": rng.standard_normal((n, p // 2)).repeat(2, axis=1) + 0.05 * rng.standard_normal((n, p)),
    }[kind]
    return X, X @ rng.uniform(-0.3, 0.6, p) + rng.standard_t(2, n)


@pytest.fixture
def outcomes(monkeypatch):
    """Of each descent: whether it reached its target."""
    found, descend = [], quasi_newton.descend

    def watched(*arguments):
        found.append(is_quick := (yield from descend(*arguments)))
        return is_quick

    monkeypatch.setattr(quasi_newton, "descend", watched)
    return found


@pytest.fixture
def always_sparing(monkeypatch):
    monkeypatch.setitem(_reweighting.SOLVERS, "auto", SparingNewton)


@pytest.mark.parametrize("seed", range(36))
def test_they_meet_the_optimality_conditions(always_sparing, outcomes, seed):
    rng = np.random.default_rng(seed)
    X, y = crowded(rng, KINDS[seed % 6])
    unit, y[0] = rng.choice([1e-30, 1, 1e30]), y[0] + 1e15 * (seed % 5 == 0)
    weights = rng.exponential(size=len(y)) * (rng.random(len(y)) < 0.98) if seed % 4 == 0 else None
    model = SmoothedQuantileRegressor(
        rng.choice([0.1, 0.5, 0.8]),
        alpha=rng.choice([1e-4, 0.001]),
        penalty=rng.choice(PENALTIES),
        kernel=rng.choice(list(KERNEL_LAWS)),
        bandwidth=unit * rng.choice([0.5, 3]),
        scale=unit,
        fit_intercept=seed % 7 > 0,
        standardize=seed % 11 > 1,
        positive=seed % 13 < 3,
        tol=rng.choice([1e-6, 1e-10]),
    )
    assert kkt_residual(model.fit(X, unit * y, weights), X, unit * y, weights) <= 1.01 * model.tol
    assert outcomes


@pytest.mark.parametrize("max_iter", [1, 2, 3, None])
@pytest.mark.parametrize("kind", KINDS)
def test_no_drift_outlasts_a_solve(monkeypatch, always_sparing, outcomes, kind, max_iter):
    """The checks on the way use rounded residuals. The last must not, nor rely on a score that came from them."""
    solve = SparingNewton.solve

    def checked(solver, penalty, tol, most):
        found = yield from solve(solver, penalty, tol, max_iter if max_iter and outcomes else most)
        X, (score, error, *_) = solver.X, solver.state.working
        columns = (X.dense - X.center[:, None]) * X.inverse_sd[:, None]
        np.testing.assert_allclose(solver.residual, solver.y - solver.coef @ columns, rtol=0, atol=1e-9)
        assert (np.abs(score - columns @ solver.slopes()) <= error + 1e-10).all()
        return found

    monkeypatch.setattr(SparingNewton, "solve", checked)
    X, y = crowded(np.random.default_rng(1), kind)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        SmoothedQuantileRegressor(alpha=0.005, bandwidth=1, scale=1).fit(X, y)
    assert outcomes


@pytest.mark.parametrize(
    ("kind", "bandwidth", "is_enough"), [("plain", 1, True), ("plain", 1e-3, False), ("nearly equal", 1, False)]
)
def test_a_factor_takes_over_only_if_needed(always_sparing, outcomes, kind, bandwidth, is_enough):
    X, y = crowded(np.random.default_rng(0), kind)
    model = SmoothedQuantileRegressor(alpha=0.002, penalty="l1", bandwidth=bandwidth, scale=1).fit(X, y)
    assert kkt_residual(model, X, y) <= 1.01e-6
    assert outcomes[-1] == is_enough
    assert all(outcomes) == is_enough


@pytest.mark.filterwarnings("ignore:The cross-validated loss is least at the edge")
@pytest.mark.parametrize("kind", KINDS)
def test_a_cross_validation_finds_what_it_would_with_factors(monkeypatch, outcomes, kind):
    X, y = crowded(np.random.default_rng(0), kind)
    model = SmoothedQuantileRegressorCV(bandwidth=1, scale=1, alphas=np.geomspace(0.01, 0.002, 4), cv=3)
    means, coef = model.fit(X, y).cv_mean_, model.coef_
    assert outcomes
    monkeypatch.setattr(_reweighting, "SparingNewton", Newton)
    np.testing.assert_allclose(model.fit(X, y).cv_mean_, means, rtol=1e-3)
    np.testing.assert_array_equal(model.coef_, coef)


def test_the_number_of_threads_changes_nothing(monkeypatch, outcomes):
    monkeypatch.setattr(_threads, "LEAST_ENTRIES", 0)
    X, y = crowded(np.random.default_rng(0), "plain")
    one, two = (SmoothedQuantileRegressorCV(alphas=10, n_jobs=n_jobs).fit(X, y) for n_jobs in (1, 2))
    assert outcomes
    np.testing.assert_array_equal(one.cv_mean_, two.cv_mean_)
    np.testing.assert_array_equal(one.coef_, two.coef_)


@compiled
def cut_and_combine(X, chosen, coef, move, out):
    cut_to_integers(X, chosen, coef, move)
    combine_in_integers(X, chosen, move, 2.0, out)


@pytest.mark.parametrize("count", [1, 2, 3, 7, 8, 9, 10, 16, 41])
@pytest.mark.parametrize("is_extreme", [False, True])
def test_a_cut_move_is_combined_to_single_precision(count, is_extreme):
    rng = np.random.default_rng(count)
    data = np.tile([[1.0], [-1.0]], (48, 40)) if is_extreme else rng.standard_t(3, (96, 40))  # the largest sums
    X, chosen = Design.build(data, np.zeros(96), None, True).all_columns, rng.permutation(41)[:count]
    coef, wanted = rng.standard_normal(41), np.ones(41) if is_extreme else rng.standard_normal(41)
    coef[::5] = -wanted[::5]
    move, out = wanted.copy(), np.empty(96, np.float32)
    fenced = np.append(chosen, np.full(8, 2**44))  # reading a column past the end of the list would crash
    cut_and_combine(X, fenced[:count], coef, move, out)
    np.testing.assert_array_equal(move[::5], wanted[::5])
    np.testing.assert_allclose(move, wanted, atol=0.01)
    assert (np.abs(move) <= (1 + 1e-8) * np.abs(wanted)).all()
    columns = (X.coarse * X.step[:, None] - X.center[:, None]) * X.inverse_sd[:, None]
    np.testing.assert_allclose(out, 2 * move[chosen] @ columns[chosen], atol=2e-6 * count * np.abs(columns).max())
