"""Random pivots: open a route, and send flow round the cycle that it closes."""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from qdot.arrays import Array, Floats, Ints
from qdot.compiling import kernel, subroutine
from qdot.genomes.plans.forest import (
    LENGTH,
    LOOSE,
    Forest,
    add,
    clear,
    flow_after,
    load,
    longest_step,
    push,
    room_for_loose,
    trace,
    write,
)
from qdot.genomes.plans.rules import WORST, Rules, entry, trickles

# Draws that may fail to give a pivot before a trial is given up.
DRAWS = 12
# The least part of a full step that a partial one takes.
LEAST_PART = 1e-4
MENDS_COMPARED, MENDS_TRIED = 60, 600


class Dice(NamedTuple):
    """Where pivots come from."""

    state: Array  # of the random stream: one uint64
    shortlist: Ints  # routes that are likely to be cheap

    @staticmethod
    def of(shortlist: Ints, rng: np.random.Generator) -> "Dice":
        return Dice(rng.bit_generator.random_raw(1), shortlist)


@kernel(inline="always")
def uniform(dice: Dice) -> float:
    """SplitMix64, which takes a fraction of the time of a numpy Generator in a kernel."""
    dice.state[0] = bits = dice.state[0] + uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return float(int64((bits ^ (bits >> uint64(31))) >> uint64(11)) * 2.0**-53)


@subroutine
def below(dice: Dice, count: int) -> int:
    return int(uniform(dice) * count)


@subroutine
def propose(
    rules: Rules, forest: Forest, dice: Dice, mate: Floats, partial: float, room: int
) -> float:
    """Trace a random cycle and return a step to send round it, or 0 if none was found.

    With chance `partial` the step stops short, so that it closes no route. `room` is the most
    loose routes that the plan may have.
    """
    for _ in range(DRAWS):
        draw, loose = uniform(dice), forest.counts[LOOSE]
        if draw < min(0.05 * loose, 0.3):
            route = forest.loose[below(dice, loose)]
        elif draw < 0.55:
            route = dice.shortlist[below(dice, len(dice.shortlist))]
        elif draw < 0.75:
            route = entry(mate, below(dice, int64(mate[0])))[0]
        else:
            route = below(dice, len(rules.cost))
        if rules.cost[route] == np.inf or not trace(forest, route):
            continue
        in_use = forest.flow[route] > 0
        direction = -1.0 if in_use and uniform(dice) < 0.5 else 1.0
        step = longest_step(forest, direction)
        if step == 0:
            # An empty link is in the way. Another tree for the same plan may do better.
            push(forest, 0.0, below(dice, 1 << 20))
            continue
        if (in_use or loose < room) and uniform(dice) < partial:
            floor = rules.floors[route] if len(rules.floors) and not in_use else 0.0
            step = _part_of(dice, step, max(floor, LEAST_PART * step), rules.whole)
        return direction * step
    return 0.0


@subroutine
def _part_of(dice: Dice, step: float, least: float, whole: bool) -> float:
    least = min(np.ceil(least) if whole else least, step)
    draw = uniform(dice)
    part = least if draw < 0.2 else least * ((step + whole) / least) ** uniform(dice)
    part = np.floor(part) if whole else part
    return float(step - part if draw > 0.8 and part < step else part)


@subroutine
def new_trickles(rules: Rules, forest: Forest, step: float) -> int:
    """By how many a step would raise the number of routes that carry less than their floor."""
    count = 0
    for place in range(forest.counts[LENGTH] if len(rules.floors) else 0):
        route = forest.cycle[place]
        count += 0 < flow_after(forest, place, step) < rules.floors[route]
        count -= 0 < forest.flow[route] < rules.floors[route]
    return count


@subroutine
def new_cost(rules: Rules, forest: Forest, step: float) -> float:
    """By how much a step would raise the cost."""
    rise = 0.0
    for place in range(forest.counts[LENGTH]):
        route = forest.cycle[place]
        before, after = forest.flow[route], flow_after(forest, place, step)
        rise += (after - before) * rules.cost[route]
        if len(rules.fixed):
            rise += (int64(after > 0) - int64(before > 0)) * rules.fixed[route]
    return rise


@kernel(_nrt=False)
def pivot(rules: Rules, forest: Forest, dice: Dice, plans: Floats, mates: Floats) -> None:
    """Give each plan one random pivot, or a few."""
    for row in range(len(plans)):
        load(forest, plans[row], 1.0)
        while True:
            room = room_for_loose(forest, plans[row])
            step = propose(rules, forest, dice, mates[row], 0.25, room)
            if step and new_trickles(rules, forest, step) <= 0:
                push(forest, step, below(dice, 1 << 20))
            if uniform(dice) < 0.6:
                break
        write(forest, plans[row])
        clear(forest)


@kernel(_nrt=False)
def mend(rules: Rules, forest: Forest, dice: Dice, plans: Floats) -> None:
    """Give plans whole flows and none below its floor, as far as a few cheap pivots can."""
    for row in range(len(plans)):
        plan = plans[row]
        for index in range(int64(plan[0])):
            route, flow = entry(plan, index)
            add(forest, route, flow if flow > rules.dust else 0.0)
        _snap_loose(rules, forest)
        write(forest, plan)
        left = trickles(rules, plan)
        if left:
            _remove_trickles(rules, forest, dice, plan, left)
            write(forest, plan)
        clear(forest)


@subroutine
def _snap_loose(rules: Rules, forest: Forest) -> None:
    """Move each loose flow to the nearest allowed one. Once those are whole, the links are too."""
    for index in range(forest.counts[LOOSE] - 1, -1, -1):
        route = forest.loose[index]
        flow, floor = forest.flow[route], rules.floors[route] if len(rules.floors) else 0.0
        goal = flow if flow >= floor else floor * (flow > floor / 2)
        goal = np.rint(goal) if rules.whole else goal
        if goal != flow and trace(forest, route):
            direction = 1.0 if goal > flow else -1.0
            push(forest, direction * min(abs(goal - flow), longest_step(forest, direction)), 0)
            if not rules.whole and abs(forest.flow[route] - goal) <= rules.dust:
                forest.flow[route] = goal
    for node in range(len(forest.parent) if rules.whole else 0):
        if forest.parent[node] >= 0:
            forest.flow[forest.link[node]] = np.rint(forest.flow[forest.link[node]])
    for index in range(forest.counts[LOOSE] if rules.whole else 0):
        forest.flow[forest.loose[index]] = np.rint(forest.flow[forest.loose[index]])


@subroutine
def _remove_trickles(rules: Rules, forest: Forest, dice: Dice, plan: Floats, left: int) -> None:
    """Look at some pivots that would help, then take the first that is about as cheap as any."""
    cheapest, tried = np.inf, 0
    while left > 0 and tried < MENDS_TRIED:
        tried += 1
        step = propose(rules, forest, dice, plan, 0.6, room_for_loose(forest, plan))
        change = new_trickles(rules, forest, step) if step else 0
        if change >= 0 or _is_worse(rules, plan, forest.cycle[0]):
            continue
        rise = new_cost(rules, forest, step)
        patience = max(tried / MENDS_COMPARED - 1, 0.0)
        if patience and rise <= cheapest + abs(cheapest) * patience**3:
            push(forest, step, 0)
            left, cheapest, tried = left + change, np.inf, 0
        else:
            cheapest = min(cheapest, rise)


@subroutine
def _is_worse(rules: Rules, plan: Floats, route: int) -> bool:
    """Whether a route would raise a `worst` feature of the plan."""
    for feature in range(len(rules.kinds)):
        if rules.kinds[feature] == WORST:
            weights, index = rules.weights[feature], 0
            while index < plan[0] and weights[entry(plan, index)[0]] < weights[route]:
                index += 1
            if index == plan[0]:
                return True
    return False
