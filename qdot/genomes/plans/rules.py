"""How a plan is stored, and what it measures.

A genome is one row of floats: the number of routes in use, then a route and its flow for each,
then zeros. Routes are those of the problem's Network.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import int64

from qdot.arrays import Bools, Floats, Ints
from qdot.compiling import kernel, subroutine

KINDS = "total", "share", "worst", "routes", "change", "inequality", "entropy", "python"
TOTAL, SHARE, WORST, ROUTES, CHANGE, INEQUALITY, ENTROPY, PYTHON = range(len(KINDS))


class Rules(NamedTuple):
    """A problem and its features, as kernels see them. Arrays are indexed by route."""

    cost: Floats
    fixed: Floats  # empty where there are no fixed costs
    floors: Floats  # the least flow on a route in use; empty where any will do
    kinds: Ints
    weights: Floats  # (features, routes): each one's matrix, or for `change` its baseline
    demand: Floats  # of the targets, without the column that takes the surplus
    sources: int
    columns: int
    mass: float
    dust: float  # a flow up to this is a rounding error
    whole: bool


class Ranking(NamedTuple):
    """Room for sorting the targets."""

    means: Floats
    order: Ints

    @staticmethod
    def of(rules: Rules) -> "Ranking":
        return Ranking(np.zeros(len(rules.demand)), np.arange(len(rules.demand)))


def pack(routes: Ints, flows: Floats, capacity: int) -> Floats:
    used = flows > 0
    genome, count = np.zeros(1 + 2 * capacity), np.count_nonzero(used)
    genome[0] = count
    genome[1 : 1 + 2 * count : 2], genome[2 : 1 + 2 * count : 2] = routes[used], flows[used]
    return genome


def unpack(genome: Floats) -> tuple[Ints, Floats]:
    end = 1 + 2 * int(genome[0])
    return genome[1:end:2].astype(np.int64), genome[2:end:2]


def widen(genomes: Floats, capacity: int) -> Floats:
    return np.pad(genomes, [(0, 0), (0, 1 + 2 * capacity - genomes.shape[1])])


@kernel(inline="always")
def entry(genome: Floats, index: int) -> tuple[int, float]:
    return int64(genome[1 + 2 * index]), genome[2 + 2 * index]


@subroutine
def term(kind: int, weight: float, flow: float, mass: float) -> float:
    """What one route adds to a feature that is a sum over the routes."""
    if flow <= 0:
        return 0.0
    if kind == ROUTES:
        return weight
    if kind == CHANGE:
        return max(flow - weight, 0.0)
    if kind == ENTROPY:
        return -weight * flow / mass * math.log(flow / mass)
    return weight * flow


@subroutine
def finished(kind: int, total: float, mass: float) -> float:
    """A feature from its sum. Dividing last keeps the shares of whole units exact."""
    if kind == SHARE or kind == CHANGE:  # noqa: SIM109
        return min(max(total / mass, 0.0), 1.0)
    return max(total, 0.0) if kind == ENTROPY else total


@subroutine
def total_of(rules: Rules, feature: int, genome: Floats, ranking: Ranking) -> float:
    """One feature of a plan, before it is `finished`."""
    kind, weights = rules.kinds[feature], rules.weights[feature]
    if kind == INEQUALITY:
        return _gini(rules, weights, genome, ranking)
    total = -np.inf if kind == WORST else 0.0
    for index in range(int64(genome[0])):
        route, flow = entry(genome, index)
        if kind == WORST:
            total = max(total, weights[route])
        else:
            total += term(kind, weights[route], flow, rules.mass)
    return total


@subroutine
def cost_of(rules: Rules, genome: Floats) -> float:
    cost = 0.0
    for index in range(int64(genome[0])):
        route, flow = entry(genome, index)
        cost += flow * rules.cost[route] + (rules.fixed[route] if len(rules.fixed) else 0.0)
    return cost


@subroutine
def trickles(rules: Rules, genome: Floats) -> int:
    """The number of routes that carry less than their floor."""
    count = 0
    for index in range(int64(genome[0]) if len(rules.floors) else 0):
        route, flow = entry(genome, index)
        count += flow < rules.floors[route]
    return count


@kernel(_nrt=False)
def measure(
    rules: Rules, genomes: Floats, ranking: Ranking, cost: Floats, features: Floats, sound: Bools
) -> None:
    for row in range(len(genomes)):
        genome = genomes[row]
        cost[row], sound[row] = cost_of(rules, genome), trickles(rules, genome) == 0
        for feature in range(len(rules.kinds)):
            total = total_of(rules, feature, genome, ranking)
            features[row, feature] = finished(rules.kinds[feature], total, rules.mass)


@subroutine
def _gini(rules: Rules, weights: Floats, genome: Floats, ranking: Ranking) -> float:
    means, demand = ranking.means, rules.demand
    for target in range(len(means)):
        means[target] = 0.0
    for index in range(int64(genome[0])):
        route, flow = entry(genome, index)
        if route % rules.columns < len(means):
            means[route % rules.columns] += flow * weights[route]
    for target in range(len(means)):
        means[target] /= demand[target]
    _sort(ranking)
    below = spread = total = 0.0
    for target in ranking.order:
        spread += demand[target] * means[target] * (2 * below + demand[target] - rules.mass)
        total += demand[target] * means[target]
        below += demand[target]
    return max(spread / (total * rules.mass), 0.0) if total > 0 else 0.0


@subroutine
def _sort(ranking: Ranking) -> None:
    """Shell's sort: it allocates nothing, and is quick on the nearly right order of last time."""
    means, order = ranking
    gap = len(order)
    while gap > 1:
        gap = max(gap // 5, 1)
        for start in range(gap, len(order)):
            place, target = start, order[start]
            while place >= gap:
                other = order[place - gap]
                if (means[other], other) < (means[target], target):
                    break
                order[place], place = other, place - gap
            order[place] = target
