"""A chain of pivots from one plan, annealed. Each trial is evaluated from its cycle alone."""

import math
from typing import NamedTuple

import numpy as np
from numba import int64

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel, subroutine
from qdot.genomes.plans.forest import (
    LENGTH,
    Forest,
    clear,
    flow_after,
    load,
    push,
    room_for_loose,
    write,
)
from qdot.genomes.plans.pivots import Dice, below, new_cost, new_trickles, propose, uniform
from qdot.genomes.plans.rules import (
    INEQUALITY,
    WORST,
    Ranking,
    Rules,
    cost_of,
    finished,
    term,
    total_of,
)
from qdot.search.grid import OUTSIDE, cell_of

ROWS, OUTSIDERS = range(2)
# By this much, in its logarithm, the temperature falls with each uphill step that is taken.
ADAPTATION = 0.1


class Temper(NamedTuple):
    """The character of one walk."""

    trials: int
    uphill: float  # the fraction of uphill steps to take at first; it falls to 0
    pull: float  # at 0 the walk seeks low cost, at 1 cost that is low for its cell
    partial: float  # the chance that a step closes no route


class Harvest(NamedTuple):
    """The map as a task sees it, and the best plan that the task has found for each niche."""

    edges: Floats
    sides: Ints
    niche_of_cell: Ints
    to_beat: Floats
    row_of: Ints  # by niche: 1 + the row of its plan, or 0
    plans: Floats
    walk_of: Ints  # by row
    counts: Ints


class Trial(NamedTuple):
    """Room for evaluating a step."""

    totals: Floats  # (2, features): of the plan, and of the plan after the step
    features: Floats
    plan: Floats
    before: Floats  # by place on the cycle
    ranking: Ranking

    @staticmethod
    def of(rules: Rules, genome: Floats) -> "Trial":
        features, nodes = len(rules.kinds), rules.sources + rules.columns
        room = np.zeros((2, features)), np.zeros(features), np.zeros(len(genome) + 2)
        return Trial(*room, np.zeros(nodes), Ranking.of(rules))


@kernel(_nrt=False)
def walk_all(
    rules: Rules,
    forest: Forest,
    dice: Dice,
    trial: Trial,
    harvest: Harvest,
    starts: Floats,
    mates: Floats,
    tempers: Floats,
    budget: int,
) -> None:
    """One call for all of a task's walks, since each return to Python waits for the GIL."""
    for number in range(len(tempers)):
        row = tempers[number]
        temper = Temper(int64(row[0]), row[1], row[2], row[3])
        _walk(
            rules,
            forest,
            dice,
            trial,
            harvest,
            starts[number],
            mates[number],
            temper,
            number,
            budget,
        )
        budget -= temper.trials


@subroutine
def _walk(
    rules: Rules,
    forest: Forest,
    dice: Dice,
    trial: Trial,
    harvest: Harvest,
    start: Floats,
    mate: Floats,
    temper: Temper,
    number: int,
    budget: int,
) -> None:
    """A `budget` below the temper's trials gives the beginning of the whole walk."""
    load(forest, start, 1.0)
    room, to_beat = room_for_loose(forest, start), harvest.to_beat
    cost = _measure(rules, start, trial)
    niche, distance = _place(harvest, trial.features)
    temperature = 0.0
    for done in range(min(temper.trials, budget)):
        step = propose(rules, forest, dice, mate, temper.partial, room)
        if step == 0 or new_trickles(rules, forest, step) > 0:
            continue
        next_cost = cost + new_cost(rules, forest, step)
        _appraise(rules, forest, step, trial)
        next_niche, next_distance = _place(harvest, trial.features)
        record = False
        if next_niche == OUTSIDE:
            harvest.counts[OUTSIDERS] += 1
            # A hot walk now and then leaves the map, since some cells lie beyond such a detour.
            if next_distance > distance and uniform(dice) > 0.1 * temper.uphill**2:
                continue
        else:
            record = next_cost + 1e-12 * abs(next_cost) < to_beat[next_niche]
            if niche != OUTSIDE and not record:
                shift = to_beat[next_niche] - min(to_beat[niche], cost)
                rise = next_cost - cost - temper.pull * shift
                if rise > 1e-12 * abs(cost):
                    temperature = temperature or 0.02 * rise
                    taken = rise < 20 * temperature and uniform(dice) < math.exp(
                        -rise / temperature
                    )
                    wanted = temper.uphill * (1 - done / temper.trials)
                    temperature *= 1 + ADAPTATION * (wanted - taken)
                    if not taken:
                        continue

        push(forest, step, below(dice, 1 << 20))
        cost, niche, distance = next_cost, next_niche, next_distance
        for feature in range(len(rules.kinds)):
            trial.totals[0, feature] = trial.totals[1, feature]
        if record:
            to_beat[niche] = cost
            if harvest.row_of[niche] == 0 and harvest.counts[ROWS] < len(harvest.plans):
                harvest.counts[ROWS] += 1
                harvest.row_of[niche] = harvest.counts[ROWS]
            row = harvest.row_of[niche]
            if row:
                write(forest, harvest.plans[row - 1])
                harvest.walk_of[row - 1] = number
    clear(forest)


@subroutine
def _measure(rules: Rules, plan: Floats, trial: Trial) -> float:
    for feature in range(len(rules.kinds)):
        trial.totals[0, feature] = total = total_of(rules, feature, plan, trial.ranking)
        trial.features[feature] = finished(rules.kinds[feature], total, rules.mass)
    return cost_of(rules, plan)


@kernel(inline="always")
def _place(harvest: Harvest, features: Floats) -> tuple[int, float]:
    """The niche of some features, or OUTSIDE and how far outside they are."""
    cell = cell_of(harvest.edges, harvest.sides, features)
    if cell != OUTSIDE:
        return harvest.niche_of_cell[cell], 0.0
    distance = 0.0
    for axis in range(len(features)):
        low, high = harvest.edges[axis, 0], harvest.edges[axis, harvest.sides[axis]]
        distance += max(low - features[axis], features[axis] - high, 0.0) / (high - low)
    return OUTSIDE, distance


@kernel(inline="always")
def _appraise(rules: Rules, forest: Forest, step: float, trial: Trial) -> None:
    """Work out the features that the plan would have after a step."""
    written = False
    for feature in range(len(rules.kinds)):
        kind, total = rules.kinds[feature], trial.totals[0, feature]
        worst, afresh = total, kind == INEQUALITY
        for place in range(forest.counts[LENGTH]):
            route = forest.cycle[place]
            weight, after = rules.weights[feature, route], flow_after(forest, place, step)
            if kind != WORST:
                total += term(kind, weight, after, rules.mass)
                total -= term(kind, weight, forest.flow[route], rules.mass)
            elif after > 0:
                total = max(total, weight)
            elif weight == worst:
                afresh = True
        if afresh:
            if not written:
                _write_after(forest, step, trial)
            total, written = total_of(rules, feature, trial.plan, trial.ranking), True
        trial.totals[1, feature] = total
        trial.features[feature] = finished(kind, total, rules.mass)


@subroutine
def _write_after(forest: Forest, step: float, trial: Trial) -> None:
    length, plan = forest.counts[LENGTH], trial.plan
    for place in range(length):
        trial.before[place] = forest.flow[forest.cycle[place]]
        forest.flow[forest.cycle[place]] = flow_after(forest, place, step)
    write(forest, plan)
    if trial.before[0] == 0:
        end = 1 + 2 * int64(plan[0])
        plan[0], plan[end], plan[end + 1] = plan[0] + 1, forest.cycle[0], step
    for place in range(length):
        forest.flow[forest.cycle[place]] = trial.before[place]
