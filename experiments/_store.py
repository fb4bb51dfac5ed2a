"""The SQLite file in which each outcome is kept as soon as it exists.

Format 1 has two tables. `outcomes` has a row for each cell key and replication. `runs` has a JSON record for
each run, which lists its cells, so the last run can be reported with no config or plug-in at hand.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from sqr._output import InputError, make_folder, write_atomically

from ._replication import Outcome

FILE_NAME = "store.sqlite"
_FORMAT = 1
_APPLICATION = int.from_bytes(b"sqr\0")
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {_FORMAT};
CREATE TABLE runs (id INTEGER PRIMARY KEY, record TEXT NOT NULL);
CREATE TABLE outcomes (
    key TEXT, rep INTEGER, metrics TEXT NOT NULL, error TEXT, warnings TEXT NOT NULL, note TEXT NOT NULL,
    seconds REAL NOT NULL, spent REAL NOT NULL, PRIMARY KEY (key, rep)
) WITHOUT ROWID;
"""


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def add(self, outcomes: list[Outcome]) -> None:
        rows = [
            (o.key, o.rep, json.dumps(o.values), o.error, json.dumps(o.warnings), o.note, o.seconds, o.spent)
            for o in outcomes
        ]
        with self._db:
            self._db.executemany("INSERT OR REPLACE INTO outcomes VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def succeeded(self, key: str) -> set[int]:
        return {rep for (rep,) in self._db.execute("SELECT rep FROM outcomes WHERE key = ? AND error IS NULL", [key])}

    def outcomes(self, key: str, reps: int) -> Iterator[Outcome]:
        rows = self._db.execute("SELECT * FROM outcomes WHERE key = ? AND rep < ? ORDER BY rep", [key, reps])
        for _, rep, values, error, warnings, *rest in rows:
            yield Outcome(key, rep, json.loads(values), error, json.loads(warnings), *rest)

    def save_run(self, record: dict[str, Any], number: int | None = None) -> int | None:
        with self._db:
            return self._db.execute("INSERT OR REPLACE INTO runs VALUES (?, ?)", [number, json.dumps(record)]).lastrowid

    def runs(self) -> Iterator[dict[str, Any]]:
        """The latest first."""
        return (json.loads(text) for (text,) in self._db.execute("SELECT record FROM runs ORDER BY id DESC"))


def _verify(path: Path) -> None:
    """Without changing the file."""
    # With no log to replay, `immutable` keeps SQLite from making its side files.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as db:
            application, version = (
                db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
            )
            if version > _FORMAT:
                raise InputError(f"{path} has format {version}, from a newer sqr; upgrade sqr, or choose another out=.")
            problem = db.execute("PRAGMA quick_check").fetchone()[0] if application == _APPLICATION else "not a store"
            if problem == "ok":
                db.execute("SELECT record, spent FROM runs, outcomes LIMIT 1")
                return
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            raise
        problem = str(error)
    raise InputError(
        f"{path} is damaged ({problem.splitlines()[-1]}) and was left as it is; move it away, or choose another out=."
    )


@contextmanager
def open_store(folder: Path, *, create: bool) -> Iterator[Store]:
    """Hold the folder's lock, which the system frees however the process ends."""
    path = folder / FILE_NAME
    if create:
        make_folder(folder)
    elif not path.is_file():
        raise InputError(f"{folder} has no {FILE_NAME}; `sqr run out={folder}` makes one.")
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another run is using {folder}; wait for it, or choose another out=.") from None
    try:
        if not path.exists():
            for side in ("-wal", "-shm"):  # of a store that was deleted
                Path(f"{path}{side}").unlink(missing_ok=True)
            with closing(sqlite3.connect(":memory:")) as blank:
                blank.executescript(_SCHEMA)
                write_atomically(path, blank.serialize())
        _verify(path)
        with closing(sqlite3.connect(path)) as db:
            # Exclusive locking needs no shared memory, which network file systems lack.
            db.executescript("PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
            yield Store(db)
    finally:
        lock.release()
