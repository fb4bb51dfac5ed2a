"""Analyses: each turns a study's summary into one more table."""

import numpy as np
import pandas as pd
from scipy import stats


def power_law(summary: pd.DataFrame, axes: list[str], metrics: list[str], against: list[str]) -> pd.DataFrame:
    """Fit |mean| = c * a^slope * b^slope..., where each term of `against` is an axis or "log <axis>".

    The 95% intervals take the larger of the simulation error and the lack of fit. A mean that cannot be told
    from zero has no logarithm, so its group gets no slope.
    """
    varied = {term: term.removeprefix("log ") for term in against}
    groups = ["method", *(axis for axis in axes if axis not in varied.values()), "metric"]
    rows = []
    for labels, cells in summary[summary["metric"].isin(metrics)].groupby(groups, sort=False, dropna=False):
        terms = [term for term, axis in varied.items() if axis in cells and cells[axis].nunique() > 1]
        slopes = half_widths = np.full(len(terms), np.nan)
        mean, se = cells["mean"].abs().to_numpy(), cells["se"].to_numpy()
        if terms and (mean > 3 * se).all():
            values = {term: cells[varied[term]].to_numpy(float) for term in terms}
            logs = [np.log(np.log(v) if term != varied[term] else v) for term, v in values.items()]
            A = np.column_stack([np.ones(len(cells)), *logs])
            solver, spare = np.linalg.pinv(A), len(A) - A.shape[1]
            fitted = solver @ np.log(mean)
            half = stats.norm.ppf(0.975) * np.sqrt(solver**2 @ (se / mean) ** 2)
            if spare:
                scatter = np.square(np.log(mean) - A @ fitted).sum() / spare
                half = np.maximum(half, stats.t.ppf(0.975, spare) * np.sqrt(scatter * (solver**2).sum(axis=1)))
            slopes, half_widths = fitted[1:], half[1:]
        rows += [(*labels, t, s, s - h, s + h) for t, s, h in zip(terms, slopes, half_widths, strict=True)]
    return pd.DataFrame(rows, columns=[*groups, "against", "slope", "lower", "upper"])
