"""From stored outcomes to data frames: the rows, their statistics, paired differences and the comparison."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ._data import Floats
from ._define.study import Cell, Presentation, Published, Shard, dealing_order
from ._define.targets import Target
from ._statistics import estimate
from ._storage.outcome import Outcome, Score
from ._storage.record import Record
from ._storage.store import Store

AGREEMENT = 3.0  # combined standard errors
FAILED, METRIC_FAILED, WARNED = "failed", "metric failed", "warned"


@dataclass
class Trouble:
    """One message of one cell."""

    kind: str
    cell: Cell
    message: str
    metric: str | None = None
    reps: list[int] = field(default_factory=list)


@dataclass
class Summary:
    """Its frames hold labels as objects, so that a whole number stays whole beside an axis's gaps."""

    record: Record
    keys: list[str]  # the columns that identify a row of the summary, but for its metric
    replications: pd.DataFrame
    summary: pd.DataFrame
    paired: pd.DataFrame
    comparison: pd.DataFrame
    times: pd.DataFrame
    troubles: list[Trouble]
    notes: dict[tuple[str, str], int]  # how often each method gave each note
    missing: int  # fits that an interrupted run did not reach
    analyses: dict[str, pd.DataFrame] = field(default_factory=dict)
    failed_analyses: dict[str, str] = field(default_factory=dict)

    @property
    def presentation(self) -> Presentation:
        return self.record.presentation

    @property
    def estimates(self) -> list[str]:
        """The columns of the study's statistic and of its standard error."""
        return estimate_columns(self.presentation.statistic)

    @property
    def of_method(self) -> list[str]:
        """The method's column, and those of its own axes and of the metrics' index."""
        return self.keys[self.keys.index("method") :]

    @cached_property
    def targets(self) -> dict[tuple[str, str], list[Target]]:
        """Every variant of each noise and method, by its group and name."""
        found: dict[tuple[str, str], dict[str, Target]] = {}
        for cell in self.record.cells:
            for group, target in (("noise", cell.setting.noise), ("method", cell.method)):
                if target:
                    found.setdefault((group, cell.labels[group]), {})[repr(target)] = target
        return {place: list(variants.values()) for place, variants in found.items()}

    @cached_property
    def axes(self) -> list[str]:
        """The columns that vary freely, other than the method."""
        return [key for key in self.free_keys(self.summary) if key != "method"]

    def free_keys(self, frame: pd.DataFrame, first: Sequence[str] = ()) -> list[str]:
        """Those that vary in the frame, except a setting's that only follow another, as p does when it is 2n."""
        texts = frame[self.keys].astype(str).drop_duplicates()
        varying = [key for key in self.keys if texts[key].nunique(dropna=False) > 1]
        free: list[str] = []
        for key in sorted(varying, key=lambda key: key not in first):
            leads = (other for other in free if other not in self.of_method and other not in ("noise", "design"))
            follows = any(
                len(texts[[other, key]].drop_duplicates()) == texts[other].nunique(dropna=False) for other in leads
            )
            free += [key] * (key in self.of_method or not follows)
        return [key for key in varying if key in free]

    def count(self, kind: str) -> int:
        return len({(t.cell.key, rep) for t in self.troubles if t.kind == kind for rep in t.reps})

    @property
    def is_one_shard(self) -> bool:
        return self.record.shards is not None and not self.record.shards.is_merged

    @property
    def is_incomplete(self) -> bool:
        """Does the study have fits that these results lack?"""
        return bool(self.missing or (self.record.shards and self.record.shards.missing))

    @property
    def is_whole(self) -> bool:
        """Was all done, without a failure, that was asked for?"""
        has_failures = self.failed_analyses or self.count(FAILED) or self.count(METRIC_FAILED)
        return not (has_failures or (self.missing if self.is_one_shard else self.is_incomplete))


def estimate_columns(statistic: str) -> list[str]:
    return ["mean", "se"] if statistic == "mean" else ["median", "median_se"]


def label_columns(cells: Sequence[Cell]) -> list[str]:
    """The settings' columns, then the method, then the methods' own axes."""
    before, after = dict[str, None](), dict[str, None]()
    for names in dict.fromkeys(tuple(cell.labels) for cell in cells):
        before |= dict.fromkeys(names[: names.index("method")])
        after |= dict.fromkeys(names[names.index("method") :])
    return [*before, *after]


def label_frame(rows: Sequence[Mapping[str, Any]], columns: Sequence[str], *others: str) -> pd.DataFrame:
    labels = pd.DataFrame({key: pd.Series([row.get(key) for row in rows], dtype=object) for key in columns})
    return labels.join(pd.DataFrame({key: [row[key] for row in rows] for key in others}))


def _statistics(values: Floats, statistic: str) -> dict[str, Any]:
    values = values[~np.isnan(values)]
    (mean, se), (median, median_se) = estimate(values, "mean"), (np.median(values) if len(values) else np.nan, np.nan)
    if statistic == "median":
        median_se = estimate(values, "median")[1]
    return {"mean": mean, "se": se, "reps": len(values), "median": median, "median_se": median_se}


class _Rows:
    """The stored rows of one cell."""

    def __init__(self, cell: Cell, outcomes: Iterator[Outcome], wanted: range) -> None:
        self.cell, self.wanted = cell, len(wanted)
        self.troubles: dict[tuple[str, str, str | None], Trouble] = {}
        self.notes: Counter[str] = Counter()
        self.metric_failures: Counter[str] = Counter()
        self.stored = self.failed = self.warned = self.unscored = 0
        self.seconds = self.spent = 0.0
        self.rows: list[tuple[Any, ...]] = []
        for outcome in outcomes:
            if outcome.rep in wanted:
                self._add(outcome)

    def _add(self, outcome: Outcome) -> None:
        scores = {metric.name: outcome.scores.get(metric.key) for metric in self.cell.metrics}
        given = {name: score or Score() for name, score in scores.items()}
        errors = {name: score.error for name, score in given.items() if score.error}
        warned = list(
            dict.fromkeys([*outcome.warnings, *(text for score in given.values() for text in score.warnings)])
        )
        self.stored += 1
        self.failed += outcome.error is not None
        self.unscored += outcome.error is None and None in scores.values()
        self.warned += bool(warned)
        self.seconds, self.spent = self.seconds + outcome.seconds, self.spent + outcome.spent
        self.notes[outcome.note] += 1
        self.metric_failures.update(errors.keys())
        troubles: list[tuple[str, str, str | None]] = [(FAILED, outcome.error, None)] if outcome.error else []
        troubles += [(METRIC_FAILED, error, name) for name, error in errors.items()] + [
            (WARNED, t, None) for t in warned
        ]
        for kind, message, metric in troubles:
            self.troubles.setdefault((kind, message, metric), Trouble(kind, self.cell, message, metric)).reps.append(
                outcome.rep
            )
        values = [dict(score.pairs()) for score in given.values()]
        metric_error = "; ".join(f"{name}: {error}" for name, error in errors.items()) or None
        for at in dict.fromkeys(at for by_index in values for at in by_index) or [None]:
            numbers = (by_index.get(at, np.nan) for by_index in values)
            self.rows.append((outcome.rep, at, *numbers, outcome.error, len(warned), metric_error))

    def series(self, position: int, is_indexed: bool) -> list[tuple[int | None, Any, Floats]]:
        """One metric's index, replications and values: once, or once for each index."""
        parts: dict[int | None, list[tuple[int, float]]] = {}
        for row in self.rows:
            if (row[1] is not None) == is_indexed:
                parts.setdefault(row[1], []).append((row[0], row[2 + position]))
        ordered = sorted(parts.items(), key=lambda part: part[0] or 0) or [(None, [])]
        return [(at, *np.array(pairs, dtype=float).reshape(-1, 2).T) for at, pairs in ordered]  # type: ignore[misc]


def _compared(row: Mapping[str, Any], published: Published, statistic: str) -> dict[str, Any]:
    value, se = (row[column] for column in estimate_columns(statistic))
    difference = value - published.value
    with np.errstate(divide="ignore", invalid="ignore"):
        z = 0.0 if abs(difference) < 1e-12 else np.divide(difference, np.hypot(se, np.nan_to_num(published.se)))
    theirs = {f"published_{statistic}": published.value, "published_se": published.se, "table": published.table}
    return {**row, **theirs, "z": z, "agrees": bool(abs(z) <= AGREEMENT)}


def _differences(reps: Any, values: Floats, baseline: tuple[Any, Floats]) -> Floats:
    _, ours, theirs = np.intersect1d(reps, baseline[0], assume_unique=True, return_indices=True)
    with np.errstate(invalid="ignore"):
        return values[ours] - baseline[1][theirs]


def wanted_reps(record: Record) -> list[range]:
    """For each cell. One shard reports only its own share."""
    if record.shards is None or record.shards.is_merged:
        return [range(reps) for reps in record.reps]
    shard, places = Shard(record.shards.held[0], record.shards.count), dealing_order(record.cells)
    return [shard.share(places[cell.hashes.data], reps) for cell, reps in zip(record.cells, record.reps, strict=True)]


def _replications(cells: Sequence[_Rows], columns: Sequence[str], presentation: Presentation) -> pd.DataFrame:
    names = ["rep", "_at", *presentation.metrics, "error", "warnings", "metric_error"]
    rows = pd.DataFrame([row for cell in cells for row in cell.rows], columns=names)
    rows = rows.astype({"_at": "Int64", "error": object, **dict.fromkeys(presentation.metrics, float)})
    rows = rows.rename(columns={"_at": presentation.index}) if presentation.index else rows.drop(columns="_at")
    labels = label_frame([cell.cell.labels for cell in cells], columns)
    labels = labels.loc[labels.index.repeat([len(cell.rows) for cell in cells])].reset_index(drop=True)
    return labels.join(rows if rows["metric_error"].notna().any() else rows.drop(columns="metric_error"))


def summarise(record: Record, store: Store) -> Summary:
    presentation, columns = record.presentation, label_columns(record.cells)
    index, statistic = presentation.index, presentation.statistic
    keys, of_setting = columns + ([index] if index else []), columns[: columns.index("method")]
    pairs = zip(record.cells, wanted_reps(record), strict=True)
    cells = [_Rows(cell, store.outcomes(cell.key, wanted.stop), wanted) for cell, wanted in pairs]

    summary, compared, everything, baselines = [], [], [], dict[Any, tuple[Any, Floats]]()
    for rows in cells:
        for position, metric in enumerate(rows.cell.metrics):
            counts = {"failed": rows.failed + rows.metric_failures[metric.name], "warned": rows.warned}
            for at, reps, values in rows.series(position, bool(metric.target.index)):
                labels = {**rows.cell.labels, "metric": metric.name, str(index): at}
                summary.append({**labels, **_statistics(values, statistic), **counts})
                matches = (p for p in rows.cell.published if (p.metric, p.at) == (metric.name, at))
                compared += [_compared(summary[-1], published, statistic) for published in matches]
                if presentation.baseline:
                    place = (*map(labels.get, of_setting), metric.name, at)
                    everything.append((place, labels, reps, values))
                    if rows.cell.name == presentation.baseline:  # its first variant, if it has axes of its own
                        baselines.setdefault(place, (reps, values))
    paired = [
        {
            **labels,
            "baseline": presentation.baseline,
            **_statistics(_differences(reps, values, baselines[place]), statistic),
        }
        for place, labels, reps, values in everything
        if place in baselines and baselines[place][1] is not values
    ]
    times = [{**c.cell.labels, "seconds": c.seconds / max(c.stored - c.failed, 1), "spent": c.spent} for c in cells]
    notes: Counter[tuple[str, str]] = Counter()
    for rows in cells:
        notes.update({(rows.cell.name, note): count for note, count in rows.notes.items() if note})
    of_median = estimate_columns(statistic) if statistic == "median" else []
    of_comparison = [*of_median, f"published_{statistic}", "published_se", "z", "agrees", "table"]
    return Summary(
        record,
        keys,
        _replications(cells, columns, presentation),
        label_frame(summary, keys, "metric", "mean", "se", "reps", "failed", "warned", *(of_median or ["median"])),
        label_frame(paired, keys, "baseline", "metric", "mean", "se", "reps", *of_median),
        label_frame(compared, keys, "metric", "mean", "se", *of_comparison),
        label_frame(times, columns, "seconds", "spent"),
        [trouble for rows in cells for trouble in rows.troubles.values()],
        dict(notes),
        sum(rows.wanted - rows.stored + rows.unscored for rows in cells),
    )
