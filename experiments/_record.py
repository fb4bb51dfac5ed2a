"""What a run writes down about itself: enough to report and to replay it, and nothing about the machine."""

import dataclasses
import os
import platform
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import sqr

from ._config import MACHINERY, Request
from ._plan import Cell
from ._privacy import shareable

Record = dict[str, Any]
_PACKAGES = ("numpy", "scipy", "numba", "scikit-learn", "pandas", "joblib", "python-glmnet")


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "sqr": sqr.__version__}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _commit(folder: Path | None) -> str | None:
    """Of the repository that tracks this folder, marked if the folder has changes."""

    def git(*arguments: str) -> str:
        return subprocess.run(
            ["git", *arguments], cwd=folder, capture_output=True, text=True, check=True
        ).stdout.strip()

    try:
        if folder and git("ls-files", "."):
            changed = git("status", "--porcelain", "--untracked-files=no", "--", ".", ":!results")
            return git("rev-parse", "HEAD") + ("-modified" if changed else "")
    except (OSError, subprocess.CalledProcessError):
        pass
    return None


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def moved(value: Any, move: Any) -> Any:
    """With `move` applied to every `file`."""
    if isinstance(value, dict):
        return {k: move(v) if k == "file" and isinstance(v, str) else moved(v, move) for k, v in value.items()}
    return [moved(item, move) for item in value] if isinstance(value, list) else value


def recorded_path(out: Path, path: str) -> Path:
    return (out / Path(path).expanduser()).resolve()


def new_record(request: Request, cells: list[Cell], out: Path) -> Record:
    def relative(path: str | Path) -> str:
        home = Path(os.path.expanduser("~"))  # noqa: PTH111
        if Path(path).is_relative_to(home) and not out.resolve().is_relative_to(home):
            return str("~" / Path(path).relative_to(home))  # the way there would spell the user's name
        return os.path.relpath(path, out.resolve())

    checkout = Path(sqr.__file__).parents[1]
    return {
        "study": request.study,
        "config": shareable({key: value for key, value in request.config.items() if key not in MACHINERY}),
        "plugins": request.plugins and relative(request.plugins),
        "cells": [moved(dataclasses.asdict(cell), relative) for cell in cells],
        "provenance": {
            "study": request.study,
            "seed": request.config["seed"],
            "commit": _commit(checkout) if (checkout / "experiments").is_dir() else None,
            "study_commit": _commit(request.plugins),
            "versions": _versions(),
            "backend": request.config["backend"]["name"],
            "started": now(),
        },
    }
