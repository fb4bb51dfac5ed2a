"""The store's file: locking its folder, and opening it without risk to what it holds."""

import errno
import itertools
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path, PurePath
from urllib.parse import quote

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from sqr._output import InputError, make_folder, say

from .migration import upgrade_tables
from .record import Record
from .store import APPLICATION, FORMAT, SCHEMA, Store

FILE_NAME = "store.sqlite"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def uri(path: PurePath) -> str:
    """`Path.as_uri` makes a Windows share's server the URI's host, which SQLite refuses."""
    text = path.as_posix()
    return "file://" + quote(text if text.startswith("/") else f"/{text}", safe="/:")


def _connect(path: Path, options: str = "") -> sqlite3.Connection:
    # The folder's lock stands in for SQLite's own, which some file systems lack. Exclusive mode needs no shared memory.
    db = sqlite3.connect(f"{uri(path.resolve())}?vfs={'win32' if os.name == 'nt' else 'unix'}-none{options}", uri=True)
    db.execute("PRAGMA locking_mode = EXCLUSIVE")
    return db


def _acquired(folder: Path) -> BaseFileLock:
    lock: BaseFileLock = FileLock(folder / ".lock")
    try:
        try:
            lock.acquire(timeout=0)
        except (OSError, NotImplementedError) as error:
            if isinstance(error, Timeout) or getattr(error, "errno", errno.ENOSYS) not in _NO_LOCKS:
                raise
            lock = SoftFileLock(folder / ".in-use")  # making a file is atomic there too, but a killed run leaves it
            lock.acquire(timeout=0)
    except Timeout:
        message = f"Another run is using {folder}; wait for it, or choose another out=."
        if isinstance(lock, SoftFileLock):
            message += f" This file system has no locks: if that run was killed, delete {lock.lock_file}."
        raise InputError(message) from None
    return lock


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = _acquired(folder)
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _unchanging(path: Path) -> Iterator[sqlite3.Connection]:
    """A checked connection through which the file cannot change."""
    with ExitStack() as stack:
        try:
            if Path(f"{path}-wal").exists():  # a killed run's log must be replayed, so do that to a copy
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), FILE_NAME)
                for suffix in ("", "-wal"):
                    shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
                db = stack.enter_context(closing(_connect(copy)))
            else:
                db = stack.enter_context(closing(_connect(path, "&immutable=1")))
            problem = _problem(db, path)
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorname.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN")):
                raise
            problem = str(error)
        if problem:
            last = problem.splitlines()[-1]
            raise InputError(f"{path} is damaged ({last}) and was left as it is; move it away, or choose another out=.")
        yield db


def _version(db: sqlite3.Connection) -> int:
    return db.execute("PRAGMA user_version").fetchone()[0]


def _problem(db: sqlite3.Connection, path: Path) -> str | None:
    if _version(db) > FORMAT:
        raise InputError(f"{path} has format {_version(db)}, from a newer sqr; upgrade sqr, or choose another out=.")
    if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION:
        return "not a store"
    if (verdict := db.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
        return verdict
    db.execute("SELECT record, spent FROM runs, outcomes LIMIT 1")
    return None


def _copy_in_memory(db: sqlite3.Connection) -> sqlite3.Connection:
    db.backup(copy := sqlite3.connect(":memory:"))
    return copy


def blank_store() -> sqlite3.Connection:
    db = sqlite3.connect(":memory:")
    db.executescript(SCHEMA)
    return db


def _write_whole(db: sqlite3.Connection, path: Path) -> None:
    """A reader sees the old file or the new one, never a part."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with closing(_connect(partial)) as copy:
            db.backup(copy)
        partial.replace(path)
    finally:
        for suffix in ("", "-journal", "-wal"):
            Path(f"{partial}{suffix}").unlink(missing_ok=True)


def _keep_old_format(db: sqlite3.Connection, path: Path) -> None:
    names = (path.with_name(f"{path.name}.format-{_version(db)}{f'.{k}' if k else ''}") for k in itertools.count())
    _write_whole(db, kept := next(name for name in names if not name.exists()))
    say(f"{path} is being upgraded to format {FORMAT}; the old one is kept as {kept.name}.")


@contextmanager
def write_store(folder: Path) -> Iterator[Store]:
    """Holds the folder's lock, which the system frees however the process ends."""
    path = folder / FILE_NAME
    make_folder(folder)
    with _locked(folder):
        if not path.exists():
            for side in ("-wal", "-shm"):  # of a store that was deleted
                Path(f"{path}{side}").unlink(missing_ok=True)
            with closing(blank_store()) as blank:
                _write_whole(blank, path)
        with _unchanging(path) as checked:
            if is_old := _version(checked) < FORMAT:
                _keep_old_format(checked, path)
        with closing(_connect(path)) as db:
            db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
            if is_old:
                upgrade_tables(db)  # in one transaction
            yield Store(db)


@contextmanager
def read_store(folder: Path) -> Iterator[Store]:
    """Changes no file, so it works in a folder that is read-only."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(f"{folder} has no {FILE_NAME}; `sqr run out={folder}` makes one.")
    with ExitStack() as stack:
        # A run always has a log. Without one, taking the lock would only leave a file behind.
        if Path(f"{path}-wal").exists() and os.access(folder, os.W_OK):
            stack.enter_context(_locked(folder))
        db = stack.enter_context(_unchanging(path))
        if _version(db) < FORMAT:
            upgrade_tables(db := stack.enter_context(closing(_copy_in_memory(db))))
        yield Store(db)


def last_run(store: Store, folder: Path) -> Record:
    if (record := next(store.runs(), None)) is None:
        raise InputError(f"{folder} holds no run yet; `sqr run out={folder}` makes one.")
    return record
