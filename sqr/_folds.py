"""Any of scikit-learn's ways to split, turned into row weights on the one shared matrix."""

import numbers
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import GroupKFold, KFold, check_cv

from ._compile import Floats, Ints
from ._design import Design
from ._input import checked_groups
from ._solvers.columns import Columns
from ._threads import each


class Fold(NamedTuple):
    X: Columns  # standardised on the fold's training rows; the others have no weight
    held_out: Ints


def make_folds(design: Design, cv: Any, X: Any, y: Floats, groups: Any, random_state: Any) -> list[Fold]:
    kept = design.rows
    if cv is None or isinstance(cv, numbers.Integral):
        count = 5 if cv is None else int(cv)
        if len(kept) < count:
            raise ValueError(
                f"cv={count} needs at least {count} rows with weight, but n_samples={len(kept)}. "
                "Use fewer folds, or SmoothedQuantileRegressor, which needs none."
            )
        if (group_numbers := checked_groups(groups, len(y))) is None:  # shuffled, since files are often sorted
            local = KFold(count, shuffle=True, random_state=random_state).split(kept)
        else:
            if (found := len(np.unique(group_numbers[kept]))) < count:
                raise ValueError(
                    f"cv={count} needs at least {count} groups with weight, but there are {found}. Use fewer folds."
                )
            local = GroupKFold(count, shuffle=True, random_state=random_state).split(kept, groups=group_numbers[kept])
        splits = ((kept[train], kept[test]) for train, test in local)
    else:
        splits = check_cv(cv).split(X, y, groups)

    def counted(split: tuple[Any, Any]) -> tuple[Any, Ints]:
        times_used = np.zeros(len(design.y), np.float32)  # counts, and half the size of the weights that they become
        in_training, in_test = (np.bincount(everything[rows], minlength=len(y))[kept] for rows in split)
        times_used[: len(kept)] = in_training
        return times_used, np.flatnonzero(in_test)

    used, held_outs, everything = [], [], np.arange(len(y))
    for number, (times_used, held_out) in enumerate(each(counted, splits, len(y)), 1):
        if not times_used.any():
            raise ValueError(f"Split {number} of cv has no training row with weight; choose other splits.")
        if len(held_out):
            used.append(times_used)
            held_outs.append(held_out)
    if not used:
        raise ValueError("cv holds out no row with weight. If it is a generator, it may be used up: pass a list.")
    return list(map(Fold, design.columns(np.array(used, float)), held_outs))
