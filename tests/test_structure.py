"""The elastic net, groups and signs."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import KERNEL_LAWS, PENALTIES, kkt_residual, make_data
from scipy import sparse
from test_solvers import problems

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV, quantile_path
from sqr.experiments import Fit, coefficients, designs, metrics, run_study

GROUPS = np.arange(30) % 10  # so that none is adjacent
STRUCTURES = {
    "elastic net": {"l1_ratio": 0.4},
    "groups": {"feature_groups": GROUPS},
    "sparse groups": {"feature_groups": GROUPS, "group_ratio": 0.5},
    "positive": {"positive": True},
    "all": {"feature_groups": GROUPS, "group_ratio": 0.7, "l1_ratio": 0.6, "positive": True},
}
each_structure = pytest.mark.parametrize("structure", STRUCTURES.values(), ids=STRUCTURES)


@settings(derandomize=True, deadline=None)
@given(
    problems(),
    st.sampled_from(list(KERNEL_LAWS)),
    st.sampled_from(["auto", 0.01, 3.0]),
    st.sampled_from([(0.5, 0), (0.02, 0), (0, 0), (1, 1), (1, 0.5), (0.5, 0.9)]),
    st.sampled_from([1, 4, 100]),
)
def test_the_optimality_conditions_are_met(problem, kernel, bandwidth, ratios, group_size):
    X, y, weights, parameters, container = problem
    labels = np.random.default_rng(0).permutation(X.shape[1]) // group_size
    parameters |= {"l1_ratio": ratios[0], "group_ratio": ratios[1], "feature_groups": labels}
    parameters |= {"alpha": 0.05} if parameters["alpha"] == "auto" and ratios[0] < 1 else {}
    model = SmoothedQuantileRegressor(kernel=kernel, bandwidth=bandwidth, **parameters).fit(container(X), y, weights)
    assert kkt_residual(model, X, y, weights) <= 1.01e-6


def test_ridge_with_a_wide_uniform_kernel_has_a_closed_form():
    X, y = make_data(40, 300, df=9)
    model = SmoothedQuantileRegressor(alpha=0.01, l1_ratio=0, kernel="uniform", bandwidth=100, scale=2, tol=1e-11)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    expected = np.linalg.solve(Z.T @ Z / 40 / 200 + 0.01 / 2 * np.eye(300), Z.T @ y / 40 / 200)
    np.testing.assert_allclose(model.fit(X, y).coef_ * X.std(axis=0), expected, atol=1e-7)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_groups_of_one_column_are_no_groups(penalty):
    X, y = make_data()
    plain = SmoothedQuantileRegressor(alpha=0.04, penalty=penalty, tol=1e-9)
    expected = plain.fit(X, y).coef_
    grouped = plain.set_params(feature_groups=[f"g{j}" for j in range(30)], group_ratio=0.3)
    np.testing.assert_allclose(grouped.fit(X, y).coef_, expected, atol=1e-6)


@each_structure
@pytest.mark.parametrize("standardize", [True, False])
def test_a_grid_starts_where_the_first_column_enters(structure, standardize):
    X, y = make_data()
    factor = np.linspace(0, 2, 30) * (GROUPS > 0)
    given = {"penalty": "l1", "penalty_factor": factor, "standardize": standardize, **structure}
    X, y = X * np.linspace(0.5, 3, 30), y + X[:, 7]
    top = quantile_path(X, y, alphas=1, **given).alphas[0]
    at_top, below = quantile_path(X, y, alphas=[top, 0.995 * top], **given).coefs[:, GROUPS > 0]
    assert not at_top.any()
    assert below.any()


@each_structure
def test_cross_validation_equals_a_plain_fit_and_ignores_units(structure):
    X, y = make_data()
    model = SmoothedQuantileRegressorCV(0.7, **structure).fit(X, y)
    assert kkt_residual(model, X, y) <= 1.01e-6
    units = np.geomspace(1e-4, 1e4, 30)
    other = SmoothedQuantileRegressorCV(0.7, **structure).fit(sparse.csr_array(X * units), 1e6 * y + 5)
    np.testing.assert_allclose(other.coef_ * units / 1e6, model.coef_, atol=2e-4)
    assert len(pickle.loads(pickle.dumps(model)).summary(n_boot=5)) == np.count_nonzero(model.coef_) + 1


def test_a_list_of_l1_ratios_picks_the_best_for_each_quantile():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((80, 1)) + rng.standard_normal((80, 150))
    y, ratios = X.mean(axis=1) + 0.2 * rng.standard_t(3, 80), [1, 0.5, 0]
    model = SmoothedQuantileRegressorCV([0.3, 0.5], l1_ratio=ratios).fit(X, y)
    for position, quantile in enumerate([0.3, 0.5]):
        alone = [SmoothedQuantileRegressorCV(quantile, l1_ratio=ratio).fit(X, y) for ratio in ratios]
        best = min(alone, key=lambda fit: fit.cv_mean_.min())
        assert model.l1_ratio_[position] == best.l1_ratio_ < 1
        np.testing.assert_array_equal(model.coef_[position], best.coef_)


@pytest.mark.parametrize(("n", "p", "noise"), [(40, 400, 1), (40, 400, 1e-3), (200, 20, 1), (200, 20, 1e-4)])
def test_the_grid_of_pure_ridge_holds_the_best_alpha(n, p, noise):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 5)) @ rng.standard_normal((5, p)) + 0.3 * rng.standard_normal((n, p))
    y = X @ rng.standard_normal(p) / p**0.5 + noise * rng.standard_t(3, n)
    own = SmoothedQuantileRegressorCV(l1_ratio=0).fit(X, y)
    with pytest.warns(UserWarning, match="edge") if noise < 1 else np.errstate():
        wide = SmoothedQuantileRegressorCV(l1_ratio=0, alphas=np.geomspace(1e4, 1e-4, 40)).fit(X, y)
    assert own.cv_mean_.min() <= 1.01 * wide.cv_mean_.min()


@pytest.mark.parametrize("noise", [0, 1e-5, 1e-3])
@pytest.mark.parametrize("l1_ratio", [0.5, 0])
def test_a_ridge_term_over_a_tiny_scale_fits_or_says_so(noise, l1_ratio):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((50, 60))
    y = 2 * X[:, 0] + noise * rng.standard_normal(50)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = SmoothedQuantileRegressorCV(l1_ratio=l1_ratio).fit(X, y)
    assert model.coef_[0] > 1 or any("still falling" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("alpha", ["auto", "pivotal"])
def test_the_rules_for_alpha_find_groups_and_keep_noise_out(alpha):
    rng = np.random.default_rng(0)
    X, labels = rng.standard_normal((300, 200)), np.arange(200) // 5
    model = SmoothedQuantileRegressor(alpha=alpha, feature_groups=labels)
    assert not model.fit(X, rng.standard_t(2, 300)).coef_.any()
    model.fit(X, X[:, :10].sum(axis=1) + rng.standard_t(2, 300))
    np.testing.assert_array_equal(model.coef_ != 0, labels < 2)


@pytest.mark.parametrize("structure", [STRUCTURES["elastic net"], STRUCTURES["groups"]])
def test_an_atom_gets_a_narrow_kernel_in_place_of_the_exact_solver(structure):
    rng = np.random.default_rng(0)
    X, y = rng.random((1500, 30)), (rng.random(1500) < 0.1) * rng.lognormal(7, 1, 1500)
    model = SmoothedQuantileRegressorCV(0.3, **structure).fit(X, y)
    assert model.bandwidth_ > 0
    assert np.abs(model.predict(X)).max() < 1e-3 * np.median(y[y > 0])


@pytest.mark.parametrize("bandwidth", [0, "auto"])
def test_positive_from_a_warm_start_with_negative_slopes(bandwidth):
    X, y = make_data()
    model = SmoothedQuantileRegressor(alpha=0, bandwidth=bandwidth, warm_start=True, scale=1).fit(X, y)
    assert model.coef_.min() < 0
    cold = SmoothedQuantileRegressor(alpha=0, bandwidth=bandwidth, positive=True, scale=1).fit(X, y)
    np.testing.assert_allclose(model.set_params(positive=True).fit(X, y).coef_, cold.coef_, atol=1e-4)
    assert model.coef_.min() == 0


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"l1_ratio": 1.5}, "l1_ratio=1.5 is not valid"),
        ({"l1_ratio": [1, 0.5]}, "list for l1_ratio needs"),
        ({"group_ratio": -1}, "group_ratio=-1 is not valid"),
        ({"positive": "yes"}, "positive='yes' is not valid"),
        ({"feature_groups": [1, 2]}, "feature_groups has shape .* 30 in all"),
        ({"feature_groups": [None] + [1] * 29}, "feature_groups is missing for column 0"),
        ({"l1_ratio": 0.5, "bandwidth": 0}, "bandwidth=0 does not go with l1_ratio"),
        ({"feature_groups": GROUPS, "bandwidth": 0}, "bandwidth=0 does not go with feature_groups"),
        ({"positive": True, "solver": "admm"}, "solver='admm' does not go with positive"),
        ({"feature_groups": GROUPS, "solver": "cd", "kernel": "uniform"}, "does not go with feature_groups"),
        ({"kernel": "triangular", "solver": "cd"}, "does not go with kernel='triangular'"),
        ({"l1_ratio": 0.5, "alpha": "auto"}, "alpha='auto' does not go with l1_ratio"),
        ({"l1_ratio": 0, "alpha": "pivotal"}, "alpha='pivotal' does not go with l1_ratio"),
    ],
)
def test_what_cannot_work_is_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        SmoothedQuantileRegressor(**{"alpha": 0.1} | parameters).fit(*make_data())


def test_the_command_lines_options_equal_the_estimators(sqr, tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"u": rng.random(200), "v": rng.random(200), "kind": rng.choice(list("aabcd"), 200)})
    frame["y"] = 3 * frame["u"] - frame["v"] + 2 * (frame["kind"] == "b") + rng.standard_t(3, 200) / 3
    frame.to_csv("data.csv", index=False)
    assert sqr("fit data.csv --target y --l1-ratio 1 0.5 --positive --group-categories --out fit").status == 0
    X = pd.get_dummies(frame.drop(columns="y"), drop_first=True, dtype=float)
    model = SmoothedQuantileRegressorCV(l1_ratio=[1, 0.5], positive=True, feature_groups=list("uvkkk"))
    model.fit(X, frame["y"])
    np.testing.assert_allclose(pd.read_csv("fit/coefficients.csv")["coefficient"][1:], model.coef_, atol=1e-9)
    assert json.loads((tmp_path / "fit/model.json").read_text())["fitting"]["l1_ratio"] == [model.l1_ratio_]
    for options in ("--l1-ratio 2", "--l1-ratio 0.5 --alpha auto", "--l1-ratio 1 0.5 --alpha pivotal"):
        result = sqr(f"fit data.csv --target y {options}")
        assert result.status == 2
        assert "--l1-ratio" in result.err


def test_blocks_have_the_stated_covariance_and_group_rates_count_blocks():
    X = designs.blocks(np.random.default_rng(0), 50_000, 7, size=3, rho=0.6)
    np.testing.assert_allclose(np.cov(X.T), designs.blocks.covariance(7, size=3, rho=0.6) @ np.eye(7), atol=0.03)
    truth = coefficients.grouped(7, size=3, n_groups=2, strength=2, filled=1)
    assert truth.tolist() == [2, 0, 0, -2, 0, 0, 0]
    data, fit = type("Data", (), {"coef": truth}), Fit(np.array([0, 0, 1, 0, 0, 0, 1.0]))
    assert (metrics.group_tpr(data, fit, size=3), metrics.group_fpr(data, fit, size=3)) == (0.5, 1)


def test_a_studys_groups_follow_its_design(tmp_path, no_figures):
    overrides = {"design.size": 6, "scenarios": "grouped"}
    results = run_study(
        "structure", overrides, reps=2, n_jobs=1, method="sqr_group_scad", metric="model_size", out=tmp_path
    )
    assert (results.replications["model_size"] % 6 == 0).all()
