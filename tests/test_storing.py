"""The standardised copy of X is the same for every layout and format that X may come in."""

import numpy as np
import pytest
from reference import kkt_residual
from scipy import sparse

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV, _design, _format, _storing


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def unaligned(X):
    shifted = np.zeros(X.nbytes + 1, np.uint8)[1:].view(float).reshape(X.shape)
    shifted[:] = X
    return shifted


LAYOUTS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "every other column": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "backwards": lambda X: X[::-1].copy()[::-1],
    "single precision": lambda X: X.astype(np.float32),
    "read-only": read_only,
    "unaligned": unaligned,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("piece", [_storing.PIECE, 6000])
def test_the_stored_copy_is_x_standardised(monkeypatch, layout, piece):
    monkeypatch.setattr(_storing, "PIECE", piece)
    rng = np.random.default_rng(0)
    for n, p in [(2, 1), (3, 9), (4, 4), (9, 3), (37, 6), (258, 13), (2403, 11)]:
        X = (5 + rng.standard_t(3, (n, p))).astype(np.float32).astype(float)
        given = LAYOUTS[layout](X)
        was_writeable = given.flags.writeable
        stored = _design.Design.build(given, np.zeros(n), None, True).stored
        np.testing.assert_allclose(stored.dense[:p, :n], ((X - X.mean(axis=0)) / X.std(axis=0)).T, atol=1e-12)
        assert not stored.dense[:, n:].any()
        assert (np.abs(stored.coarse * stored.step[:, None] - stored.dense) <= 0.501 * stored.step[:, None]).all()
        assert given.flags.writeable == was_writeable
        np.testing.assert_array_equal(given, X)


def with_zeros(share_stored):
    rng = np.random.default_rng(0)
    X = rng.exponential(size=(600, 150)) * (rng.random((600, 150)) < share_stored)
    return X, 3 * X[:, :5].sum(axis=1) + rng.standard_t(3, 600)


@pytest.mark.parametrize(
    ("share_stored", "given_as", "fitted_as_sparse"),
    [
        (0.03, np.asarray, True),
        (0.1, np.asarray, False),
        (0.1, sparse.csr_matrix, True),
        (0.3, sparse.csr_matrix, False),
        (0.3, sparse.csc_array, False),
    ],
)
def test_the_faster_format_gives_the_same_fit(monkeypatch, share_stored, given_as, fitted_as_sparse):
    X, y = with_zeros(share_stored)
    as_given = SmoothedQuantileRegressorCV(penalty="l1", tol=1e-9).fit(given_as(X), y)
    monkeypatch.setattr(_format, "_WORTH_CONVERTING", 0)
    monkeypatch.setattr(_format, "_PIECE", 7000)
    assert sparse.issparse(_format.in_faster_format(given_as(X))) == fitted_as_sparse
    converted = SmoothedQuantileRegressorCV(penalty="l1", tol=1e-9).fit(given_as(X), y)
    assert kkt_residual(converted, X, y) <= 1.01e-9
    np.testing.assert_allclose(converted.coef_, as_given.coef_, atol=1e-3)


@pytest.mark.parametrize(
    ("n_full", "n_rare", "fitted_as_sparse"), [(15, 135, True), (35, 115, False), (45, 400, False), (15, 0, False)]
)
def test_short_rows_of_mostly_rare_indicators_are_fitted_as_sparse(monkeypatch, n_full, n_rare, fitted_as_sparse):
    monkeypatch.setattr(_format, "_WORTH_CONVERTING", 0)
    shares = np.repeat([1, 0.002, 0.05], [n_full, n_rare, 0 if n_rare else 135])
    X = np.random.default_rng(0).random((2000, len(shares))) < shares
    assert sparse.issparse(_format.in_faster_format(X)) == fitted_as_sparse


def test_a_sparse_matrix_that_is_exactly_a_fifth_full_is_fitted_as_dense(monkeypatch):
    """As factors of five levels are. The sparse solver does not take them."""
    monkeypatch.setattr(_format, "_WORTH_CONVERTING", 0)
    assert not sparse.issparse(_format.in_faster_format(sparse.csr_array(np.tile(np.eye(5), (40, 30)))))


def test_a_sparse_matrix_that_might_not_fit_in_memory_stays_sparse(monkeypatch):
    X = sparse.csr_array(with_zeros(0.3)[0])
    monkeypatch.setattr(_format, "_WORTH_CONVERTING", 0)
    monkeypatch.setattr(_format, "_MOST_MADE_DENSE", 600 * 150 - 1)
    assert _format.in_faster_format(X) is X


@pytest.mark.parametrize("explicit", [{"bandwidth": 0}, {"bandwidth": 0.1}, {"scale": 1}])
def test_explicit_settings_keep_their_choice_among_equally_good_fits(monkeypatch, explicit):
    X, y = np.eye(150).repeat(2, axis=0), np.random.default_rng(0).normal(0, 5, 300)
    model = SmoothedQuantileRegressor(alpha=0, **explicit)
    as_given = model.fit(X, y).coef_
    monkeypatch.setattr(_format, "_WORTH_CONVERTING", 0)
    np.testing.assert_array_equal(model.fit(X, y).coef_, as_given)


def test_a_few_empty_rows_do_not_make_x_sparse(monkeypatch):
    monkeypatch.setattr(_format, "_WORTH_CONVERTING", 0)
    X = np.ones((6400, 101))
    X[:: 6400 // _format._SAMPLED_ROWS + 1] = 0
    assert _format.in_faster_format(X) is X


@pytest.mark.parametrize(
    ("share_stored", "given_as"), [(0.03, np.asarray), (0.03, np.asfortranarray), (0.3, sparse.csr_array)]
)
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_missing_value_is_named_in_either_format(monkeypatch, share_stored, given_as, value):
    monkeypatch.setattr(_format, "_WORTH_CONVERTING", 0)
    X, y = with_zeros(share_stored)
    X[17, 42] = value
    with pytest.raises(ValueError, match="column 42, first at row 17"):
        SmoothedQuantileRegressor().fit(given_as(X), y)
