"""A file's bytes, unpacked if they are compressed."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from .._output import InputError

_OPENERS: dict[tuple[bytes, ...], Callable[..., Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY" % size for size in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
}
ZIP = b"PK\x03\x04"
_MOST_LAYERS = 3


@dataclass(frozen=True)
class Source:
    name: str  # for messages
    raw: bytes


def _limited(stream: IO[bytes], max_mb: float, what: str) -> bytes:
    """Reads no more than the limit, however much there is."""
    blocks, size = [], 0
    while block := stream.read(1 << 20):
        blocks.append(block)
        if (size := size + len(block)) > max_mb * 1e6:
            raise InputError(f"{what} larger than the limit of {max_mb:g} MB; raise --max-mb.")
    return b"".join(blocks)


def _only_member(raw: bytes) -> IO[bytes] | None:
    """Of a zip archive; None for a workbook, which is one too."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
    except zipfile.BadZipFile:
        return None
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        return None
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if len(names) != 1:
        raise InputError(f"it is an archive of {len(names)} files ({', '.join(names[:6])}); unpack the one to read.")
    return archive.open(names[0])


def _unpacked(raw: bytes, max_mb: float) -> bytes:
    try:
        for _ in range(_MOST_LAYERS):
            opener = next((opener for marks, opener in _OPENERS.items() if raw.startswith(marks)), None)
            stream = opener(io.BytesIO(raw)) if opener else _only_member(raw) if raw.startswith(ZIP) else None
            if stream is None:
                break
            with stream:
                raw = _limited(stream, max_mb, "unpacked, it is")
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"it is compressed, but cannot be unpacked ({error}); get a whole copy.") from None
    if raw[257:262] == b"ustar":
        raise InputError("it is a tar archive; unpack the file to read.")
    return raw


def read_source(path: str, max_mb: float) -> Source:
    """A path, or - for standard input."""
    name = "standard input" if path == "-" else path
    try:
        try:
            if path != "-" and Path(path).is_file() and Path(path).stat().st_size <= max_mb * 1e6:
                raw = Path(path).read_bytes()  # needs half the memory
            else:
                with sys.stdin.buffer if path == "-" else Path(path).open("rb") as stream:
                    raw = _limited(stream, max_mb, "it is")
        except OSError as error:
            raise InputError(f"it cannot be read: {error.strerror}.") from None
        return Source(name, _unpacked(raw, max_mb))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
