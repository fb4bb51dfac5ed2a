"""Results get shared, so they must not tell where they were made."""

import re
from typing import Any

_FOLDERS = re.compile(r"(?<![\w:/.)\]])(?:[A-Za-z]:|~|\.\.)?(?:[/\\][^\s/\\'\"]+)+[/\\](?=[^\s/\\])")


def without_paths(text: str) -> str:
    """Leave only the last part of each absolute path."""
    return _FOLDERS.sub("", text)


def shareable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: shareable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [shareable(item) for item in value]
    if isinstance(value, str) and re.match(r"/|[A-Za-z]:\\", value):
        return re.split(r"[/\\]", value)[-1]
    return value
