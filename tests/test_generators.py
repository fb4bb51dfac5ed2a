import numpy as np
import pytest
from scipy import linalg, stats

from sqr.experiments import Data, Fit, analyses, metrics
from sqr.experiments._define.build import define
from sqr.experiments._define.overrides import parse
from sqr.experiments._define.request import load
from sqr.experiments._execute.simulation import Simulation


def draw(overrides, rep=0):
    words = ["method=oracle", "noise=gaussian", "n=40000", "p=19", "published=null", *overrides.split()]
    return Data(Simulation(define(load([parse(word) for word in words])).cells[0].setting, rep))


@pytest.mark.parametrize(
    ("design", "covariance"),
    [
        ("toeplitz", linalg.toeplitz(0.7 ** np.arange(19))),
        ("independent", np.eye(19)),
        ("equicorrelated", 0.5 + 0.5 * np.eye(19)),
    ],
)
def test_designs_have_their_covariance(design, covariance):
    np.testing.assert_allclose(np.cov(draw(f"design={design}").X.T), covariance, atol=0.03)


def test_heavy_tailed_columns_are_t():
    assert stats.kstest(draw("design=heavy_tailed").X[:, 7], stats.t(3).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("noise", "cdf"),
    [
        ("gaussian", stats.norm.cdf),
        ("t", stats.t(1.5).cdf),
        ("cauchy", stats.cauchy.cdf),
        ("mixture", lambda x: 0.7 * stats.norm.cdf(x) + 0.3 * stats.norm.cdf(x / 5)),
        ("lognormal", lambda x: stats.norm.cdf(np.log(x + 1))),
    ],
)
def test_noises_have_their_laws_and_quantiles(noise, cdf):
    data = draw(f"noise={noise} quantile=0.2")
    assert stats.kstest(data.y - data.X @ data.coef, cdf).pvalue > 1e-3
    assert cdf(data.intercept) == pytest.approx(0.2)


@pytest.mark.parametrize("noise", ["t", "lognormal", "mixture"])
@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.8])
def test_true_coefficients_follow_the_quantile(noise, quantile):
    data = draw(f"design=heteroscedastic noise={noise} quantile={quantile}")
    below = data.y < data.intercept + data.X @ data.coef
    for half in (data.X[:, 1] > 1.7, data.X[:, 1] <= 1.7):
        assert below[half].mean() == pytest.approx(quantile, abs=0.012)
    assert (data.coef[1] == 0) == (quantile == 0.5)


def test_sparsity_and_strength():
    coef = draw("coefficients=sparse coefficients.sparsity=3 coefficients.strength=0.4").coef
    assert coef.tolist() == [0.4, 0, 0.4, 0, -0.4] + [0] * 14


def test_a_design_from_a_file_draws_its_rows(tmp_path):
    values = np.random.default_rng(0).exponential(size=(30, 20))
    rows = [f"rat{i};" + ";".join(map(str, row)) for i, row in enumerate(values)]
    (tmp_path / "x.csv").write_text("\n".join(["id;" + ";".join(f"g{j}" for j in range(20)), *rows]))
    X = draw(f"design=file design.file={tmp_path / 'x.csv'} n=30").X
    np.testing.assert_allclose(np.sort(X, axis=0), np.sort(stats.zscore(values)[:, :19], axis=0))


def test_replications_folds_and_held_out_rows_differ():
    first, second = draw("n=50"), draw("n=50", rep=1)
    assert len({first.y[0], second.y[0], first.held_out[1][0], draw("n=50 seed=1").y[0]}) == 4
    assert sorted(np.concatenate([test for _, test in first.folds])) == list(range(50))


def test_metrics_on_a_known_fit():
    data = draw("n=50")
    coef = data.coef.copy()
    coef[:2] = 0, 0.5
    fit = Fit(coef, stage_coefs=np.array([data.coef + 2, data.coef + 1, data.coef]))
    assert (metrics.tpr(data, fit), metrics.fpr(data, fit)) == (0.9, pytest.approx(1 / 9))
    assert metrics.sse(data, fit) == pytest.approx(1.8**2 + 0.25)
    assert (metrics.exact_support(data, fit), metrics.model_size(fit)) == (0, 10)
    assert metrics.relative_improvement(data, fit) == pytest.approx({2: 0.75, 3: 0.25})
    assert metrics.training_error(data, fit) == pytest.approx(np.abs(data.y - data.X @ coef).mean() / 2)
    assert np.isnan(metrics.sse(data, Fit(None)))


def test_power_law_recovers_its_exponents():
    import pandas as pd

    rows = [("m", n, p, "sse", 3 * np.log(p) / n) for n in (100, 400, 900) for p in (10, 1000)]
    summary = pd.DataFrame(rows, columns=["method", "n", "p", "metric", "mean"]).assign(se=1e-4)
    table = analyses.power_law(summary, ["n", "p"], ["sse"], ["n", "log p"])
    np.testing.assert_allclose(table.slope, [-1, 1])
    assert (table.lower < table.slope).all()
    assert analyses.power_law(summary.assign(se=1.0), ["n", "p"], ["sse"], ["n"]).slope.isna().all()
