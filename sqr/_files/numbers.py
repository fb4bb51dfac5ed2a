"""Numbers as people write them, under either decimal mark."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_CURRENCY = "$€£¥₹"
_PLAIN = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "−": "-", "–": "-"})
_PLAIN |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # full-width forms


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d\d)+[{group}]\d{{3}}|(?:[{group} ']\d{{3}})+)|\d+"
    return re.compile(
        rf"(?P<open>\()?(?P<sign>[+-])? ?[{_CURRENCY}]? ?(?P<late_sign>-)?"
        rf"(?P<digits>(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?P<exponent>[eE][+-]?\d+)?"
        rf" ?(?P<unit>[%{_CURRENCY}])?(?P<last_sign>-)?(?(open)\))"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_DIGITS = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def parse_number(text: str, decimal: str) -> float:
    """NaN if it is not a number with this decimal mark."""
    if not (match := _PATTERNS[decimal].fullmatch(text.translate(_PLAIN).strip())):
        return np.nan
    value = float(match["digits"].translate(_DIGITS[decimal]) + (match["exponent"] or ""))
    negative = match["open"] or match["sign"] == "-" or match["late_sign"] or match["last_sign"]
    return (-value if negative else value) / (100 if match["unit"] == "%" else 1)


def either_number(text: str) -> float:
    """With a decimal point if it can be read so, and else with a comma. NaN if neither will do."""
    return next((number for mark in ".," if not np.isnan(number := parse_number(text, mark))), np.nan)


def is_number(text: str) -> bool:
    return not np.isnan(either_number(text))


def plain_numbers(cells: Any, decimal: str) -> Floats | None:
    """The quick way, for a column in which every cell is a bare finite number."""
    try:
        if decimal == ",":
            cells = np.strings.replace(np.strings.replace(cells, ".", "x"), ",", ".")
        values = cells.astype(np.float64)
    except ValueError:
        return None
    # Python reads 1_2 as twelve.
    return values if np.isfinite(values).all() and (np.strings.find(cells, "_") < 0).all() else None


def readings(cells: Any) -> dict[str, Floats]:
    """The cells under each decimal mark that can read the most of them; one reading if they agree."""
    for decimal, other in (".,", ",."):
        if (values := plain_numbers(cells, decimal)) is not None:
            marked = cells[np.strings.find(cells, decimal) >= 0]
            if not len(marked):
                return {"": values}
            if any(np.isnan(parse_number(cell, other)) for cell in marked):
                return {decimal: values}
    known: dict[str, tuple[float, float]] = {}
    for cell in set(cells.tolist()):
        known[cell] = parse_number(cell, "."), parse_number(cell, ",")
    point, comma = np.array([known[cell] for cell in cells.tolist()]).reshape(-1, 2).T
    if np.array_equal(point, comma, equal_nan=True):
        return {"": point}
    least = min(np.isnan(point).sum(), np.isnan(comma).sum())
    return {mark: values for mark, values in ((".", point), (",", comma)) if np.isnan(values).sum() == least}
