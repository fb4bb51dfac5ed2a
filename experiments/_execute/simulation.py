"""Drawing one replication's data. They depend on the seed, the setting and the replication's number alone."""

import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from sqr._shared import SHARED, Shared

from .._data import Floats, Sample
from .._define.study import Setting
from .noise import Noise, noise_of
from .seeding import globals_restored, seed_globals

# A random stream for each. The numbers are part of every released seed.
_TRAINING, _HELD_OUT, _COEFFICIENTS, _FOLDS, _METHODS, _VALIDATION = range(6)
Rows = tuple[Floats, Floats]


def _frozen(values: Any, shape: tuple[int, ...], what: str) -> Floats:
    array = np.asarray(values, dtype=float).view()
    if array.shape != shape:
        raise ValueError(f"{what} has shape {array.shape}, not {shape}")
    array.flags.writeable = False
    return array


def _truth_of(sample: Sample) -> tuple[Any, float]:
    return np.asarray(sample.coef).tolist(), sample.intercept


class Simulation:
    """Each part is drawn when it is first asked for, and then shared by all methods and metrics."""

    def __init__(self, setting: Setting, rep: int) -> None:
        self.setting, self.rep = setting, rep
        self.seconds_saved = 0.0  # by work that methods shared
        self._shared: dict[str, tuple[Any, list[warnings.WarningMessage], float]] = {}

    def offer(self) -> dict[str, Any]:
        """The arguments that any method or metric may ask for. Each gets the same random numbers, global ones too."""
        return self._offer(_METHODS, self.setting.n)

    def design_simulates_y(self) -> bool:
        sample = self._training_sample[0]
        return sample.y is not None and (sample.coef is not None or sample.quantiles is not None)

    def check(self) -> None:
        """Raise if the setting cannot be drawn, or a second draw has another truth."""
        _ = self.training, self.truth
        if self.design_simulates_y():
            _ = self.held_out

    @cached_property
    def training(self) -> Rows:
        return self._rows(*self._training_sample, self.setting.n)

    @cached_property
    def validation(self) -> Rows:
        if (given := self._training_sample[0].validation) is not None:
            return self._given(given, "validation")
        return self._more_rows(_VALIDATION, self.setting.n_validation, "validation")[1]

    @cached_property
    def held_out(self) -> Rows:
        given = self._training_sample[0].held_out
        return self._test[1] if given is None else self._given(given, "held_out")

    @cached_property
    def held_out_quantiles(self) -> Floats | None:
        coef, intercept = self.truth
        if coef is not None and intercept is not None:
            return self.held_out[0] @ coef + intercept
        return self._test[0].quantiles if self.design_simulates_y() else None

    @cached_property
    def truth(self) -> tuple[Floats | None, float | None]:
        """The true coefficients and intercept at the setting's quantile."""
        sample, shape = self._training_sample[0], (self.setting.p,)
        if sample.y is not None:
            return (
                (None, None) if sample.coef is None else (_frozen(sample.coef, shape, "coef"), float(sample.intercept))
            )
        at, doubt = (self._noise_scale * value for value in (self._noise.quantile, self._noise.quantile_doubt))
        if sample.spread is None:
            return self._location, at
        coef = self._location + at * sample.spread
        # The error of an estimated quantile must not turn a true zero into a signal.
        return _frozen(np.where(np.abs(coef) <= doubt * np.abs(sample.spread), 0.0, coef), shape, "coef"), at

    @cached_property
    def folds(self) -> list[tuple[Any, Any]]:
        count = self.setting.folds
        fold_of_row = self._rng(_FOLDS).permutation(self.setting.n) % count
        return [(np.flatnonzero(fold_of_row != k), np.flatnonzero(fold_of_row == k)) for k in range(count)]

    @cached_property
    def covariance_matrix(self) -> Floats | None:
        p = self.setting.p
        return None if self._covariance is None else _frozen(self._covariance @ np.eye(p), (p, p), "the covariance")

    def variance_of(self, coef: Floats) -> float:
        coef = np.asarray(coef, dtype=float)
        return np.nan if self._covariance is None else max(float(coef @ (self._covariance @ coef)), 0.0)

    def once(self, key: str, compute: Callable[[], Any]) -> Any:
        """Share work among methods. Each gets its warnings, so no row depends on which others ran."""
        if key in self._shared:
            self.seconds_saved += self._shared[key][2]
        else:
            start = time.perf_counter() + self.seconds_saved
            with warnings.catch_warnings(record=True) as caught:
                self._shared[key] = compute(), caught, time.perf_counter() + self.seconds_saved - start
        for warning in self._shared[key][1]:
            warnings.warn(warning.message, stacklevel=1)
        return self._shared[key][0]

    @contextmanager
    def sharing_design(self) -> Iterator[None]:
        """Within this, our estimators standardise the training rows only once."""
        token = SHARED.set(Shared(*self.training, self.once))
        try:
            yield
        finally:
            SHARED.reset(token)

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.setting.entropy, spawn_key=(self.rep, stream)))

    def _offer(self, stream: int, n: int) -> dict[str, Any]:
        seed_globals(zlib.crc32(f"{self.setting.entropy} {self.rep} {stream}".encode()))
        return {"rng": self._rng(stream), "n": n, "p": self.setting.p, "quantile": self.setting.quantile}

    def _sample(self, stream: int, n: int) -> tuple[Sample, Floats | None]:
        """The design's sample and, if that has no y, the noise."""
        # Before the global generators are seeded for this draw, since the first look at a noise uses them.
        noise = self._noise if self.setting.noise else None
        offered, design = self._offer(stream, n), self.setting.design
        if design.takes("coef_rng"):
            offered["coef_rng"] = self._rng(_COEFFICIENTS)
        sample = design.call(offered)
        if sample is None or isinstance(sample, tuple):
            raise ValueError(
                f"the design returned {'a tuple' if sample else None}; it must return X, or a Sample(X, y=...)"
            )
        sample = sample if isinstance(sample, Sample) else Sample(sample)
        if sample.y is not None:
            if self.setting.snr:
                raise ValueError("snr scales the study's noise, but this design gives its own y; remove snr")
            return sample, None
        if sample.coef is not None or sample.quantiles is not None:
            raise ValueError("a Sample with coef or quantiles must have its y too")
        if noise is None or self.setting.coefficients is None:
            raise ValueError("a design without y needs both noise and coefficients")
        return sample, _frozen(noise.draw(offered["rng"], n), (n,), "the noise")

    @cached_property
    def _training_sample(self) -> tuple[Sample, Floats | None]:
        return self._sample(_TRAINING, self.setting.n)

    @cached_property
    def _test(self) -> tuple[Sample, Rows]:
        return self._more_rows(_HELD_OUT, self.setting.n_test, "held_out")

    def _more_rows(self, stream: int, count: int | None, what: str) -> tuple[Sample, Rows]:
        first, n = self._training_sample[0], count or self.setting.n
        if first.y is not None and not self.design_simulates_y():
            raise ValueError(
                f"data.{what} does not exist: a design that gives y must give {what} too, or the true coef"
            )
        with globals_restored():  # this may be in the middle of a method
            sample, noise = self._sample(stream, n)
            rows = self._rows(sample, noise, n)
        if first.y is not None and _truth_of(sample) != _truth_of(first):
            raise ValueError(
                f"the design gave other true coefficients for the {what} rows. "
                "Draw them from its argument coef_rng, which is the same on each call, and not from rng or n"
            )
        return sample, rows

    def _rows(self, sample: Sample, noise: Floats | None, n: int) -> Rows:
        X = _frozen(sample.X, (n, self.setting.p), "X")
        if noise is None:
            return X, _frozen(sample.y, (n,), "y")
        noise = noise * self._noise_scale
        if sample.spread is not None:
            width = 1 + X @ sample.spread
            if width.min() < 0:
                raise ValueError("1 + X @ spread is negative for some rows, so the quantiles are not linear")
            noise = noise * width
        return X, _frozen(X @ self._location + noise, (n,), "y")

    def _given(self, rows: Rows, what: str) -> Rows:
        X, y = rows
        return _frozen(X, (len(y), self.setting.p), f"X of {what}"), _frozen(y, (len(y),), f"y of {what}")

    @cached_property
    def _noise(self) -> Noise:
        return noise_of(self.setting)

    @cached_property
    def _noise_scale(self) -> float:
        if self.setting.snr is None:
            return 1.0
        if self._covariance is None:
            raise ValueError(
                "snr needs the design's covariance, which is unknown or infinite; give Sample(X, covariance=...)"
            )
        if not 0 < self._noise.variance < np.inf:
            raise ValueError(
                "snr needs a noise with a finite variance, and a law must have var(); set its scale instead"
            )
        if not (signal := self.variance_of(self._location)) > 0:
            raise ValueError("snr needs a coefficient that is not zero")
        return float(np.sqrt(signal / self.setting.snr / self._noise.variance))

    @cached_property
    def _location(self) -> Floats:
        target: Any = self.setting.coefficients
        return _frozen(
            target.call(self._offer(_COEFFICIENTS, self.setting.n)), (self.setting.p,), "the coefficient vector"
        )

    @cached_property
    def _covariance(self) -> Any:
        design, given = self.setting.design, self._training_sample[0].covariance
        if given is not None:
            return np.asarray(given, dtype=float) if isinstance(given, list | tuple) else given
        if not hasattr(design.found, "covariance"):
            return None
        with globals_restored():
            return design.found.covariance(self.setting.p, **design.arguments(self._offer(_TRAINING, self.setting.n)))
