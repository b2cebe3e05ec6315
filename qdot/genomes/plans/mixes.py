"""For each box of features, the cheapest mix of known plans that lies in it.

That is a linear program with two rows a feature, for its upper and lower edge, and one that makes
the shares sum to 1. A mix may overstep an edge at a penalty, so there is always an answer. Its
dual prices are the tilt that is most likely to improve it, or to prove the box out of reach.
"""

from typing import NamedTuple

import numpy as np

from qdot.arrays import Bools, Floats, Ints
from qdot.compiling import kernel, subroutine

# A basis holds plans by their number, and for row r its slack as -2r - 1 or its excess as -2r - 2.
UNSET = -100
MOST_PIVOTS = 200


class Boxes(NamedTuple):
    low: Floats  # (boxes, priced features)
    high: Floats
    width: Floats  # by row: of the box's cells, or 0 at an edge that no plan can pass
    limits: Floats  # (boxes, worst features)


class Mixes(NamedTuple):
    """One row a box."""

    basis: Ints
    amounts: Floats
    prices: Floats  # of the features, then the tilted cost that a new plan must undercut
    cost: Floats  # inf while the mix lies outside the box
    bound: Floats
    margin: Floats  # the fraction of the width that the mix keeps from the edges
    asked: Bools  # whether these prices have been tried

    @staticmethod
    def blank(boxes: Boxes, margin: float) -> "Mixes":
        count, features = boxes.low.shape
        basis = np.full((count, 2 * features + 1), UNSET)
        cost, bound, margins = (np.full(count, value) for value in (np.inf, -np.inf, margin))
        prices, asked = np.zeros((count, features + 1)), np.zeros(count, bool)
        return Mixes(basis, np.zeros(basis.shape), prices, cost, bound, margins, asked)


@kernel
def raise_bounds(
    boxes: Boxes, prices: Floats, limits: Floats, values: Floats, bound: Floats
) -> None:
    """Apply what some tilts prove: they have a row each of prices, limits and values."""
    for box in range(len(bound)):
        for tilt in range(len(values)):
            value = values[tilt]
            for k in range(prices.shape[1]):
                price = prices[tilt, k]
                value -= price * (boxes.high[box, k] if price > 0 else boxes.low[box, k])
            for k in range(limits.shape[1]):
                value = value if boxes.limits[box, k] <= limits[tilt, k] else -np.inf
            bound[box] = max(bound[box], value)


@kernel
def improve(
    boxes: Boxes,
    mixes: Mixes,
    chosen: Ints,
    points: Floats,
    worsts: Floats,
    first_new: int,
    penalty: float,
) -> None:
    """Bring the mixes of the `chosen` boxes up to date with the plans from `first_new` on.

    A column of `points` holds a plan's priced features and then its cost.
    """
    rows, plans = mixes.basis.shape[1], points.shape[1]
    cost, reduced = np.empty(plans), np.empty(plans)
    table, column, duals = np.empty((rows, 2 * rows + 1)), np.empty(rows), np.empty(rows)
    last = -1
    for box in chosen:
        if last < 0 or not _same(boxes.limits[box], boxes.limits[last]):
            _allowed_costs(points[-1], worsts, boxes.limits[box], cost)
        last, basis, prices = box, mixes.basis[box], mixes.prices[box]
        if basis[0] == UNSET:
            if not _start(boxes, mixes, box, points, cost):
                continue
        elif _best_plan(points, cost, prices, first_new, reduced) < 0:
            continue
        for pivots in range(MOST_PIVOTS + 1):
            if not _invert(boxes, mixes, box, points, table, column):
                basis[0], mixes.cost[box], mixes.asked[box] = UNSET, np.inf, True
                break
            _read(boxes, mixes, box, cost, penalty, table, duals)
            entering = _entering(points, cost, prices, duals, penalty, reduced)
            if entering == UNSET or pivots == MOST_PIVOTS:
                break
            _column(points, entering, column)
            leaving = _leaving(table, column)
            if leaving < 0:
                break
            basis[leaving], mixes.asked[box] = entering, False


@subroutine
def _same(first: Floats, second: Floats) -> bool:
    differences = 0
    for k in range(len(first)):
        differences += first[k] != second[k]
    return differences == 0


@subroutine
def _allowed_costs(costs: Floats, worsts: Floats, limits: Floats, allowed: Floats) -> None:
    for plan in range(len(costs)):
        allowed[plan] = costs[plan]
        for k in range(len(limits)):
            allowed[plan] = allowed[plan] if worsts[k, plan] <= limits[k] else np.inf


@subroutine
def _edge(boxes: Boxes, mixes: Mixes, box: int, row: int) -> float:
    """The right-hand side of a row. That of a lower edge is negated, like its features."""
    k = row // 2
    edge = -boxes.low[box, k] if row % 2 else boxes.high[box, k]
    return float(edge - mixes.margin[box] * boxes.width[box, row])


@subroutine
def _start(boxes: Boxes, mixes: Mixes, box: int, points: Floats, cost: Floats) -> bool:
    """Begin with the cheapest plan alone, if any is allowed."""
    plan, last = 0, mixes.basis.shape[1] - 1
    for other in range(len(cost)):
        plan = other if cost[other] < cost[plan] else plan
    if len(cost) == 0 or cost[plan] == np.inf:
        return False
    for row in range(last):
        beyond = (1 - 2 * (row % 2)) * points[row // 2, plan] > _edge(boxes, mixes, box, row)
        mixes.basis[box, row] = -2 * row - 1 - beyond
    mixes.basis[box, last], mixes.asked[box] = plan, False
    return True


@subroutine
def _column(points: Floats, variable: int, column: Floats) -> None:
    for row in range(len(column)):
        if variable < 0:
            column[row] = (variable == -2 * row - 1) - 1.0 * (variable == -2 * row - 2)
        else:
            last = row == len(column) - 1
            column[row] = 1.0 if last else (1 - 2 * (row % 2)) * points[row // 2, variable]


@subroutine
def _invert(
    boxes: Boxes, mixes: Mixes, box: int, points: Floats, table: Floats, column: Floats
) -> bool:
    """Turn [basis | identity | edges] into [identity | inverse | amounts], if that can be done."""
    rows = len(table)
    for place in range(rows):
        _column(points, mixes.basis[box, place], column)
        for row in range(rows):
            table[row, place], table[row, rows + place] = column[row], row == place
        table[place, -1] = _edge(boxes, mixes, box, place) if place < rows - 1 else 1.0
    for place in range(rows):
        pivot = place
        for row in range(place + 1, rows):
            pivot = row if abs(table[row, place]) > abs(table[pivot, place]) else pivot
        if abs(table[pivot, place]) < 1e-15:
            return False
        scale = 1 / table[pivot, place]
        for k in range(place, 2 * rows + 1):
            value, table[pivot, k] = table[pivot, k], table[place, k]
            table[place, k] = value * scale
        for row in range(rows):
            factor = table[row, place]
            if row != place and factor != 0:
                for k in range(place, 2 * rows + 1):
                    table[row, k] -= factor * table[place, k]
    return True


@subroutine
def _read(
    boxes: Boxes, mixes: Mixes, box: int, cost: Floats, penalty: float, table: Floats, duals: Floats
) -> None:
    rows, total = len(table), 0.0
    for row in range(rows):
        duals[row] = 0.0
    for place in range(rows):
        variable = mixes.basis[box, place]
        mixes.amounts[box, place] = amount = max(table[place, -1], 0.0)
        price = cost[variable] if variable >= 0 else penalty * (variable % 2 == 0)
        if variable >= 0:
            total += amount * price
        elif price:
            spare = 1.001 * mixes.margin[box] * boxes.width[box, (-variable - 1) // 2] + 1e-14
            total = np.inf if amount > spare else total
        for row in range(rows):
            duals[row] += price * table[place, rows + row]
    for k in range(rows // 2):
        mixes.prices[box, k] = duals[2 * k + 1] - duals[2 * k]
    mixes.prices[box, -1], mixes.cost[box] = duals[-1], total


@subroutine
def _entering(
    points: Floats, cost: Floats, prices: Floats, duals: Floats, penalty: float, reduced: Floats
) -> int:
    noise = _noise(prices)
    for row in range(len(duals) - 1):
        if duals[row] > noise:
            return -2 * row - 1
        if duals[row] < -penalty - noise:
            return -2 * row - 2
    plan = _best_plan(points, cost, prices, 0, reduced)
    return plan if plan >= 0 else UNSET


@subroutine
def _noise(prices: Floats) -> float:
    size = 1e3
    for price in prices:
        size += abs(price)
    return 1e-12 * size


@subroutine(fastmath={"nnan", "nsz"})
def _best_plan(points: Floats, cost: Floats, prices: Floats, first: int, room: Floats) -> int:
    """The plan from `first` on that undercuts the prices most, or -1."""
    reduced, costs = room[first:], cost[first:]
    for plan in range(len(reduced)):
        reduced[plan] = costs[plan]
    for k in range(len(prices) - 1):
        price, values = prices[k], points[k, first:]
        for plan in range(len(reduced)):
            reduced[plan] += price * values[plan]
    least = np.inf
    for plan in range(len(reduced)):
        least = reduced[plan] if reduced[plan] < least else least
    if least < prices[-1] - _noise(prices):
        for plan in range(len(reduced)):
            if reduced[plan] == least:
                return first + plan
    return -1


@subroutine
def _leaving(table: Floats, column: Floats) -> int:
    rows, leaving, shortest, steepest = len(table), -1, np.inf, 0.0
    for place in range(rows):
        rate = 0.0
        for row in range(rows):
            rate += table[place, rows + row] * column[row]
        if rate > 1e-9:
            step = max(table[place, -1], 0.0) / rate
            if step < shortest or (step == shortest and rate > steepest):
                leaving, shortest, steepest = place, step, rate
    return leaving
