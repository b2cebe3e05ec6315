"""The range of a feature that the user left open: what plans within the slack can reach."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qdot.arrays import Floats
from qdot.execution.threads import Threads
from qdot.genomes.base import StudyDomain
from qdot.genomes.plans.features import PlanFeature
from qdot.genomes.plans.space import LINEAR, Space
from qdot.genomes.plans.tilts import Tilter
from qdot.search.algorithm import Algorithm
from qdot.search.candidates import Candidates
from qdot.search.grid import Axis
from qdot.search.loop import Search
from qdot.search.settings import Settings, Stops

Span = tuple[float, float]
# Runs a short search of a space with one feature, and returns the elites.
Pilot = Callable[[Space, Axis], Candidates]

PRECISION, MOST_TILTS = 0.01, 30  # of the search for one end of a linear feature's range
PILOT_CELLS = 128
FRACTIONS = "share", "change", "inequality"


def feature_axis(
    spec: PlanFeature, space: Space, features: int, slack: float, pilot: Pilot
) -> Axis:
    """The axis of the one feature of `space`, on a map of `features`."""
    span = spec.range or _reach(space, slack, pilot)
    return axis_over(spec, features, span, space.measures[0].counts_routes)


def axis_over(spec: PlanFeature, features: int, span: Span, counts: bool) -> Axis:
    low, high = span
    if counts and not spec.log:
        if spec.cells is None and math.ceil(low) <= high:
            return Axis.counts(spec.name, math.ceil(low), math.floor(high))
        return spec.axis(features, (low - 0.5, high + 0.5))
    if spec.range:
        return spec.axis(features)
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        room = abs(low) / 100 or 0.5
        return Axis.even(spec.name, low - room, low + room, 1)
    floor = 0.0 if low >= 0 else -np.inf
    ceiling = 1.0 if spec.kind in FRACTIONS else np.inf
    low, high = _rounded_outwards(low, high, spec.cells or 0, spec.log)
    return spec.axis(features, (max(low, floor), min(high, ceiling)))


def usual_min_flow(space: Space, fraction: float = 0.01) -> float:
    """A fraction of the mean flow on a route of the optimum, rounded down to one digit."""
    flow = fraction * space.problem.mass / sum(space.network.shape)
    exponent = math.floor(math.log10(flow))
    return float(f"{max(math.floor(flow / 10.0**exponent), 1)}e{exponent}")


def piloted(domain: StudyDomain, algorithm: type[Algorithm], evaluations: int) -> Candidates:
    """The elites of a short search. Its seed is fixed, so runs with any seeds share one grid."""
    search = Search(domain, domain.grid, algorithm, Settings())
    with Threads(1) as executor:
        search.run(executor, Stops(evaluations=evaluations))
    return search.archive.members


def widened(values: Floats) -> Span:
    """A range that goes well beyond a sample."""
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    room = 2 * (high - low) or abs(low) or 1.0
    return float(low - room), float(high + room)


def _reach(space: Space, slack: float, pilot: Pilot) -> Span:
    measure, fixed = space.measures[0], space.problem.fixed_cost is not None
    allowance = slack * space.unit
    if fixed:
        # The best plan is unknown, but costs no more than the relaxed optimum does in full.
        known = float(replace(space, measures=()).evaluate(space.best[None])[0][0])
        allowance = known - space.relaxed_optimum + slack * max(abs(known), space.unit)
    if measure.kind != "python":
        space = space.within(allowance)
    if measure.kind in LINEAR and not fixed:
        return _linear_reach(space, allowance)
    if measure.kind == "entropy" and not fixed:
        return _entropy_reach(space, allowance)
    low, high = _all_within(space, allowance)
    if not low < high:
        return low, high
    axis = Axis.even("pilot", *_rounded_outwards(low, high, PILOT_CELLS, False), PILOT_CELLS)
    elites = pilot(space, axis)
    if not elites.rows:
        return low, high
    best = elites.objective.min()
    budget = best + slack * (abs(best) or space.unit if fixed else space.unit)
    values = np.append(elites.features[elites.objective <= budget], [] if fixed else _own(space))
    least = values.min()
    if measure.counts_routes:
        # Plans with few routes take the longest to find, and are often the ones that are wanted.
        least = max(least - max((values.max() - least) // 4, 2), low)
    return float(least), float(values.max())


def _own(space: Space) -> float:
    return float(space.evaluate(space.best[None])[1][0, 0])


def _all_within(space: Space, allowance: float) -> Span:
    """A range that holds every value worth mapping."""
    measure, rules = space.measures[0], space.rules
    weights = rules.weights[0][(rules.cost < np.inf) & np.isfinite(rules.weights[0])]
    if measure.kind in LINEAR:
        return _linear_reach(space, allowance)
    if measure.kind == "worst":
        return float(weights.min()), float(weights.max())
    if measure.kind == "routes":
        # Nearly any number of routes is within the slack, if each carries little enough.
        nodes = rules.sources + rules.columns
        most, ordered = nodes + max(nodes // 4, 8), np.sort(weights)
        least = max(len(rules.demand), 1) * ordered[0] if ordered[0] > 0 else 0.0
        return min(least, ordered[:most].clip(max=0).sum()), ordered[-most:].clip(0).sum()
    if measure.kind == "python":
        return _sampled_span(space)
    return 0.0, 1.0 if measure.kind in FRACTIONS else math.log(len(weights))


def _sampled_span(space: Space) -> Span:
    """Well beyond the values of the optima of some noisy costs."""
    tilter, rng = Tilter(space), np.random.default_rng(0)
    plans = [
        tilter.solve(np.zeros(1), tilter.basis, size * rng.random(space.network.shape)).plan
        for size in np.append(0, np.geomspace(0.01, 10, 24)) * space.unit / space.rules.mass
    ]
    return widened(space.evaluate(np.array(plans))[1][:, 0])


def _linear_reach(space: Space, allowance: float) -> Span:
    """The least and most of a linear feature among plans within `allowance` of the optimum.

    A plan within the allowance and one beyond it give the price for the next tilt, which replaces
    one of them. What the tilts prove is returned, so that the range misses nothing.
    """
    tilter, budget = Tilter(space), space.relaxed_optimum + allowance
    optimum, ends = tilter.solve(np.zeros(1), tilter.basis), []
    weights, own = tilter.weights[0][tilter.cost < np.inf], float(optimum.features[0])
    if weights.min() == weights.max():
        return own, own
    # A few penalty entries must not set the scale of the prices.
    sample = weights[weights != 0][:: 1 + len(weights) // 10_007]
    spread = min(np.ptp(weights), 100 * np.median(np.abs(sample)))
    spread *= tilter.scales[0] * space.rules.mass
    for sign in 1, -1:
        inner, outer, end = optimum, None, -np.inf
        price = min(allowance, space.unit * 1e3) / (0.01 * spread)
        for _ in range(MOST_TILTS):
            tilt = tilter.solve(np.array([sign * price]), inner.basis)
            end = max(end, (tilt.value - budget) / price)
            if tilt.cost <= budget:
                inner = tilt
            else:
                outer = tilt
            reached = sign * inner.features[0]
            if outer is None:
                if price * spread > 1e9 * space.unit:
                    end = reached
                    break
                price *= 1e3 if reached - end > 0.1 * spread else 30
                continue
            gained = reached - sign * outer.features[0]
            if not gained > 0:
                break
            price = (outer.cost - inner.cost) / gained
            reached -= (budget - inner.cost) / price
            if reached - end <= PRECISION * (sign * optimum.features[0] - reached):
                break
        ends.append(float(sign * end))
    if ends[1] - ends[0] <= 1e-9 * spread:
        own = own if abs(own) > 1e-9 * spread else 0.0
        return own, own
    return ends[0], ends[1]


def _entropy_reach(space: Space, allowance: float) -> Span:
    """From about the optimum's entropy, which is near the least, to the most within `allowance`."""
    tilter, own = Tilter(space), _own(space)
    low, high, most = 1e-3 * allowance, 1e3 * allowance, own
    for _ in range(10):
        price = math.sqrt(low * high)
        tilt = tilter.solve(np.array([-price]), tilter.basis)
        if tilt.cost <= space.relaxed_optimum + allowance:
            low, most = price, max(most, tilt.features[0])
        else:
            high = price
    return max(own - 0.05 * (most - own), 0.0), float(most)


def _rounded_outwards(low: float, high: float, cells: int, log: bool) -> Span:
    """Shorter numbers, less than a cell away and just beyond any rounding error."""
    ends: Floats = np.array([low, high]) + 1e-9 * (high - low) * np.array([-1, 1])
    room = (high - low) / max(100, 2 * cells)
    digits = -math.floor(math.log10(min(room, low / 10) if log and low > 0 else room))
    first, last = math.floor(ends[0] * 10.0**digits), math.ceil(ends[1] * 10.0**digits)
    return float(f"{first}e{-digits}"), float(f"{last}e{-digits}")
