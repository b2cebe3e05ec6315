"""Exact transport by the network simplex, for many costs on the same masses."""

from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np
from numba import int64

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel, subroutine
from qdot.solvers.basis import Tree, arrange, empty_tree
from qdot.solvers.simplex import (
    Shortlist,
    empty_shortlist,
    finite_range,
    first_basis,
    improve,
    least_sum,
)
from qdot.transport.plan import Plan
from qdot.transport.problem import Problem, usable_supply

UNLIMITED = 2**62
EPSILON = float(np.finfo(np.float64).eps)
# With this many sites on each side, a cold solve starts from one on a sample of them.
WORTH_SAMPLING, SAMPLE_EVERY = 400, 3
GOLDEN = (5**0.5 - 1) / 2


class Vertex(NamedTuple):
    """A basic plan of a Network. Route `i * columns + j` joins its source i and target j."""

    routes: Ints  # of the basis, so some carry nothing
    flows: Floats
    basis: Ints  # what a later solve can restart from
    potentials: Floats  # of the sources, then of the targets
    optimal: bool
    feasible: bool  # whether the flows avoid every forbidden route
    pivots: int
    work: int


class Network:
    """A problem's masses in the form that the simplex needs: positive and balanced.

    Empty sources and targets are left out, and any surplus goes to one extra target at no cost.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem_shape = problem.shape
        self.sources, self.targets = np.flatnonzero(problem.a), np.flatnonzero(problem.b)
        self.a, self.b = usable_supply(problem)[self.sources], problem.b[self.targets]
        spare = self.a.sum() - self.b.sum()
        self.has_spare = bool(problem.surplus and spare > 16 * EPSILON * self.a.sum())
        if self.has_spare:
            self.b = np.append(self.b, spare)
        self.shape = len(self.a), len(self.b)
        self.masses = np.concatenate([self.a, self.b])
        self._supply = _perturbed_integers(self.a, self.b)

    def with_targets(self, b: Floats) -> "Network":
        """The same sources, serving other columns with the same mass in all."""
        other = copy(self)
        other.b, other.shape = b, (len(self.a), len(b))
        other.masses, other._supply = np.concatenate([self.a, b]), _perturbed_integers(self.a, b)
        return other

    def restrict(self, matrix: Floats, spare: float = 0.0) -> Floats:
        """A matrix over the problem's routes as one over the network's."""
        if (len(self.sources), len(self.targets)) != self.problem_shape:
            matrix = matrix[np.ix_(self.sources, self.targets)]
        if self.has_spare:
            matrix = np.column_stack([matrix, np.full(len(matrix), spare)])
        return np.ascontiguousarray(matrix)

    def plan(self, routes: Ints, flows: Floats) -> Plan:
        """The problem's plan for flows on the network's routes."""
        source, target = np.divmod(routes, self.shape[1])
        real = target < len(self.targets)
        return Plan(
            self.sources[source[real]], self.targets[target[real]], flows[real], self.problem_shape
        )

    def solve(self, cost: Floats, basis: Ints | None = None, pivots: int = UNLIMITED) -> Vertex:
        """Minimise `cost`, a matrix over the network's routes, starting from `basis` if given."""
        nodes, done, work = len(self.masses), 0, 0
        tree = empty_tree(np.empty(nodes, np.int32) if basis is None else basis.copy())
        if basis is None:
            prices = np.zeros(self.shape[1])
            if min(self.shape) >= WORTH_SAMPLING and pivots >= cost.size:
                prices, done, work = self._sampled_prices(cost)
            first_basis(cost, self._supply.copy(), prices, tree.parent)
        routes, flows = np.empty(nodes - 1, np.int64), np.empty(nodes - 1)
        optimal, feasible, more_done, more_work = _optimise(
            tree, empty_shortlist(nodes), cost, self._supply, self.masses, pivots - done,
            routes, flows, np.empty((2, nodes)),
        )  # fmt: skip
        potentials, done, work = tree.potential, done + more_done, work + more_work
        potentials[len(cost) :] *= -1
        return Vertex(routes, flows, tree.parent, potentials, optimal, feasible, done, work)

    def lower_bound(self, cost: Floats, potentials: Floats) -> float:
        """What the targets' potentials prove that every plan costs, rounding errors included."""
        return _dual_value(cost, self.a, self.b, -potentials[len(cost) :])

    def _sampled_prices(self, cost: Floats) -> tuple[Floats, int, int]:
        """Prices of the targets for a first basis, with the pivots and work that they took.

        Where mass travels far, those of a problem on a sample of the sites save most pivots.
        Elsewhere prices of 0 do better, and show it by proving a higher bound.
        """
        (sources, a), (targets, b) = _sample(self.a), _sample(self.b)
        small, rows = copy(self), cost[sources]
        small.a = a
        vertex = small.with_targets(b).solve(rows.take(targets, axis=1))
        with np.errstate(all="ignore"):
            rows -= vertex.potentials[: len(a), None]
        prices, none = -rows.min(axis=0), np.zeros(self.shape[1])
        bound = partial(_dual_value, cost, self.a, self.b)
        if not (vertex.feasible and np.isfinite(prices).all() and bound(prices) > bound(none)):
            prices = none
        return prices, vertex.pivots, vertex.work + 2 * (rows.size + cost.size)


def _sample(mass: Floats) -> tuple[Ints, Floats]:
    """One site from each of equal slices of the mass, and the share that each stands for."""
    count = len(mass) // SAMPLE_EVERY
    # Uneven steps, which cannot fall in with the rows of an image.
    places = (np.arange(count) + np.arange(count) * GOLDEN % 1) / count
    drawn = mass[:-1].cumsum().searchsorted(places * mass.sum())
    sites, slices = np.unique(drawn, return_counts=True)
    return sites, slices / count


def _perturbed_integers(a: Floats, b: Floats) -> Ints:
    """Integer masses on which no basis is degenerate, so that the simplex cannot cycle.

    The masses are rounded to large multiples of a unit. Each site of the smaller side gains 1,
    and one site of the other gains as much in all, so no part of the network balances by itself.
    """
    unit = 2 ** min(len(a), len(b)).bit_length()
    exponent = 62 - unit.bit_length() - int(np.frexp(a.sum())[1])
    supply, demand = (np.rint(np.ldexp(x, exponent)).clip(1).astype(np.int64) for x in (a, b))
    few, many = sorted([supply, demand], key=len)
    largest = many.argmax()
    many[largest] += few.sum() - many.sum()
    few *= unit
    many *= unit
    few += 1
    many[largest] += len(few)
    return np.concatenate([supply, demand])


@kernel(_nrt=False)
def _optimise(
    tree: Tree,
    shortlist: Shortlist,
    cost: Floats,
    supply: Ints,
    masses: Floats,
    most_pivots: int,
    routes: Ints,
    flows: Floats,
    scratch: Floats,
) -> tuple[bool, bool, int, int]:
    """Run the simplex, with the cost of the tree's own routes capped.

    The cap is more than any cycle of ordinary routes costs, so it drives the flow off forbidden
    routes wherever that can be done. Penalty costs such as 1e16 would drown the others in rounding
    errors, so once a plan avoids them the cap comes down and the simplex goes on.
    """
    arrange(tree, supply)
    cheapest, dearest = finite_range(cost)
    pivots, work = 0, cost.size
    while True:
        spread = max(dearest - cheapest, abs(dearest) * 1e-6) or 1.0
        cap = min(dearest + len(masses) * spread, 1e300)
        more_pivots, more_work, optimal = improve(tree, shortlist, cost, cap, most_pivots - pivots)
        pivots, work = pivots + more_pivots, work + more_work
        dearest_used = _read_flows(tree, cost, masses, routes, flows, scratch)
        if dearest_used == np.inf or not optimal:
            return optimal, dearest_used < np.inf, pivots, work
        if dearest_used - cheapest >= 1e-3 * (dearest - cheapest):
            return optimal, True, pivots, work
        dearest = dearest_used


@subroutine
def _read_flows(
    tree: Tree, cost: Floats, masses: Floats, routes: Ints, flows: Floats, scratch: Floats
) -> float:
    """Write the tree's routes and their flows in the real masses. Returns the dearest in use."""
    n, m = cost.shape
    left, below = scratch[0], scratch[1]
    for node in range(len(masses)):
        left[node] = below[node] = masses[node]
    dearest = -np.inf
    for k in range(len(masses) - 1, 0, -1):
        node = int64(tree.order[k])
        above = int64(tree.parent[node])
        source, target = min(node, above), max(node, above) - n
        # A difference of sums is known only to within the rounding of those sums.
        flow = left[node] if left[node] > 4 * EPSILON * below[node] else 0.0
        left[above] -= left[node]
        below[above] += below[node]
        routes[k - 1], flows[k - 1] = source * m + target, flow
        if flow > 0:
            dearest = max(dearest, cost[source, target])
    return dearest


@kernel(_nrt=False)
def _dual_value(cost: Floats, a: Floats, b: Floats, target_prices: Floats) -> float:
    value = size = 0.0
    for source in range(len(a)):
        term = a[source] * least_sum(cost[source], target_prices)
        value, size = value + term, size + abs(term)
    for target in range(len(b)):
        term = b[target] * target_prices[target]
        value, size = value - term, size + abs(term)
    return value - 16 * EPSILON * size
