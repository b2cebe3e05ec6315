"""Exact solves of the cost plus a price on each feature. Each proves a bound on all plans.

A tilt has one knob a feature. That of `total`, `share` and `change` is a price, that of `entropy`
a price of at most 0, and that of `worst` the largest entry allowed. The other kinds ignore theirs.
"""

from typing import NamedTuple

import numpy as np

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel
from qdot.genomes.plans.rules import pack
from qdot.genomes.plans.space import LINEAR, Space
from qdot.genomes.plans.spreading import entropy_of, spread
from qdot.solvers.network import EPSILON


class Tilt(NamedTuple):
    """Every plan within the `worst` limits has cost + prices . features >= value."""

    knobs: Floats
    value: float  # inf if there is no such plan
    cost: float  # the relaxed cost of the plan found
    features: Floats  # of that plan, for the priced and limited features
    plan: Floats
    basis: Ints
    work: int


class Tilter:
    """For `change`, a target is split into the parts that each source serves in the baseline.

    Serving another source's part is then the change, which makes that feature linear.
    """

    def __init__(self, space: Space) -> None:
        self.space, self.network = space, space.network
        self.linear, self.limited = space.has(*LINEAR), space.has("worst")
        self.entropic = space.has("entropy") & (space.has("entropy").cumsum() == 1)
        self.cost, self.basis = space.relaxed_cost, space.optimum.basis
        self.weights = space.rules.weights.reshape(-1, *self.network.shape)
        self.scales = np.where(space.has("share", "change"), 1 / space.problem.mass, 1.0)
        self.origin: Ints | None = None  # the target of each part
        # By how much a feature, as it is priced, may differ from the real one.
        self.errors = np.zeros(len(self.linear))
        for feature in np.flatnonzero(space.has("change"))[: not self.entropic.any()]:
            self._split(feature)
        for feature in np.flatnonzero(self.linear):
            largest = max(self.weights[feature].max(), -self.weights[feature].min())
            self.errors[feature] += 32 * EPSILON * largest * self.scales[feature] * space.rules.mass
        self.priced = self.linear | self.entropic

    def neutral(self) -> Floats:
        return np.where(self.limited, np.inf, 0.0)

    def extremes(self) -> Floats:
        """For each feature, two values that not even rounding takes a plan beyond."""
        low = [0.0 if (weights >= 0).all() else -np.inf for weights in self.weights]
        return np.column_stack([low, np.where(self.space.has("share", "change"), 1.0, np.inf)])

    def solve(self, knobs: Floats, basis: Ints | None = None, extra: Floats | None = None) -> Tilt:
        """With `extra`, a matrix that is added to the cost, the value proves nothing."""
        space, network, knobs = self.space, self.network, knobs.copy()
        prices = np.where(self.linear, knobs, 0.0) * self.scales
        cost = np.empty(self.cost.shape)
        _tilt(self.cost, self.weights, prices, np.where(self.limited, knobs, np.inf), cost)
        if extra is not None:
            cost += extra if self.origin is None else extra[:, self.origin]
        vertex = network.solve(cost, basis)
        work = vertex.work + cost.size * (2 + len(knobs))
        if not vertex.feasible:
            return Tilt(knobs, np.inf, np.inf, 0 * prices, space.best, vertex.basis, work)

        routes, flows = vertex.routes, vertex.flows
        value = network.lower_bound(cost, vertex.potentials)
        if (epsilon := -knobs[self.entropic].sum() / space.rules.mass) > 0:
            dense, dense_value, more_work = spread(network, cost, epsilon)
            work += more_work
            if dense is None:
                knobs[self.entropic] = 0.0
            else:
                routes, flows, value = np.arange(cost.size), dense.ravel(), dense_value
        used = flows > space.rules.dust
        routes, flows = routes[used], flows[used]
        value -= float((np.abs(knobs[self.linear]) * self.errors[self.linear]).sum())
        found = float(flows @ self.cost.take(routes)), self._features(routes, flows)
        return Tilt(knobs, value, *found, self._genome(routes, flows), vertex.basis, work)

    def _features(self, routes: Ints, flows: Floats) -> Floats:
        weights = self.weights.reshape(len(self.linear), self.cost.size).take(routes, axis=1)
        features = np.where(self.limited, weights.max(axis=1), 0.0)
        features[self.linear] = (weights[self.linear] * flows).sum(axis=1)
        if self.entropic.any():
            real = weights[self.entropic][0] > 0
            features[self.entropic] = entropy_of(flows[real] / self.space.rules.mass)
        return features * self.scales

    def _genome(self, routes: Ints, flows: Floats) -> Floats:
        if self.origin is not None:
            source, part = np.divmod(routes, len(self.origin))
            whole = source * self.space.rules.columns + self.origin[part]
            routes, slots = np.unique(whole, return_inverse=True)
            flows = np.bincount(slots, flows).astype(np.float64)
        return pack(routes, flows, self.space.capacity)

    def _split(self, feature: int) -> None:
        network, baseline = self.network, self.weights[feature]
        owned = np.where((baseline < np.inf) & (baseline > self.space.rules.dust), baseline, 0.0)
        source, target = np.nonzero(owned)
        if len(source) > 2 * sum(network.shape):
            return
        served = owned.sum(axis=0)
        rest = np.flatnonzero(served < network.b * (1 - 1e-9))
        self.origin = np.concatenate([target, rest])
        wanted = np.concatenate([owned[source, target], (network.b - served)[rest]])
        # The baseline may bring a target more than it now needs.
        parts = wanted * (network.b / np.bincount(self.origin, wanted))[self.origin]
        self.errors[feature] = 1e-9 + np.abs(parts - wanted).sum() / self.space.rules.mass
        self.network, self.linear[feature] = network.with_targets(parts), True
        self.cost = np.ascontiguousarray(self.cost[:, self.origin])
        self.weights = np.ascontiguousarray(self.weights[:, :, self.origin])
        self.weights[feature] = self.origin < len(network.targets)
        self.weights[feature, source, np.arange(len(source))] = 0.0
        self.basis = self.network.solve(self.cost).basis


@kernel
def _tilt(cost: Floats, weights: Floats, prices: Floats, limits: Floats, tilted: Floats) -> None:
    for source in range(len(cost)):
        row = tilted[source]
        for k in range(len(row)):
            row[k] = cost[source, k]
        for feature in range(len(prices)):
            values, price, limit = weights[feature, source], prices[feature], limits[feature]
            if price:
                for k in range(len(row)):
                    row[k] += price * values[k]
            if limit < np.inf:
                for k in range(len(row)):
                    row[k] = np.inf if values[k] > limit else row[k]
