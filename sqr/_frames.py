"""A large data frame, read a few columns at a time. As one array, it would be a third copy of X for the whole fit."""

import sys
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from ._compile import Floats
from ._threads import pieces

_LEAST_ENTRIES = 1_000_000  # with fewer, the copy is under 8 MB
_PIECE = 500_000  # entries, which stay in cache


def is_plain_number(dtype: Any) -> bool:
    """Does it turn into double precision without fail?"""
    return isinstance(dtype, np.dtype) and dtype.isnative and (dtype.kind in "biu" or dtype.char in "fd")


class Frame:
    """Indexed like an array of doubles."""

    def __init__(self, frame: Any) -> None:
        self._frame, self.shape, self.size, self.columns = frame, frame.shape, frame.size, frame.columns

    @classmethod
    def of(cls, X: Any) -> Self | None:
        """None unless X is one of pandas's, with plain numbers that are not one array already."""
        pandas = sys.modules.get("pandas")
        if not (pandas and isinstance(X, pandas.DataFrame) and X.size >= _LEAST_ENTRIES):
            return None
        if not all(map(is_plain_number, set(X.dtypes))):
            return None
        row = X.iloc[:1]
        return None if np.may_share_memory(row.to_numpy(), row.to_numpy()) else cls(X)

    def __len__(self) -> int:
        return len(self._frame)

    def __getitem__(self, rows_and_columns: tuple[Any, Any]) -> Floats:
        rows, columns = rows_and_columns
        return np.array(self._frame.iloc[:, columns].iloc[rows].to_numpy(np.float64), order="F")

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return self._frame.to_numpy(dtype or np.float64)  # type: ignore[no-any-return]

    def parts(self) -> Iterator[tuple[slice, Floats]]:
        """Consecutive columns, which may be views."""
        for some in pieces(self.shape[1], _PIECE // len(self)):
            yield some, self._frame.iloc[:, some].to_numpy(np.float64)


def parts_of(X: Any) -> Iterator[Any]:
    """Of a `Frame`; an array is its only part."""
    return (part for _, part in X.parts()) if isinstance(X, Frame) else iter([X])
