"""What a swarm genome's numbers stand for, and the [search] keys that set their ranges."""

from math import prod
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, field_validator
from scipy import ndimage

from qdot.arrays import Floats
from qdot.errors import InputError, located
from qdot.genomes.swarm.flow import Flow, Solver
from qdot.search.settings import Count, Positive
from qdot.specs import Spec
from qdot.transport.scenario import Scenario

# Right at the least cap that leaves room, solves are at their slowest.
CAP_MARGIN = 1.1


class SwarmOptions(Spec):
    toll_grid: tuple[Annotated[Count, Field(le=32)], ...] = (1, 4, 4)  # times, rows, columns
    toll: NonNegativeFloat | None = None  # the most, either way, at one step
    caps: tuple[Positive, Positive] | None = None
    epsilons: tuple[Positive, Positive] | None = None
    tolerance: Positive = 1e-6
    iterations: Count = 500

    @field_validator("toll_grid", mode="before")
    @classmethod
    def _with_times(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple) or len(given) not in (2, 3):
            raise ValueError("give [rows, columns], or [times, rows, columns].")
        return (1, *given)[-3:]

    @field_validator("caps", "epsilons")
    @classmethod
    def _rising(cls, given: tuple[float, float] | None) -> tuple[float, float] | None:
        if given and given[0] > given[1]:
            raise ValueError(f"{list(given)} is empty. Give [low, high].")
        return given

    def settled(self, solver: Solver, plain: Flow) -> Self:
        """With every range filled in, from the flow without tolls."""
        scenario = solver.scenario
        mean_move = plain.cost / scenario.mass / (scenario.steps - 1)
        with located("caps"):
            caps = self._checked_caps(solver) if self.caps else _usual_caps(solver, plain)
        return self.replace(
            toll=2 * max(mean_move, scenario.epsilon) if self.toll is None else self.toll,
            caps=caps,
            epsilons=self.epsilons or (scenario.epsilon / 2, scenario.epsilon * 2),
        )

    def _checked_caps(self, solver: Solver) -> tuple[float, float]:
        assert self.caps
        if self.caps[1] > (limit := solver.scenario.cap or np.inf):
            raise InputError(f"they reach above the cap of [swarm], {limit:g}. Lower them.")
        solver.require_room(self.caps[0])
        return self.caps


def _usual_caps(solver: Solver, plain: Flow) -> tuple[float, float]:
    """From just above the least that leaves room, to well above the crowd's own peak."""
    scenario = solver.scenario
    high = plain.peak() or float(plain.mass.max())
    most, low = scenario.cap or min(4 * high, scenario.mass), high / 64
    for _ in range(7):
        middle = float(np.sqrt(low * high))
        try:
            solver.require_room(middle)
            high = middle
        except InputError:
            low = middle
    return min(CAP_MARGIN * high, most), most


class Steering:
    """A genome is a toll at each node of a grid, a fare at each exit, the cap and epsilon.

    Tolls and fares run from -1 to 1 times their largest. The last two numbers run from 0 to 1
    through their ranges, on a log scale.
    """

    CAP, EPSILON = -2, -1

    def __init__(self, scenario: Scenario, options: SwarmOptions) -> None:
        assert options.toll is not None and options.caps and options.epsilons  # noqa: PT018
        self.toll, self.caps, self.epsilons = options.toll, options.caps, options.epsilons
        self.shape, self.node_count = options.toll_grid, prod(options.toll_grid)
        self.blends = list(map(_blend, self.shape, scenario.blocked.shape))
        # Exit tiles that touch are one exit. They are numbered from 1 if there is a choice.
        self.exits, exit_count = ndimage.label(scenario.exits)
        if exit_count == 1:
            self.exits, exit_count = 0 * self.exits, 0
        self.tolled, self.fare = ~scenario.exits, self.toll * scenario.steps / 2
        self.bounds = np.array([(-1.0, 1.0)] * (self.node_count + exit_count) + [(0.0, 1.0)] * 2)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Mostly gentle fields: uniform ones would nearly all send the crowd on detours."""
        low, high = self.bounds.T
        genomes = np.asarray(rng.uniform(low, high, (count, len(low))))
        field = genomes[:, : self.node_count]
        field += rng.uniform(-1, 1, (count, 1))
        field *= rng.random((count, 1)) ** 2 / 2
        return genomes

    def nodes(self, genomes: Floats) -> Floats:
        field = genomes[..., : self.node_count]
        return self.toll * field.reshape(*genomes.shape[:-1], *self.shape)

    def fares(self, genome: Floats) -> Floats:
        return self.fare * genome[self.node_count : self.CAP]

    def tolls(self, genome: Floats) -> Floats:
        """The toll at each step and tile. An exit charges only its fare, and only once."""
        field = self.nodes(genome)
        for blend in self.blends:
            field = np.einsum("n...,nk->...k", field, blend)
        field *= self.tolled
        field[-1] = np.append(0, self.fares(genome))[self.exits]
        return field

    def cap(self, genomes: Floats) -> Floats:
        return _between(self.caps, genomes[..., self.CAP])

    def epsilon(self, genomes: Floats) -> Floats:
        return _between(self.epsilons, genomes[..., self.EPSILON])


def _blend(nodes: int, places: int) -> Floats:
    """Each node's weight at each place, for linear interpolation."""
    at = np.linspace(0, nodes - 1, places)
    return np.asarray(np.maximum(1 - np.abs(np.subtract.outer(np.arange(nodes), at)), 0))


def _between(ends: tuple[float, float], parts: Floats) -> Floats:
    return np.clip(ends[0] * (ends[1] / ends[0]) ** parts, *ends)
