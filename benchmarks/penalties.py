"""Each of conquer's penalties on the paper's design: both default cross-validations, and one problem solved by both."""

import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sqr import SmoothedQuantileRegressor, SmoothedQuantileRegressorCV

from .cases import Case
from .peers import r_version, timed, timed_in_r

_GROUP_SIZE, _LAMBDA, _BANDWIDTH = 5, 0.03, 0.3


@dataclass(frozen=True)
class _Penalty:
    theirs: str  # a row of `penalties` in peers.R
    ours: dict[str, Any] = field(default_factory=dict)
    is_grouped: bool = False
    alpha_per_lambda: float = 1.0

    def parameters(self, p: int) -> dict[str, Any]:
        return {"penalty": "l1", "feature_groups": np.arange(p) // _GROUP_SIZE if self.is_grouped else None} | self.ours


PENALTIES = {
    "Lasso": _Penalty("lasso"),
    "SCAD": _Penalty("scad", {"penalty": "scad"}),
    "Lasso, triangular kernel": _Penalty("triangular", {"kernel": "triangular"}),
    "elastic net": _Penalty("elastic", {"l1_ratio": 0.5}),
    "group Lasso": _Penalty("group", is_grouped=True),
    "sparse group Lasso": _Penalty("sparsegroup", {"group_ratio": 0.5}, is_grouped=True, alpha_per_lambda=2.0),
}


def _largest_difference(penalty: _Penalty, X: Any, y: Any, given: dict[str, Any]) -> float:
    """Between the two packages' coefficients, at tight tolerances. conquer's standard deviations divide by n - 1."""
    if penalty.theirs == "scad":  # its stages are not ours
        return np.nan
    stretch = np.sqrt(len(y) / (len(y) - 1))
    exact = {"alpha": _LAMBDA * stretch * penalty.alpha_per_lambda, "bandwidth": _BANDWIDTH, "scale": 0.5 / stretch}
    ours = SmoothedQuantileRegressor(**penalty.parameters(X.shape[1]), **exact, tol=1e-10).fit(X, y)
    theirs = timed_in_r(f"conquer_tight_{penalty.theirs}", alpha=_LAMBDA, bandwidth=_BANDWIDTH, **given)[1]
    return float(np.abs(theirs - np.append(ours.intercept_, ours.coef_)).max())


def _row(name: str, case: Case, seed: int) -> dict[str, Any]:
    (X, y, coef), penalty = case.draw(seed), PENALTIES[name]
    model = SmoothedQuantileRegressorCV(**penalty.parameters(case.p)).fit(X, y)  # compiling is not timed
    row = {"penalty": name, "p": case.p, "seconds": timed(lambda: model.fit(X, y))[0]}
    row["sse"] = np.square(model.coef_ - coef).sum()
    if r_version("conquer"):
        given = {"X": X, "y": y, "quantile": 0.5, "groups": np.arange(case.p) // _GROUP_SIZE + 1}
        seconds, fit = timed_in_r(f"conquer_cv_{penalty.theirs}", **given)
        row |= {"conquer_seconds": seconds, "ratio": seconds / row["seconds"]}
        row["conquer_sse"] = np.square(fit[1:] - coef).sum()
        row["difference"] = np.nan if seed else _largest_difference(penalty, X, y, given)
    print(f"{name}, p = {case.p}: {row.get('ratio', np.nan):.0f} times", file=sys.stderr, flush=True)
    return row


def measure(cases: list[Case], seeds: int) -> pd.DataFrame:
    """The Lasso and SCAD get all the seeds, and the others two."""
    frame = pd.DataFrame(
        _row(name, case, seed)
        for name in PENALTIES
        for case in cases
        for seed in range(seeds if name in ("Lasso", "SCAD") else min(seeds, 2))
    )
    how = dict.fromkeys(("seconds", "conquer_seconds", "ratio"), stats.gmean)
    how |= {"sse": "mean", "conquer_sse": "mean", "difference": "max"}
    groups = frame.groupby(["penalty", "p"], sort=False)
    return groups.size().to_frame("seeds").join(groups.agg({k: how[k] for k in how if k in frame})).reset_index()
