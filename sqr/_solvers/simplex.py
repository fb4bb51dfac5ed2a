"""Exact quantile regression: a primal simplex on the small square basis, with long steps (Barrodale and Roberts, 1973).

A vertex has k basic columns, and interpolates k rows. A pivot releases a row or admits a column, whichever gives the
steepest edge (Forrest and Goldfarb, 1992), and passes kinks for as long as the objective falls. Penalties are only
costs, so any vertex is a warm start.
Ties would make pivots stall, so the walk is on a minutely perturbed y; the answer is computed from the true y.
"""

from typing import NamedTuple

import numpy as np

from .._compile import Floats, Ints, compiled, inner_leaf, no_index
from .._threads import ENTRIES_PER_CALL
from .base import Solver, enlarged
from .columns import Columns, combine, correlate, gather
from .lockstep import Steps
from .optimality import Screening, check, violation
from .penalty import Penalty
from .screening import is_worth_sharing

_PERTURBATION = 1e-9  # of the spread of y
_CLEARLY = 1e3  # perturbations, beyond which a residual is on the wrong side
_OWN_SIZE = 1e-3  # a huge y is perturbed in proportion to this share of itself, or rounding would undo it
_LOOSEST_TOL = 1e-10  # a vertex is optimal or not, so only rounding is allowed for
_PIVOT_TOL = 1e-11  # of an edge's size: a smaller entry is rounding, and no pivot is taken on it
_SUM_ERROR = 1e-9  # relative: the same gains, summed in another order, must still end the descent
_TIED = 1e-12  # of the spread of y: a coefficient so small is a tie at zero
_PIVOTS_PER_CHECK = 30  # they cost about what a look at all columns does
_PIVOTS_PER_INVERSION = 1000  # before the updates' rounding errors come near the tolerance
_ROW_COST = 40  # an entry that is read across the columns costs so many that are read down one
_MOST_REACHES = 8  # guesses at the length of a step, before all kinks are listed
# The first guess is this share of the step for evenly spread kinks, since a fit passes through the densest part.
_FIRST_REACH, _REACH_GROWTH = 0.25, 3.0
_PIVOT_OVERHEAD = 20  # finding the blocking kink costs about as much as reading so many columns


class _Vertex(NamedTuple):
    coef: Floats
    residual: Floats
    slope: Floats  # on interpolated rows, the dual variables
    side: Floats  # of the fit that each row is on; 0 when interpolated
    sign: Floats  # of each coefficient
    superbasic: Floats  # 1 for a coefficient of the starting point that is neither zero nor yet basic
    basic: Ints
    interpolated: Ints
    edges: Floats  # row r is the move that raises the fit at interpolated row r by 1: the basis's inverse, transposed


@inner_leaf
def _update_scores(X: Columns, basic: Ints, slope: Floats, rows: Ints, by: Floats, score: Floats, out: Floats) -> None:
    """After those rows' slopes changed `by` so much. A row is dear to read, so with many it starts afresh."""
    if len(rows) * _ROW_COST > len(slope) or not len(X.dense):
        correlate(X, basic, slope, score)
        return
    for at in range(len(rows)):
        gather(X, basic, rows[at : at + 1], by[at:], out)
        for a in range(len(basic)):
            score[basic[a]] += out[a, 0]


@inner_leaf
def _update_duals(
    X: Columns, v: _Vertex, size: int, tau: float, penalty: Floats, score: Floats, compact: Floats, tol: float
) -> tuple[int, float]:
    """Make the basic columns' scores equal their penalties. Returns the steepest row to release, and how steep."""
    basic, edges, slope = v.basic, v.edges, v.slope
    for a in range(size):
        j = basic[a]
        compact[a], score[j] = penalty[j] * v.sign[j] - score[j], penalty[j] * v.sign[j]
    best, steepest = -1, 0.0
    for r in range(size):
        shift = length = 0.0
        for a in range(size):
            shift += edges[r, a] * compact[a]
            length += edges[r, a] * edges[r, a]
        i = v.interpolated[r]
        slope[i] += shift
        excess = max(slope[i] - tau * X.weights[i], (tau - 1.0) * X.weights[i] - slope[i])
        if excess > tol and excess * excess > steepest * length:
            best, steepest = r, excess * excess / length
    return best, steepest


@inner_leaf
def _border(X: Columns, v: _Vertex, size: int, j: int, block: Floats, ones: Floats) -> float:
    """Write column j into the basis's spare place, held at its value. Returns its edge's squared length."""
    edges = v.edges
    v.basic[size] = j
    gather(X, v.basic[size : size + 1], v.interpolated[:size], ones, block)
    for a in range(size):
        edges[size, a] = edges[a, size] = 0.0
    for r in range(size):
        entry = block[0, r]
        for a in range(size):
            edges[size, a] -= entry * edges[r, a]
    length = edges[size, size] = 1.0
    for a in range(size):
        length += edges[size, a] ** 2
    return length


@inner_leaf
def _row_kinks(
    v: _Vertex,
    weights: Floats,
    change: Floats,
    negligible: float,
    descent: float,
    kinks: Floats,
    owners: Ints,
    steps: Floats,
    gains: Floats,
) -> int:
    """List the rows that the move takes through the fit, up to a step by which the objective has stopped falling.

    That is a few of them, and finding it vectorises. `steps` and `gains` are scratch space.
    """
    n, residual, side, whole, spacing = len(change), v.residual, v.side, 0.0, 0.0
    for i in range(n):
        is_ahead = (side[i] * change[i] > negligible) & (weights[i] > 0.0)
        step = residual[i] / change[i]
        steps[i] = (step if step > 0.0 else 0.0) if is_ahead else np.inf
        gains[i] = weights[i] * abs(change[i]) if is_ahead else 0.0
        whole += gains[i]
        spacing += weights[i] * abs(residual[i]) if is_ahead else 0.0
    reach = _FIRST_REACH * (descent + whole / n) * spacing / (whole * whole)
    for attempt in range(_MOST_REACHES + 1):
        gained = 0.0
        for i in range(n):
            gained += gains[i] if steps[i] <= reach else 0.0
        if gained > descent * (1.0 + _SUM_ERROR):
            break
        reach = _REACH_GROWTH * reach if attempt < _MOST_REACHES and reach > 0.0 else np.inf
    count = 0
    for i in range(n):
        if steps[i] <= reach and gains[i] > 0.0:
            kinks[count, 0], kinks[count, 1], owners[count] = steps[i], gains[i], i
            count += 1
    return count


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
def _exchange(edges: Floats, size: int, released: int, constraint: Floats) -> None:
    """Put a new constraint, given by its entries in the basic columns, in place of the released one."""
    pivot = 0.0
    for a in range(size):
        pivot += edges[released, a] * constraint[a]
    for a in range(size):
        edges[released, a] /= pivot
        edges[size, a] = edges[released, a]
    spare = edges[size]
    for r in range(size):
        if r != released:
            row, product = edges[r], 0.0
            for a in range(size):
                product += row[a] * constraint[a]
            for a in range(size):
                row[a] -= product * spare[a]


@compiled
def _pivot(
    X: Columns,
    v: _Vertex,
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
    coef, residual, slope, side, sign, superbasic, basic, interpolated, edges = v
    weights, n, room = X.weights, len(residual), len(working) + 1
    move, change, compact, ones = np.empty(len(coef)), np.empty(n), np.empty(room), np.ones(room)
    kinks, owners, outside = np.empty((n + room, 2)), np.empty(n + room, np.int64), np.empty(room, np.int64)
    steps, gains, pivots = np.empty(n), np.empty(n), 0
    changed, by, n_changed = np.empty(n + 1, np.int64), np.empty(n + 1), n  # the rows whose slopes a pivot changed
    while True:
        _update_scores(X, basic[:size], slope, changed[:n_changed], by, score, compact.reshape(room, 1))
        n_changed = 0
        released, steepest = _update_duals(X, v, size, tau, penalty, score, compact, tol)
        count = 0
        for j in working:
            outside[count] = j
            count += sign[j] == 0.0 or superbasic[j] > 0.0
        correlate(X, outside[:count], slope, score)
        entering, excess = no_index(), tol
        for j in outside[:count]:
            if superbasic[j] > 0.0:
                entering, excess = j, np.inf
            elif violation(0.0, score[j], penalty[j], positive) > excess:
                entering, excess = j, abs(score[j]) - penalty[j]
        if pivots == most or (released < 0 and entering < 0):
            correlate(X, basic[:size], slope, score)
            return size, pivots
        pivots += 1

        if entering >= 0 and excess**2 > steepest * _border(X, v, size, entering, compact.reshape(1, room), ones):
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
            move[basic[a]] = direction * edges[released, a]
            negligible += _PIVOT_TOL * abs(edges[released, a])
        combine(X, basic[:size], move, change)
        count = _row_kinks(v, weights, change, negligible, descent, kinks, owners, steps, gains)
        for a in range(size):
            j = basic[a]
            if move[j] * sign[j] < -negligible and (penalty[j] > 0.0 or j == entering):
                is_wall = positive and penalty[j] > 0.0  # it ends any descent
                gain = 2.0 * descent + 1.0 if is_wall else 2.0 * penalty[j] * abs(move[j])
                kinks[count, 0], kinks[count, 1] = max(-coef[j] / move[j], 0.0), gain
                owners[count] = n + a
                count += 1
        if count == 0:  # only rounding can make an edge look endless
            return -1, pivots

        blocking = _blocking_kink(kinks, owners, count, descent)
        step = kinks[blocking, 0]
        for i in range(n):
            residual[i] -= step * change[i]
        for j in basic[:size]:
            coef[j] += step * move[j]
            if penalty[j] == 0.0 and j != entering:  # it passes zero freely, but may be penalised later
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
        if owner < n:
            interpolated[released], side[owner], residual[owner] = owner, 0.0, 0.0
            gather(X, basic[:size], interpolated[released : released + 1], ones, compact.reshape(room, 1))
        else:
            for a in range(size):
                compact[a] = a == owner - n
        _exchange(edges, size, released, compact)
        if owner >= n:
            size, leaving = size - 1, owner - n
            coef[basic[leaving]] = sign[basic[leaving]] = 0.0
            basic[leaving], interpolated[released] = basic[size], interpolated[size]
            for a in range(size + 1):
                edges[released, a] = edges[size, a]
            for r in range(size):
                edges[r, leaving] = edges[r, size]


@compiled
def _unperturb(
    X: Columns,
    v: _Vertex,
    size: int,
    y: Floats,
    tau: float,
    spread: float,
    penalty: Floats,
    coef: Floats,
    residual: Floats,
) -> float:
    """Move to the basis's vertex for the true y. Returns how far the rows' slopes are from valid there."""
    basic, weights, outside, wrong_side = v.basic[:size], X.weights, 0.0, 0.0
    support, count = np.empty(len(coef), np.int64), 0
    for j in range(len(coef)):  # more than the basic columns, if the walk was cut short before its first vertex
        support[count] = j
        count += v.sign[j] != 0.0
    support = support[:count]
    combine(X, support, coef, residual)
    for r in range(size):
        i = v.interpolated[r]
        outside = max(outside, abs(v.slope[i] - (tau - 0.5) * weights[i]) - weights[i] / 2)
        for a in range(size):
            coef[basic[a]] += (y[i] - residual[i]) * v.edges[r, a]
    for j in basic:
        if abs(coef[j]) < _TIED * spread or (coef[j] * v.sign[j] < 0.0 and penalty[j] > 0.0):
            coef[j] = 0.0
    combine(X, support, coef, residual)
    for i in range(len(y)):
        residual[i] = y[i] - residual[i]
        wrong_side += weights[i] if residual[i] * v.side[i] < -_CLEARLY * _PERTURBATION * spread else 0.0
    return max(wrong_side, outside)


class Simplex(Solver):
    default_max_iter = 100_000

    def _prepare(self) -> None:
        jitter = np.random.default_rng(0).uniform(-1, 1, len(self.y))
        self._perturbed = self.y + jitter * _PERTURBATION * (self.spread + _OWN_SIZE * np.abs(self.y))
        self._restart(self.coef.copy())

    def _restart(self, coef: Floats) -> None:
        """Begin with an empty basis; the first pivots take the point to a vertex."""
        residual = self._residual_of(coef, self._perturbed)
        side = np.where(residual < 0, -1.0, 1.0)
        slope = self.X.weights * (self.loss.quantile - (side < 0))
        basic, interpolated = np.zeros((2, min(len(coef), len(side)) + 2), np.int64)
        superbasic = (coef != 0).astype(float)
        self._vertex = _Vertex(
            coef, residual, slope, side, np.sign(coef), superbasic, basic, interpolated, np.empty((0, 0))
        )
        self._size = self._pivots_since_inversion = 0
        self._working.forget()

    def slopes(self) -> Floats:
        return self._vertex.slope

    def solve(self, penalty: Penalty, tol: float, max_iter: int) -> Steps[tuple[float, int]]:
        tol, working, done, l1, positive = min(tol, _LOOSEST_TOL), self._working, 0, penalty.l1, penalty.positive
        if np.isinf(l1[self._vertex.basic[: self._size]]).any():  # a basic column that ties hold at zero
            self._restart(self.coef.copy())
        while True:
            if not len(working.columns):  # a negative tolerance always lists the columns
                check(self.X, self._vertex.slope, self._vertex.sign, l1, positive, working, -1.0)
            entries = len(self.y) * (len(working.columns) + _PIVOT_OVERHEAD)
            most = min(_PIVOTS_PER_CHECK, max_iter - done, ENTRIES_PER_CALL // entries + 1)
            if self._size + most + 2 > len(self._vertex.edges):
                self._vertex = self._vertex._replace(edges=enlarged(self._vertex.edges, self._size + most + 2))
            vertex = self._vertex
            self._size, pivots = _pivot(
                self.X, vertex, self._size, self.loss.quantile, working.columns, l1, positive, working.score, tol, most
            )
            done += max(pivots, done > 0)
            self._pivots_since_inversion += pivots
            if self._size < 0:
                self._restart(vertex.coef)
                continue
            working.moved()
            yield Screening(self.X, vertex.slope, working) if is_worth_sharing(self.X) else None
            kkt, _ = check(self.X, vertex.slope, vertex.sign, l1, positive, working, tol)
            if (kkt <= tol and pivots < most) or done >= max_iter:
                return max(kkt, self._finish(l1)), done
            done = max(done, 1)
            if self._pivots_since_inversion >= _PIVOTS_PER_INVERSION:
                self._invert()

    def _invert(self) -> None:
        """Clear the rounding error that the updates have gathered."""
        vertex, size = self._vertex, self._size
        basis = np.empty((size, size))
        gather(self.X, vertex.basic[:size], vertex.interpolated[:size], np.ones(size), basis)
        try:
            vertex.edges[:size, :size] = np.linalg.inv(basis)
        except np.linalg.LinAlgError:
            self._restart(vertex.coef)
        self._pivots_since_inversion = 0

    def _finish(self, penalty: Floats) -> float:
        self.coef, self.residual = self._vertex.coef.copy(), np.empty(len(self.y))
        return _unperturb(
            self.X, self._vertex, self._size, self.y, self.loss.quantile, self.spread, penalty, self.coef, self.residual
        )
