"""Newton's direction on the support, where a group's norm is smooth.

Its Hessian is stiffness * (units^2 - radial radial'): none along a group's direction, and much across a small one.
"""

from typing import NamedTuple

import numpy as np

from .._compile import Floats, Ints, inner, inner_leaf, no_index, zero
from . import cholesky, rough_hessian
from .blocks import norm_of
from .columns import Columns, combine, correlate, total, weighted_squares
from .penalty import Penalty

_ROUNDING = 1e-12  # keeps a difference that should be positive from being zero
_FORCING = 0.03  # conjugate gradients stop at this share of the gradient, or at a norm that is `enough`


class Face(NamedTuple):
    """The columns that are not zero, block after block. The other arrays have an entry for each."""

    columns: Ints
    ends: Ints  # of each one's group; a column in none is its own
    diagonal: Floats  # of the penalty's Hessian, with the damping
    stiffness: Floats  # the group's weight over its norm
    radial: Floats  # the gradient of the group's norm


@inner
def face_of(penalty: Penalty, blocks: Ints, coef: Floats, room: int, damping: float) -> Face:
    columns, ends, size = np.empty(room, np.int64), np.empty(room, np.int64), 0
    diagonal, stiffness, radial = np.empty(room), np.empty(room), np.empty(room)
    for block in blocks:
        first, norm = size, norm_of(penalty, block, coef) if penalty.group[block] > 0.0 else 0.0
        for j in penalty.members[penalty.starts[block] : penalty.starts[block + 1]]:
            if coef[j] != 0.0:
                square, columns[size] = penalty.units[j] ** 2, j
                stiffness[size] = penalty.group[block] / norm if norm > 0.0 else 0.0
                radial[size] = square * coef[j] / norm if norm > 0.0 else 0.0
                diagonal[size] = damping + penalty.ridge[j] + stiffness[size] * square
                size += 1
        for a in range(first, size):
            ends[a] = size if norm > 0.0 else a + 1
    return Face(columns[:size], ends[:size], diagonal[:size], stiffness[:size], radial[:size])


@inner_leaf
def _add_radial(face: Face, radial: Floats, gain: Floats, v: Floats, out: Floats) -> None:
    """For each group, out += gain radial (radial . v)."""
    first = 0
    while first < len(v):
        if face.stiffness[first] > 0.0:
            product = 0.0
            for a in range(first, face.ends[first]):
                product += radial[a] * v[a]
            for a in range(first, face.ends[first]):
                out[a] += gain[first] * product * radial[a]
        first = face.ends[first]


@inner_leaf
def _sparse_product(
    X: Columns, columns: Ints, curvature: Floats, v: Floats, wide: Floats, change: Floats, out: Floats
) -> None:
    """Of the loss's Hessian and v. `wide` and `change` are scratch space."""
    for a in range(len(v)):
        wide[columns[a]] = v[a]
    combine(X, columns, wide, change)
    for i in range(len(change)):
        change[i] *= curvature[i]
    correlate(X, columns, change, wide)
    for a in range(len(v)):
        out[a] = wide[columns[a]]


@inner
def by_conjugate_gradients(
    X: Columns, curvature: Floats, face: Face, coef: Floats, descent: Floats, enough: float, most: int, move: Floats
) -> bool:
    """Fill in `move`, with no matrix (Nocedal and Wright, 2006, section 7.1). False if `most` products were too few.

    The preconditioner is the penalty's Hessian plus the loss's diagonal, inverted by Sherman and Morrison's formula.
    """
    columns, size, change, wide = face.columns, len(face.columns), np.empty(len(curvature)), np.empty(len(coef))
    inverse, scaled, gain, softening = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    remainder, solved, direction, product = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    mean, first = total(curvature), 0
    root = rough_hessian.square_root(X, columns, curvature, mean)
    scratch = np.empty(root.shape[1], np.float32)
    if not len(X.dense):
        weighted_squares(X, columns, curvature, inverse)
    for a in range(size):
        inverse[a] = 1.0 / (face.diagonal[a] + (mean if len(X.dense) else inverse[a]))
        scaled[a], softening[a] = inverse[a] * face.radial[a], -face.stiffness[a]
        remainder[a], move[a], direction[a] = descent[columns[a]], 0.0, 0.0
    while first < size:
        left = 1.0
        for a in range(first, face.ends[first]):
            left -= face.stiffness[a] * scaled[a] * face.radial[a]
        gain[first], first = face.stiffness[first] / max(left, _ROUNDING), face.ends[first]
    before = goal = 0.0
    for products in range(most + 1):
        norm = squares = 0.0
        for a in range(size):
            solved[a] = inverse[a] * remainder[a]
        _add_radial(face, scaled, gain, remainder, solved)
        for a in range(size):
            norm, squares = norm + remainder[a] * solved[a], squares + remainder[a] ** 2
        goal = goal if products else min(max(_FORCING**2 * squares, enough**2), squares / 4)
        if not (squares > goal and norm > 0.0):
            return True
        for a in range(size):
            direction[a] = solved[a] + (norm / before if products else 0.0) * direction[a]
        if len(X.dense):
            rough_hessian.hessian_times(root, direction, scratch, product)
        else:
            _sparse_product(X, columns, curvature, direction, wide, change, product)
        for a in range(size):
            product[a] = product[a] * (mean if len(X.dense) else 1.0) + face.diagonal[a] * direction[a]
        _add_radial(face, face.radial, softening, direction, product)
        curvature_along, before = 0.0, norm
        for a in range(size):
            curvature_along += direction[a] * product[a]
        if not curvature_along > 0.0:
            break
        for a in range(size):
            move[a] += norm / curvature_along * direction[a]
            remainder[a] -= norm / curvature_along * product[a]
    return False


@inner_leaf
def share_to_zero(face: Face, l1: Floats, first: int, at: Floats, move: Floats) -> tuple[float, int]:
    """How much of the move takes something in a group from `at` to zero; and which position, or -1 for the group."""
    share, blocking, outwards, length = np.inf, no_index(), 0.0, 0.0
    for a in range(first, face.ends[first]):
        outwards, length = outwards + face.radial[a] * move[a], length + face.radial[a] * at[a]
        if l1[face.columns[a]] > 0.0 and at[a] * move[a] < 0.0 and -at[a] / move[a] < share:
            share, blocking = -at[a] / move[a], a
    if outwards < 0.0 and -length / outwards < share:
        return max(-length / outwards, 0.0), no_index()
    return share, blocking


@inner
def by_factor(
    factor: Floats, face: Face, l1: Floats, coef: Floats, descent: Floats, damping: float, move: Floats
) -> None:
    """Fill in `move`, by Cholesky's method. What reaches zero on the way stays there, and the rest goes on.

    `factor` starts as the upper triangle of the loss's Hessian on the face, with spare rows and columns.
    """
    columns, size = face.columns, len(face.columns)
    at, compact, free, n_free, remaining = np.empty(size), np.empty(size), np.empty(size, np.int64), size, 1.0
    for a in range(size):
        free[a], at[a], compact[a] = a, coef[columns[a]], descent[columns[a]]
        factor[a, a] += face.diagonal[a] - damping
        for b in range(a, face.ends[a]):
            factor[a, b] -= face.stiffness[a] * face.radial[a] * face.radial[b]
    cholesky.decompose(factor, size, damping)
    cholesky.set_right_side(factor, size, compact)
    while n_free:
        cholesky.solve(factor, n_free, remaining, compact)
        for a in range(size):
            move[a] = 0.0
        for position in range(n_free):
            move[free[position]] = compact[position]
        share, low, high, first = 1.0, 0, 0, zero()
        while first < size:
            reach, blocking = share_to_zero(face, l1, first, at, move)
            if reach < share:
                share = reach
                low, high = (first, face.ends[first]) if blocking < 0 else (blocking, blocking + 1)
            first = face.ends[first]
        for a in range(size):
            at[a] = 0.0 if low <= a < high else at[a] + share * move[a]
        if low == high:
            break
        for position in range(n_free - 1, -1, -1):
            if low <= free[position] < high:
                cholesky.remove(factor, n_free, position)
                n_free -= 1
                for later in range(position, n_free):
                    free[later] = free[later + 1]
        remaining *= 1.0 - share
    for a in range(size):
        move[a] = at[a] - coef[columns[a]]
