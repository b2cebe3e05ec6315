"""Ways to steer a crowd: a coarse field of tolls, a cap on its density, and epsilon."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qdot.arrays import Array, Floats, State
from qdot.errors import InputError, located
from qdot.genomes.base import Landmark, StudyDomain
from qdot.genomes.features import Features, parse_features
from qdot.genomes.swarm.features import SwarmFeature
from qdot.genomes.swarm.flow import Flow, Solver
from qdot.genomes.swarm.steering import Steering, SwarmOptions
from qdot.search.grid import Grid
from qdot.search.settings import Stops
from qdot.search.vectors import VectorDomain
from qdot.transport.scenario import Scenario

BLEND_SHARE = 0.5
PILOT_GENOMES = 16  # to find the ranges that a study leaves out


class SwarmDomain(StudyDomain, VectorDomain):
    genome = "swarm"
    Options = SwarmOptions
    objective = "cost"
    batch, task_size = 32, 2
    default_stops = Stops(evaluations=1000)

    def __init__(
        self, scenario: Scenario, options: SwarmOptions, specs: list[SwarmFeature]
    ) -> None:
        self.scenario, self.options, self.specs = scenario, options, specs
        self.steering = Steering(scenario, options)
        super().__init__(self.steering.bounds)

    @classmethod
    def build(
        cls, subject: Any, features: Features, options: SwarmOptions, seed: int, threads: int
    ) -> Self:
        if not isinstance(subject, Scenario):
            raise InputError("a swarm genome needs a study file with a [swarm] table.")
        if subject.steps < 3:
            raise InputError("there is nothing to steer between 2 steps. Raise steps.")
        specs = parse_features(SwarmFeature, features)
        for spec in specs:
            with located(f"feature {spec.name!r}"):
                spec.check(subject)
        with located("[swarm]"):
            solver = Solver(subject)
            plain = solver.unsteered(tolerance=options.tolerance)
        if not plain.solution.converged:
            raise InputError("even without tolls it does not converge. Raise epsilon or cap.")
        domain = cls(subject, options.settled(solver, plain), specs)
        domain.landmark = Landmark("unsteered flow", plain.cost, domain._measure(plain))
        domain.grid = domain._find_grid(domain.landmark.features, seed)
        return domain

    def _find_grid(self, plain: Floats, seed: int) -> Grid:
        seen = plain[None]
        if any(spec.range is None and spec.kind != "through" for spec in self.specs):
            genomes = self.sample(PILOT_GENOMES, np.random.default_rng(seed))
            genomes[:2, self.steering.CAP] = 0, 1
            seen = np.vstack([seen, self.evaluate(genomes)[1]])
        cap, count = self.steering.caps[1], len(self.specs)
        return Grid(
            [
                spec.axis(count, spec.likely_range(self.scenario, values, cap))
                for spec, values in zip(self.specs, seen.T, strict=True)
            ]
        )

    def state(self) -> State:
        assert self.landmark
        return {
            "scenario": vars(self.scenario),
            "options": self.options.model_dump(),
            "features": [spec.given() for spec in self.specs],
            "landmark": self.landmark._asdict(),
        }

    @classmethod
    def from_state(cls, state: State, grid: Grid) -> Self:
        specs = [SwarmFeature(**feature) for feature in state["features"]]
        domain = cls(Scenario(**state["scenario"]), SwarmOptions(**state["options"]), specs)
        domain.grid, domain.landmark = grid, Landmark(**state["landmark"])
        return domain

    def __getstate__(self) -> State:
        """A worker makes its own solver, whose cost matrix may be large."""
        return {key: value for key, value in vars(self).items() if key != "solver"}

    @cached_property
    def solver(self) -> Solver:
        return Solver(self.scenario)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.steering.sample(count, rng)

    def vary(self, parents: Floats, mates: Floats, rng: np.random.Generator) -> Floats:
        """Move towards the mate, or change a few numbers by a step of any size.

        A toll of a few epsilon can turn the whole crowd, so no one size of step would do.
        """
        count, (low, high) = len(parents), self.bounds.T
        blends = rng.random((count, 1)) < BLEND_SHARE
        along = rng.uniform(-0.25, 0.75, (count, 1))
        chance = np.full(len(low), 0.5)
        chance[: self.steering.node_count] = 1 / self.steering.node_count
        size = 10 ** rng.uniform(-2, -0.3, parents.shape) * (high - low)
        noise = size * rng.standard_normal(parents.shape) * (rng.random(parents.shape) < chance)
        return np.clip(parents + np.where(blends, along * (mates - parents), noise), low, high)

    def evaluate(self, genomes: Floats) -> tuple[Floats, Floats, int]:
        costs, work = np.full(len(genomes), np.nan), 0
        features = np.full((len(genomes), len(self.specs)), np.nan)
        for row, genome in enumerate(genomes):
            flow = self.flow(genome)
            work += flow.solution.work
            if flow.solution.converged:
                costs[row], features[row] = flow.cost, self._measure(flow)
        return costs, features, work

    def flow(self, genome: Floats) -> Flow:
        steering, options = self.steering, self.options
        cap, epsilon = float(steering.cap(genome)), float(steering.epsilon(genome))
        return self.solver.steered(
            steering.tolls(genome), cap, epsilon, options.tolerance, options.iterations
        )

    def frames(self, genome: Floats) -> Floats:
        """The mass on each tile, of shape (steps, rows, columns), with NaN on obstacles."""
        return self.flow(genome).frames()

    def table(self, genome: Floats) -> dict[str, Array]:
        return self.flow(genome).table()

    def describe(self, genomes: Floats) -> Mapping[str, ArrayLike]:
        steering = self.steering
        return {
            "cap": steering.cap(genomes),
            "epsilon": steering.epsilon(genomes),
            "mean_toll": steering.nodes(genomes).mean(axis=(1, 2, 3)),
        }

    def explain(self, genome: Floats) -> str:
        layers = self.steering.nodes(genome)
        times = np.linspace(0, self.scenario.steps - 1, len(layers))
        lines = []
        for time, layer in zip(times, layers, strict=True):
            when = f" at step {time:.3g}" if len(layers) > 1 else ""
            lines.append(f"tolls a step{when}, from the top left of the floor to the bottom right:")
            lines += ["".join(f"{toll:>11.3g}" for toll in row) for row in layer]
        for number, fare in enumerate(self.steering.fares(genome), 1):
            tile = self.scenario.name_tile(int(np.argmax(self.steering.exits == number)))
            lines.append(f"fare at the exit {tile}: {fare:.3g}")
        return "\n".join(lines)

    def _measure(self, flow: Flow) -> Floats:
        return np.array([spec.measure(flow) for spec in self.specs])
