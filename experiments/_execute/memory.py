"""How much memory a run may use. psutil sees the machine, but not a container's limit or SLURM's."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from sqr._output import InputError

from .._define.study import Setting, Study

_COPIES_OF_X = 3  # of the training rows: the draw, the solver's copy, and room to work
_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _cgroup_limits() -> Iterator[int]:
    """Of this process's group and each one above it, in either version of cgroups."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else ():
        _, controllers, group = line.split(":", 2)
        if controllers == "" or "memory" in controllers.split(","):
            root, name = (_CGROUPS / "memory", "memory.limit_in_bytes") if controllers else (_CGROUPS, "memory.max")
            for folder in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
                with suppress(OSError, ValueError):  # absent, or "max"
                    yield int((root / folder / name).read_text())


def _slurm_limits() -> Iterator[int]:
    per_node, per_cpu, cpus = (
        os.environ.get(f"SLURM_{name}", "") for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    for megabytes, times in ((per_node, "1"), (per_cpu, cpus or "1")):
        if megabytes.isdecimal() and times.isdecimal() and int(megabytes):  # 0 is the whole node
            yield int(megabytes) * int(times) * 2**20


def free_memory() -> int:
    return min([psutil.virtual_memory().available, *_cgroup_limits(), *_slurm_limits()])


def check_memory(study: Study, available: int, workers: int) -> None:
    def size(s: Setting) -> int:
        return 8 * s.p * (_COPIES_OF_X * s.n + (s.n_test or s.n) + (s.n_validation or 0))

    largest = max((cell.setting for cell in study.cells), key=size)
    if (needed := size(largest)) * workers > available:
        fix = f"n_jobs to {available // needed}" if needed <= available else "n or p"
        raise InputError(
            f"n={largest.n}, p={largest.p} needs about {needed / 1e9:.1f} GB in each of {workers} workers, "
            f"but {available / 1e9:.1f} GB of memory is free; lower {fix}."
        )
