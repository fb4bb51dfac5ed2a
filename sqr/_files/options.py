"""What the user can settle about a file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    transpose: bool = False
    na: tuple[str, ...] = ()
    max_mb: float = 2000
    skip_rows: tuple[range, ...] = ()
    na_category: bool = False
    usual_sheet: str | None = None  # read if there are several, and none is asked for
