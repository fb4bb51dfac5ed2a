"""Checks of the data. Nothing here changes the caller's arrays."""

import datetime
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, check_consistent_length, column_or_1d, validate_data

from ._compile import Floats, Ints
from ._frames import Frame, is_plain_number, parts_of

_TIME_TYPES = ("date", "time", "duration", "period")


def column_names(estimator: Any) -> list[str]:
    if hasattr(estimator, "feature_names_in_"):
        return list(estimator.feature_names_in_)
    return [f"x{j}" for j in range(estimator.n_features_in_)]


def _is_time(dtype: Any) -> bool:
    if isinstance(dtype, np.dtype):
        return dtype.kind in "mM"
    # By name for pandas's periods, and for the types of Arrow and Polars.
    return getattr(dtype, "kind", "") in ("m", "M") or str(dtype).lower().startswith(_TIME_TYPES)


def _refuse_times(name: str, values: Any) -> None:
    """As numbers they would be in whatever unit they are stored in, which new data need not share."""
    if hasattr(values, "columns") and hasattr(values, "dtypes"):
        times = {dtype for dtype in set(values.dtypes) if _is_time(dtype)}
        pairs = zip(values.columns, values.dtypes, strict=True) if times else ()
        culprits = [f"Column {label!r} of {name}" for label, dtype in pairs if dtype in times]
    else:
        culprits = [name] if _is_time(getattr(values, "dtype", None)) else []
    if culprits:
        raise ValueError(
            f"{culprits[0]} holds dates or times. Turn them into numbers in a unit of your choice, such as "
            "(dates - start) / np.timedelta64(1, 'D') for days."
        )


def _refuse_text(X: Any) -> None:
    """Name the first column that cannot be read as numbers, if there is one."""
    cells = np.asarray(X, dtype=object)
    labels = list(getattr(X, "columns", range(cells.shape[-1] if cells.ndim else 0)))
    for label, column in zip(labels, cells.T, strict=True) if cells.ndim == 2 else ():
        for value in column:
            if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
                _refuse_times(f"Column {label!r} of X", np.timedelta64(0, "s"))
            try:
                float(value) if isinstance(value, str | bytes) else None
            except ValueError:
                raise ValueError(
                    f"Column {label!r} of X holds text or categories, such as {value!r}. Make indicators of it with "
                    "pandas.get_dummies or scikit-learn's OneHotEncoder, or drop it."
                ) from None


def _is_plain(values: Any, ndim: int) -> bool:
    """Would scikit-learn's checks leave it as it is? They are slow beside a small fit."""
    return type(values) is np.ndarray and values.dtype == np.float64 and values.ndim == ndim and values.size > 0


def checked_matrix(estimator: BaseEstimator, X: Any, *, reset: bool) -> Any:
    labels, X = getattr(X, "columns", None), _validated(estimator, X, reset)
    refuse_non_finite(X, labels)
    return X


def _own_type(X: Any) -> set[Any]:
    """Of dense X, if it has just one. A fit converts X as it copies it, so whole numbers need no copy before that."""
    types = set(X.dtypes) if hasattr(X, "columns") and hasattr(X, "dtypes") else {getattr(X, "dtype", None)}
    return types if len(types) == 1 and all(map(is_plain_number, types)) and not sparse.issparse(X) else set()


def _validated(estimator: BaseEstimator, X: Any, reset: bool) -> Any:
    if reset and _is_plain(X, 2):
        vars(estimator).pop("feature_names_in_", None)
        estimator.n_features_in_ = X.shape[1]
        return X
    _refuse_times("X", X)
    if reset and (frame := Frame.of(X)):
        validate_data(estimator, X, skip_check_array=True)
        return frame
    try:
        return validate_data(
            estimator,
            X,
            reset=reset,
            accept_sparse=["csc", "csr"],
            dtype=[np.float64, np.float32, *(_own_type(X) if reset else ())],
            ensure_all_finite=False,
            skip_check_array=_is_plain(X, 2),
        )
    except (TypeError, ValueError):
        if not sparse.issparse(X) and getattr(getattr(X, "dtype", None), "kind", "O") in "OSUT":
            _refuse_text(X)
        raise


def refuse_non_finite(X: Any, labels: Any = None) -> None:
    with np.errstate(all="ignore"):
        if np.isfinite(X.sum() if sparse.issparse(X) else sum(np.einsum("ij->", part) for part in parts_of(X))):
            return
    if sparse.issparse(X):
        entries = X.tocoo()
        bad = ~np.isfinite(entries.data)
        rows, columns = entries.row[bad], entries.col[bad]
    else:
        rows, columns = np.nonzero(~np.isfinite(np.asarray(X)))
    if len(rows):
        name = columns[0] if labels is None else repr(list(labels)[columns[0]])
        raise ValueError(
            f"X has NaN or infinity in column {name}, first at row {rows[0]} ({len(rows)} such values in "
            f"{len(set(columns))} columns). Drop those rows, or impute them."
        ) from None


def checked_data(estimator: BaseEstimator, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Floats, Floats | None]:
    if y is None:
        raise ValueError(f"{type(estimator).__name__} requires y to be passed, but the target y is None.")
    # `Design.build` finds any NaN in passing; but it cannot name a data frame's column, and skips rows of no weight.
    is_checked_later = type(X) is np.ndarray and sample_weight is None
    X = _validated(estimator, X, True) if is_checked_later else checked_matrix(estimator, X, reset=True)
    _refuse_times("y", y)
    if not _is_plain(y, 1):
        y = check_array(y, ensure_2d=False, dtype=np.float64, ensure_all_finite=False, input_name="y")
    y = y if y.ndim == 1 else column_or_1d(y, warn=True)
    if X.shape[0] != len(y):
        check_consistent_length(X, y)
    if not np.isfinite(y).all():
        bad = np.flatnonzero(~np.isfinite(y))
        raise ValueError(f"y has NaN or infinity, first at row {bad[0]} ({len(bad)} in all). Drop those rows.")
    if sample_weight is None:
        return X, y, None
    weights = np.full(len(y), sample_weight) if np.isscalar(sample_weight) else sample_weight
    weights = checked_multipliers("sample_weight", weights, len(y), "row")
    if not weights.any():
        raise ValueError("sample_weight is zero for every row; at least one weight must be positive.")
    return X, y, weights


def checked_multipliers(name: str, values: Any, length: int, unit: str) -> Floats:
    array = np.array(np.asarray(values), dtype=np.float64)
    if array.shape != (length,):
        raise ValueError(f"{name} has shape {array.shape}; it needs one number for each {unit}, {length} in all.")
    if len(bad := np.flatnonzero(~np.isfinite(array) | (array < 0))):
        raise ValueError(f"{name} is {array[bad[0]]} for {unit} {bad[0]}; it must be finite and not negative.")
    return array


def checked_labels(name: str, given: Any, length: int, unit: str) -> Ints | None:
    """Each row's or column's group as a number from 0, in order of appearance."""
    if given is None:
        return None
    import pandas as pd

    labels = np.asarray(given, dtype=None if hasattr(given, "dtype") else object)
    labels = labels[:, 0] if labels.shape == (length, 1) else labels
    if labels.shape != (length,):
        raise ValueError(f"{name} has shape {labels.shape}; it needs one label for each {unit}, {length} in all.")
    try:
        numbers = pd.factorize(labels)[0]
    except TypeError:
        raise ValueError(
            f"{name} holds lists; it needs one label for each {unit}, such as a number or a name."
        ) from None
    if len(bad := np.flatnonzero(numbers < 0)):
        raise ValueError(f"{name} is missing for {unit} {bad[0]} ({len(bad)} in all). Give each such {unit} a label.")
    return numbers.astype(np.int64)


def checked_groups(groups: Any, n_rows: int) -> Ints | None:
    return checked_labels("groups", groups, n_rows, "row")
