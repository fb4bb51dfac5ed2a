"""model.json: all that prediction needs, as plain data."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from .. import __version__
from .._files import NumberFormat
from .._output import InputError
from .predictors import Reading, Term

_KIND = "sqr-model"
_FORMAT = 2  # format 1 has none of the fields after `fitting`


@dataclass(frozen=True)
class SavedModel:
    target: str
    quantiles: list[float]
    intercepts: list[float]
    terms: list[Term]  # those that are not zero at every quantile
    coefficients: list[list[float]]  # for each term, one for each quantile
    levels: dict[str, list[str]]  # every category seen in fitting
    label: str | None  # a column of identifiers, copied to the predictions
    fitting: dict[str, Any]  # for the reader; prediction does not use it
    numbers: dict[str, NumberFormat] = field(default_factory=dict)  # of the columns that it uses
    fillings: dict[str, float | str] = field(default_factory=dict)  # what stands for a missing value
    dropped_levels: dict[str, list[str]] = field(default_factory=dict)  # seen only in rows that were left out
    reading: Reading = field(default_factory=Reading)

    def to_json(self) -> str:
        header = {"format": _KIND, "version": _FORMAT, "written_by": f"sqr {__version__}"}
        return json.dumps(header | asdict(self), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _finite(values: Any, count: int) -> list[float]:
    if len(values) != count or not all(map(math.isfinite, values)):
        raise ValueError("not one finite number for each quantile")
    return [float(value) for value in values]


def _since_format_2(saved: Any, levels: dict[str, list[str]]) -> tuple[Any, ...]:
    numbers = {
        name: NumberFormat(
            {".": ".", ",": ",", None: None}[own["decimal"]],
            bool(own["is_percent"]),
            *_finite([own["low"], own["high"]], 2),
        )
        for name, own in saved["numbers"].items()
    }
    fillings = {
        name: levels[name][levels[name].index(value)] if name in levels else _finite([value], 1)[0]
        for name, value in saved["fillings"].items()
    }
    dropped = {name: list(map(str, seen)) for name, seen in saved["dropped_levels"].items()}
    own = saved["reading"]
    words, annotations = (tuple(map(str, own[key])) for key in ("na", "annotations"))
    return (
        numbers,
        fillings,
        dropped,
        Reading(
            words, own["sheet"] and str(own["sheet"]), bool(own["has_header"]), bool(own["transpose"]), annotations
        ),
    )


def load_model(path: Path) -> SavedModel:
    path = path / "model.json" if path.is_dir() else path
    try:
        saved = json.loads(path.read_bytes())
        if saved["format"] != _KIND:
            raise ValueError("another format")
        if saved["version"] > _FORMAT:
            raise InputError(f"{path} has format version {saved['version']}, from a newer sqr; upgrade sqr.")
        count, levels = (
            len(saved["quantiles"]),
            {name: list(map(str, seen)) for name, seen in saved["levels"].items()},
        )
        pairs = list(zip(saved["terms"], saved["coefficients"], strict=True))
        terms = [Term(str(term["column"]), term["level"]) for term, _ in pairs]
        if not count or any(term.level not in levels.get(term.column, [None]) for term in terms):
            raise ValueError("terms and levels disagree")
        return SavedModel(
            saved["target"],
            _finite(saved["quantiles"], count),
            _finite(saved["intercepts"], count),
            terms,
            [_finite(row, count) for _, row in pairs],
            levels,
            saved["label"] and str(saved["label"]),
            saved["fitting"],
            *(_since_format_2(saved, levels) if saved["version"] >= 2 else ()),
        )
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged, or is no model of sqr's; `sqr fit --out DIR` writes one.") from None
