"""The comparators and diagnostics for the cells that differ."""

import numpy as np
import pytest
from reference import make_data

from sqr import SmoothedQuantileRegressor, smoothed_check_loss
from sqr.experiments import Fit, _admm

pytestmark = pytest.mark.usefixtures("no_figures")


def plain_admm(X, y, penalty, tau, sigma, tol):
    """The iteration as it is published, with every product recomputed."""
    (n, p), norm = X.shape, np.linalg.norm
    coef, z, theta = np.zeros(p), y.copy(), np.zeros(n)
    while True:
        moved = np.inf
        while moved > 0.1 * tol:
            before = coef.copy()
            for j in range(p):
                free = X[:, j] @ (y - z + theta / sigma - X @ coef) + n * coef[j]
                coef[j] = np.sign(free) * max(abs(free) - penalty[j] / sigma, 0) / n
            moved = np.abs(coef - before).max()
        v, last_z = y - X @ coef + theta / sigma, z
        z = v - v.clip((tau - 1) / (n * sigma), tau / (n * sigma))
        theta = theta - sigma * (X @ coef + z - y)
        is_feasible = norm(X @ coef + z - y) <= tol * (n**0.5 + max(norm(X @ coef), norm(z), norm(y)))
        if is_feasible and sigma * norm(X.T @ (z - last_z)) <= tol * (p**0.5 + norm(X.T @ theta)):
            return coef


@pytest.mark.parametrize("tau", [0.5, 0.2])
def test_the_admm_stops_where_the_published_iteration_does(tau):
    X, y = make_data(40, 12)
    standardised = np.column_stack([(X - X.mean(axis=0)) / X.std(axis=0), np.ones(40)])
    expected = plain_admm(standardised, y, np.append(np.full(12, 0.05), 0), tau, 0.05, 1e-3)
    slopes, _ = _admm.ADMM(X, y, _admm.Options(tau, 1e-3, 0.05)).lasso(0.05)
    np.testing.assert_allclose(slopes * X.std(axis=0), expected[:-1], atol=1e-9)


@pytest.mark.parametrize("is_warm", [False, True])
@pytest.mark.parametrize(("n", "p", "tau"), [(61, 10, 0.5), (41, 70, 0.7)])
def test_the_admm_reaches_the_exact_fit_as_its_tolerance_falls(n, p, tau, is_warm):
    X, y = make_data(n, p)
    X[:, -1] = 7.0
    exact, errors = SmoothedQuantileRegressor(tau, alpha=0.1, bandwidth=0, scale=1).fit(X, y), []
    for tolerance in (1e-3, 1e-8):
        solver = _admm.ADMM(X, y, _admm.Options(tau, tolerance, 0.05))
        stages = [solver.lasso(0.1), *solver.scad(0.1, is_warm)]
        errors.append(np.abs([slopes for slopes, _ in stages] - exact.stage_coefs_).max())
    assert errors[1] < 1e-4 < errors[0]
    assert stages[-1][1] == pytest.approx(exact.intercept_, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_admm_does_not_cycle_on_correlated_columns_that_nearly_interpolate(monkeypatch, seed):
    monkeypatch.setattr(_admm, "_MOST_CALLS", 10)
    rng = np.random.default_rng(seed)
    X = 2 * rng.standard_normal((40, 1)) + rng.standard_normal((40, 200))
    solver = _admm.ADMM(X, X[:, 0] + rng.standard_normal(40), _admm.Options(0.5, 1e-3, 0.05))
    *_, (slopes, _) = map(solver.lasso, solver.grid())  # a warning would be an error
    assert np.count_nonzero(slopes) > 30


def test_an_admm_that_runs_out_of_iterations_is_shown(monkeypatch):
    monkeypatch.setattr(_admm, "_MOST_CALLS", 1)
    with pytest.warns(match="did not reach tolerance"):
        _admm.ADMM(*make_data(40, 12), _admm.Options(0.5, 1e-12, 0.05)).lasso(0.05)


def test_the_rival_is_the_exact_fit_at_a_share_of_the_chosen_alpha(small):
    def alpha(fit):
        return fit.estimator.alpha_

    exact, lower = small(method=["qr_scad", "qr_scad_lower"], metric=alpha).summary["mean"]
    assert lower == pytest.approx(0.8 * exact)


@pytest.mark.parametrize("method", ["sqr_lasso_uniform", "sqr_scad_uniform", "qr_scad"])
def test_the_in_sample_errors(small, method):
    def by_hand(data, fit):
        model, (X, y) = fit.estimator, data.held_out
        options = {"bandwidth": model.bandwidth_, "kernel": model.kernel}
        refit = SmoothedQuantileRegressor(alpha=model.alpha_, penalty=model.penalty, scale=1, **options)
        refit.fit(np.vstack([data.X, X]), np.append(data.y, y))
        seen = smoothed_check_loss(data.y - model.predict(data.X), 0.5, **options).mean()
        return np.abs(y - refit.predict(X)).mean() / 2 + 1000 * seen

    metrics = ["prediction_error_after_refit", "smoothed_training_error", "best_possible_error", "prediction_error"]
    rows = small(method=method, metric=[*metrics, by_hand]).replications
    np.testing.assert_allclose(rows[metrics[0]] + 1000 * rows[metrics[1]], rows["by_hand"])
    assert (rows["best_possible_error"] <= rows["prediction_error"] + 1e-12).all()


def test_the_diagnostics_do_not_apply_to_other_methods(small):
    results = small(
        method={"zero": lambda p: Fit(np.zeros(p))}, metric=["best_possible_error", "model_size_after_refit"]
    )
    assert results.is_whole
    assert results.summary["mean"].isna().all()


def test_a_method_and_a_metric_can_stand_beside_another_names_published_value(small, tmp_path):
    (tmp_path / "theirs.csv").write_text("method,metric,mean,se\ntheir_fit,loss,0.5,0.1\ntheir_fit,tpr,1,0\n")
    names = {"oracle": "their_fit", "sse": "loss", "fpr": "loss"}
    compared = small(published="theirs.csv", published_as=names).comparison
    assert dict(zip(compared["metric"], compared["published_mean"], strict=True)) == {"sse": 0.5, "fpr": 0.5, "tpr": 1}
    assert set(compared["method"]) == {"oracle"}
