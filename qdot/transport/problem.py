"""A transport problem, checked once so that nothing after it needs to."""

import numpy as np
from numpy.typing import ArrayLike

from qdot.arrays import Floats, State, real_array
from qdot.errors import InputError, located
from qdot.limits import check_routes
from qdot.transport.datasets import generate
from qdot.transport.metrics import distances
from qdot.transport.plan import Plan
from qdot.transport.sites import Sites

# Totals this close, relatively, differ by rounding only: float32 carries seven digits.
TOTALS_TOLERANCE = 1e-6


class Problem:
    """Move the masses `a` of the sources onto the masses `b` of the targets at the least cost.

    `a` and `b` are arrays, or Sites where they have names or positions. `cost` is a matrix of
    shape (sources, targets) in which inf forbids a route, or the name of a metric.
    With `surplus`, sources may keep mass. Each route in use pays its `fixed_cost` once.
    With `whole_units`, every flow is an integer.
    """

    def __init__(
        self,
        a: ArrayLike | Sites,
        b: ArrayLike | Sites,
        cost: ArrayLike | str = "sqeuclidean",
        *,
        surplus: bool = False,
        fixed_cost: ArrayLike | str | None = None,
        whole_units: bool = False,
    ) -> None:
        self.sources, self.targets = _sites(a, "sources"), _sites(b, "targets")
        self.shape = len(self.sources), len(self.targets)
        check_routes(*self.shape)
        self.surplus, self.whole_units = bool(surplus), bool(whole_units)
        if whole_units:
            self._check_whole_masses()
        self.a, self.b = self._reconciled_supply(), self.targets.mass
        self.metric = cost if isinstance(cost, str) else None
        self.cost = self.matrix(cost, "cost")
        self.fixed_cost = None if fixed_cost is None else self._checked_charges(fixed_cost)

    @classmethod
    def from_images(
        cls, first: ArrayLike, second: ArrayLike, cost: ArrayLike | str = "sqeuclidean"
    ) -> "Problem":
        """Morph one grey image into another. Each has mass 1 and pixels 1/side apart."""
        return cls(Sites.from_image(first), Sites.from_image(second), cost)

    @classmethod
    def from_dataset(
        cls, name: str, size: int, seed: int = 0, cost: ArrayLike | str = "sqeuclidean"
    ) -> "Problem":
        """A made-up problem with `size` points a side: "random", "ellipse" or "caffarelli"."""
        check_routes(size, size)
        return cls(*generate(name, size, seed), cost)

    @property
    def mass(self) -> float:
        """The mass that every plan moves."""
        return float(self.b.sum())

    def matrix(self, given: ArrayLike | str, what: str = "matrix") -> Floats:
        """One value a route, from a metric's name or an array. It holds no NaN and no -inf."""
        if isinstance(given, str):
            with located(what):
                return distances(given, self.sources, self.targets)
        values = real_array(given, what, 2)
        if values.shape != self.shape:
            cure = " Transpose it." if values.shape == self.shape[::-1] else ""
            raise InputError(
                f"{what} has shape {values.shape}, but there are {self.shape[0]} sources and "
                f"{self.shape[1]} targets.{cure}"
            )
        if not values.min() > -np.inf:
            source, target = np.argwhere(~(values > -np.inf))[0]
            raise InputError(
                f"{what} is {values[source, target]} {self.route_name(source, target)}. "
                "Give a number, or inf for a forbidden route."
            )
        return values

    def route_name(self, source: int, target: int) -> str:
        return f"from source {self.sources.names[source]} to target {self.targets.names[target]}"

    def cost_of(self, plan: Plan) -> float:
        """What the plan costs, with the fixed cost of its routes."""
        if self.fixed_cost is None:
            return plan.total(self.cost)
        return plan.total(self.cost) + float(self.fixed_cost[plan.source, plan.target].sum())

    def marginal_error(self, plan: Plan) -> float:
        """The mass by which the plan misses the sources' and the targets' masses, summed."""
        sent, received = plan.marginals()
        missed = np.maximum(sent - self.a, 0) if self.surplus else np.abs(sent - self.a)
        return float(missed.sum() + np.abs(received - self.b).sum())

    def state(self) -> State:
        return {
            "sources": self.sources.state(),
            "targets": self.targets.state(),
            "cost": self.metric or self.cost,
            "fixed_cost": self.fixed_cost,
            "surplus": self.surplus,
            "whole_units": self.whole_units,
        }

    @classmethod
    def from_state(cls, state: State) -> "Problem":
        rest = dict(state)
        return cls(Sites(**rest.pop("sources")), Sites(**rest.pop("targets")), **rest)

    def __repr__(self) -> str:
        return f"<Problem: {self.shape[0]:,} sources, {self.shape[1]:,} targets>"

    def _check_whole_masses(self) -> None:
        for side, sites in ("source", self.sources), ("target", self.targets):
            for index in np.flatnonzero(sites.mass % 1)[:1]:
                raise InputError(
                    f"whole_units needs whole masses, but {side} {sites.names[index]} has "
                    f"{sites.mass[index]}. Round it, or drop whole_units."
                )

    def _reconciled_supply(self) -> Floats:
        """The sources' masses, scaled to the targets' total where rounding alone parts them."""
        mass = self.sources.mass
        supply, demand = float(mass.sum()), float(self.targets.mass.sum())
        if supply == demand or (self.surplus and supply > demand):
            return mass
        if abs(supply - demand) <= TOTALS_TOLERANCE * demand and not self.whole_units:
            return mass * (demand / supply)
        cure = (
            "Make the totals agree, or set surplus to true so that sources may keep mass."
            if supply > demand
            else "Add supply or cut demand: surplus lets sources keep mass, not targets go short."
        )
        raise InputError(
            f"the sources hold {supply:.12g} but the targets need {demand:.12g}. {cure}"
        )

    def _checked_charges(self, given: ArrayLike | str) -> Floats:
        charges = self.matrix(given, "fixed_cost")
        for source, target in np.argwhere(charges < 0)[:1]:
            raise InputError(
                f"fixed_cost is {charges[source, target]} {self.route_name(source, target)}. "
                "It must be at least 0."
            )
        # An infinite charge forbids its route, and only the cost records that.
        if np.isinf(charges).any():
            self.cost[np.isinf(charges)], self.metric = np.inf, None
        return np.where(np.isinf(charges), 0, charges)


def usable_supply(problem: Problem) -> Floats:
    """The sources' masses, cut where a figure that stands for "unlimited" would drown the rest.

    A source that is cut still keeps mass in every plan, so its potential stays 0.
    """
    return np.minimum(problem.a, 2 * problem.mass)


def _sites(given: ArrayLike | Sites, side: str) -> Sites:
    with located(side):
        return given if isinstance(given, Sites) else Sites(given)
