"""Hiding columns from glmnet, and cutting its paths, changes none of its answers."""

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
    if kind == "dense":
        y += X[:, :90].sum(axis=1)
    if kind == "units and constants":
        X = (X + 1000) * 10 ** rng.uniform(-4, 4, p)
    fold = np.arange(n) % 3
    return SimpleNamespace(X=X, y=y, folds=[(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(3)])


def _unguided(monkeypatch, data):
    monkeypatch.setattr(_glmnet, "_FIRST_CUT", data.X.shape[1])
    return _glmnet.cross_validated_glmnet(data, 40, 0.05)


@pytest.mark.parametrize("guess", ["ours", "backwards", "too short"])
@pytest.mark.parametrize("kind", ["plain", "rare indicators", "one factor", "spectra", "units and constants", "dense"])
def test_guided_cross_validation_equals_that_on_whole_paths(monkeypatch, kind, guess):
    data, ours, guesses = _draw(kind), _glmnet.Guide.guess, []

    def recorded(*arguments):
        guesses.append(ours(*arguments) * (-1 if guess == "backwards" else 1))
        return guesses[-1]

    monkeypatch.setattr(_glmnet.Guide, "guess", recorded)
    if guess == "too short":
        monkeypatch.setattr(_glmnet, "_advised_cuts", lambda *arguments: np.array([9, 5, 20, 5]))
    coef, intercept, best = _glmnet.cross_validated_glmnet(data, 40, 0.05)
    assert guesses or kind == "dense"
    expected = _unguided(monkeypatch, data)
    assert best == expected[2]
    np.testing.assert_allclose(coef, expected[0], rtol=1e-7, atol=1e-8 * np.abs(coef).max())
    assert intercept == pytest.approx(expected[1], rel=1e-7)


def test_a_path_on_which_glmnet_warns_is_made_on_all_columns(monkeypatch):
    data, plain, widths = _draw("plain"), _glmnet._path, []

    def stumbling(XT, y, rows, columns, **options):
        if len(columns) < len(XT):
            warnings.warn("Model did not converge", RuntimeWarning, stacklevel=1)
        widths.append(len(columns))
        return plain(XT, y, rows, columns, **options)

    monkeypatch.setattr(_glmnet, "_path", stumbling)
    with warnings.catch_warnings(record=True, action="always") as caught:
        _glmnet.cross_validated_glmnet(data, 40, 0.05)
    assert not caught
    assert set(widths) == {data.X.shape[1]}
