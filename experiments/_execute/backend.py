"""What the runner needs of a place to run tasks."""

from collections.abc import Sequence
from concurrent.futures import Future
from typing import Protocol

from .replication import Task
from .supervisor import Finished
from .worker import Step


class Backend(Protocol):
    def workers(self) -> int:
        """How many tasks can run at once, just now."""

    def memory(self) -> tuple[int, int]:
        """The bytes that are free in the smallest pool of memory, and how many workers share it."""

    def submit(self, tasks: Sequence[Task]) -> "Future[Finished]": ...

    def result(self, future: "Future[Finished]", tasks: Sequence[Task]) -> Finished: ...

    def running(self) -> list[tuple[Step, float]]:
        """The steps under way, with their seconds so far."""
