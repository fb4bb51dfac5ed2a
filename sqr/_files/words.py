"""Text as people mean it: names, words for a missing value, and dates."""

import re
import unicodedata
from typing import Any

_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff]")
MISSING = ("NA", "N/A", "n/a", "na", "NaN", "nan", "NULL", "null", "#N/A", "<NA>")
# What people write where they have no number. It is never taken as missing unasked: - may also mean zero.
_NO_NUMBER = "missing|unknown|none|nil|null|nan|x|tbd|not available|not applicable|not reported"
PLACEHOLDER = re.compile(rf"[\W_]+|n[./]? ?[ad]\.?|k\. ?a\.|#[a-z/0]+[!?]|{_NO_NUMBER}", re.IGNORECASE)
UNSAVED_FORMULA = "=(no saved value)"  # stands in a workbook's cell, so that only a column that is used is refused

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?"
DATE = re.compile(
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d|\d{{4}})|\d{{4}}-\d\d"
    rf"|\d\d?[-. ]*{_MONTH}[-, ]*\d{{2,4}}|{_MONTH}[- ](?:\d\d?,? )?\d{{2,4}})(?:[T, ]+{_CLOCK})?|{_CLOCK}",
    re.IGNORECASE,
)
PERIOD = re.compile(r"\d{4}[-: ]?[QMW]\d\d?|Q[1-4][-/ ]?\d{4}", re.IGNORECASE)


def tidy(text: str) -> str:
    """Text as it looks: one kind of space, none at the ends, and accents composed."""
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())


def closest(name: str, names: Any) -> list[str]:
    """The name itself, or else those that differ from it only in letter case."""
    name = tidy(name)
    return [name] if name in names else [other for other in names if other.casefold() == name.casefold()]
