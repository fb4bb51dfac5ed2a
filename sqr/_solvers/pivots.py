"""Pivots of a primal simplex on the small square basis, with long steps (Barrodale and Roberts, 1973).

A vertex has k basic columns, and interpolates k rows. A pivot releases a row or admits a column, whichever gives the
steepest edge (Forrest and Goldfarb, 1992), and passes kinks for as long as the objective falls.
"""

from typing import NamedTuple

import numpy as np

from .._compile import Floats, Ints, inlined, inner, inner_leaf, no_index, zero
from .._lanes import WIDTH, add_up, exceeds, list_bits, load, plus_product, repeat, store, unsigned
from .cholesky import subtract_rows
from .columns import Columns, combine, correlate, gather
from .optimality import violation

SPARE = 2 * WIDTH  # rows and columns that `edges` needs beyond the basis's size, since it is updated in tiles
ROW_MULTIPLE = 16  # rows are padded to whole turns of a vector loop
_PIVOT_TOL = 1e-11  # of an edge's size: a smaller entry is rounding, and no pivot is taken on it
_SUM_ERROR = 1e-9  # relative: the same gains, summed in another order, must still end the descent
_ROW_COST = 20  # an entry that is read across the columns costs so many that are read down one
_MOST_REACHES = 8  # guesses at the length of a step, before all kinks are listed
# The first guess is this share of the step for evenly spread kinks, since a fit passes through the densest part.
_FIRST_REACH, _REACH_GROWTH = 0.25, 3.0


class Vertex(NamedTuple):
    coef: Floats
    residual: Floats
    slope: Floats  # on interpolated rows, the dual variables
    side: Floats  # of the fit that each row is on; 0 when interpolated
    sign: Floats  # of each coefficient
    superbasic: Floats  # 1 for a coefficient of the starting point that is neither zero nor yet basic
    basic: Ints
    interpolated: Ints
    edges: Floats  # row r is the move that raises the fit at interpolated row r by 1: the basis's inverse, transposed


class _Scratch(NamedTuple):
    move: Floats
    change: Floats  # of the fit
    of_basis: Floats  # a row for each of the names below
    kinks: Floats  # a step and a gain in slope for each
    owners: Ints  # of the kinks: a row, or the number of rows plus a place in the basis
    steps: Floats
    gains: Floats
    changed: Ints  # the rows whose slopes a pivot changed
    by: Floats
    outside: Ints


_ONES, _CONSTRAINT, _GAP, _RELEASED, _SHIFT, _LENGTH = range(6)


@inlined
def _find_gaps(X: Columns, v: Vertex, size: int, penalty: Floats, score: Floats, n_changed: int, s: _Scratch) -> None:
    """How far the basic columns' scores are from their penalties, now that so many rows' slopes have changed."""
    basic, gap = unsigned(v.basic[:size]), s.of_basis[_GAP]
    if n_changed * _ROW_COST > len(v.slope) or not len(X.dense):  # a row is dear to read
        correlate(X, v.basic[:size], v.slope, score)
    else:
        for j in basic:
            rise = 0.0
            for at in range(n_changed):
                rise += (X.dense[j, np.uint64(s.changed[at])] - X.center[j]) * s.by[at]
            score[j] += rise * X.inverse_sd[j]
    for a, j in enumerate(basic):
        gap[a], score[j] = penalty[j] * v.sign[j] - score[j], penalty[j] * v.sign[j]


@inner_leaf
def _exchange(edges: Floats, size: int, released: int, of_basis: Floats) -> None:
    """Put the new constraint in place of the released one, if any. The same pass finds each edge's squared length,
    and the shifts of the dual variables that close the gaps.
    """
    constraint, gap, freed = of_basis[_CONSTRAINT], of_basis[_GAP], of_basis[_RELEASED]
    padded, entry, own_shift, own_length = -(-size // WIDTH) * WIDTH, 0.0, 0.0, 0.0
    for a in range(size, padded):
        constraint[a] = gap[a] = freed[a] = 0.0
        for r in range(padded):
            edges[r, a] = edges[a, r] = 0.0
    for a in range(size):
        freed[a], constraint[a] = (edges[released, a], constraint[a]) if released >= 0 else (0.0, 0.0)
        entry += freed[a] * constraint[a]
    for a in range(size * (released >= 0)):
        freed[a] /= entry
        own_shift, own_length = own_shift + freed[a] * gap[a], own_length + freed[a] ** 2
    for r in range(0, padded, 4):
        p0 = p1 = p2 = p3 = s0 = s1 = s2 = s3 = l0 = l1 = l2 = l3 = repeat(0.0)
        for a in range(0, padded, WIDTH):
            c, g = load(constraint, a), load(gap, a)
            e0, e1, e2, e3 = (
                load(edges, (r, a)),
                load(edges, (r + 1, a)),
                load(edges, (r + 2, a)),
                load(edges, (r + 3, a)),
            )
            p0, p1, p2, p3 = (
                plus_product(p0, e0, c),
                plus_product(p1, e1, c),
                plus_product(p2, e2, c),
                plus_product(p3, e3, c),
            )
            s0, s1, s2, s3 = (
                plus_product(s0, e0, g),
                plus_product(s1, e1, g),
                plus_product(s2, e2, g),
                plus_product(s3, e3, g),
            )
        products = add_up(p0), add_up(p1), add_up(p2), add_up(p3)
        p0, p1, p2, p3 = repeat(-products[0]), repeat(-products[1]), repeat(-products[2]), repeat(-products[3])
        for a in range(0, padded, WIDTH):
            f = load(freed, a)
            e0, e1 = plus_product(load(edges, (r, a)), p0, f), plus_product(load(edges, (r + 1, a)), p1, f)
            e2, e3 = plus_product(load(edges, (r + 2, a)), p2, f), plus_product(load(edges, (r + 3, a)), p3, f)
            for row, edge in enumerate((e0, e1, e2, e3)):
                store(edges, (r + row, a), edge)
            l0, l1, l2, l3 = (
                plus_product(l0, e0, e0),
                plus_product(l1, e1, e1),
                plus_product(l2, e2, e2),
                plus_product(l3, e3, e3),
            )
        for row, (shift, length) in enumerate(((s0, l0), (s1, l1), (s2, l2), (s3, l3))):
            of_basis[_SHIFT, r + row] = add_up(shift) - products[row] * own_shift
            of_basis[_LENGTH, r + row] = add_up(length)
    if released >= 0:
        of_basis[_SHIFT, released], of_basis[_LENGTH, released] = own_shift, own_length
        for a in range(size):
            edges[released, a] = freed[a]


@inlined
def _remove(v: Vertex, size: int, leaving: int, released: int, of_basis: Floats) -> None:
    """Drop a basic column and the constraint that holds it at zero. The last ones take their places."""
    last, edges = size - 1, v.edges
    v.coef[v.basic[leaving]] = v.sign[v.basic[leaving]] = 0.0
    v.basic[leaving], v.interpolated[released] = v.basic[last], v.interpolated[last]
    of_basis[_SHIFT, released], of_basis[_LENGTH, released] = of_basis[_SHIFT, last], of_basis[_LENGTH, last]
    for a in range(size):
        edges[released, a] = edges[last, a]
    for r in range(last):
        edges[r, leaving] = edges[r, last]


@inlined
def _steepest_row(v: Vertex, size: int, weights: Floats, tau: float, tol: float, of_basis: Floats) -> tuple[int, float]:
    """Shift the dual variables. Returns the best row to release, and its edge's squared slope."""
    best, steepest, slope = no_index(), 0.0, v.slope
    for r in range(size):
        i = np.uint64(v.interpolated[r])
        slope[i] += of_basis[_SHIFT, r]
        excess = max(slope[i] - tau * weights[i], (tau - 1.0) * weights[i] - slope[i])
        if (excess > tol) & (excess * excess > steepest * of_basis[_LENGTH, r]):
            best, steepest = r, excess * excess / of_basis[_LENGTH, r]
    return best, steepest


@inlined
def _worst_column(
    X: Columns, v: Vertex, working: Ints, penalty: Floats, positive: bool, score: Floats, tol: float, outside: Ints
) -> tuple[int, float]:
    """Update the scores of the columns outside the basis. Returns the one to admit, and its violation."""
    count, entering, excess = 0, no_index(), tol
    for j in unsigned(working):
        outside[np.uint64(count)] = j
        count += (v.sign[j] == 0.0) | (v.superbasic[j] > 0.0)
    correlate(X, outside[:count], v.slope, score)
    for j in outside[:count]:
        if v.superbasic[j] > 0.0:
            entering, excess = j, np.inf
        elif violation(0.0, score[j], penalty[j], positive) > excess:
            entering, excess = j, abs(score[j]) - penalty[j]
    return entering, excess


@inlined
def _border(X: Columns, v: Vertex, size: int, j: int, of_basis: Floats) -> float:
    """Write column j into the basis's spare place, held at its value. Returns its edge's squared length."""
    edges, edge, entries, tail = v.edges, v.edges[size], of_basis[_CONSTRAINT], size - size % 4
    v.basic[size] = j
    gather(X, v.basic[size : size + 1], v.interpolated[:size], of_basis[_ONES], of_basis[_CONSTRAINT:])
    for a in range(size):
        edge[a] = edges[a, size] = 0.0
    for r in range(0, tail, 4):
        subtract_rows(edges, r, (entries[r], entries[r + 1], entries[r + 2], entries[r + 3]), edge, zero(), size)
    for r in range(tail, size):
        for a in range(size):
            edge[a] -= entries[r] * edges[r, a]
    length = edge[size] = 1.0
    for a in range(size):
        length += edge[a] ** 2
    return length


@inlined
def _row_kinks(v: Vertex, weights: Floats, negligible: float, descent: float, s: _Scratch) -> tuple[int, float]:
    """List the rows that the move takes through the fit, up to a step by which the objective has stopped falling.

    That is a few of them, and finding it vectorises. Returns their number, and that step.
    """
    change, kinks, owners, steps, gains = s.change, s.kinks, s.owners, s.steps, s.gains
    n, residual, side, whole, spacing = len(change), v.residual, v.side, 0.0, 0.0
    for i in range(n):
        distance, speed, weight = side[i] * residual[i], side[i] * change[i], weights[i]
        is_ahead = np.float64((speed > negligible) & (weight > 0.0))  # a branch would make the loads masked, and slow
        distance = distance if distance > 0.0 else 0.0
        steps[i], gains[i] = max(distance, 1.0 - is_ahead) / (is_ahead * abs(speed)), is_ahead * weight * abs(speed)
        whole += gains[i]
        spacing += is_ahead * weight * distance
    reach = _FIRST_REACH * (descent + whole / n) * spacing / (whole * whole)
    for attempt in range(_MOST_REACHES + 1):
        gained = 0.0
        for i in range(n):
            gained += gains[i] * (steps[i] <= reach)
        if gained > descent * (1.0 + _SUM_ERROR):
            break
        reach = _REACH_GROWTH * reach if attempt < _MOST_REACHES and reach > 0.0 else np.inf
    count = zero()
    for first in range(0, n, ROW_MULTIPLE):
        found = 0
        for offset in range(0, ROW_MULTIPLE, WIDTH):
            is_beyond = exceeds(load(steps, first + offset), repeat(reach))
            found |= (exceeds(load(gains, first + offset), repeat(0.0)) & ~is_beyond) << offset
        count = list_bits(found, first, owners, count)
    for at, i in enumerate(unsigned(owners[:count])):
        kinks[np.uint64(at), 0], kinks[np.uint64(at), 1] = steps[i], gains[i]
    return count, reach if gained > descent * (1.0 + _SUM_ERROR) else np.inf


@inner_leaf
def _blocking_kink(kinks: Floats, owners: Ints, count: int, descent: float) -> int:
    """Quickselect the kink at which the slope, starting from -descent, stops being negative.

    Each kink is a step and a gain in slope. Those that are passed end up before it.
    """
    low, high = 0, count - 1
    while low < high:
        cut, middle, gained = kinks[(low + high) >> 1, 0], low, 0.0
        left, right = low, high
        while middle <= right:  # three-way partition
            step = kinks[middle, 0]
            other = left if step < cut else right if step > cut else middle
            if step < cut:
                gained += kinks[middle, 1]
            kinks[middle, 0], kinks[other, 0] = kinks[other, 0], step
            kinks[middle, 1], kinks[other, 1] = kinks[other, 1], kinks[middle, 1]
            owners[middle], owners[other] = owners[other], owners[middle]
            left, right, middle = left + (step < cut), right - (step > cut), middle + (not step > cut)
        if gained >= descent and left > low:
            high = left - 1
            continue
        descent -= gained
        for at in range(left, right + 1):
            descent -= kinks[at, 1]
            if descent <= 0.0 or at == high:
                return at
        low = right + 1
    return low


@inner_leaf
def _pivot(
    X: Columns,
    v: Vertex,
    size: int,
    tau: float,
    working: Ints,
    penalty: Floats,
    positive: bool,
    score: Floats,
    tol: float,
    most: int,
    s: _Scratch,
) -> tuple[int, int]:
    coef, residual, slope, side, sign, superbasic, basic, interpolated, edges = v
    move, change, of_basis, kinks, owners, _, _, changed, by, outside = s
    weights, n, pivots, constraint = X.weights, len(residual), 0, of_basis[_CONSTRAINT]
    n_changed, released, leaving = n, no_index(), no_index()
    while True:
        _find_gaps(X, v, size, penalty, score, n_changed, s)
        _exchange(edges, size, released, of_basis)
        if leaving >= 0:
            _remove(v, size, leaving, released, of_basis)
            size -= 1
        released, steepest = _steepest_row(v, size, weights, tau, tol, of_basis)
        entering, excess = _worst_column(X, v, working, penalty, positive, score, tol, outside)
        if pivots == most or (released < 0 and entering < 0):
            correlate(X, basic[:size], slope, score)
            return size, pivots
        pivots, n_changed = pivots + 1, 0

        if entering >= 0 and excess**2 > steepest and excess**2 > steepest * _border(X, v, size, entering, of_basis):
            if superbasic[entering] == 0.0:
                sign[entering] = 1.0 if score[entering] > 0.0 else -1.0
            reduced_cost = score[entering] - penalty[entering] * sign[entering]
            direction = -sign[entering] if abs(reduced_cost) <= tol else 1.0 if reduced_cost > 0.0 else -1.0
            descent, released, size, superbasic[entering] = reduced_cost * direction, size, size + 1, 0.0
        else:
            entering, i = -1, interpolated[released]
            side[i] = 1.0 if slope[i] > 0.0 else -1.0
            bound = weights[i] * (tau - (side[i] < 0.0))
            changed[0], by[0], n_changed = i, bound - slope[i], 1
            direction, descent, slope[i] = -side[i], abs(slope[i] - bound), bound

        negligible = 0.0
        for a in range(size):
            move[np.uint64(basic[a])] = direction * edges[released, a]
            negligible += _PIVOT_TOL * abs(edges[released, a])
        combine(X, basic[:size], move, change)
        count, reach = _row_kinks(v, weights, negligible, descent, s)
        for a, j in enumerate(unsigned(basic[:size])):
            speed = -move[j] * sign[j]
            # The rare test comes first: which way a column moves cannot be predicted.
            if coef[j] * sign[j] <= reach * speed and speed > negligible and (penalty[j] > 0.0 or basic[a] == entering):
                is_wall = positive and penalty[j] > 0.0  # it ends any descent
                gain = 2.0 * descent + 1.0 if is_wall else 2.0 * penalty[j] * speed
                kinks[count, 0], kinks[count, 1], owners[count] = max(-coef[j] / move[j], 0.0), gain, n + a
                count += 1
        if count == 0:  # only rounding can make an edge look endless
            return -1, pivots

        blocking = _blocking_kink(kinks, owners, count, descent)
        step = kinks[blocking, 0]
        for i in range(n):
            residual[i] -= step * change[i]
        for j in unsigned(basic[:size]):
            coef[j] += step * move[j]
            if penalty[j] == 0.0 and np.int64(j) != entering:  # it passes zero freely, but may be penalised later
                sign[j] = 1.0 if coef[j] > 0.0 else -1.0
        for owner in owners[:blocking]:
            if owner < n:
                side[owner] = -side[owner]
                slope[owner] += side[owner] * weights[owner]
                changed[n_changed], by[n_changed] = owner, side[owner] * weights[owner]
                n_changed += 1
            else:
                sign[basic[owner - n]] *= -1.0

        owner = owners[blocking]
        leaving = owner - n
        if owner < n:
            interpolated[released], side[owner], residual[owner] = owner, 0.0, 0.0
            row = constraint.reshape(len(constraint), 1)
            gather(X, basic[:size], interpolated[released : released + 1], of_basis[_ONES], row)
        else:
            for a in range(size):
                constraint[a] = a == leaving


@inner
def pivot(
    X: Columns,
    v: Vertex,
    size: int,
    tau: float,
    working: Ints,
    penalty: Floats,
    positive: bool,
    score: Floats,
    tol: float,
    most: int,
) -> tuple[int, int]:
    """Pivot until the working set is optimal, `most` times at most. Returns the basis's size and the count."""
    n, room = len(v.residual), (len(working) + SPARE) // WIDTH * WIDTH
    of_rows, of_basis, kinks = np.empty((4, n)), np.empty((_LENGTH + 1, room)), np.empty((n + room, 2))
    owners, changed, outside = np.empty(n + room, np.int64), np.empty(n, np.int64), np.empty(room, np.int64)
    for a in range(room):
        of_basis[_ONES, a] = 1.0
    move, change, steps, gains, by = np.empty(len(v.coef)), of_rows[0], of_rows[1], of_rows[2], of_rows[3]
    scratch = _Scratch(move, change, of_basis, kinks, owners, steps, gains, changed, by, outside)
    return _pivot(X, v, size, tau, working, penalty, positive, score, tol, most, scratch)
