"""On tall data, or with many selected columns, the walk skips alphas, and must still find what the whole grid does."""

from itertools import product

import numpy as np
import pytest

from sqr import SmoothedQuantileRegressorCV, _leaps, _walk
from sqr._leaps import STRIDE
from sqr._pilot import Pilot
from sqr._solvers.newton import Newton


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


@pytest.fixture
def fitted(monkeypatch):
    """Every level that the folds fit, also those that a turn takes back."""
    fit_ahead, levels = _walk.Walk._fit_ahead, []

    def noting(*given):
        levels.extend(found := list(fit_ahead(*given)))
        return found

    monkeypatch.setattr(_walk.Walk, "_fit_ahead", noting)
    return levels


def test_a_turn_goes_back_two_leaps_only_if_the_step_after_the_first_does_not_fall(monkeypatch, fitted):
    X, y, _ = draw("weak signals")
    visit, landing = _walk.Walk._visit, 1 + 2 * STRIDE
    monkeypatch.setattr(_walk, "_MANY_ROWS", 0)
    for foot in (landing - 1, landing + 1):

        def reshaped(walk, index, last, foot=foot):
            mean, size = 100.0 + abs(foot - index), 5 + 10 * max(index - foot, 0)
            return visit(walk, index, None)._replace(mean=mean, size=size)

        monkeypatch.setattr(_walk.Walk, "_visit", reshaped)
        fitted.clear()
        assert SmoothedQuantileRegressorCV(scale=1, bandwidth=0.5).fit(X[:500], y[:500]).cv_mean_.min() == 100
        positions = [level.position for level in fitted]
        assert (landing - 2 in positions) == (foot < landing)
        assert len(set(positions)) == len(positions)


def test_no_leap_lands_in_a_flood_of_noise(monkeypatch, fitted):
    def largest_fits():
        for seed in range(4):
            rng = np.random.default_rng(seed)
            X = rng.standard_normal((2500, 2000))
            fitted.clear()
            model = SmoothedQuantileRegressorCV(penalty="l1", scale=1, bandwidth=0.4)
            model.fit(X, X[:, :10] @ rng.normal(0, 1, 10) + rng.standard_t(3, len(X)))
            yield max(level.size for level in fitted), model.alpha_

    monkeypatch.setattr(_walk, "_MANY_ROWS", 0)
    sizes, alphas = zip(*largest_fits(), strict=True)
    monkeypatch.setattr(_leaps, "_LEAST_FLOOD", np.inf)
    flooded_sizes, same_alphas = zip(*largest_fits(), strict=True)
    assert max(sizes) < 0.8 * max(flooded_sizes)
    assert alphas == same_alphas


def many_signals(sizes, n=2000, p=250):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    return X, X[:, : len(sizes)] @ sizes + 0.3 * rng.standard_t(3, n)


@pytest.mark.parametrize("penalty", ["scad", "l1"])
@pytest.mark.parametrize("sizes", [np.ones(120), np.geomspace(2, 0.05, 150)])
def test_leaps_down_a_slope_with_many_columns_change_no_choice(monkeypatch, sizes, penalty):
    X, y = many_signals(sizes)
    leaping = SmoothedQuantileRegressorCV(penalty=penalty).fit(X, y)
    monkeypatch.setattr(_leaps, "_MANY_COLUMNS", np.inf)
    walking = SmoothedQuantileRegressorCV(penalty=penalty).fit(X, y)
    assert leaping.alpha_ == walking.alpha_
    assert penalty == "scad" or len(leaping.alphas_) < len(walking.alphas_)  # SCAD may turn back, and visit all
    np.testing.assert_allclose(leaping.coef_, walking.coef_, atol=1e-4)


def test_no_leap_with_many_columns_passes_a_narrow_dip_at_the_foot_of_the_slope(monkeypatch):
    X, y = many_signals(np.ones(3), 100, 5)
    visit = _walk.Walk._visit
    monkeypatch.setattr(Newton, "is_dear", True)
    for foot in range(2, 4 * STRIDE):

        def reshaped(walk, index, last, foot=foot):
            mean = 100.0 + foot - index if index <= foot else 100.01 + 0.001 / index
            return visit(walk, index, None)._replace(mean=mean, size=60 + index)

        monkeypatch.setattr(_walk.Walk, "_visit", reshaped)
        model = SmoothedQuantileRegressorCV(penalty="l1", scale=1, bandwidth=0.5, max_iter=100).fit(X, y)
        assert model.cv_mean_.min() == 100
        assert (np.diff(model.alphas_) < 0).all()


def test_stages_that_share_a_large_factor_still_show_a_plateau(monkeypatch):
    X, y = many_signals(np.full(5, 2.0), 400, 40)
    settings = {"scale": 0.5, "bandwidth": 0.2, "max_iter": 100, "early_stop": False}
    apart = SmoothedQuantileRegressorCV(**settings).fit(X, y)
    monkeypatch.setattr(Newton, "is_dear", True)
    sharing = SmoothedQuantileRegressorCV(**settings).fit(X, y)
    np.testing.assert_allclose(sharing.cv_mean_[:50], apart.cv_mean_[:50], rtol=1e-4)
    assert (np.diff(sharing.cv_mean_) == 0).sum() >= (np.diff(apart.cv_mean_) == 0).sum() > 5


def test_with_few_columns_left_the_walk_leaps_to_zero():
    X, y, _ = draw("weak signals")
    model = SmoothedQuantileRegressorCV().fit(X[:, :9], y)
    assert model.alphas_[-1] == 0
    assert model.alphas_[-2] > 1e-3 * model.alphas_[0]
    assert model.coef_[:5].all()


def test_the_walk_does_not_wait_for_a_pilot_that_the_folds_have_too_few_rows_to_follow(monkeypatch):
    rng = np.random.default_rng(1)
    X = rng.standard_normal((300, 300))
    y = X[:, :130] @ rng.standard_t(3, 130) + 0.2 * rng.standard_t(3, 300)
    model = SmoothedQuantileRegressorCV().fit(X, y)
    monkeypatch.setattr("sqr._walk.FULL", np.inf)
    patient = SmoothedQuantileRegressorCV().fit(X, y)
    assert len(model.alphas_) < len(patient.alphas_)
    assert model.alpha_ == patient.alpha_


@pytest.mark.parametrize(("n", "p", "quantile", "seed"), [(600, 600, 0.5, 0), (500, 300, 0.9, 2)])
def test_the_walk_waits_for_the_pilot_only_while_its_gain_could_undo_the_rise(monkeypatch, n, p, quantile, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    y = X[:, :150] @ rng.normal(0, 0.4, 150) + rng.standard_t(3, n)

    def fit_hoping_for(gain):
        monkeypatch.setattr(Pilot, "gain_beyond", lambda *_: gain)
        return SmoothedQuantileRegressorCV(quantile).fit(X, y)

    model = SmoothedQuantileRegressorCV(quantile).fit(X, y)
    hasty, patient = fit_hoping_for(0.0), fit_hoping_for(np.inf)
    assert len(hasty.alphas_) < len(model.alphas_) < len(patient.alphas_)
    assert model.alpha_ == patient.alpha_


@pytest.mark.parametrize("shape", [(80, 200), (300, 20)])
@pytest.mark.parametrize("quantile", [0.5, 0.8])
def test_the_walk_ends_soon_after_a_perfect_fit(shape, quantile):
    X = np.random.default_rng(0).standard_normal(shape)
    y = 1e3 + X[:, :4] @ [3.0, -2.0, 1.0, 0.5]
    model, whole = (SmoothedQuantileRegressorCV(quantile, early_stop=stops).fit(X, y) for stops in (True, False))
    assert model.alpha_ == whole.alpha_ < 1.5 * model.alphas_[-1]
    np.testing.assert_allclose(model.predict(X), y, rtol=1e-12)


@pytest.mark.parametrize("far_y", [0, 1e13])
@pytest.mark.parametrize(("quantile", "noise", "is_shorter"), [(0.01, 1, True), (0.99, 1, True), (0.95, 0.05, False)])
def test_in_a_tail_the_walk_waits_for_the_pilot_only_while_that_can_pay(
    monkeypatch, quantile, noise, is_shorter, far_y
):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((500, 300))
    y = X[:, :200] @ rng.normal(0, 0.3, 200) + noise * rng.standard_t(3, 500)
    y[0] += far_y * np.sign(0.5 - quantile)  # in the other tail, where no fit would chase it
    model = SmoothedQuantileRegressorCV(quantile, penalty="l1").fit(X, y)
    monkeypatch.setattr(_walk.Walk, "_is_too_far_in", lambda *_: False)
    patient = SmoothedQuantileRegressorCV(quantile, penalty="l1").fit(X, y)
    assert (len(model.alphas_) < len(patient.alphas_)) == is_shorter
    assert model.alpha_ == patient.alpha_


def test_a_long_gentle_slope_is_leapt_down_and_its_foot_is_found(monkeypatch):
    X, y, _ = draw("weak signals")
    visit = _walk.Walk._visit
    monkeypatch.setattr(_walk, "_MANY_ROWS", 0)
    for foot in range(40, 60, 3):  # before the end of the counted grid, and after it

        def reshaped(walk, index, last, foot=foot):
            mean = 100.0 + max(0.01 * (foot - index), index - foot)
            return visit(walk, index, None)._replace(mean=mean, size=5 + 10 * max(index - foot, 0))

        monkeypatch.setattr(_walk.Walk, "_visit", reshaped)
        model = SmoothedQuantileRegressorCV(scale=1, bandwidth=0.5, penalty="l1").fit(X[:500], y[:500])
        assert model.cv_mean_.min() == 100
        assert len(model.alphas_) < 0.7 * foot


@pytest.mark.parametrize(("depth", "at_zero"), [(0, 0), (1, 1), (1, -0.5), (0, -1)])
def test_a_level_loss_is_followed_down_to_zero_only_if_it_differs_there(monkeypatch, depth, at_zero):
    X, y, _ = draw("weak signals")
    visit = _walk.Walk._visit
    monkeypatch.setattr(_walk, "_MANY_ROWS", 0)

    def reshaped(walk, index, last):
        level, dip = visit(walk, index, None), depth * max(1 - abs(index - 60) / 10, 0)
        mean = 100.0 + max(30 - index, 0) - 1e-6 * index - dip + at_zero * min(max(index - 70, 0) / 10, 1)
        return level._replace(mean=mean, size=14 if index > 20 else 5)

    monkeypatch.setattr(_walk.Walk, "_visit", reshaped)
    model = SmoothedQuantileRegressorCV(scale=1, bandwidth=0.5, penalty="l1").fit(X[:500], y[:500])
    assert model.cv_mean_.min() == pytest.approx(100 + min(-depth, at_zero), abs=1e-3)
    assert (np.diff(model.alphas_) < 0).all()
    assert (model.alphas_[-2] > model.alphas_[0] / 50) == (depth == at_zero == 0)


def test_a_walk_that_turns_back_fits_no_alpha_twice(fitted):
    X, y = many_signals(np.geomspace(2, 0.05, 150))
    leaping = SmoothedQuantileRegressorCV().fit(X, y)
    positions = [level.position for level in fitted]
    assert positions != sorted(positions) == sorted(set(positions))
    whole = SmoothedQuantileRegressorCV(early_stop=False).fit(X, y)
    np.testing.assert_allclose(leaping.cv_mean_, whole.cv_mean_[np.isin(whole.alphas_, leaping.alphas_)], rtol=1e-4)
