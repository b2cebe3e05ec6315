"""Ways to make and vary plans that know nothing of the map, so any algorithm can use them."""

import numpy as np

from qdot.arrays import Array, Floats
from qdot.genomes.plans import pivots
from qdot.genomes.plans.forest import WORK, Forest
from qdot.genomes.plans.rules import pack, unpack, widen
from qdot.genomes.plans.tilts import Tilter
from qdot.search.grid import Grid
from qdot.solvers.sinkhorn import entropic_plan

Made = tuple[Floats, int]  # plans, and the work of making them

# The vector form's numbers for the routes. They repeat over a larger problem, so this is a prime.
MOST_TOLLS = 401


class Variation:
    def __init__(self, tilter: Tilter, grid: Grid) -> None:
        self.tilter, self.space = tilter, tilter.space
        self.low, high = np.array([axis.edges[[0, -1]] for axis in grid.axes]).T
        self.span, self.shape = high - self.low, self.space.network.shape
        self.route_cost = self.space.unit / self.space.rules.mass

    def decode(self, vectors: Floats) -> Made:
        """Tilts from numbers in [-1, 1]: one a feature, then any tolls on the routes."""
        features, made = len(self.span), []
        for vector in vectors:
            tolls = np.resize(vector[features:], self.shape) if len(vector) > features else 0.0
            made.append(self._solve(vector[:features], 0.5 * self.route_cost * np.asarray(tolls)))
        return self._mended(made, np.random.default_rng(0))

    def sample(self, count: int, rng: np.random.Generator) -> Made:
        return self._mended([self._solve(*self._draw(rng)) for _ in range(count)], rng)

    def tilt(self, parents: Floats, _: Floats, rng: np.random.Generator) -> Made:
        """Solve a random tilt, with the parent's routes at a discount."""
        made = []
        for parent in parents:
            turns, tolls = self._draw(rng)
            tolls = tolls + np.zeros(self.shape)
            tolls.flat[unpack(parent)[0]] -= self.route_cost * 10 ** rng.uniform(-2.5, 0)
            made.append(self._solve(turns, tolls, parent))
        return self._mended(made, rng, parents)

    def blend(self, parents: Floats, mates: Floats, rng: np.random.Generator) -> Made:
        return self._mix(parents, mates, rng.random(len(parents)), rng, downhill=True)

    def marry(self, parents: Floats, mates: Floats, rng: np.random.Generator) -> Made:
        """GeneticOT's average of two plans."""
        return self._mix(parents, mates, np.full(len(parents), 0.5), rng, downhill=False)

    def pivot(self, parents: Floats, mates: Floats, rng: np.random.Generator) -> Made:
        rules, forest = self.space.rules, Forest.of(self.space.rules)
        pivots.pivot(rules, forest, pivots.Dice.of(self.space.shortlist, rng), parents, mates)
        return parents, int(forest.counts[WORK])

    def perturb(self, parents: Floats, _: Floats, rng: np.random.Generator) -> Made:
        """GeneticOT's move: two routes swap targets for a random share of the lesser flow."""
        rules, capacity, rows = self.space.rules, parents.shape[1] // 2, np.arange(len(parents))
        plans, counts = widen(parents, capacity + 2), parents[:, 0].astype(np.int64)
        places = 1 + 2 * rng.integers(counts, size=(2, len(parents)))
        source, target = np.divmod(plans[rows, places].astype(np.int64), rules.columns)
        crossed = source * rules.columns + target[::-1]
        mass = rng.random(len(parents)) * plans[rows, places + 1].min(axis=0)
        mass = np.ceil(mass) if rules.whole else mass
        mass *= (places[0] != places[1]) & (rules.cost[crossed] < np.inf).all(axis=0)
        for k in range(2):
            plans[rows, places[k] + 1] -= mass
            plans[rows, 2 * (counts + k) + 1], plans[rows, 2 * (counts + k) + 2] = crossed[k], mass
        plans[:, 0] += 2
        whole = np.ones((len(plans), 1))
        children, work = self.space.blend(plans, rows[:, None], whole, capacity, downhill=False)
        return children, work + self.space.mend(children, rng, parents)

    def independent(self, count: int, rng: np.random.Generator) -> Made:
        """Copies of the plan that spreads the mass most evenly. They have room for every route."""
        space, network = self.space, self.space.network
        forbidden = np.where(space.relaxed_cost < np.inf, 0.0, np.inf)
        found = entropic_plan(forbidden, network.a, network.b, 1.0, tolerance=1e-12)
        capacity = max(forbidden.size, space.capacity)
        plan = pack(np.arange(forbidden.size), found.plan.ravel(), capacity)
        plans = np.tile(plan if found.converged else widen(space.best[None], capacity), (count, 1))
        return plans, found.work + space.mend(plans, rng)

    def _draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        turns = rng.uniform(-1, 1, len(self.span))
        size = self.route_cost * 10 ** rng.uniform(-2, 0.3)
        return turns, np.zeros(()) if self.space.is_linear else size * rng.random(self.shape)

    def _solve(self, turns: Floats, tolls: Floats, parent: Floats | None = None) -> Made:
        """`turns` set the knobs, each from -1 to 1."""
        tilter, space = self.tilter, self.space
        prices = 0.25 * np.sinh(5 * turns) * space.unit / self.span
        knobs = np.where(tilter.limited, self.low + self.span * (turns + 1) / 2, prices)
        knobs[tilter.entropic] = -(10 ** (2 * turns - 1) * space.unit / self.span)[tilter.entropic]
        extra = None if space.is_linear and not tolls.ndim else tolls + self._slopes(prices, parent)
        tilt = tilter.solve(knobs, tilter.basis, extra)
        work = tilt.work
        if tilt.cost == np.inf:
            tilt = tilter.solve(np.where(tilter.limited, np.inf, knobs), tilt.basis, extra)
            work += tilt.work
        return tilt.plan, work

    def _slopes(self, prices: Floats, parent: Floats | None) -> Floats:
        """What the fixed costs and the unpriced features add to a unit of flow, near the parent."""
        space, rules = self.space, self.space.rules
        routes, flows = unpack(space.best if parent is None else parent)
        slopes = np.zeros(len(rules.cost))
        if len(rules.fixed) or space.has("routes").any():
            most = np.minimum.outer(space.network.a, space.network.b).ravel()
            likely, counted = most.copy(), space.has("routes")
            likely[routes] = most[routes] if parent is None else flows
            charges = (prices[counted, None].clip(0) * rules.weights[counted]).sum(axis=0)
            slopes += charges / likely
            if len(rules.fixed):
                slopes += rules.fixed / likely - rules.fixed / most
        for feature in np.flatnonzero(space.has("inequality")):
            weights = rules.weights[feature]
            borne = np.bincount(routes % rules.columns, flows * weights[routes], rules.columns)
            ranks = _gini_slopes(borne[: len(rules.demand)], rules.demand)
            ranks = np.pad(ranks, (0, rules.columns - len(ranks)))
            slopes += prices[feature] * weights * np.tile(ranks, rules.sources)
        return slopes.reshape(self.shape)

    def _mix(
        self,
        parents: Floats,
        mates: Floats,
        share: Floats,
        rng: np.random.Generator,
        downhill: bool,
    ) -> Made:
        picks = np.ascontiguousarray(np.arange(2 * len(parents)).reshape(2, -1).T)
        plans, shares = np.concatenate([parents, mates]), np.column_stack([1 - share, share])
        children, work = self.space.blend(plans, picks, shares, plans.shape[1] // 2, downhill)
        return children, work + self.space.mend(children, rng, parents)

    def _mended(
        self, made: list[Made], rng: np.random.Generator, parents: Floats | None = None
    ) -> Made:
        plans = np.array([plan for plan, _ in made])
        plans = plans if parents is None else widen(plans, parents.shape[1] // 2)
        return plans, sum(work for _, work in made) + self.space.mend(plans, rng, parents)


def _gini_slopes(borne: Array, demand: Floats) -> Floats:
    """The derivative of the Gini coefficient of borne / demand, by what each target bears."""
    order, ranks = np.argsort(borne / demand, kind="stable"), np.empty(len(demand))
    ranks[order] = (2 * demand[order].cumsum() - demand[order]) / demand.sum() - 1
    total = borne.sum() or 1.0
    return np.asarray((ranks - (ranks * borne).sum() / total) / total)
