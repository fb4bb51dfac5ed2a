"""One replication's data. They depend on the seed, the setting and the replication's number, and nothing else."""

import json
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._targets import Spec, call, locate, signature

Floats = NDArray[np.float64]
_TRAINING, _HELD_OUT, _COEFFICIENTS, _FOLDS, _METHODS = range(5)  # a random stream for each
_QUANTILE_DRAWS = 4_000_000


@dataclass(frozen=True)
class Setting:
    n: int
    p: int
    quantile: float
    folds: int
    design: Spec
    coefficients: Spec | None
    noise: Spec | None
    entropy: int  # a hash of the seed and of what defines the data, which the quantile does not
    n_test: int | None = None


@dataclass(frozen=True)
class Sample:
    """What a design returns when it has more than X.

    With `spread`, the noise is multiplied by 1 + X @ spread. With `y`, the data are real and nothing is
    simulated; `held_out` is then their test X and y. A design that simulates its own y gives the true
    conditional `quantiles` of its rows too, and is called again for test rows.
    """

    X: Floats
    spread: Floats | None = None
    y: Floats | None = None
    held_out: tuple[Floats, Floats] | None = None
    quantiles: Floats | None = None


@lru_cache(maxsize=64)
def _noise_law(target: Any, spec_text: str, n: int, p: int, quantile: float) -> tuple[Callable[[Any, int], Any], float]:
    """A function that draws the noise, and the noise's quantile. `target` renews the cache with the code."""
    spec, offered = json.loads(spec_text), {"n": n, "p": p, "quantile": quantile}
    law = None if "rng" in signature(spec["_target_"])[0] else call(spec, offered)

    def draw(rng: Any, size: int) -> Any:
        return call(spec, {**offered, "rng": rng, "n": size}) if law is None else law.rvs(size=size, random_state=rng)

    at = np.quantile(draw(np.random.default_rng(0), _QUANTILE_DRAWS), quantile) if law is None else law.ppf(quantile)
    if not np.isfinite(at):
        raise ValueError("the noise law's parameters are out of range")
    return draw, 0.0 if abs(at) < 1e-12 else float(at)  # rounding must not turn a true zero into a signal


def _frozen(values: Any, shape: tuple[int, ...], what: str) -> Floats:
    array = np.asarray(values, dtype=float).view()
    if array.shape != shape:
        raise ValueError(f"{what} has shape {array.shape}, not {shape}")
    array.flags.writeable = False  # every method must see the same data
    return array


class Data:
    """`X`, `y` and `quantile`; and the true `coef` and `intercept` at that quantile, or None for real data."""

    def __init__(self, setting: Setting, rep: int) -> None:
        self._setting, self._rep = setting, rep
        self._shared: dict[str, tuple[Any, list[warnings.WarningMessage], float]] = {}
        self._seconds_saved = 0.0
        self.quantile = setting.quantile
        self.coef: Floats | None = None
        self.intercept: float | None = None
        sample, y = self._draw(_TRAINING, setting.n)
        self.X, self.y = _frozen(sample.X, (setting.n, setting.p), "X"), _frozen(y, (setting.n,), "y")
        self._given_held_out = sample.held_out
        self._is_simulated = sample.y is None or sample.quantiles is not None
        if sample.y is None:
            self.intercept = self._noise[1]
            coef = self._location if sample.spread is None else self._location + self.intercept * sample.spread
            self.coef = _frozen(coef, (setting.p,), "the coefficient vector")

    @cached_property
    def folds(self) -> list[tuple[Any, Any]]:
        """The (train, test) rows of the cross-validation that all methods share."""
        fold_of_row = self._rng(_FOLDS).permutation(len(self.y)) % self._setting.folds
        return [
            (np.flatnonzero(fold_of_row != k), np.flatnonzero(fold_of_row == k)) for k in range(self._setting.folds)
        ]

    @cached_property
    def held_out(self) -> tuple[Floats, Floats]:
        """X and y of rows that no method saw: a second draw of n, unless the design gave its own."""
        if self._given_held_out is not None:
            return self._given_held_out
        if not self._is_simulated:
            raise ValueError("a design that gives y must give held_out too, for a metric on held-out rows")
        return self._test[0].X, self._test[1]

    @cached_property
    def held_out_quantiles(self) -> Floats | None:
        """The true conditional quantile of each held-out row; None for real data."""
        if self.coef is not None:
            return self.held_out[0] @ self.coef + (self.intercept or 0.0)
        return self._test[0].quantiles if self._is_simulated else None

    @cached_property
    def _test(self) -> tuple[Sample, Floats]:
        return self._draw(_HELD_OUT, self._setting.n_test or self._setting.n)

    def _rng(self, stream: int = _METHODS) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._setting.entropy, spawn_key=(self._rep, stream)))

    def _offer(self, rng: np.random.Generator) -> dict[str, Any]:
        return {"rng": rng, "n": self._setting.n, "p": self._setting.p, "quantile": self.quantile}

    @cached_property
    def _noise(self) -> tuple[Callable[[Any, int], Any], float]:
        spec: Any = self._setting.noise
        return _noise_law(locate(spec["_target_"]), json.dumps(spec), self._setting.n, self._setting.p, self.quantile)

    @cached_property
    def _location(self) -> Floats:
        spec: Any = self._setting.coefficients
        return _frozen(call(spec, self._offer(self._rng(_COEFFICIENTS))), (self._setting.p,), "the coefficient vector")

    def _draw(self, stream: int, n: int) -> tuple[Sample, Floats]:
        setting, rng = self._setting, self._rng(stream)
        sample = call(setting.design, {**self._offer(rng), "n": n})
        sample = sample if isinstance(sample, Sample) else Sample(sample)
        if sample.y is not None:
            return sample, sample.y
        if setting.noise is None or setting.coefficients is None:
            raise ValueError("a design without y needs both noise and coefficients")
        X, noise = _frozen(sample.X, (n, setting.p), "X"), self._noise[0](rng, n)
        if sample.spread is not None:
            width = 1 + X @ sample.spread
            if width.min() < 0:
                raise ValueError("1 + X @ spread is negative for some rows, so the quantiles are not linear")
            noise = noise * width
        return sample, X @ self._location + noise

    def _once(self, key: str, compute: Callable[[], Any]) -> Any:
        """Share work among methods. Each gets its warnings, so no row depends on which others ran."""
        if key in self._shared:
            self._seconds_saved += self._shared[key][2]
        else:
            start = time.perf_counter()
            with warnings.catch_warnings(record=True) as caught:
                self._shared[key] = compute(), caught, time.perf_counter() - start
        for warning in self._shared[key][1]:
            warnings.warn(warning.message, stacklevel=1)
        return self._shared[key][0]
