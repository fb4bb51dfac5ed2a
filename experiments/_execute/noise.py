"""A setting's noise: how to draw it, its quantile and its variance."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._define.study import Setting
from .._define.targets import Target, study_cache
from .seeding import seed_globals

_DRAWS = 4_000_000  # of a noise that is a function, from which its quantile and variance are estimated
_DOUBT = 4.5  # standard errors: how far off such an estimate may be
_LARGEST_SQUARE = 0.01  # a single draw with this share of the sum of squares betrays an infinite variance


@dataclass(frozen=True)
class Noise:
    draw: Callable[[np.random.Generator, int], Any]
    quantile: float
    quantile_doubt: float  # a bound on the error of `quantile`
    variance: float


def noise_of(setting: Setting) -> Noise:
    target: Any = setting.noise
    # The setting's size is part of the cache's key only for a noise that asks for it, so a long axis stays quick.
    asks_n, is_nested = target.takes("n") and not target.takes("rng"), len(target.paths()) > 1
    n, p = setting.n * (asks_n or is_nested), setting.p * (target.takes("p") or is_nested)
    return _noise(json.dumps(target.to_spec()), n, p, setting.quantile)


@study_cache
def _noise(spec: str, n: int, p: int, quantile: float) -> Noise:
    target, offered = Target.from_spec(json.loads(spec)), {"n": n, "p": p, "quantile": quantile}
    if not callable(target.found):
        return _of_law(target.found, quantile)
    is_law_maker = hasattr(target.found, "rvs") or not (target.takes("rng") or target.takes("n"))
    if is_law_maker or (not target.takes("rng") and hasattr(target.call(offered), "rvs")):
        return _of_law(target.call(offered), quantile)

    def draw(rng: np.random.Generator, size: int) -> Any:
        return target.call({**offered, "rng": rng, "n": size})

    seed_globals(0)  # for a function that uses the global generator
    draws = np.asarray(draw(np.random.default_rng(0), _DRAWS), dtype=float)
    margin = _DOUBT * np.sqrt(quantile * (1 - quantile) / _DRAWS)
    low, at, high = np.quantile(draws, np.clip([quantile - margin, quantile, quantile + margin], 0, 1))
    squares = np.square(draws - draws.mean())
    variance = squares.mean() if squares.max() < _LARGEST_SQUARE * squares.sum() else np.inf
    return _checked(draw, at, max(high - at, at - low), variance)


def _of_law(law: Any, quantile: float) -> Noise:
    if not (hasattr(law, "rvs") and hasattr(law, "ppf")):
        raise ValueError(
            f"the noise gave a {type(law).__name__}; it must take rng and n, or give a law with rvs and ppf"
        )

    def draw(rng: np.random.Generator, size: int) -> Any:
        return law.rvs(size=size, random_state=rng)

    return _checked(draw, law.ppf(quantile), 1e-12, law.var() if hasattr(law, "var") else np.nan)


def _checked(draw: Callable[[np.random.Generator, int], Any], at: float, doubt: float, variance: float) -> Noise:
    if not np.isfinite(at):
        raise ValueError("the noise law's parameters are out of range")
    return Noise(draw, 0.0 if abs(at) < 1e-12 else float(at), float(doubt), float(variance))
