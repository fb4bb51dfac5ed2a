"""Run the parts that are asked for, and write their tables and a plot."""

import argparse
import json
import platform
import re
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from sqr import SmoothedQuantileRegressor

from . import accuracy, cases, early_stop, growth, large, peers, penalties, scaling, speed, studies, tables

_PARTS = ("penalties", "speed", "large", "growth", "scaling", "early_stop", "accuracy", "studies")


def _plot(frame: pd.DataFrame) -> Figure:
    frame = frame[frame["method"] != "sqr"]
    groups = frame.groupby("comparison", sort=False)
    heights = [part["case"].nunique() + 1 for _, part in groups]
    figure = Figure((7.5, 1.2 + 0.24 * sum(heights)), layout="constrained")
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False).ravel()
    styles, handles = {method: k for k, method in enumerate(frame["method"].unique())}, {}
    for ax, (comparison, part) in zip(axes, groups, strict=True):
        for method, rows in part.groupby("method", sort=False):
            style = {"marker": "os^DvPX*"[styles[method]], "color": f"C{styles[method]}", "linestyle": ""}
            (handles[method],) = ax.plot(rows["ratio"], rows["case"], **style)
        ax.axvline(1, color="black", linewidth=0.8)
        ax.set(xscale="log", ylim=(part["case"].nunique() - 0.4, -0.6))
        ax.set_title(comparison, loc="left", fontsize=10)
        ax.grid(axis="x", color="0.88")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set_xlabel("its time over sqr's (right of 1, sqr is faster)")
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def _machine() -> dict[str, str | None]:
    cpu_info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpu_info.read_text()) if cpu_info.exists() else None
    return {
        "processor": named[1] if named else platform.processor(),
        "python": platform.python_version(),
        **{package: metadata.version(package) for package in ("numba", "numpy", "scikit-learn")},
        **{package: peers.r_version(package) for package in peers.R_PEERS},
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bench ARGS=", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--smoke", action="store_true", help="one tiny design, to see that all of it runs")
    parser.add_argument("--out", type=Path, default=Path("runs/bench"))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="where to look for real tables")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for line in peers.missing_peers():
        print(line)
    X, y, _ = cases.TINY[0].draw(0)
    for options in ({}, {"bandwidth": 0}, {"solver": "admm"}, {"solver": "cd", "kernel": "uniform"}):
        SmoothedQuantileRegressor(**options).fit(X, y)  # compiling is not timed
    for shape in () if arguments.smoke else ((30_000, 50), (1000, 9000)):  # tall and wide data have code of their own
        X = np.random.default_rng(0).standard_normal(shape)
        SmoothedQuantileRegressor(alpha=0.005, scale=1).fit(X, X[:, :200].sum(axis=1))

    chosen = cases.TINY if arguments.smoke else cases.PAPER + cases.OTHERS
    parts = {
        "penalties": lambda: penalties.measure(*((cases.TINY, 1) if arguments.smoke else (cases.PAPER, 5))),
        "speed": lambda: speed.measure(chosen, 1 if arguments.smoke else 2),
        "large": lambda: large.measure(arguments.smoke),
        "early_stop": lambda: early_stop.measure(chosen, 1 if arguments.smoke else 16),
        "accuracy": lambda: accuracy.measure(
            [next(tables.shipped())] if arguments.smoke else [*tables.shipped(), *tables.from_files(arguments.data)]
        ),
        "growth": growth.measure,
        "scaling": scaling.measure,
        "studies": studies.measure,
    }
    for name in (name for name in arguments.only if not (arguments.smoke and name in ("growth", "scaling"))):
        with threadpool_limits(1):
            frame = parts[name]()
        frame.to_csv(arguments.out / f"{name}.csv", index=False, float_format="%.4g")
        print(f"\n{frame.to_string(index=False, na_rep='', float_format='{:.3g}'.format)}", flush=True)
        if name == "accuracy":
            print(f"\n{accuracy.headline(frame).to_string(index=False, float_format='{:.3f}'.format)}")
        if name == "speed":
            _plot(frame).savefig(arguments.out / "speed.png", dpi=150)
    (arguments.out / "machine.json").write_text(json.dumps(_machine(), indent=2) + "\n")


if __name__ == "__main__":
    main()
