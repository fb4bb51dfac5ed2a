"""Any of scikit-learn's ways to split, turned into row weights on the one shared matrix."""

import numbers
from collections.abc import Iterable
from functools import lru_cache, partial
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import GroupKFold, check_cv
from sklearn.utils import check_random_state

from ._compile import Floats, Ints
from ._design import Design
from ._frames import Frame
from ._like_rows import LikeRows
from ._solvers.columns import Columns
from ._solvers.row_weights import RowWeights
from ._threads import each


class Fold(NamedTuple):
    columns: Columns  # standardised on the fold's training rows; the others have no weight
    held_out: Ints
    n_training: int
    row_weights: RowWeights | None = None  # if there are any, those of `columns` are empty

    @property
    def X(self) -> Columns:
        """With its weights."""
        return self.columns._replace(weights=self.row_weights.written_out()) if self.row_weights else self.columns

    def lightened(self, of_all_rows: RowWeights) -> "Fold":
        row_weights = of_all_rows.part(self.columns.weights)
        return self._replace(columns=self.columns._replace(weights=np.empty(0)), row_weights=row_weights)


_Split = tuple[Any, Ints]  # how often each row with weight is trained on, and which are held out


def _counted(split: tuple[Any, Any], originals: Ints, kept: Ints, copies: Ints | int) -> _Split:
    """A kept row stands for so many `copies`, of which a split may use some."""
    in_training, in_test = (np.bincount(originals[rows], minlength=len(originals))[kept] for rows in split)
    times_used = np.divide(in_training, copies, dtype=np.float32)  # half the size of the weights that they become
    return times_used, np.flatnonzero(in_test)


@lru_cache(maxsize=4)
def _own_generator(thread: int) -> np.random.RandomState:
    return np.random.RandomState()


def _generator(random_state: Any) -> np.random.RandomState:
    """Seeding an old one is a hundred times as fast as making a new one."""
    if not isinstance(random_state, numbers.Integral):
        return check_random_state(random_state)  # type: ignore[no-any-return]
    generator = _own_generator(get_ident())
    generator.seed(int(random_state))
    return generator


def _shuffled(n: int, count: int, random_state: Any) -> Iterable[_Split]:
    """The folds of scikit-learn's shuffled `KFold`, without its lists of training rows. Files are often sorted."""
    order = np.arange(n)
    _generator(random_state).shuffle(order)

    def split(fold: int) -> _Split:
        is_held_out, (start, stop) = np.zeros(n, bool), (k * (n // count) + min(k, n % count) for k in (fold, fold + 1))
        is_held_out[order[start:stop]] = True
        return ~is_held_out, is_held_out.nonzero()[0]

    return each(split, range(count), n)


def _listed(rows: Ints | range) -> Ints:
    return np.arange(len(rows)) if isinstance(rows, range) else rows


def _split_by(splitter: Any, X: Any, y: Floats, groups: Any) -> Any:
    """scikit-learn's splitters only count the rows. Any other may compute with X, and gets floats."""
    is_whole_numbers = isinstance(X, np.ndarray) and X.dtype.kind != "f"
    if (is_whole_numbers or isinstance(X, Frame)) and not type(splitter).__module__.startswith("sklearn."):
        X = np.asarray(X, np.float64)
    return splitter.split(X, y, groups)


def _numbered(rows: Ints | range, count: int, clusters: Ints | None, random_state: Any) -> Iterable[_Split]:
    if len(rows) < count:
        raise ValueError(
            f"cv={count} needs at least {count} rows with weight, but n_samples={len(rows)}. "
            "Use fewer folds, or SmoothedQuantileRegressor, which needs none."
        )
    if clusters is None:
        return _shuffled(len(rows), count, random_state)
    groups, own = clusters[_listed(rows)], np.arange(len(rows))
    if (found := len(np.unique(groups))) < count:
        raise ValueError(
            f"cv={count} needs at least {count} groups with weight, but there are {found}. Use fewer folds."
        )
    splits = GroupKFold(count, shuffle=True, random_state=random_state).split(own, groups=groups)
    return each(partial(_counted, originals=own, kept=own, copies=1), splits, len(rows))


def _given(rows: Ints | range, splits: Iterable[Any], n: int, originals: Ints | None) -> Iterable[_Split]:
    """From a splitter's, which are of the user's n rows."""
    kept = _listed(rows)
    originals, copies = (np.arange(n), 1) if originals is None else (originals, np.bincount(originals)[kept])
    return each(partial(_counted, originals=originals, kept=kept, copies=copies), splits, n)


def make_folds(
    design: Design, cv: Any, X: Any, y: Floats, groups: Any, random_state: Any, likes: LikeRows | None = None
) -> list[Fold]:
    """A number of folds keeps the clusters of `likes` together. `groups` are only handed on to a splitter."""
    splits, (originals, clusters) = [], likes or LikeRows()
    if cv is None or isinstance(cv, numbers.Integral):
        given = _numbered(design.rows, 5 if cv is None else int(cv), clusters, random_state)
    else:
        given = _given(design.rows, _split_by(check_cv(cv), X, y, groups), len(y), originals)
    for number, (times_used, held_out) in enumerate(given, 1):
        if not (n_training := np.count_nonzero(times_used)):
            raise ValueError(f"Split {number} of cv has no training row with weight; choose other splits.")
        if len(held_out):
            splits.append((times_used, held_out, int(n_training)))
    if not splits:
        raise ValueError("cv holds out no row with weight. If it is a generator, it may be used up: pass a list.")
    used, held_outs, sizes = zip(*splits, strict=True)
    folds = list(map(Fold, design.columns(used), held_outs, sizes))
    if design.is_tall and all(times_used.max() == 1 for times_used in used):
        return list(each(partial(Fold.lightened, of_all_rows=RowWeights.of(design.stored.weights)), folds))
    return folds
