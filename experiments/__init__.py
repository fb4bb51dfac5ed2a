"""Simulation studies: config -> plan -> replications -> store -> summary -> tables and figures."""

from ._data import Data, Sample
from ._fit import Fit

__all__ = ["Data", "Fit", "Sample"]
