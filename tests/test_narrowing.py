"""Many selected columns under a kernel far narrower than the residuals, as with many signals and little noise."""

import numpy as np
import pytest
from reference import KERNEL_LAWS, kkt_residual
from sklearn.exceptions import ConvergenceWarning

from sqr import SmoothedQuantileRegressor
from sqr._solvers import narrowing

rng = np.random.default_rng(0)
X = rng.standard_normal((900, 220))
y = X @ rng.uniform(-1, 2, 220) + rng.standard_t(3, 900)


def narrow(**options):
    return SmoothedQuantileRegressor(**{"alpha": 0.003, "bandwidth": 0.003, "scale": 1, "n_stages": 2} | options)


@pytest.mark.parametrize(
    "options",
    [
        *({"kernel": kernel} for kernel in KERNEL_LAWS),
        {"quantile": 0.1},
        {"alpha": 0},
        {"positive": True},
        {"penalty": "adaptive"},
        {"fit_intercept": False},
        {"bandwidth": 1e-6},
    ],
    ids=str,
)
def test_wider_kernels_lead_to_the_solution_of_the_narrow_one(options):
    weights = np.arange(len(y)) % 5 * 1.0
    model = narrow(**options).fit(X, y, weights)
    assert kkt_residual(model, X, y, weights) <= 1.01e-6


def test_they_take_fewer_iterations(monkeypatch):
    model = narrow(bandwidth=3e-4).fit(X, y)
    monkeypatch.setattr(narrowing, "PATIENCE", np.inf)
    plain = narrow(bandwidth=3e-4).fit(X, y)
    assert model.n_iter_ < plain.n_iter_ / 2  # about a third, but the counts vary with the processor's rounding
    np.testing.assert_allclose(model.coef_, plain.coef_, atol=1e-3)


@pytest.mark.parametrize("max_iter", [30, 45, 60])
def test_a_solve_that_is_cut_short_on_the_way_reports_the_narrow_kernels_residual(max_iter):
    with pytest.warns(ConvergenceWarning):
        model = narrow(penalty="l1", max_iter=max_iter).fit(X, y)
    assert model.n_iter_ <= max_iter
    assert model.kkt_residual_ == pytest.approx(kkt_residual(model, X, y), rel=1e-4)
