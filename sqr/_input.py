"""Checks of the data. Nothing here changes the caller's arrays."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, check_consistent_length, column_or_1d, validate_data

from ._compile import Floats


def column_names(estimator: Any) -> list[str]:
    if hasattr(estimator, "feature_names_in_"):
        return list(estimator.feature_names_in_)
    return [f"x{j}" for j in range(estimator.n_features_in_)]


def checked_matrix(estimator: BaseEstimator, X: Any, *, reset: bool) -> Any:
    labels = getattr(X, "columns", None)
    X = validate_data(
        estimator, X, reset=reset, accept_sparse=["csc", "csr"], dtype=[np.float64, np.float32], ensure_all_finite=False
    )
    with np.errstate(all="ignore"):
        if np.isfinite(X.sum()):
            return X
    if sparse.issparse(X):
        entries = X.tocoo()
        bad = ~np.isfinite(entries.data)
        rows, columns = entries.row[bad], entries.col[bad]
    else:
        rows, columns = np.nonzero(~np.isfinite(X))
    if len(rows):
        name = columns[0] if labels is None else repr(list(labels)[columns[0]])
        raise ValueError(
            f"X has NaN or infinity in column {name}, first at row {rows[0]} ({len(rows)} such values in "
            f"{len(set(columns))} columns). Drop those rows, or impute them."
        )
    return X


def checked_data(estimator: BaseEstimator, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Floats, Floats | None]:
    if y is None:
        raise ValueError(f"{type(estimator).__name__} requires y to be passed, but the target y is None.")
    X = checked_matrix(estimator, X, reset=True)
    y = check_array(y, ensure_2d=False, dtype=np.float64, ensure_all_finite=False, input_name="y")
    y = y if y.ndim == 1 else column_or_1d(y, warn=True)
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
