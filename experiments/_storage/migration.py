"""Format 1 of the store, which kept no fits, and stored each metric's value under its name."""

import sqlite3
from collections.abc import Mapping
from typing import Any

from .._define.study import Cell, Hashes, Metric, Published
from .._define.targets import Target
from .record import Provenance, Record, setting_from_json

_MARKS = ("$n", "$p", "$quantile")  # stood in a parameter for the setting's own value


def upgrade_tables(db: sqlite3.Connection) -> None:
    """Only adds columns. The runs' records stay as they are, and `record_of_format_1` reads them."""
    db.executescript(
        "BEGIN; ALTER TABLE outcomes ADD COLUMN metric_troubles TEXT; ALTER TABLE outcomes ADD COLUMN fit BLOB; "
        "PRAGMA user_version = 2; COMMIT"
    )


def _unmarked(value: Any, setting: Mapping[str, Any]) -> Any:
    if isinstance(value, dict):
        return {key: _unmarked(item, setting) for key, item in value.items()}
    return setting[value[1:]] if value in _MARKS else value


def record_of_format_1(saved: Mapping[str, Any]) -> Record:
    config, cells = saved["config"], []
    index = next((metric["index"] for metric in config["metric"].values() if "index" in metric), None)
    for cell in saved["cells"]:
        setting, metrics, method = (
            _unmarked(part, cell["setting"]) for part in (cell["setting"], config["metric"], cell["method"])
        )
        published = (
            Published(
                row["metric"],
                row["mean"],
                row["se"],
                row.get("table"),
                int(at) if at == at and at is not None else None,
            )
            for row, at in ((row, row.get(index)) for row in cell["published"])
        )
        cells.append(
            Cell(
                cell["key"],
                cell["labels"],
                setting_from_json(setting),
                Target.from_spec(method),
                tuple(Metric(name, name, Target.from_spec(spec)) for name, spec in metrics.items()),
                Hashes(*(cell["parts"][part] for part in ("data", "parameters", "code"))),
                tuple(published),
            )
        )
    reps, provenance = tuple(cell["reps"] for cell in saved["cells"]), Provenance(**saved["provenance"])
    return Record(
        saved["study"],
        config,
        saved["plugins"],
        tuple(cells),
        reps,
        provenance,
        config["precision"],
        saved.get("imprecise", 0),
    )
