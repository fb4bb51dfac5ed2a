"""Starting real processes, and waiting for what they do."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

_NO_FIGURES = "figures={none:{kind:published}}"  # drawing is slow, and with nothing published this draws nothing


@contextmanager
def started(arguments, module="sqr", variables=None, **options):
    environment = {**os.environ, "TOY_SLEEP": "0.05", "TOY_PIDS": str(Path("pids").resolve()), **(variables or {})}
    command = [sys.executable, "-m", module, *arguments.split(), *[_NO_FIGURES] * (module == "sqr")]
    with Path(f"{module}.log").open("a") as log:
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log, start_new_session=True, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, [path.read_text()[-2000:] for path in Path().glob("*.log")]
        time.sleep(0.02)


def workers_after(fits):
    eventually(lambda: Path("pids").exists() and Path("pids").read_text().count("\n") >= fits)
    return sorted(set(map(int, Path("pids").read_text().splitlines()[:fits])))


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
