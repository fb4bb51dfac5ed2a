"""Whole numbers and data frames give the fit of their doubles, with no copy as doubles."""

import pickle

import numpy as np
import pandas as pd
import pytest
from memory import peak_bytes
from sklearn.model_selection import KFold

from sqr import PenalizedLeastSquaresCV, _format, _frames, quantile_path
from sqr import SmoothedQuantileRegressor as Model
from sqr import SmoothedQuantileRegressorCV as ModelCV

MIXED = [float, np.int64, bool, np.float32, np.uint8]


def frame(X, types):
    """With an array for each column, as `read_csv` makes it."""
    columns = {f"c{j}": X[:, j].astype(types[j % len(types)]) for j in range(X.shape[1])}
    return pd.DataFrame(columns, index=np.arange(len(X))[::-1], copy=False)


KINDS = {
    **{name: lambda X, name=name: X.astype(name) for name in ("bool", "int8", "uint16", "int64", ">i4", "float16")},
    "frame of one array": lambda X: pd.DataFrame(X.astype(np.int8)),
    "frame of doubles": lambda X: frame(X, [float]),
    "frame of whole numbers": lambda X: frame(X, [np.int8]),
    "mixed frame": lambda X: frame(X, MIXED),
    "frame that may lack values": lambda X: frame(X, MIXED).astype({"c1": "Int64"}),
}
NOT_CONVERTED = ["bool", "int8", "int64", "frame of one array", "frame of doubles", "mixed frame"]


@pytest.fixture(autouse=True)
def all_is_large(monkeypatch):
    monkeypatch.setattr(_frames, "_LEAST_ENTRIES", 1)
    monkeypatch.setattr(_frames, "_PIECE", 7000)
    monkeypatch.setattr(_format, "_WORTH_CONVERTING", 0)


def indicators(share, n=301, p=110):
    rng = np.random.default_rng(0)
    X = (rng.random((n, p)) < share) * 1.0
    return X, 5 * X[:, :6].sum(axis=1) + rng.standard_t(3, n)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("share", "weights"), [(0.3, None), (0.3, np.arange(301) % 3), (0.04, None)])
def test_the_fit_is_that_of_doubles(kind, share, weights):
    X, y = indicators(share)
    given = KINDS[kind](X)
    expected, found = (ModelCV().fit(own, y, weights) for own in (X, given))
    assert expected.coef_.any()
    np.testing.assert_array_equal(found.stage_coefs_, expected.stage_coefs_)
    np.testing.assert_allclose(found.predict(given), expected.predict(X), atol=1e-12)
    np.testing.assert_array_equal(np.asarray(given, float), X)


@pytest.mark.parametrize("kind", ["bool", "mixed frame"])
def test_so_is_all_else(kind):
    X, y = indicators(0.3)
    for result in (
        lambda X: PenalizedLeastSquaresCV().fit(X, y).coef_,
        lambda X: quantile_path(X, y, alphas=3).coefs,
        lambda X: ModelCV(cv=KFold(3)).fit(X, y).cv_mean_,
        lambda X: pickle.loads(pickle.dumps(Model().fit(X, y))).summary(n_boot=5).std_error,
        lambda X: Model(alpha=10).fit(X, y).summary(n_boot=5).std_error,
    ):
        np.testing.assert_array_equal(result(KINDS[kind](X)), result(X))


@pytest.mark.parametrize("kind", ["uint16", "mixed frame"])
def test_a_splitter_of_ones_own_gets_an_array_of_floats(kind):
    class ByDifference(KFold):
        def split(self, X, y, groups):
            is_below = X.T[0] - X.T[1] < 0
            yield np.flatnonzero(~is_below), np.flatnonzero(is_below)

    X, y = indicators(0.3)
    expected, found = (ModelCV(cv=ByDifference()).fit(own, y).cv_mean_ for own in (X, KINDS[kind](X)))
    np.testing.assert_array_equal(found, expected)


def test_a_frame_names_its_columns_and_is_not_kept():
    X, y = indicators(0.3)
    given = frame(X.copy(), [float])
    model = Model(alpha=0.01, penalty_factor=[0] + [1000] * 109).fit(given, y)
    before = model.summary(n_boot=5)
    given.iloc[::2, 0] = 7.0
    pd.testing.assert_frame_equal(model.summary(n_boot=5), before)
    assert list(before.term) == ["intercept", "c0"]
    given.iloc[17, 95] = np.nan
    with pytest.raises(ValueError, match="column 'c95', first at row 17"):
        model.fit(given, y)


@pytest.mark.parametrize("kind", NOT_CONVERTED)
@pytest.mark.parametrize("share", [0.3, 0.02])
def test_they_take_no_more_memory_than_doubles(kind, share):
    X, y = indicators(share, 1500, 200)
    given, model = KINDS[kind](X), Model(alpha=0.05)
    for own in (X, given):
        model.fit(own, y)  # compiling is not measured
    assert peak_bytes(lambda: model.fit(given, y)) < peak_bytes(lambda: model.fit(X, y)) + 0.3 * X.nbytes
