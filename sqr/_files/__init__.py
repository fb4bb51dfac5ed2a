"""Reading tables as people save them: bytes -> rows of text -> a header and cells -> typed columns."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._output import InputError
from .columns import Column, NumberFormat, read_columns
from .options import ReadOptions
from .source import Source, read_source
from .table import Table, parse_table, read_table

__all__ = [
    "Column",
    "NumberFormat",
    "ReadOptions",
    "Source",
    "Table",
    "parse_table",
    "read_source",
    "read_columns",
    "read_frame",
    "read_matrix",
    "read_table",
]


def read_matrix(path: str) -> NDArray[np.float64]:
    """A table's columns of numbers."""
    table = read_table(path, ReadOptions())
    numbers = [column for column in read_columns(table, table.names) if column.kind == "number"]
    if not numbers:
        raise InputError(f"{path} has no column of numbers.")
    for column in numbers:
        if column.missing.any():
            raise InputError(f"{path}: column '{column.name}' has no value in {table.place(column.missing.argmax())}.")
    return np.column_stack([column.values for column in numbers])


def read_frame(path: str) -> pd.DataFrame:
    """Numbers as floats and all else as text, with NaN where a value is missing."""
    table = read_table(path, ReadOptions())
    columns = read_columns(table, table.names, mixed_is_text=True)
    return pd.DataFrame({c.name: pd.Series(c.values.tolist()).mask(c.missing) for c in columns})
