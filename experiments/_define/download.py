"""Data that a study needs and that we may not distribute. Only `fetch` touches the network."""

from dataclasses import dataclass
from pathlib import Path

import pooch

from sqr._output import InputError, one_line

from .fingerprint import file_digest


class DataMissing(InputError):
    pass


@dataclass(frozen=True)
class Download:
    file: Path
    url: str
    sha256: str


def require_data(study: str, download: Download) -> None:
    path = download.file
    if not path.is_file():
        raise DataMissing(
            f"Study {study} needs {path.name}: get it with `make data` (or `sqr data`), "
            "or set SQR_DATA_DIR to a folder that has it."
        )
    if file_digest(path) != download.sha256:
        raise InputError(f"{path} does not have the expected SHA-256; move it away and run `sqr data`.")


def fetch(study: str, download: Download) -> Path:
    """Raises OSError if the file cannot be had. A file that is there is never replaced."""
    path, url = download.file, download.url
    if not path.exists():
        pooch.get_logger().setLevel("ERROR")
        try:
            pooch.retrieve(url, f"sha256:{download.sha256}", fname=path.name, path=path.parent)
        except ValueError as error:
            if "hash of downloaded file" not in str(error):  # pooch has no exception of its own for it
                raise OSError(f"Cannot download {url}: {one_line(error)}") from None
            raise OSError(f"What {url} sent does not have the expected SHA-256, and was not kept.") from None
        except OSError as error:
            reason = error.strerror or type(error).__name__
            raise OSError(
                f"Cannot download {url} ({reason}). Try again, or set SQR_DATA_DIR to a folder that has it."
            ) from None
    require_data(study, download)
    return path
