"""A penalty with a ridge term or groups: its optimality conditions, and its changes, block by block."""

import math

import numpy as np

from .._compile import Floats, Ints, compiled, inner, inner_leaf
from .columns import Columns, correlate
from .optimality import COUNT, LEAST_NEW, WATCHED, WorkingSet, feasible_score, refresh_scores, shortlist
from .penalty import KINK, Penalty


@inner_leaf
def norm_of(penalty: Penalty, block: int, coef: Floats) -> float:
    squares = 0.0
    for j in penalty.members[penalty.starts[block] : penalty.starts[block + 1]]:
        squares += (penalty.units[j] * coef[j]) ** 2
    return math.sqrt(squares)


@inner_leaf
def steepest_descent(penalty: Penalty, block: int, coef: Floats, score: Floats, out: Floats) -> float:
    """Fill in minus the objective's least subgradient. Returns its norm for a group, and else its largest entry."""
    weight, units = penalty.group[block], penalty.units
    norm = norm_of(penalty, block, coef) if weight > 0.0 else 0.0
    largest = squares = in_units = 0.0
    for j in penalty.members[penalty.starts[block] : penalty.starts[block + 1]]:
        if coef[j] == 0.0:
            excess = feasible_score(score[j], penalty.l1[j], penalty.positive) - penalty.l1[j]
            out[j] = math.copysign(excess, score[j]) if not excess <= 0.0 else 0.0
        else:
            stiffness = penalty.ridge[j] + (weight * units[j] ** 2 / norm if norm > 0.0 else 0.0)
            out[j] = score[j] - stiffness * coef[j] - math.copysign(penalty.l1[j], coef[j])
        largest, squares, in_units = (
            max(largest, abs(out[j])),
            squares + out[j] ** 2,
            in_units + (out[j] / units[j]) ** 2,
        )
    if squares != squares:
        return np.inf  # overflow must not pass for convergence
    if weight == 0.0:
        return largest
    if norm > 0.0 or squares == 0.0:
        return math.sqrt(squares)
    share = max(1.0 - weight / math.sqrt(in_units), 0.0)
    for j in penalty.members[penalty.starts[block] : penalty.starts[block + 1]]:
        out[j] *= share
    return share * math.sqrt(squares)


@inner_leaf
def residual_of(penalty: Penalty, blocks: Ints, coef: Floats, score: Floats, descent: Floats) -> float:
    """The KKT residual of those blocks. Fills in their `steepest_descent`."""
    kkt = 0.0
    for block in blocks:
        kkt = max(kkt, steepest_descent(penalty, block, coef, score, descent))
    return kkt


@inner_leaf
def rise(penalty: Penalty, blocks: Ints, coef: Floats, move: Floats) -> float:
    """By how much the move raises the penalty. It is summed from differences, so that a small one is exact."""
    total = 0.0
    for block in blocks:
        before = after = difference = 0.0
        for j in penalty.members[penalty.starts[block] : penalty.starts[block + 1]]:
            new, square = coef[j] + move[j], penalty.units[j] ** 2
            before, after = before + square * coef[j] ** 2, after + square * new**2
            if move[j] != 0.0:
                grown = math.copysign(1.0, coef[j]) * move[j] if coef[j] * new > 0.0 else abs(new) - abs(coef[j])
                total += penalty.l1[j] * grown + 0.5 * penalty.ridge[j] * move[j] * (coef[j] + new)
                difference += square * move[j] * (coef[j] + new)
        if difference != 0.0:
            total += penalty.group[block] * difference / (math.sqrt(before) + math.sqrt(after))
    return total


@inner_leaf
def slope_beyond_l1(penalty: Penalty, coef: Floats, origin: Floats, goal: Floats, side: float) -> float:
    """What the ridge term and the groups add to `smooth.slope_on_the_way`."""
    slope = 0.0
    for block in range(len(penalty.group)):
        norm, outwards, squares = norm_of(penalty, block, coef), 0.0, 0.0
        for j in penalty.members[penalty.starts[block] : penalty.starts[block + 1]]:
            move, square = goal[j] - origin[j], penalty.units[j] ** 2
            slope += penalty.ridge[j] * coef[j] * move
            outwards, squares = outwards + square * coef[j] * move, squares + square * move * move
        if squares > 0.0:
            slope += penalty.group[block] * (outwards / norm if norm > 0.0 else side * math.sqrt(squares))
    return slope


@inner
def _excess(penalty: Penalty, block: int, score: Floats, error: Floats) -> float:
    """For a block at zero: a bound on how far its scores are above its penalty; below zero, on how far under it."""
    weight, largest, squares, unit = penalty.group[block], -np.inf, 0.0, 0.0
    for j in penalty.members[penalty.starts[block] : penalty.starts[block + 1]]:
        excess = feasible_score(score[j], penalty.l1[j], penalty.positive) + error[j] - penalty.l1[j]
        largest, unit = max(largest, excess), max(unit, penalty.units[j])
        squares += (max(excess, 0.0) / penalty.units[j]) ** 2
    return largest if weight == 0.0 else (math.sqrt(squares) - weight) * unit


@compiled
def check_blocks(
    X: Columns, slope: Floats, coef: Floats, penalty: Penalty, working: WorkingSet, blocks: Ints, tol: float
) -> tuple[float, float, int]:
    """`optimality.check`, by blocks. If the KKT residual is above `tol`, it lists them and also returns how many."""
    refresh_scores(X, slope, working)
    score, error, n_blocks = working.score, working.error, len(penalty.group)
    is_in, excess, inexact, count = np.empty(n_blocks), np.empty(n_blocks), np.empty(len(coef), np.int64), 0
    for block in range(n_blocks):
        is_in[block] = norm_of(penalty, block, coef) > 0.0
        excess[block] = np.inf if is_in[block] else _excess(penalty, block, score, error)
        if not excess[block] <= 0.0:
            for j in penalty.members[penalty.starts[block] : penalty.starts[block + 1]]:
                inexact[count] = j
                count, error[j] = count + (error[j] > 0.0), 0.0
    correlate(X, inexact[:count], slope, score)
    kkt, descent, count, ones = 0.0, np.empty(len(coef)), 0, np.empty(n_blocks)
    for block in range(n_blocks):
        if not excess[block] <= 0.0:
            excess[block] = steepest_descent(penalty, block, coef, score, descent)
            kkt = max(kkt, excess[block])
            # With only a ridge term, all columns that want to enter will stay.
            is_in[block] += penalty.group[block] == 0.0 and penalty.l1[penalty.members[penalty.starts[block]]] <= KINK
        excess[block], ones[block] = max(1.0 + excess[block], 0.0), 1.0
    if kkt <= tol or kkt == np.inf:
        return kkt, 0.0, 0
    for block in range(n_blocks):
        blocks[count] = block
        count += is_in[block] > 0.0
    everything, most = np.arange(len(excess)), LEAST_NEW + count // 2
    room, scratch = blocks[count : count + most], np.empty(len(excess))
    watched, left_out = shortlist(everything, excess, ones, is_in, False, WATCHED * kkt, room, scratch)
    size = 0
    for block in blocks[: count + watched]:
        for j in penalty.members[penalty.starts[block] : penalty.starts[block + 1]]:
            working.listed[size] = j
            size += 1
    working.status[COUNT] = size
    return kkt, left_out, count + watched
