"""`make docs`: rewrite what stands between <!-- name --> and <!-- end --> in the docs, and redraw their pictures."""

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import yaml

from benchmarks.accuracy import headline
from docs import drawing
from sqr.experiments._report.names import estimate

ROOT = drawing.ROOT
BLOCKS: dict[str, Callable[[], str]] = {}


def block(function: Callable[[], str]) -> Callable[[], str]:
    BLOCKS[function.__name__] = function
    return function


def read(study: str, name: str = "summary") -> pd.DataFrame:
    return pd.read_csv(ROOT / "results" / study / f"{name}.csv")


def labels(study: str) -> dict[str, str]:
    config = yaml.safe_load((ROOT / "results" / study / "config.yaml").read_text(encoding="utf-8"))
    return {name: spec["label"] for name, spec in config["method"].items()}


def markdown(frame: pd.DataFrame) -> str:
    rows = [list(frame.columns), ["---"] * frame.shape[1], *frame.fillna("").to_numpy().tolist()]
    return "\n\n" + "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows) + "\n\n"


def estimates(frame: pd.DataFrame, prefix: str = "") -> list[str]:
    return list(map(estimate, frame[f"{prefix}mean"], frame[f"{prefix}se"]))


def crossed(frame: pd.DataFrame, down: list[str], across: str, text: Any = None, heading: str = "{}") -> pd.DataFrame:
    cells = frame.assign(text=estimates(frame) if text is None else text)
    table = cells.pivot_table("text", down, across, "first", sort=False)
    return table.rename(columns=heading.format).reset_index().astype(object)


def span(values: Any, spec: str = ".2f") -> str:
    return f"{min(values):{spec}} to {max(values):{spec}}"


def marked(comparison: pd.DataFrame) -> list[str]:
    pairs = zip(estimates(comparison, "published_"), comparison["agrees"], strict=True)
    return [text + ("" if agrees else r" \*") for text, agrees in pairs]


def by_setting(study: str, metric: str) -> pd.DataFrame:
    return read(study).query(f"metric == '{metric}'").pivot(index=["noise", "p"], columns="method", values="mean")


@block
def agreement() -> str:
    agrees = read("tables", "comparison")["agrees"]
    return f"{agrees.sum()} of {len(agrees)}"


@block
def agreement_without_qr() -> str:
    agrees = read("tables", "comparison").query("not method.str.startswith('qr_')")["agrees"]
    return f"{agrees.sum()} of {len(agrees)}"


@block
def table_2() -> str:
    rows = read("tables", "comparison").query("noise == 't' and p == 1000")
    table = pd.DataFrame({"t(1.5) noise, p = 1000": rows["method"].drop_duplicates().map(labels("tables")).tolist()})
    for metric, name in (("fpr", "false positive rate"), ("sse", "squared error")):
        part = rows[rows["metric"] == metric]
        table[name], table[f"published {metric.upper()}"] = estimates(part), marked(part)
    return markdown(table)


VARIANTS = {"cold": "ADMM, cold", "warm": "ADMM, warm", "lower": "0.8 alpha", "exact": "exact"}
IN_SAMPLE = {
    "prediction_error_after_refit": ("prediction_error", "refit on all rows"),
    "smoothed_training_error": ("prediction_error", "smoothed training loss"),
    "best_possible_error": ("prediction_error", "alpha in hindsight"),
    "model_size_after_refit": ("model_size", "refit on all rows"),
}


def qr_variants() -> pd.DataFrame:
    """Under the names of the published methods."""
    rows = read("qr_stopping", "comparison")
    variant = rows["start"].fillna(rows["method"].str.endswith("_lower").map({True: "lower", False: "exact"}))
    return rows.assign(
        variant=variant.map(VARIANTS), method=rows["method"].str.replace("_(admm|lower)$", "", regex=True)
    )


def explanations() -> pd.DataFrame:
    """Every variant's cells that agree with the published ones."""
    in_sample, cauchy = read("eqtl_in_sample", "comparison"), read("cauchy_fpr", "comparison")
    metric, variant = zip(*in_sample["metric"].map(IN_SAMPLE), strict=True)
    looser = cauchy.query("seed == 0 and tol > 1e-6")
    others = cauchy.query("seed > 0 and tol == 1e-6").groupby(["noise", "p", "quantile", "method", "metric"])["agrees"]
    seeds = others.agg(agrees="any", variant=lambda agrees: f"{agrees.sum()} of {len(agrees)} other seeds")
    parts = [qr_variants().query("variant != 'exact'"), seeds.reset_index()]
    parts += [
        in_sample.assign(metric=metric, variant=variant),
        looser.assign(variant=looser["tol"].map("tol={:g}".format)),
    ]
    return pd.concat(parts).query("agrees")


def standings() -> pd.DataFrame:
    keys = ["noise", "p", "quantile", "method", "metric"]
    cells = pd.concat([read("tables", "comparison"), read("eqtl", "comparison")]).query("not agrees")
    found = explanations().groupby(keys, dropna=False)["variant"].agg("; ".join).reset_index()
    return cells.merge(found, "left", keys)


@block
def cells_that_differ() -> str:
    rows = standings()
    setting = [f"rats, τ = {r.quantile}" if pd.isna(r.noise) else f"{r.noise}, p = {r.p}" for r in rows.itertuples()]
    metrics = {"fpr": "FPR", "sse": "SSE", "model_size": "size", "prediction_error": "error"}
    columns = {
        "setting": setting,
        "method": rows["method"].map(labels("tables")),
        "metric": rows["metric"].map(metrics),
    }
    columns |= {"ours": estimates(rows), "published": estimates(rows, "published_")}
    return markdown(pd.DataFrame(columns | {"reproduced by": rows["variant"].fillna("**none**")}))


@block
def differing() -> str:
    rows, every = standings(), len(read("tables", "comparison")) + len(read("eqtl", "comparison"))
    return f"Of the paper's {every} cells, {len(rows)} differ from ours, and {rows['variant'].count()} of those"


@block
def qr_agreement() -> str:
    rows = qr_variants()
    counts = rows.groupby(["variant", "metric"], sort=False)["agrees"].agg(["sum", "size"]).reset_index()
    text = counts["sum"].astype(str) + " of " + counts["size"].astype(str)
    return markdown(crossed(counts.assign(metric=counts["metric"].str.upper()), ["variant"], "metric", text))


BLOCKS["qr_reps"] = lambda: str(read("qr_stopping")["reps"].max())


@block
def qr_tolerance() -> str:
    rows = read("qr_tolerance", "comparison")
    rows = rows.assign(
        cell=rows["method"].str.removesuffix("_admm").map(labels("tables")) + ": " + rows["metric"].str.upper()
    )
    ours = rows.assign(solver=rows["tolerance"].map(lambda tol: "exact" if np.isnan(tol) else f"ADMM to {tol:g}"))
    theirs = rows.assign(solver="published", mean=rows["published_mean"], se=rows["published_se"])
    return markdown(crossed(pd.concat([theirs, ours]), ["solver"], "cell"))


@block
def cauchy_fpr() -> str:
    rows = read("cauchy_fpr", "comparison").replace({"method": labels("tables")})
    cells = rows.groupby(["method", "tol"], sort=False)
    pooled = cells.agg(
        mean=("mean", "mean"),
        se=("se", lambda se: np.linalg.norm(se) / len(se)),
        agree=("agrees", "sum"),
        seeds=("seed", "size"),
    ).reset_index()
    text = [f"{value}; {r.agree} of {r.seeds}" for value, r in zip(estimates(pooled), pooled.itertuples(), strict=True)]
    table = crossed(pooled, ["method"], "tol", text, "`tol={:g}`")
    return markdown(table.assign(published=estimates(rows.drop_duplicates("method"), "published_")))


@block
def in_sample() -> str:
    rows = read("eqtl_in_sample", "comparison").query("method.str.startswith('sqr_')").groupby("metric")
    refit, smoothed, best = (rows.get_group(name) for name in list(IN_SAMPLE)[:3])
    return (
        f"The published SQR errors are {span(best['published_mean'])}. With alpha and the intercept chosen on the "
        f"test rows themselves, the least that these methods reach is {span(best['mean'])}. The smoothed loss on the "
        f"training rows agrees in {smoothed['agrees'].sum()} of {len(smoothed)} cells, and the error on the test rows "
        f"after refitting on all 120 rats in {refit['agrees'].sum()}"
    )


@block
def qr_false_positives() -> str:
    rows = read("tables", "comparison").query("metric == 'fpr' and method.str.startswith('qr_')")
    return span(rows["mean"] / rows["published_mean"])


@block
def smoothing_gain() -> str:
    sse = by_setting("tables", "sse")
    lasso, scad = (span(sse[f"sqr_{kind}_gaussian"] / sse[f"qr_{kind}"]) for kind in ("lasso", "scad"))
    return f"{lasso} times the exact fit's with the Lasso, and {scad} times with SCAD"


@block
def stages() -> str:
    means = read("iterations").groupby("stage")["mean"]
    later = pd.concat([means.get_group(stage) for stage in range(4, 8)])
    return (
        f"the second stage removes {span(means.get_group(2))} of the Lasso's error, the third "
        f"{span(means.get_group(3), '.3f')}, and each later one {span(later, '.3f')}"
    )


@block
def table_5() -> str:
    keys, published = ["quantile", "method", "metric"], read("eqtl", "comparison")
    published = crossed(published, keys[:2], "metric", marked(published), "published {}")
    table = crossed(read("eqtl"), keys[:2], "metric").merge(published, "left").replace({"method": labels("eqtl")})
    order = [*keys[:2], "model_size", "published model_size", "prediction_error", "published prediction_error"]
    return markdown(table[[*order, "training_error"]].rename(columns=lambda name: name.replace("_", " ")))


@block
def tuning() -> str:
    sse, fpr = by_setting("tuning", "sse"), by_setting("tuning", "fpr")
    seconds = read("benchmarks", "studies").query("study == 'tuning'").set_index("method")["seconds"]
    rows = [
        (label, span(sse[name] / sse["oracle"]), span(fpr[name], ".3f"), f"{1000 * seconds[name]:.0f}")
        for name, label in labels("tuning").items()
        if name != "oracle"
    ]
    return markdown(
        pd.DataFrame(rows, columns=["method", "error over the oracle's", "false positive rate", "ms a fit"])
    )


@block
def smoothing_paired() -> str:
    rows = read("tuning", "paired").query("method == 'sqr_scad_gaussian_cv' and metric == 'sse'")
    return markdown(crossed(rows, ["p"], "noise"))


@block
def automatic_scale() -> str:
    sse = by_setting("tuning", "sse")
    return span(sse["sqr_default"] / sse["sqr_scad_gaussian_cv"])


@block
def bandwidths() -> str:
    rows = read("sensitivity").query("method == 'by_bandwidth' and metric == 'sse'")
    ranges = rows.groupby(["noise", "bandwidth"], sort=False)["mean"].agg(span, ".3f").reset_index()
    return markdown(crossed(ranges, ["noise"], "bandwidth", ranges["mean"], "h = {:g}"))


@block
def penalties() -> str:
    return markdown(
        crossed(read("sensitivity").query("method == 'by_penalty' and metric == 'sse'"), ["noise"], "penalty")
    )


def slopes(study: str, down: list[str], across: str, heading: str) -> str:
    rows = read(study, "slopes").replace({"method": labels(study)})
    text = [
        "none: no bias to measure" if np.isnan(row.slope) else f"{row.slope:.2f} ({row.lower:.2f}, {row.upper:.2f})"
        for row in rows.itertuples()
    ]
    return markdown(crossed(rows, down, across, text, heading))


@block
def rates() -> str:
    return slopes("rates", ["method"], "against", "power of {}")


@block
def bias() -> str:
    return (
        slopes("bias", ["design.gamma"], "metric", "power of h in the {}")
        .replace("design.gamma", "γ")
        .replace("_", " ")
    )


@block
def oracle_property() -> str:
    rows = read("oracle_property").query("stage in (2, 3, 6)")
    text = rows["mean"].map("{:.0%}".format)
    return markdown(crossed(rows, ["noise", "stage"], "coefficients.strength", text, "weakest {:g}"))


@block
def coverage() -> str:
    return markdown(crossed(read("coverage").query("metric == 'coverage'"), ["p"], "noise"))


def rounded(value: float) -> str:
    return "" if np.isnan(value) else f"{float(f'{value:.2g}'):,g}"


def speed_ratio(comparison: str, method: str) -> str:
    rows = read("benchmarks", "speed")
    rows = rows[rows["comparison"].str.startswith(comparison) & rows["case"].str.startswith("paper")]
    return rounded(np.exp(np.log(rows.loc[rows["method"] == method, "ratio"]).mean())) + "×"


BLOCKS["quantreg_ratio"] = lambda: speed_ratio("exact", "quantreg")
BLOCKS["path_ratio"] = lambda: speed_ratio("same Lasso path", "conquer")
BLOCKS["accurate_path_ratio"] = lambda: speed_ratio("same Lasso path", "conquer, epsilon = 1e-6")
BLOCKS["exact_ratio"] = lambda: speed_ratio("exact", "scikit-learn")


@block
def cv_ratio() -> str:
    rows = read("benchmarks", "penalties").query("penalty in ('Lasso', 'SCAD')")
    return rounded(np.exp(np.log(rows["ratio"]).mean())) + "×"


def numbers(rows: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    return rows[list(names)].map(rounded).rename(columns=names)


@block
def conquer_by_penalty() -> str:
    rows = read("benchmarks", "penalties")
    names = {"seconds": "sqr, s", "conquer_seconds": "conquer, s", "ratio": "ratio", "sse": "error: sqr"}
    names |= {"conquer_sse": "error: conquer", "difference": "largest difference"}
    return markdown(rows[["penalty", "p", "seeds"]].join(numbers(rows, names)))


@block
def default_cv() -> str:
    rows = read("benchmarks", "speed").query(
        "comparison.str.startswith('default') and not case.str.startswith('paper')"
    )
    keys = ["comparison", "case"]
    pairs = rows[rows["method"] != "sqr"].merge(rows[rows["method"] == "sqr"], on=keys, suffixes=("", "_ours"))
    design = pairs["case"] + pairs["comparison"].str.removeprefix("default CV")
    names = {"seconds_ours": "sqr, s", "seconds": "conquer, s", "ratio": "ratio", "sse_ours": "error: sqr"}
    return markdown(design.to_frame("design").join(numbers(pairs, names | {"sse": "error: conquer"})))


@block
def large() -> str:
    rows = read("benchmarks", "large")
    table = pd.DataFrame({"design": rows["design"], "n x p": [f"{r.n:,} x {r.p:,}" for r in rows.itertuples()]})
    names = {"seconds": "seconds", "over_glmnet": "over glmnet's", "over_r_glmnet": "over R's glmnet's"}
    names |= {"two_threads": "gain of two threads", "two_processes": "of two processes"}
    names |= {"memory": "memory", "sse": "error", "glmnet_sse": "glmnet's error"}
    return markdown(table.join(numbers(rows, names)))


@block
def deaf_seconds() -> str:
    return rounded(read("benchmarks", "large")["deaf_seconds"].max())


@block
def structure() -> str:
    rows = read("structure").query("metric == 'model_error'").replace({"method": labels("structure")})
    return markdown(crossed(rows, ["method"], "scenario"))


@block
def accuracy() -> str:
    rows = read("benchmarks", "accuracy")
    names = {"cv": "cross-validated", "calibrated": "cross-validated and calibrated", "plain": '`alpha="auto"`'}
    names |= {"lasso": 'calibrated, `penalty="l1"`', "elastic": "calibrated, `l1_ratio=[1, 0.5, 0.05]`"}
    names |= {"elastic_l1": "calibrated, with both"}
    table = headline(rows).replace({"method": names}).round(3)
    return markdown(table.rename(columns={"method": f"loss over the best rival's, {rows['table'].nunique()} tables"}))


@block
def calibration() -> str:
    return f"{np.ceil(10 * read('benchmarks', 'accuracy')['calibrated_z'].abs().max()) / 10:.1f}"


@block
def stress() -> str:
    rows = read("stress").replace({"method": labels("stress")})
    excess = rows[rows["metric"] == "excess_loss"].groupby(["method", "n"], sort=False)["mean"]
    shares = rows[rows["metric"] == "share_below"]
    errors = (shares["mean"] - shares["quantile"]).abs().groupby([shares["method"], shares["n"]], sort=False)
    columns = {
        "excess loss: median": excess.median().map("{:.1%}".format),
        "90% point": excess.quantile(0.9).map("{:.1%}".format),
        "worst": excess.max().map("{:,.0%}".format),
        "error of the share below: median": errors.median().map("{:.3f}".format),
        "its worst": errors.max().map("{:.3f}".format),
    }
    return markdown(pd.DataFrame(columns).sort_index().reset_index())


@block
def early_stop() -> str:
    rows = read("benchmarks", "early_stop")
    return f"{rows['differs'].sum()} of {rows['seeds'].sum()} fits"


@block
def growth() -> str:
    def text(rows: pd.DataFrame) -> str:
        return f"{span(rows['ratio'], '.1f')}, from {rows['n'].iloc[0]:,} x {rows['p'].iloc[0]:,}"

    cells = read("benchmarks", "growth").groupby(["design", "grown"], sort=False).apply(text).reset_index(name="text")
    return markdown(crossed(cells, ["design"], "grown", cells["text"], "ten times the {}"))


@block
def scaling() -> str:
    rows = read("benchmarks", "scaling")
    return markdown(rows[["measure"]].assign(value=rows["value"].map("{:.3g} ".format) + rows["unit"]))


@block
def tables_minutes() -> str:
    return f"{read('benchmarks', 'studies').groupby('study')['wall'].first()['tables'] / 60:.1f}"


@block
def study_times() -> str:
    rows = read("benchmarks", "studies")
    tables, everything = (
        rows[rows["study"] == "tables"].set_index("method"),
        rows.groupby("study")["wall"].first().sum(),
    )
    wall, lasso = tables["wall"].iloc[0], tables["spent"]["lasso"] / tables["n_jobs"].iloc[0]
    shares = (
        f"{label} {tables['spent'][name] / tables['spent'].sum():.1%}" for name, label in labels("tables").items()
    )
    return (
        f"Tables 1-4 take {wall / 60:.1f} minutes, or {(wall - lasso) / 60:.1f} without the Lasso; "
        f"all studies together take {everything / 60:.0f}. "
        f"The shares of the tables' fitting time are {', '.join(shares)}"
    )


@block
def machine() -> str:
    facts = json.loads((ROOT / "results" / "benchmarks" / "machine.json").read_text())
    return f"{facts.pop('processor')}; " + ", ".join(f"{name} {version}" for name, version in facts.items())


def refreshed(text: str) -> str:
    def fill(match: re.Match[str]) -> str:
        return f"<!-- {match[1]} -->{BLOCKS[match[1]]()}<!-- end -->"

    return re.sub(r"<!-- (\w+) -->.*?<!-- end -->", fill, text, flags=re.DOTALL)


if __name__ == "__main__":
    drawing.draw_published()
    drawing.run_example(drawing.FOLDER)
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        page.write_text(refreshed(page.read_text(encoding="utf-8")), encoding="utf-8")
