"""Curves that are level, or rise, for long before they fall. The early stop must not settle for their start."""

from itertools import count

import numpy as np
import pytest

from sqr import SmoothedQuantileRegressorCV, _held_out

pytestmark = pytest.mark.filterwarnings("ignore:The cross-validated loss is least at the edge")


def signals(seed, n, p, size, strength):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return X, X[:, :size] @ rng.choice([-strength, strength], size) + rng.standard_t(3, n)


def loss_over_whole_grids(X, y, **given):
    model = SmoothedQuantileRegressorCV(**given).fit(X, y)
    whole = SmoothedQuantileRegressorCV(alphas=model.alphas_[0] * np.geomspace(1, 1e-4, 50), **given).fit(X, y)
    return model.cv_mean_.min() / whole.cv_mean_.min()


@pytest.mark.parametrize("structure", [{}, {"l1_ratio": 0.05}])
def test_the_solves_errors_on_a_plateau_do_not_end_the_walk(monkeypatch, structure):
    """The adaptive penalty keeps the empty model while its first stage grows. Here its intercept creeps outwards."""
    residuals, drift = _held_out.HeldOut.residuals, count()

    def drifting(held_out, fitted):
        found = residuals(held_out, fitted)
        return found - 1e-7 * np.array([[next(drift)] for _ in found])

    monkeypatch.setattr(_held_out.HeldOut, "residuals", drifting)
    model = SmoothedQuantileRegressorCV(0.6, penalty="adaptive", bandwidth=20.0, scale=10.0, **structure)
    model.fit(*signals(0, 400, 60, 30, 1))
    assert model.cv_mean_.min() < 0.8 * model.cv_mean_[0]


@pytest.mark.parametrize("structure", [{}, {"l1_ratio": 0.05}, {"feature_groups": np.arange(60) // 4}])
@pytest.mark.parametrize(("quantile", "scale"), [(0.5, "auto"), (0.9, "auto"), (0.5, 300.0), (0.99, 30.0)])
def test_the_adaptive_penalty_leaves_the_empty_model(structure, quantile, scale):
    given = {"quantile": quantile, "penalty": "adaptive", "scale": scale, "bandwidth": 0.5} | structure
    assert max(loss_over_whole_grids(*signals(seed, 300, 60, 30, 0.5), **given) for seed in range(3)) < 1.1


@pytest.mark.parametrize("penalty", ["scad", "mcp"])
@pytest.mark.parametrize("kind", ["unequal factors", "unequal units"])
def test_a_rise_does_not_end_the_walk_while_the_pilot_fits_far_better(penalty, kind):
    ratios = []
    for seed in range(6):
        if kind == "unequal factors":
            X, y = signals(seed, 200, 20, 5, 4)
            given = {"quantile": 0.98, "penalty_factor": np.where(np.arange(20) < 5, 10, 1)}
        else:
            (X, y), given = signals(seed, 400, 80, 3, 2), {"quantile": 0.9, "standardize": False}
            X *= np.geomspace(0.1, 10, 80)
        ratios.append(loss_over_whole_grids(X, y, penalty=penalty, **given))
    assert max(ratios) < 1.2
