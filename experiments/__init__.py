"""Simulation studies: config -> study -> replications -> store -> results -> tables and figures.

`run_study` runs one, and `load_results` reads it back. Your own methods and metrics are given a `Data`, a method may
return a `Fit`, and a design a `Sample`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._data import Data, Sample
from ._fit import Fit

if TYPE_CHECKING:
    from ._api import load_results, run_study
    from ._results import Results

__all__ = ["Data", "Fit", "Results", "Sample", "load_results", "run_study"]

# Imported on first use, so that a worker does not load Hydra and matplotlib.
_HOMES = {"Results": "_results", "load_results": "_api", "run_study": "_api"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
