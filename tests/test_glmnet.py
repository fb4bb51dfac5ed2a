"""Hiding columns from glmnet changes none of its answers."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest

from sqr.experiments import _glmnet

pytest.importorskip("glmnet", reason="python-glmnet has no wheel for this platform")


def _draw(kind, n=300, p=320):
    rng = np.random.default_rng(0)
    X, noise = rng.standard_normal((n, p)), rng.standard_t(3, n)
    if kind == "rare indicators":  # some are constant in a fold
        X = (X > 2.2) * 1.0
    elif kind == "one factor":
        X += 2 * rng.standard_normal((n, 1))
    elif kind == "spectra":  # glmnet's answer then depends on columns that only pass through its model
        X = np.cumsum(np.cumsum(X, axis=1), axis=1)
    elif kind == "units and constants":
        X[:, 100::7] = 0
    y = X[:, -8:] @ np.tile([2.0, -2.0], 4) + noise
    if kind == "units and constants":
        X = (X + 1000) * 10 ** rng.uniform(-4, 4, p)
    fold = np.arange(n) % 3
    return SimpleNamespace(X=X, y=y, folds=[(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(3)])


@pytest.mark.parametrize("guess", ["ours", "backwards"])
@pytest.mark.parametrize("kind", ["plain", "rare indicators", "one factor", "spectra", "units and constants"])
def test_screened_cross_validation_equals_that_on_all_columns(monkeypatch, kind, guess):
    data, ours, guesses = _draw(kind), _glmnet.nearness_to_entering, []

    def nearness(*arguments):
        guesses.append([values if guess == "ours" else -values for values in ours(*arguments)])
        return guesses[-1]

    monkeypatch.setattr(_glmnet, "nearness_to_entering", nearness)
    coef, intercept, best = _glmnet.cross_validated_glmnet(data, 40, 0.05)
    assert guesses
    monkeypatch.setattr(_glmnet, "_WORTH_SCREENING", np.inf)
    expected = _glmnet.cross_validated_glmnet(data, 40, 0.05)
    assert best == expected[2]
    np.testing.assert_allclose(coef, expected[0], rtol=1e-7)
    assert intercept == pytest.approx(expected[1], rel=1e-7)


def test_a_path_on_which_glmnet_warns_is_made_on_all_columns(monkeypatch):
    data, plain = _draw("plain"), _glmnet._path

    def stumbling(X, y, columns, *arguments):
        if len(columns) < X.shape[1]:
            warnings.warn("Model did not converge", RuntimeWarning, stacklevel=1)
        return plain(X, y, columns, *arguments)

    monkeypatch.setattr(_glmnet, "_path", stumbling)
    nearness = _glmnet.nearness_to_entering(data, 20, 0.05)[0]
    with warnings.catch_warnings(record=True, action="always") as caught:
        path = _glmnet._screened_path(data.X, data.y, nearness, 40, 0.05, 20)
    assert not caught
    assert len(path.columns) == data.X.shape[1]
