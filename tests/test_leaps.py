"""On tall data the walk skips alphas, and must still find what the whole grid does."""

from itertools import product

import numpy as np
import pytest

from sqr import SmoothedQuantileRegressorCV, _walk
from sqr._leaps import STRIDE


def draw(kind):
    rng = np.random.default_rng(0)
    X, coef = rng.standard_normal((25_000, 16)), np.zeros(16)
    coef[:3] = 2
    if kind == "contrast":
        X[:, 4] = X[:, 3] + 0.02 * X[:, 4]
    coef[3:] = {"weak signals": [0.05, -0.04] + [0] * 11, "contrast": [9, -9] + [0] * 11, "all matter": 0.1}[kind]
    return X, X @ coef + rng.standard_t(3, len(X)), coef


@pytest.mark.parametrize("penalty", ["scad", "l1"])
@pytest.mark.parametrize("kind", ["weak signals", "contrast", "all matter"])
def test_leaps_over_alphas_miss_nothing_that_the_whole_grid_finds(kind, penalty):
    X, y, coef = draw(kind)
    leaping, whole = (SmoothedQuantileRegressorCV(penalty=penalty, early_stop=stop).fit(X, y) for stop in (True, False))
    assert len(leaping.alphas_) < len(whole.alphas_)
    assert leaping.cv_mean_.min() <= whole.cv_mean_.min() * (1 + 1e-4)
    assert leaping.coef_[coef != 0].all()


@pytest.mark.parametrize("penalty", ["scad", "l1"])
def test_leaps_do_not_change_the_choice_within_one_standard_error(penalty):
    X, y, _ = draw("weak signals")
    models = (SmoothedQuantileRegressorCV(penalty=penalty, rule="1se", early_stop=stop) for stop in (True, False))
    leaping, whole = (model.fit(X, y) for model in models)
    assert leaping.alpha_ == whole.alpha_


def test_a_sharp_minimum_at_the_foot_of_a_steep_slope_is_found_wherever_it_lies(monkeypatch):
    X, y, _ = draw("weak signals")
    visit = _walk.Walk._visit
    monkeypatch.setattr(_walk, "_MANY_ROWS", 0)
    for foot, rise in product(range(2, 3 * STRIDE), (0.21, 1.001, 5.1)):

        def reshaped(walk, index, last, foot=foot, rise=rise):
            mean, size = 100.0 + max(foot - index, rise * (index - foot)), 5 + 10 * max(index - foot, 0)
            return visit(walk, index, None)._replace(mean=mean, size=size)

        monkeypatch.setattr(_walk.Walk, "_visit", reshaped)
        model = SmoothedQuantileRegressorCV(scale=1, bandwidth=0.5).fit(X[:500], y[:500])
        assert model.cv_mean_.min() == 100
        assert (np.diff(model.alphas_) < 0).all()
