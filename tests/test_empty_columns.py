"""Columns that are empty or constant change no automatic choice, and those of sparse X cost next to nothing."""

import numpy as np
import pytest
from memory import peak_bytes
from reference import kkt_residual
from scipy import sparse

from sqr import PenalizedLeastSquaresCV, quantile_path
from sqr import SmoothedQuantileRegressor as Model
from sqr import SmoothedQuantileRegressorCV as ModelCV

N, P, WIDTH = 300, 40, 2000
rng = np.random.default_rng(0)
X = rng.standard_normal((N, P)) * (rng.random((N, P)) < 0.3)
y = X @ (rng.standard_normal(P) * (np.arange(P) % 2)) + rng.standard_t(3, N)
AT = np.sort(rng.choice(WIDTH, P, replace=False))


def spread_out(values, filling=0.0):
    result = np.full((*values.shape[:-1], WIDTH), float(filling))
    result[..., AT] = values
    return result


@pytest.mark.parametrize("kind", [Model, ModelCV])
@pytest.mark.parametrize("settings", [{}, {"quantile": 0.9, "penalty": "l1"}, {"standardize": False}], ids=str)
@pytest.mark.parametrize(("container", "filling"), [(np.asarray, 0), (np.asarray, 3.0), (sparse.csr_array, 0)])
def test_they_change_no_automatic_choice(kind, settings, container, filling):
    plain, padded = kind(**settings).fit(X, y), kind(**settings).fit(container(spread_out(X, filling)), y)
    for name in ("alpha_", "bandwidth_", "scale_", "intercept_"):
        assert getattr(padded, name) == pytest.approx(getattr(plain, name), rel=1e-3)
    np.testing.assert_allclose(padded.stage_coefs_, spread_out(plain.stage_coefs_), atol=1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"bandwidth": 0},
        {"penalty_factor": rng.uniform(0.5, 2, WIDTH) * (np.arange(WIDTH) % 7 > 0), "positive": True},
        {"feature_groups": np.arange(WIDTH) // 50, "alpha": 0.005},
        {"fit_intercept": False, "l1_ratio": 0.5},
    ],
    ids=",".join,
)
def test_explicit_settings_still_count_them(settings):
    wide, weights = spread_out(X), np.where(X[:, 0] == 0, 1 + np.arange(N) % 3, 0)  # which empty one more column
    dense, stored = (
        Model(**{"alpha": 0.03, "scale": 1.0, "warm_start": True, **settings})
        .fit(given, y, weights)
        .fit(given, y, weights)
        for given in (wide, sparse.csc_array(wide))
    )
    assert dense.coef_.any()
    assert stored.bandwidth_ == dense.bandwidth_
    np.testing.assert_allclose(stored.coef_, dense.coef_, atol=1e-4)


def test_all_that_is_reported_is_in_the_users_columns():
    wide, settings = sparse.csr_array(spread_out(X)), {"bandwidth": 0.5, "scale": 1.0, "penalty": "l1"}
    model = Model(alpha=0.03, **settings).fit(wide, y)
    assert kkt_residual(model, wide.toarray(), y) < 2e-6
    assert list(model.summary(n_boot=10).term[1:]) == [f"x{j}" for j in np.flatnonzero(model.coef_)]
    plain, padded = (quantile_path(given, y, alphas=5, **settings) for given in (X, wide))
    np.testing.assert_allclose(padded.coefs, spread_out(plain.coefs), atol=1e-4)
    np.testing.assert_allclose(padded.scales, spread_out(X.std(axis=0)))
    plain, padded = (PenalizedLeastSquaresCV().fit(given, y) for given in (X, wide))
    np.testing.assert_allclose(padded.coef_, spread_out(plain.coef_), atol=1e-4)
    with pytest.raises(ValueError, match=f"Column {AT[0]} of X is too large"):
        Model().fit(wide * 1e200, y)


@pytest.mark.parametrize("kind", [Model, ModelCV])
def test_x_may_be_all_empty(kind):
    model = kind().fit(sparse.csr_array((N, WIDTH)), y)
    assert model.coef_.tolist() == [0] * WIDTH
    assert model.intercept_ == pytest.approx(np.median(y), abs=0.2)


def test_hashed_features_take_only_a_few_vectors_of_their_width():
    entries, width = sparse.coo_array(X), 2**18
    hashed = sparse.csr_array((entries.data, (entries.row, AT[entries.col] * 100)), (N, width))
    ModelCV().fit(hashed, y)  # compiling is not measured
    assert peak_bytes(lambda: ModelCV().fit(hashed, y)) < 7 * 8 * width
