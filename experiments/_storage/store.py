"""The tables in which each outcome is kept as soon as it exists.

Format 2. `outcomes` has a row for each cell key and replication: its metrics' values as JSON by the metrics' keys,
their errors and warnings likewise if there are any, and the packed fit. `runs` has a JSON record for each run, which
lists its cells, so the last run can be reported with no config or plug-in at hand.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from typing import Any

from .migration import record_of_format_1
from .outcome import Outcome, Score
from .record import Record

FORMAT = 2
APPLICATION = int.from_bytes(b"sqr\0")
SCHEMA = f"""
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE runs (id INTEGER PRIMARY KEY, record TEXT NOT NULL);
CREATE TABLE outcomes (
    key TEXT, rep INTEGER, metrics TEXT NOT NULL, error TEXT, warnings TEXT NOT NULL, note TEXT NOT NULL,
    seconds REAL NOT NULL, spent REAL NOT NULL, metric_troubles TEXT, fit BLOB, PRIMARY KEY (key, rep)
);
"""
_COLUMNS = "key, rep, metrics, error, warnings, note, seconds, spent, metric_troubles"
_INSERT = "INSERT OR REPLACE INTO outcomes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"


def _text(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _printable(text: str) -> str:
    """SQLite refuses half of a surrogate pair, which a message about a file's name can hold."""
    return text.encode(errors="backslashreplace").decode()


def _row(o: Outcome) -> tuple[Any, ...]:
    values = {key: score.value for key, score in o.scores.items() if not score.error}
    troubles = {key: [score.error, score.warnings] for key, score in o.scores.items() if score.error or score.warnings}
    texts = _text(values), o.error and _printable(o.error), _text(o.warnings), _printable(o.note)
    return o.key, o.rep, *texts, o.seconds, o.spent, _text(troubles) if troubles else None, o.packed_fit


def _outcome(row: tuple[Any, ...]) -> Outcome:
    key, rep, values_text, error, warnings, note, seconds, spent, troubles, fit = row
    values = json.loads(values_text)
    scores = {metric: Score(value) for metric, value in values.items()}
    for metric, (failure, warned) in json.loads(troubles).items() if troubles else ():
        scores[metric] = Score(values.get(metric), failure, tuple(warned))
    return Outcome(key, rep, scores, error, json.loads(warnings), note, seconds, spent, fit)


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def add(self, outcomes: Iterable[Outcome]) -> None:
        with self._db:
            self._db.executemany(_INSERT, map(_row, outcomes))

    def take_from(self, other: "Store", keys: Iterable[str]) -> None:
        """Copy the other's rows of these cells, except where ours are as good."""

        def better_rows(key: str) -> Iterator[tuple[Any, ...]]:
            for row in other._db.execute(f"SELECT {_COLUMNS}, fit FROM outcomes WHERE key = ?", [key]):
                ours = self._db.execute(
                    "SELECT metrics, error FROM outcomes WHERE key = ? AND rep = ?", row[:2]
                ).fetchone()
                if ours is None or (
                    row[3] is None and (ours[1] or json.loads(ours[0]).keys() < json.loads(row[2]).keys())
                ):
                    yield row

        with self._db:
            for key in dict.fromkeys(keys):
                self._db.executemany(_INSERT, list(better_rows(key)))

    def progress(self, key: str) -> Iterator[tuple[int, set[str], bool]]:
        """For each fit that did not fail: its replication, the metrics that it has, and whether it was kept."""
        rows = self._db.execute(
            "SELECT rep, metrics, fit IS NOT NULL FROM outcomes WHERE key = ? AND error IS NULL", [key]
        )
        return ((rep, set(json.loads(metrics)), bool(has_fit)) for rep, metrics, has_fit in rows)

    def outcome(self, key: str, rep: int) -> Outcome:
        return _outcome(
            self._db.execute(f"SELECT {_COLUMNS}, fit FROM outcomes WHERE key = ? AND rep = ?", [key, rep]).fetchone()
        )

    def outcomes(self, key: str, reps: int, *, with_fits: bool = False) -> Iterator[Outcome]:
        query = (
            f"SELECT {_COLUMNS}, {'fit' if with_fits else 'NULL'} FROM outcomes WHERE key = ? AND rep < ? ORDER BY rep"
        )
        return map(_outcome, self._db.execute(query, [key, reps]))

    def save_run(self, record: Record, number: int | None = None) -> int | None:
        with self._db:
            return self._db.execute(
                "INSERT OR REPLACE INTO runs VALUES (?, ?)", [number, _text(record.to_json())]
            ).lastrowid

    def runs(self) -> Iterator[Record]:
        """The latest first."""
        for (number,) in self._db.execute("SELECT id FROM runs ORDER BY id DESC").fetchall():
            saved = json.loads(self._db.execute("SELECT record FROM runs WHERE id = ?", [number]).fetchone()[0])
            yield Record.from_json(saved) if "format" in saved else record_of_format_1(saved)
