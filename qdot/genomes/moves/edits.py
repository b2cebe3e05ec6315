"""Replaying and rewriting lists of moves.

A genome has one row a move, then rows of zeros. A row holds a fraction, then the routes that give
up mass, then -1s. Each route's source sends that mass to the next route's target instead, and the
last to the first, so every site keeps its total. The fraction is of the most that could move.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel, subroutine
from qdot.genomes.plans.pivots import Dice, below, uniform
from qdot.genomes.plans.rules import Rules, entry

LISTED, WORK = range(2)
MOST_DRAWS = 200  # of which a new move is the best


class Ledger(NamedTuple):
    """A plan, part of the way through a list of moves."""

    today: Floats  # a plan genome
    min_flow: float
    flow: Floats  # by route
    listed: Ints  # the routes that are, or have been, in use
    is_listed: Ints
    counts: Ints

    @staticmethod
    def of(rules: Rules, today: Floats, min_flow: float) -> "Ledger":
        routes = len(rules.cost)
        marks = np.empty(routes, np.int64), np.zeros(routes, np.int8), np.zeros(2, np.int64)
        return Ledger(today, min_flow, np.zeros(routes), *marks)


@kernel(_nrt=False)
def replay(rules: Rules, ledger: Ledger, genomes: Floats, plans: Floats, amounts: Floats) -> None:
    """Write the plan that each genome leaves, and the mass that each of its moves shifts."""
    for row in range(len(genomes)):
        _reset(ledger)
        for step in range(genomes.shape[1]):
            amounts[row, step] = _make(rules, ledger, genomes[row, step])
        end = 1
        for route in ledger.listed[: ledger.counts[LISTED]]:
            if ledger.flow[route] > 0:
                plans[row, end], plans[row, end + 1] = route, ledger.flow[route]
                end += 2
        plans[row, 0] = end // 2


@kernel(_nrt=False)
def rewrite(
    rules: Rules,
    ledger: Ledger,
    dice: Dice,
    heads: Floats,
    tails: Floats,
    cuts: Ints,
    altered: bool,
    draft: Floats,
    children: Floats,
) -> None:
    """Join the moves of `heads` before one cut to those of `tails` from another.

    The third column of `cuts` counts the new moves between them. These are fresh, or `altered`
    from the head's next one. Moves that are no longer possible are left out.
    """
    for row in range(len(children)):
        _reset(ledger)
        child, count = children[row], 0
        for step in range(cuts[row, 0]):
            count = _append(rules, ledger, heads[row, step], child, count)
        for _ in range(min(cuts[row, 2], len(child) - count)):
            model = heads[row, count] if altered else child[count]
            _invent(rules, ledger, dice, model, draft[0], draft[1])
            count = _append(rules, ledger, draft[1], child, count)
        for step in range(cuts[row, 1], len(child)):
            count = _append(rules, ledger, tails[row, step], child, count)


@subroutine
def _reset(ledger: Ledger) -> None:
    for route in ledger.listed[: ledger.counts[LISTED]]:
        ledger.flow[route], ledger.is_listed[route] = 0.0, 0
    ledger.counts[LISTED] = 0
    for index in range(int64(ledger.today[0])):
        route, flow = entry(ledger.today, index)
        _send(ledger, route, flow)


@subroutine
def _send(ledger: Ledger, route: int, flow: float) -> None:
    ledger.flow[route] += flow
    ledger.counts[WORK] += 1
    if not ledger.is_listed[route]:
        ledger.is_listed[route], ledger.listed[ledger.counts[LISTED]] = 1, route
        ledger.counts[LISTED] += 1


@subroutine
def _legs(move: Floats) -> int:
    legs = 0
    while move[0] > 0 and legs + 1 < len(move) and move[legs + 1] >= 0:
        legs += 1
    return legs


@kernel(inline="always")
def _leg(rules: Rules, move: Floats, leg: int, legs: int) -> tuple[int, int]:
    """The route that gives up mass, and the route that takes it."""
    giver, following = int64(move[1 + leg]), int64(move[1 + (leg + 1) % legs])
    return giver, giver - giver % rules.columns + following % rules.columns


@subroutine
def _appraise(rules: Rules, ledger: Ledger, move: Floats) -> tuple[float, float]:
    """The mass that a move would shift, or 0 if it is not possible, and the rise in cost."""
    legs, most, rise = _legs(move), np.inf, 0.0
    ledger.counts[WORK] += 8 * legs
    for leg in range(legs):
        route = int64(move[1 + leg])
        most = min(most, ledger.flow[route])
        for earlier in range(leg):
            other = int64(move[1 + earlier])
            same_source = route // rules.columns == other // rules.columns
            most *= not (same_source or route % rules.columns == other % rules.columns)
    amount = np.ceil(most * move[0]) if rules.whole else most * move[0]
    if legs < 2 or amount <= rules.dust:
        return 0.0, np.inf
    for leg in range(legs):
        giver, taker = _leg(rules, move, leg, legs)
        left, opened = ledger.flow[giver] - amount, ledger.flow[taker] == 0
        trickle = rules.dust < left < ledger.min_flow and _is_real(rules, giver)
        trickle |= opened and amount < ledger.min_flow and _is_real(rules, taker)
        if trickle or rules.cost[taker] == np.inf:
            return 0.0, np.inf
        rise += amount * (rules.cost[taker] - rules.cost[giver])
        if len(rules.fixed):
            rise += opened * rules.fixed[taker] - (left <= rules.dust) * rules.fixed[giver]
    return amount, rise


@kernel(inline="always")
def _is_real(rules: Rules, route: int) -> bool:
    return route % rules.columns < len(rules.demand)


@subroutine
def _make(rules: Rules, ledger: Ledger, move: Floats) -> float:
    amount, legs = _appraise(rules, ledger, move)[0], _legs(move)
    for leg in range(legs if amount > 0 else 0):
        giver, taker = _leg(rules, move, leg, legs)
        left = ledger.flow[giver] - amount
        ledger.flow[giver] = left if left > rules.dust else 0.0
        _send(ledger, taker, amount)
    return amount


@subroutine
def _append(rules: Rules, ledger: Ledger, move: Floats, child: Floats, count: int) -> int:
    if count == len(child) or _make(rules, ledger, move) == 0:
        return count
    _copy(move, child[count])
    return count + 1


@subroutine
def _invent(
    rules: Rules, ledger: Ledger, dice: Dice, model: Floats, draft: Floats, best: Floats
) -> None:
    """The cheapest of some random moves. They differ from any `model` in one route, or in none."""
    fraction = 1.0 if uniform(dice) < 0.8 else 1 - uniform(dice)
    least, best[0], kept = np.inf, 0.0, _legs(model)
    for _ in range(int(MOST_DRAWS ** uniform(dice))):
        _copy(model, draft)
        draft[0] = fraction
        legs = 2 + below(dice, len(draft) - 2)
        # One place past the model's last leg makes its cycle longer, if there is room.
        redrawn = below(dice, kept + 1) if fraction == 1 or uniform(dice) < 0.5 else -1
        for leg in range(len(draft) - 1):
            if leg == redrawn or (kept == 0 and leg < legs):
                draft[1 + leg] = ledger.listed[below(dice, ledger.counts[LISTED])]
            elif kept == 0:
                draft[1 + leg] = -1.0
        rise = _appraise(rules, ledger, draft)[1]
        if rise < least:
            least = rise
            _copy(draft, best)


@subroutine
def _copy(move: Floats, other: Floats) -> None:
    for place in range(len(move)):
        other[place] = move[place]
