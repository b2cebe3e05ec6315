"""A map of the plans of one transport problem."""

import math
from collections.abc import Mapping, Sequence, Set
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from qdot.arrays import Array, Floats, State
from qdot.errors import InputError, located
from qdot.genomes.base import Landmark, StudyDomain
from qdot.genomes.features import DEFAULT_CELLS, Features, parse_features
from qdot.genomes.plans.features import Measure, PlanFeature
from qdot.genomes.plans.genetic import GeneticOT
from qdot.genomes.plans.guided import Guided
from qdot.genomes.plans.operators import MOST_TOLLS, Variation
from qdot.genomes.plans.ranges import feature_axis, piloted, usual_min_flow
from qdot.genomes.plans.space import LINEAR, Space
from qdot.genomes.plans.tilts import Tilter
from qdot.limits import check_memory
from qdot.search.algorithm import Algorithm
from qdot.search.candidates import Candidates
from qdot.search.domain import Evaluation, Offspring, Operator, Proof
from qdot.search.grid import Axis, Grid
from qdot.search.settings import DEFAULT_EVALUATIONS, Positive, Settings, Stops
from qdot.specs import Spec
from qdot.transport.plan import Plan
from qdot.transport.problem import Problem

LINEAR_GAP = 0.001
WALK_EVALUATIONS, PYTHON_EVALUATIONS, EVALUATIONS_PER_CELL = 2_000_000, 50_000, 10
PILOT_FRACTION = 0.05  # of the default budget, for finding one feature's range


class PlanOptions(Spec):
    slack: Positive = 0.25
    min_flow: Annotated[float, Field(ge=0)] | None = None
    guided: bool = True  # whether map-elites aims its operators, or uses them as the baselines do
    start: Literal["tilts", "independent"] = "tilts"


class PlanDomain(StudyDomain):
    genome = "plan"
    objective = "cost"
    Options = PlanOptions
    problem: Problem

    def __init__(self, space: Space, grid: Grid, guided: bool = True, start: str = "tilts") -> None:
        self.space, self.grid, self.problem = space, grid, space.problem
        self.guided, self.start = guided, start
        self.worst = space.ceiling
        self.task_size = int(np.clip(100_000 // space.problem.cost.size, 1, 64))
        tolls = 0 if space.is_linear else min(len(space.rules.cost), MOST_TOLLS)
        self.bounds = np.tile([-1.0, 1.0], (len(grid.axes) + tolls, 1))
        self.default_stops = _default_stops(space, grid, guided)

    @classmethod
    def build(
        cls, subject: Any, features: Features, options: PlanOptions, seed: int, threads: int
    ) -> Self:
        if not isinstance(subject, Problem):
            raise InputError("a plan genome needs one transport problem.")
        specs = parse_features(PlanFeature, features)
        space = _measured(Space.of(subject), specs, options.min_flow)
        dense = options.start == "independent"
        _check_memory(space, [spec.cells or DEFAULT_CELLS[len(specs)] for spec in specs], dense)
        axes = _axes(space, specs, options.slack, threads)
        counts = [a.edges[-1] for a, m in zip(axes, space.measures, strict=True) if m.counts_routes]
        space = replace(space, most_routes=int(max(counts, default=0)) + subject.shape[0])
        domain = cls(space, Grid(axes), options.guided, options.start)
        _check_memory(space, domain.grid.shape, dense)
        if subject.fixed_cost is None:
            cost, values, _ = space.evaluate(space.best[None])
            domain.landmark = Landmark("optimum", float(cost[0]), values[0])
        return domain

    def settled(self) -> State:
        return {"min_flow": self.space.min_flow}

    def state(self) -> State:
        landmark = self.landmark and list(self.landmark)
        options = {"guided": self.guided, "start": self.start}
        return {"space": self.space.state(), "landmark": landmark, "options": options}

    @classmethod
    def from_state(cls, state: State, grid: Grid) -> Self:
        domain = cls(Space.from_state(state["space"]), grid, **state["options"])
        domain.landmark = state["landmark"] and Landmark(*state["landmark"])
        return domain

    def __getstate__(self) -> State:
        return {
            key: value for key, value in vars(self).items() if key not in ("tilter", "variation")
        }

    @cached_property
    def tilter(self) -> Tilter:
        return Tilter(self.space)

    @cached_property
    def variation(self) -> Variation:
        return Variation(self.tilter, self.grid)

    def algorithm(self, settings: Settings) -> type[Algorithm]:
        if settings.algorithm == "genetic-ot":
            return GeneticOT
        guided = self.guided and self.start == "tilts" and settings.algorithm == "map-elites"
        return Guided if guided else super().algorithm(settings)

    def sample(self, count: int, rng: np.random.Generator) -> Offspring:
        if self.start == "tilts":
            return self.variation.sample(count, rng)
        founders, work = self.variation.independent(count, rng)
        plans, more_work = self.variation.perturb(founders, founders, rng)
        return plans, work + more_work

    def vary(self, parents: Array, mates: Array, rng: np.random.Generator) -> Offspring:
        return self.variation.pivot(parents, mates, rng)

    def operators(self) -> Mapping[str, Operator]:
        return {
            "tilt": Operator(self.variation.tilt, uses_mate=False),
            "blend": Operator(self.variation.blend),
            "pivot": Operator(self.variation.pivot),
            "marry": Operator(self.variation.marry),
            "perturb": Operator(self.variation.perturb, uses_mate=False),
        }

    def default_operators(self) -> Sequence[str]:
        return "tilt", "blend", "pivot"

    def decode(self, vectors: Floats) -> Offspring:
        return self.variation.decode(vectors)

    def evaluate(self, genomes: Array) -> Evaluation:
        return self.space.evaluate(genomes)

    def proof(self) -> Proof:
        return Proof(np.full(self.grid.cells, self.space.relaxed_optimum), self.grid.cells)

    def plan(self, genome: Array) -> Plan:
        return self.space.plan(genome)


def _measured(space: Space, specs: Sequence[PlanFeature], min_flow: float | None) -> Space:
    problem, kinds = space.problem, {spec.kind for spec in specs}
    if min_flow is None:
        min_flow = _default_min_flow(space, kinds)
    space, best = replace(space, min_flow=min_flow), space.best
    if problem.fixed_cost is not None and "change" in kinds:
        counted = replace(space, measures=[Measure("routes")])
        elites = _pilot(counted, Axis.counts("routes", 1, counted.capacity))
        best = elites.genomes[elites.objective.argmin()]
    measures = []
    for spec in specs:
        with located(f"feature {spec.name!r}"):
            measures.append(Measure.of(spec, problem, space.plan(best)))
    return replace(space, measures=measures)


def _default_min_flow(space: Space, kinds: Set[str]) -> float:
    if space.problem.fixed_cost is not None or kinds & {"worst", "routes"}:
        return usual_min_flow(space)
    # Blends of blends would wear flows down to dust.
    return 0.0 if "entropy" in kinds or kinds <= set(LINEAR) else usual_min_flow(space, 1e-4)


def _axes(space: Space, specs: Sequence[PlanFeature], slack: float, threads: int) -> list[Axis]:
    def axis(number: int) -> Axis:
        with located(f"feature {specs[number].name!r}"):
            return feature_axis(specs[number], space.only(number), len(specs), slack, _pilot)

    with ThreadPoolExecutor(threads) as pool:
        return list((pool.map if threads > 1 else map)(axis, range(len(specs))))


def _default_stops(space: Space, grid: Grid, guided: bool) -> Stops:
    least = EVALUATIONS_PER_CELL * grid.cells
    if space.is_linear:
        return Stops(gap=LINEAR_GAP, evaluations=max(DEFAULT_EVALUATIONS, least))
    walks = guided and not space.has("python").any()
    return Stops(evaluations=max(WALK_EVALUATIONS if walks else PYTHON_EVALUATIONS, least))


def _pilot(space: Space, axis: Axis) -> Candidates:
    domain = PlanDomain(space, Grid([axis]))
    return piloted(domain, Guided, int(PILOT_FRACTION * (domain.default_stops.evaluations or 0)))


def _check_memory(space: Space, shape: Sequence[int], dense: bool) -> None:
    routes = len(space.rules.cost) if dense else space.capacity
    cure = "Lower `cells`" + (
        ", or drop the entropy feature." if space.has("entropy").any() else "."
    )
    # The map, its copy in a checkpoint, the finished run, and the plans that blends are made of.
    plans = 4 * math.prod(shape) + 512
    check_memory(16 * routes * plans, f"a map of plans with up to {routes:,} routes", cure)
