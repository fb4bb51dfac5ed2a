"""What a run writes down about itself: enough to report and to replay it, and nothing about the machine."""

import os
import platform
import subprocess
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from importlib import metadata
from os.path import relpath
from pathlib import Path
from typing import Any

import sqr

from .._define.fingerprint import digest
from .._define.study import Cell, Hashes, Metric, Presentation, Published, Setting, Study
from .._define.targets import Target

_PACKAGES = ("numpy", "scipy", "numba", "scikit-learn", "pandas", "joblib", "python-glmnet")
_TARGETS_OF_SETTING = ("design", "coefficients", "noise")


@dataclass(frozen=True)
class Provenance:
    """The content of run.json."""

    study: str
    seed: Any
    commit: str | None
    study_commit: str | None
    versions: Mapping[str, str]
    backend: str
    started: str
    finished: str | None = None
    n_jobs: int | None = None
    replications_reused: int | None = None
    seconds_before: float | None = None
    seconds_replicating: float | None = None


@dataclass(frozen=True)
class Shards:
    count: int
    held: tuple[int, ...]
    is_merged: bool = False

    @property
    def missing(self) -> list[int]:
        return sorted(set(range(1, self.count + 1)) - set(self.held))


@dataclass(frozen=True)
class Record:
    """Its paths are relative to the store's folder."""

    study: str
    config: Mapping[str, Any]
    plugins: str | None
    cells: tuple[Cell, ...]
    reps: tuple[int, ...]  # for each cell
    provenance: Provenance
    precision: float | None = None
    imprecise: int = 0  # settings that ended at max_reps without it
    shards: Shards | None = None

    @cached_property
    def presentation(self) -> Presentation:
        return Presentation.from_config(self.study, self.config)

    def with_paths(self, move: Callable[[str], str]) -> "Record":
        """With `move` applied to the config folder, and to every `file`."""
        return replace(
            Record.from_json(_moved(self.to_json(), move)),
            config=self.config,
            plugins=self.plugins and move(self.plugins),
        )

    def to_json(self) -> dict[str, Any]:
        """Many cells share a setting, a method or their metrics; each of those is written once."""
        shared: list[Any] = []
        places: dict[int, int] = {}

        def place(thing: Any, convert: Callable[[Any], Any]) -> int:
            if id(thing) not in places:
                places[id(thing)] = len(shared)
                shared.append(convert(thing))
            return places[id(thing)]

        cells = [
            [
                cell.key,
                cell.labels,
                place(cell.setting, _setting_to_json),
                place(cell.method, Target.to_spec),
                place(cell.metrics, lambda metrics: [[m.name, m.key, m.target.to_spec()] for m in metrics]),
                list(vars(cell.hashes).values()),
                [astuple(published) for published in cell.published],
            ]
            for cell in self.cells
        ]
        plain = {name: getattr(self, name) for name in ("study", "config", "plugins", "reps", "precision", "imprecise")}
        nested = {"provenance": asdict(self.provenance), "shards": self.shards and asdict(self.shards)}
        return {"format": 2, **plain, **nested, "shared": shared, "cells": cells}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Record":
        built: dict[int, Any] = {}

        def at(place: int, convert: Callable[[Any], Any]) -> Any:
            if place not in built:
                built[place] = convert(saved["shared"][place])
            return built[place]

        cells = tuple(
            Cell(
                key,
                labels,
                at(setting, setting_from_json),
                at(method, Target.from_spec),
                at(metrics, lambda rows: tuple(Metric(name, own, Target.from_spec(spec)) for name, own, spec in rows)),
                Hashes(*hashes),
                tuple(Published(*values) for values in published),
            )
            for key, labels, setting, method, metrics, hashes, published in saved["cells"]
        )
        shards = saved["shards"] and Shards(**saved["shards"] | {"held": tuple(saved["shards"]["held"])})
        plain = {name: saved[name] for name in ("study", "config", "plugins", "precision", "imprecise")}
        return cls(
            cells=cells, reps=tuple(saved["reps"]), provenance=Provenance(**saved["provenance"]), shards=shards, **plain
        )

    def identity(self) -> dict[str, str]:
        """What all shards of one run have in common, by the words for a difference in it."""
        parts = {
            "settings, methods or parameters": [[c.labels, c.hashes.data, c.hashes.parameters] for c in self.cells],
            "code or package versions": [cell.hashes.code for cell in self.cells],
            "metrics": [[(metric.name, metric.key) for metric in cell.metrics] for cell in self.cells],
            "number of replications": self.reps,
            "number of shards": self.shards and self.shards.count,
        }
        return {words: digest(part) for words, part in parts.items()}


def _setting_to_json(setting: Setting) -> dict[str, Any]:
    return {k: v.to_spec() if isinstance(v, Target) else v for k, v in vars(setting).items() if v is not None}


def setting_from_json(saved: Mapping[str, Any]) -> Setting:
    targets: Any = {name: Target.from_spec(saved[name]) if saved.get(name) else None for name in _TARGETS_OF_SETTING}
    return Setting(**{**saved, **targets})


def _moved(value: Any, move: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        is_spec = "_target_" in value
        return {
            k: move(v) if is_spec and k == "file" and isinstance(v, str) else _moved(v, move) for k, v in value.items()
        }
    return [_moved(item, move) for item in value] if isinstance(value, list) else value


def absolute_path(folder: Path, recorded: str) -> str:
    return str((folder / Path(recorded).expanduser()).resolve())


def relative_path(folder: Path, path: str) -> str:
    home, whole = Path(os.path.expanduser("~")), Path(path).absolute()  # noqa: PTH111
    if whole.is_relative_to(home) and not folder.resolve().is_relative_to(home):
        return str("~" / whole.relative_to(home))  # the way there would spell the user's name
    try:
        return relpath(whole, folder.resolve())
    except ValueError:  # on another drive; `--config-dir` then tells replay and report where
        return whole.name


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


def new_record(study: Study, reps: tuple[int, ...]) -> Record:
    checkout, plugins, shard = Path(sqr.__file__).parents[1], study.code.plugins, study.execution.shard
    commit = _commit(checkout) if (checkout / "experiments").is_dir() else None
    backend = "dask" if study.execution.cluster else "local"
    provenance = Provenance(study.name, study.seed, commit, _commit(plugins), _versions(), backend, now())
    shards = Shards(shard.count, (shard.number,)) if shard else None
    folder, precision = str(plugins) if plugins else None, study.replications.precision
    record = Record(study.name, study.config, folder, study.cells, reps, provenance, precision, 0, shards)
    return record.with_paths(lambda path: relative_path(study.folder, path))
