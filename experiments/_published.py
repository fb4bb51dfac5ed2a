"""Matching cells to published values."""

from pathlib import Path
from typing import Any

import numpy as np

from sqr._output import InputError
from sqr._tables import read_frame

from ._config import Config, Request, as_list, find_file, grid_specs, metric_indexes
from ._plan import Cell, flatten

_NEEDED = ("method", "metric", "mean", "se")
_NOT_KEYS = ("table", "metric", "mean", "se", "median", "reps", "failed", "warned")  # ours can be the reference


def _allowed_values(config: Config) -> dict[str, list[Any]]:
    values = {key: as_list(config[key]) for key in ("n", "p", "quantile", "folds")}
    for prefix, spec in grid_specs(config):
        for key, value in flatten(spec, prefix).items():
            values.setdefault(key, []).extend(as_list(value))
    return values


def _same(ours: Any, theirs: Any) -> bool:
    if ours is None or theirs != theirs:  # an empty cell goes with an axis that this cell does not have
        return ours is None and theirs != theirs
    try:
        return float(ours) == float(theirs)
    except (TypeError, ValueError):
        return str(ours) == str(theirs)


def attach_published(request: Request, cells: list[Cell]) -> None:
    """A cell is compared only if all that the file has no column for is as the study defines it."""
    if not (name := request.config["published"]):
        return
    path = find_file(name, request.plugins, Path(__file__).parent / "published")
    frame = read_frame(path)
    if missing := [column for column in _NEEDED if column not in frame]:
        raise InputError(f"published={name} has no column '{missing[0]}'; it needs {', '.join(_NEEDED)}.")
    if frame["mean"].dtype.kind != "f" or frame["se"].dtype.kind != "f":
        raise InputError(f"published={name}: the columns mean and se must hold numbers.")
    index = metric_indexes(request.config)
    keys = [column for column in frame if column not in (*_NOT_KEYS, *index)]
    if frame.duplicated([*keys, "metric", *(column for column in index if column in frame)]).any():
        raise InputError(f"published={name} has two rows for one cell; add the column that tells them apart.")
    known = {key for cell in cells for key in (*cell.labels, *cell.values)}
    if not request.overridden and (unknown := [key for key in keys if key not in known]):
        raise InputError(
            f"published={name} has a column '{unknown[0]}' that is no key of the study; rename or remove it."
        )
    allowed, rows = (_allowed_values(request.as_published), frame[np.isfinite(frame["mean"])].to_dict("records"))
    for cell in cells:
        own_file = cell.setting.design.get("file")
        values = {**cell.values, **({"design.file": own_file} if own_file else {})}
        prefix = f"method.{cell.name}."
        short = {key.removeprefix(prefix): value for key, value in values.items() if key.startswith(prefix)}
        if all(
            key in keys or key.removeprefix(prefix) in keys or value in allowed.get(key, [])
            for key, value in values.items()
        ):
            own = {**short, **values, **cell.labels}
            cell.published = [
                {key: row[key] for key in ("table", "metric", "mean", "se", *index) if key in row}
                for row in rows
                if all(
                    _same(own.get(key), row[key]) or (key not in cell.labels and row[key] != row[key]) for key in keys
                )
            ]
