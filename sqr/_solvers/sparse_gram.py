"""The Hessian of sparse X with many short rows. It is sparse too, and a product with it reads no row.

It is that of the stored columns and one of ones, since centring would fill it in.
"""

from typing import NamedTuple

import numpy as np

from .._compile import Floats, Ints, inner, inner_leaf
from .base import Task
from .columns import Columns
from .pair_sums import fill_gram
from .penalty import ridge_of
from .short_rows import ShortRows
from .sparse_quadratic import Symmetric, among, bounded_move

_MOST_SHARE = 0.25  # of X's entries: with more pairs, conjugate gradients on X are cheaper, or take less memory
_FIRST_ROOM, _GROWTH = 6, 2  # pairs for each column, enough for one factor and four numbers; and how that grows
_SMALL_ROOM = 8192  # pairs that stay in the cache, so that starting with fewer gains nothing
# A column of so few rows can gain curvature at any step. Once it has this many times the Hessian's, its own is used.
_FEW_ROWS, _GROWN = 100, 1.5
_STALE, _CURRENT, _TOO_SMALL = range(3)


class Gram(NamedTuple):
    hessian: Symmetric  # with each pair of columns once, and over the rows' mean curvature
    state: Ints  # one number


class KeptGram:
    """A fold's Hessian, which is kept from one solve to the next for as long as its steps do well."""

    def __init__(self, X: Columns, short: ShortRows) -> None:
        self._side, self._most = len(X.step), int(_MOST_SHARE * len(X.data)) if short.n_rows else 0
        self._room, self._gram = 0, self._empty(0, 0, _TOO_SMALL)

    def with_room(self) -> Gram:
        """Compiled code cannot hand an array over, so it only says that it lacked room."""
        if self._gram.state[0] == _TOO_SMALL:
            least, before = _FIRST_ROOM * self._side, self._room
            self._room = min(max(_GROWTH * before, least, _SMALL_ROOM), self._most)
            if self._room > before and self._room >= least // 2:
                self._gram = self._empty(self._side, self._room, _STALE)
            elif len(self._gram.hessian.values):
                self._gram = self._empty(0, 0, _TOO_SMALL)
        return self._gram

    @staticmethod
    def _empty(side: int, room: int, state: int) -> Gram:
        hessian = Symmetric(np.zeros(side + 1, np.int64), np.empty(room, np.uint32), np.empty(room), np.empty(side))
        return Gram(hessian, np.array([state], np.int64))


@inner_leaf
def mark_stale(gram: Gram) -> None:
    gram.state[0] = _STALE if gram.state[0] == _CURRENT else gram.state[0]


@inner_leaf
def mark_made(gram: Gram, has_room: bool) -> None:
    gram.state[0] = _CURRENT if has_room else _TOO_SMALL


@inner_leaf
def is_stale(gram: Gram) -> bool:
    return gram.state[0] == _STALE  # type: ignore[no-any-return]


@inner_leaf
def lacks_room(gram: Gram) -> bool:
    return gram.state[0] == _TOO_SMALL  # type: ignore[no-any-return]


@inner
def is_ready(gram: Gram, X: Columns, short: ShortRows, curvature: Floats, mean: float) -> bool:
    """Form the Hessian anew if it is stale. False if there is no room for it."""
    if is_stale(gram):
        mark_made(gram, fill_gram(X, short, curvature, mean, gram.hessian))
    return not lacks_room(gram)


@inner_leaf
def _own_curvature(X: Columns, j: int, curvature: Floats) -> float:
    result = 0.0
    for at in range(np.uint64(X.indptr[j]), np.uint64(X.indptr[j + 1])):
        result += curvature[np.uint64(X.indices[at])] * X.data[at] * X.data[at]
    return result


@inner
def ridges_for_old(
    X: Columns, hessian: Symmetric, curvature: Floats, mean: float, ridge: float, support: Ints
) -> Floats:
    """`ridge`, and what each column has gained since the Hessian was made."""
    ridges = np.empty(len(support))
    for a, j in enumerate(support):
        own = _own_curvature(X, j, curvature) if X.indptr[j + 1] - X.indptr[j] < _FEW_ROWS else 0.0
        known = mean * hessian.diagonal[j]
        ridges[a] = ridge + ((own - known) * X.inverse_sd[j] ** 2 if own > _GROWN * known else 0.0)
    return ridges


@inner
def newton_move(
    task: Task, hessian: Symmetric, mean: float, support: Ints, ridges: Floats, coef: Floats, score: Floats
) -> Floats:
    """Of the support, with its signs fixed and `ridges` added to its diagonal. `mean` is the rows' mean curvature."""
    size, ones, H = len(support), len(coef) - 1, among(hessian, support)
    X, penalty, (l1, ridge), pull, bounds = task.X, task.penalty, task.elastic, np.empty(size), np.zeros(size)
    for a in range(size):
        j = support[a]
        sd, center = 1.0 / X.inverse_sd[j], 0.0 if j == ones else X.center[j]
        H.diagonal[a] += (ridges[a] + ridge_of(ridge, j)) / mean * sd * sd
        pull[a] = ((score[j] - np.copysign(penalty[j], coef[j])) * sd + center * score[ones]) / mean
        bounds[a] = -coef[j] * X.inverse_sd[j] if l1[j] > 0.0 else 0.0
    move, shift = bounded_move(H, pull, bounds), 0.0
    for a in range(size):
        j = support[a]
        shift += 0.0 if j == ones else move[a] * X.center[j]
        move[a] = -coef[j] if move[a] == bounds[a] != 0.0 else move[a] / X.inverse_sd[j]
    for a in range(size):
        move[a] += shift if support[a] == ones else 0.0
    return move
