"""Sending a study's own code and data to Dask workers, which share no disk with the parent."""

import sys
import tempfile
from pathlib import Path
from typing import Any

from distributed import WorkerPlugin

from . import _targets


class _StudyFiles(WorkerPlugin):
    """The scheduler also hands this to workers that join later."""

    name = "sqr-study-files"

    def __init__(self, files: dict[str, bytes]) -> None:
        self.files = files

    def setup(self, worker: Any) -> None:
        self.folder = tempfile.mkdtemp(dir=worker.local_directory)
        for name, content in self.files.items():
            path = Path(self.folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        _targets.use_plugins(self.folder)

    def teardown(self, worker: Any) -> None:
        sys.path.remove(self.folder)
        _targets.forget_plugins(self.folder)


def ship(client: Any, plugins: Path | None, sources: list[Path], data_files: set[str]) -> None:
    files = {Path(path).name: Path(path).read_bytes() for path in data_files}
    if plugins:
        # Whole modules and packages, since importing one runs more of it than a target reaches.
        tops = {plugins / path.relative_to(plugins).parts[0] for path in sources if path.is_relative_to(plugins)}
        paths = [*plugins.glob("*.py"), *(path for top in tops for path in top.rglob("*.py"))]
        files |= {path.relative_to(plugins).as_posix(): path.read_bytes() for path in paths}
    client.register_plugin(_StudyFiles(files))
