"""From stored outcomes to data frames: the rows, their means, paired differences and the comparison."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ._config import metric_indexes
from ._record import Record
from ._store import Store

AGREEMENT = 3.0  # combined standard errors


@dataclass
class Trouble:
    """One message of one cell."""

    kind: str  # "failed" or "warned"
    cell: dict[str, Any]
    message: str
    reps: list[int] = field(default_factory=list)


@dataclass
class Results:
    record: Record
    keys: list[str]  # the columns that identify a row of the summary, but for its metric
    index: str | None  # the column by which some metrics are given
    replications: pd.DataFrame
    summary: pd.DataFrame
    paired: pd.DataFrame
    comparison: pd.DataFrame
    times: pd.DataFrame
    troubles: list[Trouble]
    notes: dict[tuple[str, str], int]  # how often each method gave each note
    missing: int  # fits that an interrupted run did not reach

    @property
    def config(self) -> dict[str, Any]:
        return self.record["config"]

    @property
    def axes(self) -> list[str]:
        """The columns that vary, other than the method."""
        return [key for key in self.keys if key != "method" and self.summary[key].nunique(dropna=False) > 1]

    def count(self, kind: str) -> int:
        return len({(t.cell["key"], rep) for t in self.troubles if t.kind == kind for rep in t.reps})


def _mean_and_se(values: pd.Series) -> dict[str, Any]:
    values = values.dropna()
    with np.errstate(invalid="ignore"):
        return {"mean": values.mean(), "se": values.sem() * (values.nunique() != 1), "reps": len(values)}


def _label_columns(cells: list[dict[str, Any]]) -> list[str]:
    """The settings' columns, then the method, then the methods' own axes."""
    before, after = dict[str, None](), dict[str, None]()
    for cell in cells:
        names = list(cell["labels"])
        before |= dict.fromkeys(names[: names.index("method")])
        after |= dict.fromkeys(names[names.index("method") :])
    return [*before, *after]


class _Cell:
    """The stored rows of one cell."""

    def __init__(self, cell: dict[str, Any], store: Store, metrics: list[str], index: str | None) -> None:
        self.labels, self.published, self.index = cell["labels"], cell["published"], index
        self.troubles: dict[tuple[str, str], Trouble] = {}
        self.notes: Counter[str] = Counter()
        self.stored = self.failed = self.warned = 0
        self.seconds = self.spent = 0.0
        rows = []
        for outcome in store.outcomes(cell["key"], cell["reps"]):
            self.stored += 1
            self.failed += outcome.error is not None
            self.warned += bool(outcome.warnings)
            self.seconds, self.spent = self.seconds + outcome.seconds, self.spent + outcome.spent
            self.notes[outcome.note] += 1
            for kind, messages in (("failed", [outcome.error] if outcome.error else []), ("warned", outcome.warnings)):
                for message in messages:
                    self.troubles.setdefault((kind, message), Trouble(kind, cell, message)).reps.append(outcome.rep)
            values = {name: dict(v) if isinstance(v, list) else {None: v} for name, v in outcome.values.items()}
            for at in dict.fromkeys(at for by_index in values.values() for at in by_index) or [None]:
                numbers = (values.get(name, {}).get(at, np.nan) for name in metrics)
                rows.append((outcome.rep, at, *numbers, outcome.error, len(outcome.warnings)))
        self.rows = pd.DataFrame(rows, columns=["rep", "_at", *metrics, "error", "warnings"])
        self.rows = self.rows.astype({"_at": "Int64", "error": object, **dict.fromkeys(metrics, float)})

    def series(self, metric: str, indexed: bool) -> list[tuple[dict[str, Any], pd.Series]]:
        """A metric's values by replication, with their labels: once, or once for each index."""
        rows = self.rows[self.rows["_at"].notna() == indexed].set_index("rep")
        labels = {**self.labels, "metric": metric}
        if not indexed or rows.empty:
            return [(labels, rows[metric])]
        return [({**labels, str(self.index): at}, part[metric]) for at, part in rows.groupby("_at")]


def _compared(row: dict[str, Any], published: dict[str, Any]) -> dict[str, Any]:
    difference, se = row["mean"] - published["mean"], np.hypot(row["se"], np.nan_to_num(published["se"]))
    with np.errstate(divide="ignore", invalid="ignore"):
        z = 0.0 if abs(difference) < 1e-12 else np.divide(difference, se)
    extra = {"published_mean": published["mean"], "published_se": published["se"], "z": z}
    return {**row, **extra, "agrees": bool(abs(z) <= AGREEMENT), "table": published.get("table")}


def summarise(record: Record, store: Store) -> Results:
    config = record["config"]
    metrics = list(config["metric"])
    index = next(iter(metric_indexes(config)), None)
    columns = _label_columns(record["cells"])
    keys, of_setting = columns + ([index] if index else []), columns[: columns.index("method")]
    cells = [_Cell(cell, store, metrics, index) for cell in record["cells"]]

    summary, compared, baselines, everything = [], [], dict[Any, pd.Series](), []
    for cell in cells:
        for metric in metrics:
            for labels, values in cell.series(metric, "index" in config["metric"][metric]):
                counts = {"failed": cell.failed, "warned": cell.warned, "median": values.dropna().median()}
                summary.append({**labels, **_mean_and_se(values), **counts})
                for published in cell.published:
                    if published["metric"] == metric and published.get(index) == labels.get(str(index)):
                        compared.append(_compared(summary[-1], published))
                place = tuple(labels.get(key) for key in [*of_setting, "metric", str(index)])
                everything.append((place, labels, values))
                if labels["method"] == config["baseline"]:  # its first variant, if it has axes of its own
                    baselines.setdefault(place, values)
    paired = [
        {**labels, "baseline": config["baseline"], **_mean_and_se(values - baselines[place])}
        for place, labels, values in everything
        if baselines.get(place, values) is not values
    ]

    def frame(rows: list[dict[str, Any]], first: list[str], *others: str) -> pd.DataFrame:
        # As objects, so that a whole number stays whole beside the gaps of an axis that only some rows have.
        labels = pd.DataFrame({key: pd.Series([row.get(key) for row in rows], dtype=object) for key in first})
        return labels.join(pd.DataFrame(rows, columns=list(others)))

    labels = frame([cell.labels for cell in cells], columns)
    rows = pd.concat([cell.rows for cell in cells if cell.stored] or [cells[0].rows], ignore_index=True)
    rows = rows.rename(columns={"_at": index}) if index else rows.drop(columns="_at")
    times = [{**c.labels, "seconds": c.seconds / max(c.stored - c.failed, 1), "spent": c.spent} for c in cells]
    notes: Counter[tuple[str, str]] = Counter()
    for cell in cells:
        notes.update({(cell.labels["method"], note): count for note, count in cell.notes.items() if note})
    return Results(
        record,
        keys,
        index,
        labels.loc[labels.index.repeat([len(cell.rows) for cell in cells])].reset_index(drop=True).join(rows),
        frame(summary, keys, "metric", "mean", "se", "reps", "failed", "warned", "median"),
        frame(paired, keys, "baseline", "metric", "mean", "se", "reps"),
        frame(compared, keys, "metric", "mean", "se", "published_mean", "published_se", "z", "agrees", "table"),
        frame(times, columns, "seconds", "spent"),
        [trouble for cell in cells for trouble in cell.troubles.values()],
        dict(notes),
        sum(planned["reps"] - cell.stored for planned, cell in zip(record["cells"], cells, strict=True)),
    )
