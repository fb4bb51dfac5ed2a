"""Responses with many ties: proofs in place of pivots, the smoothed stand-in, and columns that only one row has."""

from dataclasses import replace

import numpy as np
import pytest
from reference import check_loss
from scipy import optimize, sparse

from benchmarks.large import text
from sqr import SmoothedQuantileRegressor as Model
from sqr import SmoothedQuantileRegressorCV as ModelCV
from sqr import _design, _ties
from sqr._lone_entries import lone_entries
from sqr._reweighting import Reweighting
from sqr._solvers import simplex, tied_simplex


def least_objective(X, y, weights, quantile, penalty, positive):
    """By HiGHS, from the dual. The last column is the intercept's."""
    scores = (X.T * weights)[:-1]
    rows, limits = (scores, penalty[:-1]) if positive else (np.vstack([scores, -scores]), np.tile(penalty[:-1], 2))
    return -optimize.linprog(-weights * y, rows, limits, [weights], [0], (quantile - 1, quantile)).fun


@pytest.fixture(scope="module")
def optima():
    """By seed and alpha. Each solver gets the same problems, and HiGHS is most of the time."""
    return {}


@pytest.mark.parametrize("solver", ["dense", "sparse", "tall"])
@pytest.mark.parametrize("seed", [0, 1, 4, 5])
def test_a_fit_is_proved_optimal_only_while_it_is(monkeypatch, optima, solver, seed):
    monkeypatch.setattr(tied_simplex, "_LEAST_WASTE", 1)
    monkeypatch.setattr(_design.Design, "is_tall", solver == "tall")
    rng, n, p, quantile, positive = np.random.default_rng(seed), 300, 110, [0.5, 0.3][seed % 2], seed == 5
    X = rng.normal(2 * positive, 1, (n, p)) * (rng.random((n, p)) < (0.02 if positive else 0.1))
    y = 5 * X[:, 0] * (seed % 3 > 0) + rng.exponential(size=n) * (rng.random(n) < 0.45)
    weights = rng.uniform(1, 3, n) if seed > 2 else None
    model = Model(penalty="l1", scale=1, positive=positive)
    posed = model._pose(sparse.csc_array(X) if solver == "sparse" else X, y, weights)
    run, design = Reweighting.of_all_rows(replace(posed.problem(quantile, 0, 1), has_ties=True)), posed.design
    weights, columns = design.stored.weights[:n], np.column_stack([design.fitted(unit)[:n] for unit in np.eye(p + 1)])
    proved, sizes = 0, []
    for alpha in np.geomspace(0.08, 0.004, 14):
        before, (coef,) = run.convergence.iterations, run.fit(alpha)
        proved, penalty = proved + (run.convergence.iterations == before), np.append(np.full(p, alpha), 0)
        residual = design.y[:n] - columns @ coef
        found = weights @ (residual * (quantile - (residual < 0))) + penalty @ np.abs(coef)
        if (seed, alpha) not in optima:
            optima[seed, alpha] = least_objective(columns, design.y[:n], weights, quantile, penalty, positive)
        assert found == pytest.approx(optima[seed, alpha], 1e-6)
        sizes.append(np.count_nonzero(coef))
    assert proved
    assert sizes[-1] > sizes[0] + 1


@pytest.fixture
def pivots(monkeypatch):
    counts, solve = [], simplex.Simplex.solve

    def counted(*given):
        kkt, done = yield from solve(*given)
        counts.append(done)
        return kkt, done

    monkeypatch.setattr(simplex.Simplex, "solve", counted)
    return counts


@pytest.mark.parametrize("kind", [Model, ModelCV])
def test_many_tied_rows_take_few_pivots(pivots, kind):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((20_000, 30)), rng.lognormal(size=20_000) * (rng.random(20_000) < 0.3)
    assert not kind().fit(X, y).predict(X).any()
    assert sum(pivots) < 500  # they would be thousands


def words(response, seed, n=800):
    """Training rows, and held-out ones."""
    rng = np.random.default_rng(seed)
    X, coef = text(rng, 4 * n, 6000)
    X, signal, noise = X.tocsr(), X @ coef, rng.standard_t(3, 4 * n)
    y = {
        "censored": np.maximum(signal + noise - 2, 0),
        "claims": rng.lognormal(3, 1, 4 * n) * (rng.random(4 * n) < 0.25),
        "ratings": np.clip(signal / 2 + noise / 4 + 3, 1, 5).round(),
    }[response]
    return (X[:n], y[:n]), (X[n:], y[n:])


@pytest.mark.parametrize("kind", [Model, ModelCV])
@pytest.mark.parametrize("response", ["censored", "claims"])
@pytest.mark.parametrize("seed", range(2))
def test_rare_words_are_not_taken_for_the_cause_of_a_mostly_zero_response(pivots, kind, response, seed):
    (X, y), (new_X, new_y) = words(response, seed)
    model = kind().fit(X, y)
    assert model.scale_ > 0.3 * np.median(y[y > 0])
    assert check_loss(new_y - model.predict(new_X), 0.5).mean() < 1.02 * check_loss(new_y, 0.5).mean()
    assert max(pivots) <= _ties._MOST_PIVOTS


@pytest.mark.parametrize("share", [0.01, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_a_stand_ins_chance_gain_does_not_prolong_the_exact_search(pivots, seed, share):
    rng = np.random.default_rng(seed)
    X, _ = text(rng, 1200, 8000)
    assert not ModelCV().fit(X, rng.exponential(size=1200) * (rng.random(1200) < share)).coef_.any()
    assert max(pivots) <= _ties._MOST_PIVOTS


def test_a_smoothed_stand_in_that_predicts_better_is_a_plain_fit(monkeypatch):
    monkeypatch.setattr(_ties, "_MOST_PIVOTS", 30)
    monkeypatch.setattr("sqr._base.automatic_bandwidth", lambda *_: 0.0)
    (X, y), _ = words("ratings", 0, n=1500)
    model = ModelCV().fit(X, y)
    assert model.bandwidth_ > 0
    assert model.cv_mean_.min() < 0.9 * model.cv_mean_[0]
    np.testing.assert_allclose(model.coef_, Model(alpha=model.alpha_, bandwidth=model.bandwidth_).fit(X, y).coef_)


@pytest.mark.parametrize("kind", [Model, ModelCV])
def test_an_exact_recovery_is_found_beyond_easy_reach(monkeypatch, kind):
    monkeypatch.setattr(_ties, "_FEW_COLUMNS", 0)
    monkeypatch.setattr(_ties, "_MOST_PIVOTS", 2)
    rng = np.random.default_rng(0)
    X, coef = rng.standard_normal((300, 40)), np.append(np.geomspace(2, 0.05, 10), np.zeros(30))
    model = kind().fit(X, X @ coef + rng.exponential(3, 300) * (rng.random(300) < 0.2))
    np.testing.assert_allclose(model.coef_, coef, atol=1e-6)


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("given_as", [np.asarray, sparse.csc_array])
def test_lone_entries_are_found_in_either_format(given_as, fit_intercept, is_weighted):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((50, 80)) * (rng.random((50, 80)) < 0.03)
    design = _design.Design.build(
        given_as(X), X[:, 0], rng.exponential(size=50) if is_weighted else None, fit_intercept
    )
    coef = rng.standard_normal(81)
    slopes = design.to_user(design.all_columns, coef)[0] * (np.count_nonzero(X, axis=0) == 1)
    np.testing.assert_allclose(lone_entries(design.all_columns, 50).fitted(coef, 50), X @ slopes, atol=1e-12)
