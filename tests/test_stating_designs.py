"""References, formulas, scenarios, validation rows, snr and medians."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats

from sqr._output import InputError
from sqr.experiments import Fit, Sample
from sqr.experiments._statistics import estimate


def echo(value):
    return value


def means(results, metric):
    return results.summary.query(f"metric == '{metric}'")["mean"].tolist()


@pytest.mark.parametrize(
    ("p", "expected"),
    [
        ("${n}", [32, 80]),
        ("2*n", [64, 160]),
        ("2*${n}", [64, 160]),
        ("ceil(n^1.2)", [64, 193]),
        ("${calc:n/2}", [16, 40]),
    ],
)
def test_a_value_that_follows_an_axis_is_no_axis(sqr, no_figures, p, expected):
    done = sqr(
        "run n=[32,80] coefficients=sparse coefficients.spacing=1 noise=t method=oracle metric=sse reps=2 out=o",
        f"p={p}",
    )
    summary = pd.read_csv("o/summary.csv")
    assert (summary.n.tolist(), summary.p.tolist()) == ([32, 80], expected)
    assert f"n = 80, p = {expected[1]}" in done.out


def test_references_in_a_noise_a_method_and_a_metric(small):
    def noise(rng, n, rho):
        return np.full(n, 10 * rho)

    results = small(
        {"design.rho": [0.1, 0.2, 0.3]},
        noise={"mine": {"_target_": noise, "rho": "${design.rho}"}},
        method={
            "m": {"_target_": lambda p, a, b: Fit(np.zeros(p), b), "a": [1, 2], "b": "${calc:method.m.a * design.rho}"}
        },
        metric={
            "rho": {"_target_": echo, "value": "${design.rho}"},
            "noise_is": lambda data: data.intercept,
            "b": lambda fit: fit.intercept,
        },
    )
    assert means(results, "rho") == pytest.approx([0.1, 0.1, 0.2, 0.2, 0.3, 0.3])
    assert means(results, "noise_is") == pytest.approx([1, 1, 2, 2, 3, 3])
    assert means(results, "b") == pytest.approx([0.1, 0.2, 0.2, 0.4, 0.3, 0.6])


def test_a_method_may_follow_anothers_list_but_a_setting_may_not(small):
    methods = {"a": "oracle", "b": "oracle"}
    results = small({"method.a.bandwidth": [0, 1], "method.b.bandwidth": "${method.a.bandwidth}"}, method=methods)
    assert results.times.bandwidth.tolist() == [0, 1, 0, 1]
    with pytest.raises(InputError, match="no value there"):
        small({"method.a.bandwidth": [0, 0.5], "design.rho": "${method.a.bandwidth}"}, method=methods)


def test_scenarios_are_one_axis_with_the_data_of_their_values(small):
    scenarios = {
        "small": {"n": 20, "p": 5},
        "large": {"design.rho": 0.1, "noise": {"gaussian": {"scale": 2}}},
        "other": {"design": "independent"},
    }
    results = small(scenarios=scenarios, quantile=[0.3, 0.5], metric="sse")
    assert results.summary.scenario.tolist() == [name for name in scenarios for _ in range(2)]
    alone = [{"n": 20, "p": 5}, {"design.rho": 0.1, "noise.gaussian.scale": 2}, {"design": "independent"}]
    assert means(results, "sse") == [m for keys in alone for m in means(small(keys, quantile=[0.3, 0.5]), "sse")]
    assert repr(results).count("SSE") == 1  # one table
    assert "n = 20" not in repr(results)
    picked = small({"scenarios": scenarios, "scenarios.small.n": 25, "~scenarios.other": None})
    assert picked.times[["scenario", "n"]].to_numpy().tolist() == [["small", 25], ["large", 30]]


def test_validation_and_test_rows_are_apart_and_of_their_own_sizes(small):
    def sizes(data):
        firsts = {data.y[0], data.validation[1][0], data.held_out[1][0]}
        return dict(enumerate([len(data.validation[0]), len(data.held_out[0]), len(firsts), data.y[0]]))

    metric = {"sizes": {"_target_": sizes, "index": "part"}}
    plain, larger = (
        means(small(metric=metric, **keys), "sizes") for keys in ({}, {"n_validation": 7, "n_test": "3*n"})
    )
    assert (plain[:3], larger[:3], larger[3]) == ([30, 30, 3], [7, 90, 3], plain[3])


def own_y(rng, coef_rng, n, p, quantile):
    X, coef = rng.standard_normal((n, p)), coef_rng.standard_normal(p)
    return Sample(
        X, y=X @ coef + rng.standard_normal(n), coef=coef, intercept=special.ndtri(quantile), covariance=np.eye(p)
    )


def test_a_design_that_makes_its_own_y(small):
    def truth(data):
        return Fit(data.coef, data.intercept)

    results = small(
        design=own_y,
        noise=["t", "cauchy"],
        quantile=0.8,
        n_test=20_000,
        method=truth,
        metric=["model_error", "share_below"],
    )
    assert "noise" not in results.summary
    assert results.summary["mean"].tolist() == pytest.approx([0, 0.8], abs=0.01)
    with pytest.raises(InputError, match="coef_rng"):
        small(design=lambda rng, n, p: own_y(rng, rng, n, p, 0.5))


@pytest.mark.parametrize(
    "design", ["toeplitz", "independent", "equicorrelated", "heteroscedastic", {"heavy_tailed": {"df": 12}}]
)
def test_covariances_are_those_of_the_draws(small, design):
    def gap(data):
        return np.abs(data.covariance - np.cov(data.X.T)).max()

    assert means(small(design=design, n=400_000, reps=1, method="intercept_only", metric=gap), "gap")[0] < 0.009


def test_model_error_needs_no_matrix(small):
    beta = np.array([1, 0, -1])
    expected = beta @ linalg.toeplitz(0.7 ** np.arange(3)) @ beta
    assert means(
        small(n=5, p=300_000, reps=1, method="intercept_only", metric="model_error"), "model_error"
    ) == pytest.approx([expected])


@pytest.mark.parametrize("noise", ["gaussian", "mixture", "lognormal", lambda rng, n: rng.exponential(3, n)])
def test_snr(small, noise):
    def ratio(data):
        return (data.X @ data.coef).var() / (data.y - data.X @ data.coef).var()

    def below(data):
        return np.mean(data.y < data.intercept + data.X @ data.coef)

    results = small(
        noise=noise, snr=[0.2, 5], n=200_000, quantile=0.8, reps=1, method="intercept_only", metric=[ratio, below]
    )
    assert means(results, "ratio") == pytest.approx([0.2, 5], rel=0.08)
    assert means(results, "below") == pytest.approx([0.8, 0.8], abs=0.005)


def test_snr_refuses_a_function_with_no_variance(small):
    with pytest.raises(InputError, match="finite variance"):
        small(noise=lambda rng, n: rng.standard_t(1.5, n), snr=1)


@pytest.mark.parametrize("n", [7, 50, 201])
def test_the_medians_standard_error_is_the_bootstraps(n):
    values = np.random.default_rng(0).standard_cauchy(n)
    resampled = stats.bootstrap([values], np.median, n_resamples=40_000, method="percentile", random_state=0)
    assert estimate(values, "median") == pytest.approx((np.median(values), resampled.standard_error), rel=0.08)


def test_medians_in_tables_and_the_comparison(small):
    Path("theirs.csv").write_text("Method,metric,mean,SE,Median\noracle,sse,99,1,0.5\n")
    results = small(reps=9, noise="cauchy", metric="sse", statistic="median", published="theirs.csv")
    (row,) = results.comparison.itertuples()
    assert (row.median, row.published_median) == (results.replications.sse.median(), 0.5)
    assert row.z == pytest.approx((row.median - 0.5) / row.median_se)
    assert f"{row.median:.3f} ({row.median_se:.3f})" in Path("runs/tables/tables.tex").read_text()


def test_medians_are_not_compared_with_published_means(sqr, no_figures):
    assert "No cell" in sqr("run p=400 noise=t method=oracle reps=2 statistic=median").out
