"""How methods, metrics, settings and numbers are called in every table and figure."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._define.targets import Target
from .._summary import Summary

_AXES = {"snr": "SNR", "rho": "\N{GREEK SMALL LETTER RHO}", "gamma": "\N{GREEK SMALL LETTER GAMMA}"}
_NAMED = ("noise", "method", "scenario", "design")  # their values speak for themselves
_USUAL_DECIMALS, _MOST_DECIMALS = 3, 6
_LONG_COLUMN = 20  # rows, beyond which the smallest quarter of the errors add no digits to all the others
_HUGE, _TINY = 1e6, 1e-5  # beyond these, digits would be too many to read


def _targets(results: Summary, group: str, name: str) -> list[Target]:
    if group == "metric":
        return [results.presentation.metrics[name]] if name in results.presentation.metrics else []
    return results.targets.get((group, name), [])


def label(results: Summary, group: str, name: str, row: Mapping[Any, Any] | None = None) -> str:
    """A config's `label`, with each {parameter} filled in if it has one value here, or else its name."""
    targets = _targets(results, group, name)

    def fill(match: re.Match[str]) -> str:
        values = {str(target.parameters.get(match[1], match[0])) for target in targets}
        return str((row or {}).get(f"{group}.{name}.{match[1]}", values.pop() if len(values) == 1 else match[1]))

    texts = {target.label for target in targets}
    return re.sub(r"\{(\w+)\}", fill, (texts.pop() if len(texts) == 1 else None) or str(name))


def axis_label(results: Summary, key: str) -> str:
    """The study's own, or else the key's last word; with the word before, if two axes end alike."""
    if key in results.presentation.labels:
        return results.presentation.labels[key]
    *path, last = key.split(".")
    if path and any(other != key and other.rpartition(".")[2] == last for other in results.keys):
        return f"{path[-1]} {last}" if path[-1] != last else f"{path[0]} {last}"
    return _AXES.get(last, last.replace("_", " "))


def value_text(results: Summary, row: Mapping[Any, Any], key: str, keys: Sequence[str] = ()) -> str:
    """One axis's value. A label is filled in with the values of `keys`."""
    if pd.isna(row[key]):
        return ""
    return label(results, key, row[key], {k: row[k] for k in keys}) if key in ("noise", "method") else str(row[key])


def setting_text(results: Summary, row: Mapping[Any, Any], keys: Sequence[str]) -> str:
    texts = {key: value_text(results, row, key, keys) for key in keys}
    for key in keys:  # a value that the noise's label shows is not said again
        if "noise" in keys and texts["noise"] != value_text(results, row, "noise", [k for k in keys if k != key]):
            texts[key] = ""
    named = (text if key in _NAMED else f"{axis_label(results, key)} = {text}" for key, text in texts.items() if text)
    return ", ".join(named)


def distinct(frame: pd.DataFrame, keys: list[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """The parts of a frame for each combination of the keys, in order of appearance."""
    if not keys:
        return [({}, frame)]
    parts = frame.groupby([frame[key].astype(str) for key in keys], sort=False, dropna=False)
    return [({key: part[key].iloc[0] for key in keys}, part) for _, part in parts]


def number_format(values: Sequence[float], errors: Sequence[float] = ()) -> str:
    """One format for a column: three decimals, fewer for large values, and more to show the errors."""
    sizes = [abs(value) for value in values if 0 < abs(value) < math.inf]
    typical = float(np.median(sizes)) if sizes else 1.0
    if not _TINY <= typical < _HUGE:
        return ".2e"
    usual = max(2 - math.floor(math.log10(typical)), 0) if typical >= 10 else _USUAL_DECIMALS
    widths = sorted(2 * error for error in errors if 0 < error < math.inf)
    small = widths[len(widths) // 4 if len(widths) > _LONG_COLUMN else 0] if widths else typical / 10
    return f".{min(max(usual, -math.floor(math.log10(small))), _MOST_DECIMALS)}f"


def number(value: float, spec: str) -> str:
    return "-" if math.isnan(value) else format(value, ".2e" if abs(value) >= _HUGE else f"z{spec}")


def estimate(mean: float, se: float, spec: str | None = None) -> str:
    spec = spec or number_format([mean], [se])
    return "-" if math.isnan(mean) else f"{number(mean, spec)} ({number(se, spec)})"
