"""What a study gives back."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sqr._output import InputError

from ._report import figures, files
from ._storage.database import read_store
from ._storage.outcome import unpack
from ._summary import Summary, label_columns, label_frame, wanted_reps

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _as_in_csv(frame: pd.DataFrame) -> pd.DataFrame:
    objects = frame.columns[frame.dtypes == object]  # noqa: E721
    return frame.assign(**{name: frame[name].where(frame[name].notna(), np.nan).infer_objects() for name in objects})


class Results:
    """The results of `run_study` or `load_results`. A notebook shows them as tables, and so does `print`.

    Attributes
    ----------
    summary, replications, paired, comparison, times : DataFrame
        As in the CSV files of the same names. `paired` and `comparison` are empty without `baseline` and `published`.
    analyses : dict of DataFrame
    is_whole : bool
        False if a fit, a metric or an analysis failed, or some fits have not run.
    folder : Path
        Where the store and the report are.
    """

    def __init__(self, summary: Summary, folder: Path) -> None:
        self._summary, self.folder, self.is_whole = summary, folder, summary.is_whole
        self._absolute_folder = folder.absolute()
        self.analyses = summary.analyses

    @cached_property
    def summary(self) -> pd.DataFrame:
        return _as_in_csv(self._summary.summary)

    @cached_property
    def replications(self) -> pd.DataFrame:
        return _as_in_csv(self._summary.replications)

    @cached_property
    def paired(self) -> pd.DataFrame:
        return _as_in_csv(self._summary.paired)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        return _as_in_csv(self._summary.comparison.drop(columns="table"))

    @cached_property
    def times(self) -> pd.DataFrame:
        return _as_in_csv(self._summary.times)

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures, drawn anew, by the names of their files."""
        return figures.draw_all(self._summary)

    def coefficients(self, **where: Any) -> pd.DataFrame:
        """A row for each stored fit: its setting, `method`, `rep`, `intercept`, and the slopes as `x0`, `x1`, ...

        Keywords choose cells, as in `coefficients(method="oracle", p=400)`. A fit that failed has no row.
        """
        record, columns = self._summary.record, label_columns(self._summary.record.cells)
        for key in where.keys() - set(columns):
            raise InputError(f"There is no column '{key}'; choose from {', '.join(columns)}.")
        chosen = [
            (cell, reps)
            for cell, reps in zip(record.cells, wanted_reps(record), strict=True)
            if all(cell.labels.get(key) == value for key, value in where.items())
        ]
        if not chosen:
            raise InputError(f"No cell has {', '.join(f'{key}={value!r}' for key, value in where.items())}.")
        rows, slopes = [], []
        with read_store(self._absolute_folder) as store:
            for cell, reps in chosen:
                for outcome in (
                    o for o in store.outcomes(cell.key, reps.stop, with_fits=True) if not o.error and o.rep in reps
                ):
                    if outcome.packed_fit is None:
                        raise InputError(
                            f"The fits of {cell.name} were not kept: they are from keep_coefficients=false, or from a "
                            "store of format 1. Run the study into another out= to get them."
                        )
                    fit = unpack(outcome)
                    rows.append(
                        {**cell.labels, "rep": outcome.rep, "intercept": np.nan if fit.coef is None else fit.intercept}
                    )
                    slopes.append(() if fit.coef is None else fit.coef)
        matrix = np.full((len(rows), max(map(len, slopes), default=0)), np.nan)
        for row, coef in zip(matrix, slopes, strict=True):
            row[: len(coef)] = coef
        return _as_in_csv(label_frame(rows, columns, "rep", "intercept")).join(pd.DataFrame(matrix).add_prefix("x"))

    def __repr__(self) -> str:
        return files.as_plain_text(self._summary)

    def _repr_html_(self) -> str:
        return files.as_notebook_html(self._summary)
