"""A domain that a study can name: it brings its own grid, and can be stored in a run folder."""

from abc import abstractmethod
from pkgutil import resolve_name
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from qdot.arrays import Array, Floats, State
from qdot.errors import InputError, unknown
from qdot.genomes.features import Features
from qdot.search.algorithm import Algorithm, find_algorithm
from qdot.search.domain import Domain
from qdot.search.grid import Grid
from qdot.search.settings import DEFAULT_EVALUATIONS, Settings, Stops
from qdot.specs import Spec
from qdot.transport.plan import Plan
from qdot.transport.problem import Problem

GENOMES = {
    "plan": "qdot.genomes.plans.domain:PlanDomain",
    "moves": "qdot.genomes.moves.domain:MovesDomain",
    "solver": "qdot.genomes.solver.domain:SolverDomain",
    "swarm": "qdot.genomes.swarm.domain:SwarmDomain",
    "custom": "qdot.genomes.custom:CustomDomain",
}


class Landmark(NamedTuple):
    """A known point that pictures and summaries measure the elites against."""

    name: str
    objective: float
    features: Floats


class StudyDomain(Domain):
    genome: ClassVar[str]  # its key in GENOMES
    Options: ClassVar[type[Spec]] = Spec  # the keys that it adds to [search]

    grid: Grid
    problem: Problem | None = None  # set where a genome stands for a plan
    landmark: Landmark | None = None
    default_stops = Stops(evaluations=DEFAULT_EVALUATIONS)

    @classmethod
    @abstractmethod
    def build(cls, subject: Any, features: Features, options: Any, seed: int, threads: int) -> Self:
        """Check the user's input and settle the grid, on up to `threads` threads.

        `subject` is a Problem, or the like.
        """

    @abstractmethod
    def state(self) -> State:
        """All that `from_state` needs, so that a run folder outlives the study's files."""

    @classmethod
    @abstractmethod
    def from_state(cls, state: State, grid: Grid) -> Self:
        """The same domain again. This is quick, and runs none of the user's code."""

    def settled(self) -> State:
        """The values that `build` chose for options which the user left open."""
        return {}

    def algorithm(self, settings: Settings) -> type[Algorithm]:
        return find_algorithm(settings.algorithm)

    def plan(self, genome: Array) -> Plan:
        raise InputError(f"a {self.genome} genome is no transport plan.")

    def table(self, genome: Array) -> dict[str, Array]:
        """An elite as columns, to export."""
        if self.problem is None:
            return {"index": np.arange(genome.size), "value": genome.ravel()}
        plan = self.plan(genome)
        return {
            "source": np.array(self.problem.sources.names, object)[plan.source],
            "target": np.array(self.problem.targets.names, object)[plan.target],
            "mass": plan.mass,
        }

    def steps(self, genome: Array) -> dict[str, Array]:
        """An elite as columns of instructions, to export."""
        raise InputError(f'a {self.genome} genome has no steps. Only genome = "moves" has.')

    def explain(self, genome: Array) -> str:
        """What `qdot pick` prints of an elite, beyond its row of the table."""
        return ""


def find_genome(name: object) -> type[StudyDomain]:
    if not isinstance(name, str) or name not in GENOMES:
        raise InputError(unknown("genome", name, GENOMES))
    found: type[StudyDomain] = resolve_name(GENOMES[name])
    return found
