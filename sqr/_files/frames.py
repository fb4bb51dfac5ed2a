"""Rows of text from the files of Stata, R and Parquet, which know their own names and types."""

import io
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._output import Fixable, InputError
from .options import ReadOptions
from .text import Rows

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_R_WORKSPACE = re.compile(rb"RD[XAB][23]\n")
_R_OBJECT = re.compile(rb"X\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n")
_CELLS_AT_ONCE = 200_000


def _stata(raw: bytes) -> pd.DataFrame:
    try:
        return pd.read_stata(io.BytesIO(raw))
    except ValueError:  # value labels that repeat
        return pd.read_stata(io.BytesIO(raw), convert_categoricals=False)


def _parquet(raw: bytes, options: ReadOptions) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError("it is a Parquet file, which needs pyarrow: pip install pyarrow") from None
    file = parquet.ParquetFile(io.BytesIO(raw))
    if 8 * file.metadata.num_rows * file.metadata.num_columns > options.max_mb * 1e6:
        raise InputError(f"unpacked, it is larger than the limit of {options.max_mb:g} MB; raise --max-mb.")
    return file.read().to_pandas()


def _r(raw: bytes, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    import rdata

    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(np.asarray(days, float), unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(np.asarray(seconds, float), unit="s"),
    }
    parsed = rdata.parser.parse_data(raw, extension=".rda" if _R_WORKSPACE.match(raw) else ".rds")
    found = rdata.conversion.convert(parsed, constructors, default_encoding=options.encoding or "utf-8")
    objects = found if isinstance(found, dict) else {"": found}
    objects = {str(name): o.to_pandas() if hasattr(o, "dims") and o.ndim == 2 else o for name, o in objects.items()}
    if not (frames := {name: frame for name, frame in objects.items() if isinstance(frame, pd.DataFrame)}):
        raise InputError("it holds no data frame, nor a matrix with column names.")
    if options.sheet in frames or (options.sheet is None and len(frames) == 1):
        name = options.sheet or next(iter(frames))
        notes += [f"The data frame '{name}' was read."] if len(objects) > 1 else []
        return frames[name]
    largest = max(frames, key=lambda name: frames[name].size)
    raise Fixable(f"choose one of its data frames with --sheet: {', '.join(frames)}.", "--sheet", largest)


def read_typed(raw: bytes, options: ReadOptions, notes: list[str]) -> pd.DataFrame | None:
    """None if it is no such file."""
    is_parquet = raw.startswith(b"PAR1") and raw.endswith(b"PAR1")
    is_stata, is_r = _STATA.match(raw), _R_WORKSPACE.match(raw) or _R_OBJECT.match(raw)
    if not (is_parquet or is_stata or is_r):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # about classes and labels that do not matter here
            return _stata(raw) if is_stata else _r(raw, options, notes) if is_r else _parquet(raw, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can raise nearly anything
        kind = "Stata" if is_stata else "R" if is_r else "Parquet"
        raise InputError(
            f"it is not a readable {kind} file ({type(error).__name__}); save it again, or as CSV."
        ) from None


def factors(frame: pd.DataFrame) -> set[str]:
    """The columns that the file calls categories. Stata's numbers with a few labelled codes are not."""
    kinds = frame.dtypes.items()
    return {
        str(name) for name, kind in kinds if isinstance(kind, pd.CategoricalDtype) and _is_of_one_type(kind.categories)
    }


def _is_of_one_type(values: Any) -> bool:
    return len({isinstance(value, str) for value in values}) == 1


def frame_rows(frame: pd.DataFrame) -> Rows:
    """The names are row 0, so that the others have the numbers that their own program shows."""
    if not pd.api.types.is_integer_dtype(frame.index) or frame.index.name:
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    yield 0, [str(name) for name in frame.columns]
    step = _CELLS_AT_ONCE // max(frame.shape[1], 1) + 1
    for start in range(0, len(frame), step):
        part = frame.iloc[start : start + step].astype(object)
        for number, row in enumerate(part.where(part.notna(), "").to_numpy().tolist(), start + 1):
            yield number, list(map(str, row))
