"""With no intercept, columns are not centred. One that is far from zero is then far larger than the others."""

import warnings

import numpy as np
import pytest
from reference import kkt_residual
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sqr import SmoothedQuantileRegressor as Model
from sqr import SmoothedQuantileRegressorCV as ModelCV

pytestmark = pytest.mark.filterwarnings("error")
both_classes = pytest.mark.parametrize("kind", [Model, ModelCV])


def off_centre(count, offset, n=300, p=30):
    """The first `count` columns are so many standard deviations from zero. Also returns the true median."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    median = 3 + X[:, -3:] @ [1, 1, -1]
    X[:, :count] = 1 + X[:, :count] / offset
    return X, median + rng.standard_t(3, n), median


@both_classes
@pytest.mark.parametrize("container", [np.array, sparse.csc_array])
@pytest.mark.parametrize(("count", "offset"), [(1, 400), (1, 1e4), (1, 1e7), (1, 1e9), (6, 1e5), (6, 1e13), (2, 5e15)])
def test_the_signals_are_found_beside_such_columns(kind, container, count, offset):
    X, y, median = off_centre(count, offset)
    model = kind(fit_intercept=False).fit(container(X), y)
    assert np.square(model.predict(X) - median).mean() < 0.05  # 3 with no signal found


@both_classes
@pytest.mark.parametrize("offset", [100, 1e5])
@pytest.mark.parametrize("p", [30, 400])
def test_the_signals_are_found_among_them(kind, offset, p):
    X, y, median = off_centre(p, offset, p=p)
    assert np.square(kind(fit_intercept=False).fit(X, y).predict(X) - median).mean() < 0.5


@pytest.mark.parametrize("count", [1, 6, 30])
@pytest.mark.parametrize("offset", [10, 30, 1e3, 1e4, 1e5])
def test_a_fit_is_optimal_and_takes_few_steps(count, offset):
    X, y, _ = off_centre(count, offset)
    model = Model(alpha=0.05, bandwidth=0.3, scale=1, fit_intercept=False).fit(X, y)
    assert kkt_residual(model, X, y) <= 1e-6 + offset**2 * np.finfo(float).eps  # which any check loses to rounding
    assert model.n_iter_ < 150


def test_a_sum_of_shares_is_a_constant_column():
    X, y, _ = off_centre(0, 1)
    total = np.random.default_rng(1).dirichlet(np.ones(5), len(y)).sum(axis=1)
    assert np.ptp(total) > 0
    model = Model(alpha=0.05, penalty="l1", bandwidth=0.3, scale=1, fit_intercept=False)
    rounded, exact = (model.fit(np.column_stack([X, own]), y).coef_ for own in (total, np.ones(len(y))))
    np.testing.assert_allclose(rounded, exact, atol=1e-5)


@pytest.mark.parametrize(("count", "n", "p"), [(6, 300, 30), (30, 300, 30), (600, 2000, 600)])
@pytest.mark.parametrize("offset", [1e6, 1e7, 1e9])
def test_what_rounding_hides_is_said_and_no_coefficient_is_nan(count, n, p, offset):
    X, y, _ = off_centre(count, offset, n, p)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            assert np.isfinite(Model(fit_intercept=False).fit(X, y).coef_).all()
        except ValueError as error:
            assert "subtract the means" in str(error)
    assert "Columns 0 and 1" in str(caught[0].message)
    assert caught[0].filename == __file__


def test_a_search_for_alpha_that_the_solver_cuts_short_says_so():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 60))
    y = X[:, :40].sum(axis=1) + rng.standard_t(3, 300)
    with pytest.warns(ConvergenceWarning) as caught:
        Model(max_iter=2).fit(X, y)
    assert [own.filename for own in caught if "below which the solver" in str(own.message)] == [__file__]
