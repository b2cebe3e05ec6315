"""Solve a scenario as a chain of steps, and measure how its crowd flows."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from qdot.arrays import Array, Bools, Floats, Ints
from qdot.solvers.chain import strategy
from qdot.solvers.chain.chain import Chain
from qdot.solvers.chain.costs import GridCost
from qdot.solvers.chain.dynamics import control_cost
from qdot.solvers.chain.feasibility import require_capacity, require_paths
from qdot.solvers.chain.solution import ChainSolution
from qdot.transport.scenario import Scenario, tile_centres


class Flow:
    """A solved scenario. `mass` has shape (steps, rows, columns)."""

    def __init__(self, scenario: Scenario, tiles: Ints, solution: ChainSolution) -> None:
        self.scenario, self.solution, self._tiles = scenario, solution, tiles
        self.mass = np.zeros(scenario.blocked.shape)
        self.mass.reshape(scenario.steps, -1)[:, tiles] = solution.marginals
        # A mass that the solver's own error could account for.
        self._noise = 2 * solution.marginal_error + 1e-12 * scenario.mass

    @property
    def cost(self) -> float:
        return self.solution.cost

    def frames(self) -> Floats:
        return np.where(self.scenario.blocked, np.nan, self.mass)

    def table(self) -> dict[str, Array]:
        """One row for each step and tile that holds mass. Rows and columns count from 1."""
        step, row, column = held = np.nonzero(self.mass)
        return {"step": step, "row": row + 1, "column": column + 1, "mass": self.mass[held]}

    def peak(self) -> float:
        """The most mass on a tile that is above its allowance: the lowest cap that is met."""
        crowded = self.mass > self.scenario.allowance + self._noise
        return float(self.mass.max(where=crowded, initial=0))

    def arrival(self, share: float) -> float:
        """The time, in steps and parts of one, from which `share` of the crowd has arrived."""
        arrived = np.minimum(self.mass, self.scenario.room_at_end).sum(axis=(1, 2))
        wanted = share * self.scenario.mass - self._noise
        for step in np.flatnonzero(arrived[:-1] < wanted)[-1:]:
            return float(step + np.interp(wanted, arrived[step : step + 2], [0, 1]))
        return 0.0

    def through(self, region: Bools) -> float:
        """The share of the crowd that ever stands in `region`."""
        return self.solution.share_visiting(region.ravel()[self._tiles])

    def spread(self) -> float:
        """The root mean square distance from the crowd's centre, averaged over the steps."""
        scenario, variance = self.scenario, np.zeros(len(self.mass))
        for axis, places in enumerate(tile_centres(scenario.extent, scenario.shape), 1):
            shares, along = self.mass.sum(axis=axis) / scenario.mass, places.ravel()
            centre = (shares * along).sum(axis=1, keepdims=True)
            variance += (shares * (along - centre) ** 2).sum(axis=1)
        return float(np.sqrt(variance).mean())


class Solver:
    """A scenario's states, which are some of its `tiles`, and the cost of a move between them."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        if scenario.dynamics is None:
            self.tiles = np.flatnonzero(~scenario.blocked.all(axis=0))
            self.cost = _walking_cost(scenario)[self.tiles][:, self.tiles]
        else:
            self.tiles = np.arange(scenario.start.size)
            self.cost = _steering_cost(scenario, *scenario.dynamics)

    def unsteered(self, **limits: Any) -> Flow:
        """The flow without tolls, or an InputError that says why there is none."""
        chain = self.chain(self.scenario.cap)
        require_paths(chain)
        tolls, epsilon = chain.read_tolls(None), self.scenario.epsilon
        solution = strategy.solve(chain, tolls, epsilon, **limits, when_slow=require_capacity)
        return Flow(self.scenario, self.tiles, solution)

    def steered(
        self, tolls: Floats, cap: float, epsilon: float, tolerance: float, iterations: int
    ) -> Flow:
        """The flow under a cap that is known to leave room."""
        paid = self._at_states(tolls).ravel()
        solution = strategy.solve(self.chain(cap), paid, epsilon, tolerance, iterations)
        return Flow(self.scenario, self.tiles, solution)

    def require_room(self, cap: float) -> None:
        require_capacity(self.chain(cap))

    def chain(self, cap: float | None) -> Chain:
        scenario, tiles = self.scenario, self.tiles
        room = np.where(scenario.blocked, 0, np.maximum(cap or np.inf, scenario.allowance))
        room[0], room[-1] = scenario.start, scenario.room_at_end
        kinds = ["=", *["<="] * (scenario.steps - 2), "<=" if scenario.exits.any() else "="]
        return Chain(
            self.cost, self._at_states(room), kinds, lambda state: scenario.name_tile(tiles[state])
        )

    def _at_states(self, values: Floats) -> Floats:
        return values.reshape(len(values), -1).take(self.tiles, axis=1)


def _walking_cost(scenario: Scenario) -> Any:
    """0 to stay, and 1 to go to one of the four tiles next door."""
    tiles = np.arange(scenario.start.size).reshape(scenario.shape)
    ahead, behind = np.append(tiles[1:], tiles[:, 1:]), np.append(tiles[:-1], tiles[:, :-1])
    source, target = np.append(tiles, [ahead, behind]), np.append(tiles, [behind, ahead])
    # Nobody comes back in, except from an exit that an obstacle covers at some step.
    final = (scenario.exits & ~scenario.blocked.any(axis=0)).ravel()
    moves = source != target
    kept = ~(moves & final[source])
    return sp.csr_array((1.0 * moves[kept], (source[kept], target[kept])), (tiles.size,) * 2)


def _steering_cost(scenario: Scenario, drift: Floats, steering: Floats) -> Any:
    """The control cost, by axis where the dynamics keep x and y apart."""
    x, y = tile_centres(scenario.extent, scenario.shape)
    authority = steering @ steering.T
    if drift[0, 1] or drift[1, 0] or authority[0, 1] or not authority.diagonal().all():
        points = np.stack(np.broadcast_arrays(x, y), axis=-1).reshape(-1, 2)
        return control_cost(points, drift, steering)
    return GridCost(
        control_cost(y.ravel(), drift[1, 1], steering[1:]),
        control_cost(x.ravel(), drift[0, 0], steering[:1]),
    )
