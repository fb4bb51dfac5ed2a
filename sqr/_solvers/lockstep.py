"""Several solvers advanced together, so that they share each pass over a large X.

Such a pass waits on memory, so five folds cost little more than one. A solver is therefore a generator. It yields a
`Pass` when it needs one, or None just to let Ctrl-C be heard.
"""

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from functools import partial
from typing import Self, TypeVar

from .._threads import in_turns

_Result = TypeVar("_Result")


class Pass(ABC):
    is_all_the_work = False  # what follows it is then mostly Python, for whose lock threads would only contend

    @classmethod
    @abstractmethod
    def make(cls, requests: Sequence[Self]) -> None:
        """Read X once for all the requests, which are for folds of one design."""


Steps = Generator[Pass | None, None, _Result]


def alone(steps: Steps[_Result]) -> _Result:
    try:
        while True:
            if request := next(steps):
                request.make([request])
    except StopIteration as end:
        return end.value  # type: ignore[no-any-return]


def _make_all(requests: Sequence[Pass]) -> None:
    for kind in dict.fromkeys(type(request) for request in requests):
        kind.make([request for request in requests if type(request) is kind])


def together(all_steps: Sequence[Steps[_Result]]) -> list[_Result]:
    results: dict[int, _Result] = {}
    asked: dict[int, Pass] = {}
    light: set[int] = set()

    def goes_on(position: int) -> bool:
        try:
            if request := next(all_steps[position]):
                asked[position] = request
        except StopIteration as end:
            results[position] = end.value
        return position not in asked and position not in results

    while unfinished := [position for position in range(len(all_steps)) if position not in results]:
        busy = [position for position in unfinished if position not in light or goes_on(position)]
        in_turns([partial(goes_on, position) for position in busy])
        light = {position for position, request in asked.items() if request.is_all_the_work}
        _make_all([asked.pop(position) for position in sorted(asked)])  # and let go of their vectors
    return [results[position] for position in range(len(all_steps))]
