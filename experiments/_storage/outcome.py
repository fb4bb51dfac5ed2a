"""What is kept of one method on one replication."""

import json
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._data import Floats
from .._fit import Fit


@dataclass(frozen=True)
class Score:
    """One metric's. A metric with an index has a list of (index, number) pairs as its value."""

    value: Any = None
    error: str | None = None
    warnings: tuple[str, ...] = ()

    def pairs(self) -> list[tuple[int | None, float]]:
        """With None as the index of a plain number."""
        return [] if self.value is None else self.value if isinstance(self.value, list) else [(None, self.value)]


@dataclass
class Outcome:
    key: str  # of its cell
    rep: int
    scores: dict[str, Score] = field(default_factory=dict)  # by the key of each metric
    error: str | None = None  # of the fit
    warnings: list[str] = field(default_factory=list)
    note: str = ""
    seconds: float = 0.0  # what the fit would cost alone
    spent: float = 0.0  # what it did cost, with shared work counted once
    packed_fit: bytes | None = None


class NeedsEstimator(BaseException):
    """A metric asked a stored fit for what was not stored. Not an `Exception`, so that no metric swallows it."""


class _StoredFit(Fit):
    """Of a method that had an estimator."""

    is_linear: bool

    @property
    def estimator(self) -> Any:
        raise NeedsEstimator

    @estimator.setter
    def estimator(self, _: Any) -> None:
        pass

    def predict(self, X: Floats) -> Floats:
        if not self.is_linear or self.coef is None:
            raise NeedsEstimator
        return X @ self.coef + self.intercept


def pack(fit: Fit, is_linear: bool) -> bytes:
    """A line of JSON and then the arrays' bytes, compressed, so that zeros take almost no room."""
    arrays = {"coef": fit.coef, "stage_coefs": fit.stage_coefs}
    header = {
        "intercept": fit.intercept,
        "shapes": {name: np.shape(array) for name, array in arrays.items() if array is not None},
        "extras": {name: np.asarray(value).tolist() for name, value in fit.extras.items()},
        "estimator": None if fit.estimator is None else "linear" if is_linear else "other",
    }
    body = b"".join(np.asarray(array, "<f8").tobytes() for array in arrays.values() if array is not None)
    return zlib.compress(json.dumps(header, separators=(",", ":")).encode() + b"\n" + body, 3)


def unpack(outcome: Outcome) -> Fit:
    line, _, body = zlib.decompress(outcome.packed_fit or b"").partition(b"\n")
    header, numbers, arrays = json.loads(line), np.frombuffer(body, "<f8").copy(), {}
    for name, shape in header["shapes"].items():
        own, numbers = np.split(numbers, [int(np.prod(shape))])
        arrays[name] = own.reshape(shape)
    extras = {name: np.array(value) if isinstance(value, list) else value for name, value in header["extras"].items()}
    kind = _StoredFit if header["estimator"] else Fit
    fit = kind(
        arrays.get("coef"), header["intercept"], arrays.get("stage_coefs"), None, outcome.note, extras, outcome.seconds
    )
    if header["estimator"]:
        object.__setattr__(fit, "is_linear", header["estimator"] == "linear")
    return fit
