"""All the plans of a problem: how they are evaluated, blended and mended."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from qdot.arrays import Bools, Floats, Ints, State
from qdot.genomes.plans import blends, pivots
from qdot.genomes.plans.features import Measure
from qdot.genomes.plans.forest import WORK, Forest
from qdot.genomes.plans.rules import Ranking, Rules, measure, pack, unpack, widen
from qdot.solvers.feasibility import require_feasible
from qdot.solvers.network import Network, Vertex
from qdot.transport.plan import Plan
from qdot.transport.problem import Problem

LINEAR = "total", "share"
# Features that depend on how the mass is spread, so that closing a route would change them.
SPREAD = "change", "inequality", "entropy", "python"
SHORTLIST_PER_SITE = 3


@dataclass(frozen=True, eq=False)
class Space:
    problem: Problem
    optimum: Vertex  # of the relaxed cost
    measures: Sequence[Measure] = ()
    min_flow: float = 0.0
    most_routes: int = 0  # that a genome must have room for, if that is more than is usual

    @classmethod
    def of(cls, problem: Problem) -> Self:
        require_feasible(problem)
        network = Network(problem)
        return cls(problem, network.solve(_relaxed_cost(problem, network)))

    def only(self, feature: int) -> Self:
        return replace(self, measures=[self.measures[feature]])

    def within(self, allowance: float) -> Self:
        """Without the routes on which the least real flow would cost more than `allowance`."""
        rules, reduced = self.rules, self._reduced_cost()
        least = max(min(1e-9 * rules.mass, self.network.masses.min()), rules.whole)
        least_flows = np.maximum(rules.floors, least) if len(rules.floors) else least
        routes = np.flatnonzero((reduced * least_flows > allowance) & (reduced < np.inf))
        if not len(routes):
            return self
        closed, problem = self.network.plan(routes, np.ones(len(routes))), copy(self.problem)
        problem.cost = problem.cost.copy()
        problem.cost[closed.source, closed.target] = np.inf
        return replace(self, problem=problem)

    @cached_property
    def network(self) -> Network:
        return Network(self.problem)

    @cached_property
    def relaxed_cost(self) -> Floats:
        """The cost, with each fixed cost spread over the most that its route can carry."""
        return _relaxed_cost(self.problem, self.network)

    @cached_property
    def relaxed_optimum(self) -> float:
        used = self.optimum.flows > 0
        return float(self.optimum.flows[used] @ self.relaxed_cost.flat[self.optimum.routes[used]])

    @cached_property
    def unit(self) -> float:
        """A cost that counts as large: the optimum, or a typical plan's where that is about 0."""
        cost, size = self.relaxed_cost, abs(self.relaxed_optimum)
        used = self.optimum.flows > 0
        if size > 1e-9 * (self.optimum.flows[used] @ np.abs(cost.flat[self.optimum.routes[used]])):
            return size
        sizes = np.abs(cost[np.isfinite(cost) & (cost != 0)])
        return float(np.median(sizes)) * self.problem.mass if len(sizes) else 1.0

    @cached_property
    def ceiling(self) -> float:
        """No plan costs more than this."""
        cost = self.rules.cost.reshape(self.network.shape)
        dearest = cost.max(axis=0, where=cost < np.inf, initial=-np.inf)
        return float(dearest @ self.network.b + self.rules.fixed.sum())

    @cached_property
    def rules(self) -> Rules:
        problem, network = self.problem, self.network
        weights = np.empty((len(self.measures), network.shape[0] * network.shape[1]))
        for row, each in zip(weights, self.measures, strict=True):
            row[:] = each.weights(problem, network).ravel()
        fixed = np.empty(0) if problem.fixed_cost is None else network.restrict(problem.fixed_cost)
        return Rules(
            network.restrict(problem.cost).ravel(),
            fixed.ravel(),
            self._floors(),
            np.array([each.number for each in self.measures], np.int64),
            weights,
            problem.b[network.targets],
            *network.shape,
            problem.mass,
            min(1e-12 * problem.mass, 1e-3 * network.masses.min()),
            problem.whole_units,
        )

    def has(self, *kinds: str) -> Bools:
        """Which features are of these kinds."""
        return np.array([each.kind in kinds for each in self.measures], bool)

    @property
    def is_linear(self) -> bool:
        """Whether one linear program gives the best plan of each cell."""
        plain = self.problem.fixed_cost is None and not (self.problem.whole_units or self.min_flow)
        return plain and bool(self.has(*LINEAR).all())

    @cached_property
    def capacity(self) -> int:
        """The routes that a genome has room for."""
        nodes, routes = sum(self.network.shape), self.network.shape[0] * self.network.shape[1]
        wanted = routes if self.has("entropy").any() else self.most_routes
        usual = nodes + 8 if self.has(*LINEAR).all() else (2 + 2 * self.has("change").any()) * nodes
        return int(max(min(max(wanted, usual), routes), nodes + len(self.measures)))

    @cached_property
    def best(self) -> Floats:
        """The genome of the relaxed optimum."""
        return pack(self.optimum.routes, self.optimum.flows, self.capacity)

    @cached_property
    def shortlist(self) -> Ints:
        """The routes that cost least to open at the optimum."""
        reduced = self._reduced_cost()
        count = min(SHORTLIST_PER_SITE * sum(self.network.shape), len(reduced))
        # By value, because the order that a partition leaves depends on the processor.
        return np.flatnonzero(reduced <= np.partition(reduced, count - 1)[count - 1])

    def plan(self, genome: Floats) -> Plan:
        return self.network.plan(*unpack(genome))

    def evaluate(self, genomes: Floats) -> tuple[Floats, Floats, int]:
        cost, features, sound = self._measure(genomes)
        for column, function in self._functions.items():
            features[:, column] = [function(self.plan(genome)) for genome in genomes]
        work = int(genomes[:, 0].sum()) * (1 + len(self.measures))
        return np.where(sound, cost, np.nan), features, work

    def blend(
        self, plans: Floats, picks: Ints, shares: Floats, capacity: int, downhill: bool = True
    ) -> tuple[Floats, int]:
        """A mix of the `picks` among the plans for each row of shares, and the work it took."""
        rules, kept = self.rules, np.flatnonzero(self.has(*LINEAR))
        room = capacity - (sum(self.network.shape) - 1)
        most_loose = len(kept) if downhill and not self.has(*SPREAD).any() else room
        edges = blends.Edges.of(rules, picks.shape[1] * (plans.shape[1] // 2), len(kept))
        children = np.zeros((len(picks), 1 + 2 * capacity))
        work = blends.blend(
            rules, edges, blends.Cycles.of(rules, len(kept)), kept, self.relaxed_cost.ravel(),
            plans, picks, shares, most_loose, downhill, children,
        )  # fmt: skip
        return children, work

    def mend(self, plans: Floats, rng: np.random.Generator, spares: Floats | None = None) -> int:
        """Make plans keep to whole units and `min_flow`, in place. Returns the work it took.

        One that cannot be mended is replaced by its row of `spares`, or by the optimum.
        """
        rules = self.rules
        if not (rules.whole or len(rules.floors)):
            return 0
        forest = Forest.of(rules)
        pivots.mend(rules, forest, pivots.Dice.of(self.shortlist, rng), plans)
        broken = ~self._measure(plans)[2]
        if broken.any():
            optimum = widen(self.best[None], plans.shape[1] // 2)
            plans[broken] = optimum if spares is None else spares[broken]
        return int(forest.counts[WORK])

    def state(self) -> State:
        return self.__getstate__() | {
            "problem": self.problem.state(),
            "optimum": self.optimum._asdict(),
            "measures": [each.state() for each in self.measures],
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        problem = Problem.from_state(state["problem"])
        measures = [Measure.from_state(each, problem) for each in state["measures"]]
        optimum = Vertex(**state["optimum"])
        return cls(problem, optimum, measures, state["min_flow"], state["most_routes"])

    def __getstate__(self) -> State:
        """Without what a worker can work out for itself."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _reduced_cost(self) -> Floats:
        prices, sources = self.optimum.potentials, self.network.shape[0]
        return np.ravel(self.relaxed_cost - prices[:sources, None] - prices[sources:])

    def _measure(self, genomes: Floats) -> tuple[Floats, Floats, Bools]:
        rows = len(genomes)
        found = np.empty(rows), np.empty((rows, len(self.measures))), np.empty(rows, bool)
        measure(self.rules, genomes, Ranking.of(self.rules), *found)
        return found

    @cached_property
    def _functions(self) -> dict[int, Callable[[Plan], Any]]:
        return {k: each.function(self.problem) for k, each in enumerate(self.measures) if each.code}

    def _floors(self) -> Floats:
        """No floor shuts out a small site, or the optimum."""
        whole, network = self.problem.whole_units, self.network
        if self.min_flow <= whole:
            return np.empty(0)
        least = np.ceil(self.min_flow) if whole else self.min_flow
        floors = np.minimum(np.minimum.outer(network.a, network.b), least)
        floors[:, len(network.targets) :] = 0
        used = self.optimum.flows > 0
        routes, floors = self.optimum.routes[used], floors.ravel()
        floors[routes] = np.minimum(floors[routes], self.optimum.flows[used])
        # A flow that is a difference of sums can fall short of a site's mass by a rounding error.
        return np.asarray(np.where(floors < least, floors * (1 - 1e-9), floors))


def _relaxed_cost(problem: Problem, network: Network) -> Floats:
    cost = network.restrict(problem.cost)
    if problem.fixed_cost is None:
        return cost
    most = np.minimum.outer(network.a, network.b)
    return np.asarray(cost + network.restrict(problem.fixed_cost) / most)
