"""How methods, metrics, settings and numbers are called in every table and figure."""

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._define.targets import Target
from .._summary import Summary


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


def setting_text(results: Summary, row: Mapping[Any, Any], keys: list[str]) -> str:
    parts = []
    for key in (key for key in keys if not pd.isna(row[key])):
        if key in ("noise", "method"):
            parts.append(label(results, key, row[key], {k: row[k] for k in keys}))
        else:
            parts.append(f"{key} = {row[key]}")
    return ", ".join(parts)


def distinct(frame: pd.DataFrame, keys: list[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """The parts of a frame for each combination of the keys, in order of appearance."""
    if not keys:
        return [({}, frame)]
    parts = frame.groupby([frame[key].astype(str) for key in keys], sort=False, dropna=False)
    return [({key: part[key].iloc[0] for key in keys}, part) for _, part in parts]


def number(value: float, decimals: int = 3) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:.3g}" if not abs(value) < 1e6 or 0 < abs(value) < 1e-6 else f"{value:.{decimals}f}"


def estimate(mean: float, se: float) -> str:
    """Three decimals, or as many as show the standard error."""
    if math.isnan(mean):
        return "-"
    if se == 0 and float(mean).is_integer():
        return f"{mean:.0f} (0)"
    decimals = min(max(3, -math.floor(math.log10(2 * se))), 6) if 0 < se < math.inf else 3
    return f"{number(mean, decimals)} ({number(se, decimals)})"
