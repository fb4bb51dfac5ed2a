"""Real tables as numbers: those that scikit-learn and statsmodels ship, and public files if they are at hand."""

import importlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import load_diabetes

_MOST_ROWS = 3000  # of a longer table a fixed sample is taken, which keeps the exact rivals quick
_MOST_MISSING = 0.1  # a column that lacks more is dropped; then so is each row that still lacks a value


@dataclass(frozen=True)
class Table:
    name: str
    X: Any
    y: Any


def _table(name: str, frame: pd.DataFrame, response: Any, *dropped: Any) -> Table:
    frame = frame.drop(columns=list(dropped)).dropna(subset=[response])
    frame = frame.loc[:, frame.isna().mean() <= _MOST_MISSING].dropna()
    frame = frame.sample(_MOST_ROWS, random_state=0) if len(frame) > _MOST_ROWS else frame
    X = pd.get_dummies(frame.drop(columns=response), drop_first=True)
    return Table(name, X.to_numpy(float), frame[response].to_numpy(float))


def _crime(path: Path) -> Table:
    frame = pd.read_csv(path, na_values="?")
    other_crimes = frame.loc[:, "murders":].columns.drop("ViolentCrimesPerPop")
    return _table("crime", frame, "ViolentCrimesPerPop", *frame.columns[:5], *other_crimes)


def _fred(path: Path) -> Table:
    """Next month's growth of industrial production, from this month's changes."""
    frame = pd.read_csv(path, skiprows=[1]).drop(columns="sasdate").dropna(how="all")
    changes = frame.apply(lambda series: (np.log(series) if series.min() > 0 else series).diff())
    return _table("fred-md", pd.concat([changes, changes["INDPRO"].shift(-1).rename("next")], axis=1), "next")


def _rats(path: Path) -> Table:
    import rdata

    return _table("trim32", next(iter(rdata.read_rda(path, default_encoding="utf-8").values())), "y")


def _csv(response: Any, *dropped: Any, **options: Any) -> Callable[[Path], Table]:
    return lambda path: _table(path.stem, pd.read_csv(path, **options), response, *dropped)


_FILES: dict[str, Callable[[Path], Table]] = {
    "insurance.csv": _csv("charges"),
    "wine-red.csv": _csv("quality", "Id", sep=";", decimal=","),
    "peach.csv": _csv("Brix"),
    "plums.csv": _csv("Brix", "Firmness", index_col=0),
    "Hitters.csv": _csv("Salary"),
    "day.csv": _csv("cnt", "instant", "dteday", "casual", "reg", "runsum"),
    "ames.csv": _csv("SalePrice", "Order", "PID"),
    "crime-raw.txt": _crime,
    "air-uci.csv": _csv("CO(GT)", "Time", sep=";", decimal=",", na_values=["-200", "-200,0"]),
    "fred-md.csv": _fred,
    "auto-mpg.data": _csv(0, 8, sep=r"\s+", header=None, na_values="?"),
    "bwght.dta": lambda path: _table("bwght", pd.read_stata(path), "bwght", "lbwght", "bwghtlbs"),
    "trim32.rda": _rats,
}
_STATSMODELS = {"engel": "foodexp", "fair": "affairs", "randhie": "mdvis", "grunfeld": "invest"}


def shipped() -> Iterator[Table]:
    yield _table("diabetes", load_diabetes(as_frame=True).frame, "target")
    for name, response in _STATSMODELS.items():
        try:
            module = importlib.import_module(f"statsmodels.datasets.{name}")
        except ImportError:
            print(f"Table {name} is left out: it needs statsmodels.")
        else:
            yield _table(name, module.load_pandas().data, response)


def from_files(folder: Path) -> Iterator[Table]:
    for name, read in _FILES.items():
        if path := next(folder.rglob(name), None):
            yield read(path)
        else:
            print(f"Table {name} is left out: it is not under {folder}.")
