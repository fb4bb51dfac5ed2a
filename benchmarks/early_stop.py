"""What the early stop costs: the default cross-validation, beside the same one over its whole grid."""

import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sqr import SmoothedQuantileRegressorCV

from .cases import OTHERS, Case


def _both(case: Case, penalty: str, seed: int) -> dict[str, Any]:
    X, y, coef = case.draw(seed)
    row: dict[str, Any] = {"case": case.name, "penalty": penalty}
    for name, early_stop in (("early", True), ("whole", False)):
        start = time.perf_counter()
        with warnings.catch_warnings(record=True, action="always") as caught:
            model = SmoothedQuantileRegressorCV(case.quantile, penalty=penalty, early_stop=early_stop).fit(X, y)
        row[f"seconds_{name}"] = time.perf_counter() - start
        row |= {f"alpha_{name}": model.alpha_, f"sse_{name}": np.square(model.coef_ - coef).sum()}
        row["warned"] = row.get("warned", False) or bool(caught)
    return {**row, "differs": row["alpha_early"] != row["alpha_whole"]}


def measure(cases: list[Case], seeds: int) -> pd.DataFrame:
    """The whole grid is slow on the designs that are not the paper's, so they get a quarter of the seeds."""
    jobs = (
        delayed(_both)(case, penalty, seed)
        for case in cases
        for penalty in ("l1", "scad")
        for seed in range(max(seeds // 4, 1) if case in OTHERS else seeds)
    )
    groups = pd.DataFrame(Parallel(-1)(jobs)).groupby(["case", "penalty"], sort=False)
    means = groups[["sse_early", "sse_whole", "seconds_early", "seconds_whole"]].mean()
    return groups.size().to_frame("seeds").join(groups[["differs", "warned"]].sum()).join(means).reset_index()
