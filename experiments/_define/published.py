"""Matching a study's points to published values."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sqr._files import read_frame
from sqr._output import InputError

from .grid import Point, find_file
from .study import Published

_STATISTICS = ("mean", "median")
# A summary.csv of ours can be the reference.
_NOT_KEYS = ("table", "metric", *_STATISTICS, "se", "median_se", "reps", "failed", "warned")


def _same(ours: Any, theirs: Any) -> bool:
    if ours is None or theirs != theirs:  # an empty cell goes with an axis that this cell does not have
        return ours is None and theirs != theirs
    try:
        return float(ours) == float(theirs)
    except (TypeError, ValueError):
        return str(ours) == str(theirs)


def _comparable(value: Any) -> Any:
    return float(value) if isinstance(value, int | float) else repr(value)


class PublishedTable:
    """A point is compared only if all that the file has no column for is as the study itself defines it."""

    def __init__(
        self,
        name: str,
        plugins: Path | None,
        index: str | None,
        statistic: str,
        own_statistic: str,
        aliases: Mapping[str, str],
    ) -> None:
        self._name, self._index, self._aliases = name, index, aliases
        frame = read_frame(find_file(name, plugins, Path(__file__).parents[1] / "published"))
        known = (*_NOT_KEYS, "method", "noise", "design", "scenario", "n", "p", "quantile")
        frame = frame.rename(columns={c: c.lower() for c in frame if c.lower() in known and c.lower() not in frame})
        given = [column for column in _STATISTICS if column in frame]
        if missing := [column for column in ("method", "metric") if column not in frame] + ["mean"] * (not given):
            raise InputError(
                f"published={name} has no column '{missing[0]}'; it needs method, metric, and mean or median."
            )
        # A file with one column of values holds the study's own statistic, whatever that column is called.
        column = statistic if len(given) == 2 else given[0]
        holds = column if len(given) == 2 or column == "median" else own_statistic
        error = "median_se" if column == "median" and (len(given) == 2 or "median_se" in frame) else "se"
        frame["se"] = frame[error] if error in frame and frame[error].notna().any() else np.nan
        if frame[column].dtype.kind != "f" or frame["se"].dtype.kind != "f":
            raise InputError(f"published={name}: the columns {column} and {error} must hold numbers.")
        self._keys = [key for key in frame if key not in (*_NOT_KEYS, index)]
        if frame.duplicated([*self._keys, "metric", *([index] if index in frame else [])]).any():
            raise InputError(f"published={name} has two rows for one cell; add the column that tells them apart.")
        self._column, self._rows = column, defaultdict[str, list[dict[Any, Any]]](list)
        for row in frame[np.isfinite(frame[column])].to_dict("records") if holds == statistic else ():
            self._rows[str(row["method"])].append(row)
        self._sizes = {key: set(frame[key]) for key in ("n", "p") if key in frame and frame[key].dtype.kind == "f"}
        self._allowed = defaultdict[tuple[Any, str], set[Any]](set)

    def allow(self, points: Iterable[Point]) -> None:
        """Take these as the study's own definition."""
        for point in points:
            for key, value in (point.of_setting | point.of_method).items():  # type: ignore[operator]
                self._allowed[point.labels.get("scenario"), key].add(_comparable(value))

    def require_known_columns(self, points: Iterable[Point]) -> None:
        known = {key for point in points for key in (*point.labels, *point.of_setting, *point.of_method)}
        if unknown := [key for key in self._keys if key not in known]:
            raise InputError(
                f"published={self._name} has a column '{unknown[0]}' that is no key of the study; rename or remove it."
            )

    def matching(self, point: Point) -> tuple[Published, ...]:
        # Most points of a large grid have a size that the file does not have.
        if any(point.labels[key] not in values for key, values in self._sizes.items()):
            return ()
        name, values = point.labels["method"], {**point.of_setting, **point.of_method}
        prefix, scenario = f"method.{name}.", point.labels.get("scenario")
        theirs = self._aliases.get(name, name)
        if not self._rows.get(theirs) or not all(
            key in self._keys
            or (name in self._aliases and key.startswith(prefix))  # it is meant to be another method
            or key.removeprefix(prefix) in self._keys
            or _comparable(value) in self._allowed[scenario, key]
            for key, value in values.items()
        ):
            return ()
        own = {key.removeprefix(prefix): value for key, value in point.of_method.items()} | values | dict(point.labels)
        own["method"] = theirs
        return tuple(
            Published(metric, row[self._column], row["se"], row.get("table"), self._at(row))
            for row in self._rows[theirs]
            if all(_same(own.get(k), row[k]) or (k not in point.labels and row[k] != row[k]) for k in self._keys)
            for metric in point.metrics
            if self._aliases.get(metric, metric) == row["metric"]
        )

    def _at(self, row: dict[Any, Any]) -> int | None:
        at = row.get(self._index, np.nan)
        return int(at) if isinstance(at, float) and np.isfinite(at) else None
