"""A map of what a few changes to the current plan can save."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from qdot.arrays import Array, Floats, Ints, State
from qdot.errors import InputError, located
from qdot.genomes.base import Landmark, StudyDomain
from qdot.genomes.features import Features, parse_features
from qdot.genomes.moves import edits
from qdot.genomes.moves.steps import Leg, legs_of, steps_text
from qdot.genomes.moves.today import packed_baseline
from qdot.genomes.plans.features import Kind, Measure, PlanFeature, checked_plan
from qdot.genomes.plans.pivots import Dice
from qdot.genomes.plans.ranges import PILOT_CELLS, axis_over, piloted, usual_min_flow, widened
from qdot.genomes.plans.space import Space
from qdot.search.domain import Offspring, Operator, Proof
from qdot.search.grid import Axis, Grid
from qdot.search.map_elites import MapElites
from qdot.search.settings import Count, Positive
from qdot.specs import Spec
from qdot.transport.plan import Plan
from qdot.transport.problem import Problem

USUAL_MOVES, MOST_MOVES = 10, 1_000
PILOT_EVALUATIONS = 20_000


class MovesFeature(PlanFeature):
    kind: Kind | Literal["moves"]  # type: ignore[assignment]


class MovesOptions(Spec):
    baseline: Any = None
    max_moves: Annotated[Count, Field(le=MOST_MOVES)] | None = None
    longest_cycle: Annotated[Count, Field(ge=2, le=16)] = 4
    slack: Positive = 0.25
    min_flow: Annotated[float, Field(ge=0)] | None = None


@dataclass(eq=False)
class MovesDomain(StudyDomain):
    genome = "moves"
    objective = "cost"
    Options = MovesOptions
    batch, task_size = 1024, 128

    space: Space  # with every feature but the number of moves
    today: Floats  # a plan genome
    counted: list[bool]  # which features are the number of moves
    max_moves: int
    longest_cycle: int
    min_flow: float

    def __post_init__(self) -> None:
        self.problem, self.worst = self.space.problem, self.space.ceiling

    @classmethod
    def build(
        cls, subject: Any, features: Features, options: MovesOptions, seed: int, threads: int
    ) -> Self:
        if not isinstance(subject, Problem):
            raise InputError("a moves genome needs one transport problem.")
        specs, space = parse_features(MovesFeature, features), Space.of(subject)
        given = [
            each for each in (options.baseline, *(s.baseline for s in specs)) if each is not None
        ]
        if not given:
            raise InputError(
                'a moves genome edits a plan. Name it in [search]: baseline = "today.csv".'
            )
        baseline, measures = checked_plan(given[0], subject), []
        for spec in specs:
            with located(f"feature {spec.name!r}"):
                measures += [] if spec.kind == "moves" else [Measure.of(spec, subject, baseline)]
        tops = [int(s.range[1]) for s in specs if s.kind == "moves" and s.range and s.range[1] >= 1]
        domain = cls(
            replace(space, measures=measures),
            packed_baseline(space, baseline),
            [spec.kind == "moves" for spec in specs],
            options.max_moves or min(max(tops, default=USUAL_MOVES), MOST_MOVES),
            options.longest_cycle,
            usual_min_flow(space) if options.min_flow is None else options.min_flow,
        )
        cost, values, _ = domain.evaluate(domain._blank(1))
        domain.landmark = Landmark("current plan", float(cost[0]), values[0])
        budget = max(cost[0], space.relaxed_optimum + options.slack * space.unit)
        domain.grid = Grid([domain._axis(k, specs, budget) for k in range(len(specs))])
        return domain

    def settled(self) -> State:
        return {"max_moves": self.max_moves, "min_flow": self.min_flow}

    def state(self) -> State:
        fields = {key: getattr(self, key) for key in ("today", "counted", "longest_cycle")}
        landmark = self.landmark and list(self.landmark)
        return {
            "space": self.space.state(),
            "landmark": landmark,
            "fields": fields | self.settled(),
        }

    @classmethod
    def from_state(cls, state: State, grid: Grid) -> Self:
        domain = cls(Space.from_state(state["space"]), **state["fields"])
        domain.grid, domain.landmark = grid, Landmark(*state["landmark"])
        return domain

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Floats, int]:
        blank, cuts = self._blank(count), np.zeros((count, 3), np.int64)
        cuts[:, 2] = rng.integers(self.max_moves + 1, size=count)
        return self._rewrite(blank, blank, cuts, False, rng)

    def vary(self, parents: Array, mates: Array, rng: np.random.Generator) -> Offspring:
        return self._edit("change", parents, mates, rng)

    def operators(self) -> Mapping[str, Operator]:
        names = "add", "drop", "change", "splice"
        return {name: Operator(partial(self._edit, name), name == "splice") for name in names}

    def evaluate(self, genomes: Array) -> tuple[Floats, Floats, int]:
        plans, amounts, work = self._replay(genomes)
        cost, values, more_work = self.space.evaluate(plans)
        features = np.tile((amounts > 0).sum(axis=1, dtype=float)[:, None], len(self.counted))
        features[:, np.logical_not(self.counted)] = values
        return cost, features, work + more_work

    def describe(self, genomes: Array) -> Mapping[str, Array]:
        assert self.landmark is not None
        costs = replace(self.space, measures=()).evaluate(self._replay(genomes)[0])[0]
        return {"saving": self.landmark.objective - costs, "steps": _lengths(genomes)}

    def proof(self) -> Proof:
        return Proof(np.full(self.grid.cells, self.space.relaxed_optimum), self.grid.cells)

    def plan(self, genome: Array) -> Plan:
        return self.space.plan(self._replay(genome[None])[0][0])

    def steps(self, genome: Array) -> dict[str, Array]:
        legs = self._legs(genome)
        kinds = np.int64, object, object, object, np.float64, np.float64
        return {
            name: np.array([leg[k] for leg in legs], kind)
            for k, (name, kind) in enumerate(zip(Leg._fields, kinds, strict=True))
        }

    def explain(self, genome: Array) -> str:
        assert self.landmark is not None
        return steps_text(self._legs(genome), self.landmark.objective)

    def _blank(self, count: int) -> Floats:
        return np.zeros((count, self.max_moves, 1 + self.longest_cycle))

    def _edit(
        self, name: str, parents: Floats, mates: Floats, rng: np.random.Generator
    ) -> tuple[Floats, int]:
        lengths = _lengths(parents)
        head = rng.integers(np.maximum(lengths + (name in ("add", "splice")), 1))
        tail = rng.integers(_lengths(mates) + 1) if name == "splice" else head + (name != "add")
        cuts = np.column_stack([head, tail, np.full(len(head), name in ("add", "change"))])
        altered = name == "change" and rng.random() < 0.5
        return self._rewrite(parents, mates if name == "splice" else parents, cuts, altered, rng)

    def _rewrite(
        self, heads: Floats, tails: Floats, cuts: Ints, altered: bool, rng: np.random.Generator
    ) -> tuple[Floats, int]:
        rules, children = self.space.rules, self._blank(len(cuts))
        ledger = edits.Ledger.of(rules, self.today, self.min_flow)
        edits.rewrite(
            rules, ledger, Dice.of(np.arange(0), rng), heads, tails, cuts, altered,
            np.zeros((2, 1 + self.longest_cycle)), children,
        )  # fmt: skip
        return children, int(ledger.counts[edits.WORK])

    def _replay(self, genomes: Floats) -> tuple[Floats, Floats, int]:
        """The plans, the mass of each move, and the work."""
        width = len(self.today) + 2 * self.max_moves * self.longest_cycle
        plans, amounts = np.zeros((len(genomes), width)), np.zeros(genomes.shape[:2])
        ledger = edits.Ledger.of(self.space.rules, self.today, self.min_flow)
        edits.replay(self.space.rules, ledger, genomes, plans, amounts)
        return plans, amounts, int(ledger.counts[edits.WORK])

    def _legs(self, genome: Floats) -> list[Leg]:
        prefixes = genome * np.tri(self.max_moves)[:, :, None]
        plans, amounts, _ = self._replay(prefixes)
        costs = [self.space.problem.cost_of(self.space.plan(plan)) for plan in plans]
        return legs_of(self.space, genome, amounts[-1], np.array(costs))

    def _axis(self, number: int, specs: Sequence[MovesFeature], budget: float) -> Axis:
        """By default, a feature spans what the moves reach at a cost within `budget`."""
        spec = specs[number]
        if spec.kind == "moves":
            if spec.range and spec.range[0] > self.max_moves:
                raise InputError(
                    f"the range of {spec.name!r} starts above max_moves, which is "
                    f"{self.max_moves}. Lower the one, or raise the other."
                )
            return axis_over(spec, len(specs), spec.range or (0, self.max_moves), counts=True)
        space = self.space.only(number - sum(self.counted[:number]))
        span = spec.range
        if span is None:
            alone = replace(self, space=space, counted=[False])
            genomes = np.concatenate(
                [self._blank(1), self.sample(500, np.random.default_rng(0))[0]]
            )
            values = alone.evaluate(genomes)[1][:, 0]
            alone.grid = Grid([Axis.even("pilot", *widened(values), PILOT_CELLS)])
            elites = piloted(alone, MapElites, PILOT_EVALUATIONS)
            reached = np.append(elites.features[elites.objective <= budget], values[0])
            span = float(np.nanmin(reached)), float(np.nanmax(reached))
        with located(f"feature {spec.name!r}"):
            return axis_over(spec, len(specs), span, space.measures[0].counts_routes)


def _lengths(genomes: Floats) -> Array:
    return np.asarray((genomes[:, :, 0] > 0).sum(axis=1))
