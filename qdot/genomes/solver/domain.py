"""A map of the ways to solve some problems."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from qdot.arrays import Array, Floats, State
from qdot.errors import InputError, located
from qdot.genomes.base import StudyDomain
from qdot.genomes.features import Features, parse_features
from qdot.genomes.solver import measures
from qdot.genomes.solver.cases import Case
from qdot.genomes.solver.space import SETTINGS, Call, Space
from qdot.search.domain import Evaluation, Operator
from qdot.search.grid import Grid
from qdot.search.settings import Count, Stops
from qdot.search.vectors import VectorDomain
from qdot.solvers import attempt
from qdot.solvers.methods import METHODS
from qdot.solvers.rounding import rounded
from qdot.solvers.solution import Solution
from qdot.specs import Spec
from qdot.transport.plan import Plan
from qdot.transport.problem import Problem

# Caps on the work of one solve: the usual one, and the least under which any method can finish.
USUAL_WORK_PER_ROUTE, LEAST_WORK_PER_ROUTE = 10_000, 50
SLACK = 1e-9


class SolverOptions(Spec):
    objective: str = "cost_gap"
    maximize: bool | None = None  # by default, only sparsity is
    methods: Annotated[list[str], Field(min_length=1)] | None = None
    settings: dict[str, Any] = Field(default={})  # one value, or [low, high]
    max_work: Count | None = None
    outliers_beyond: float | None = None


class SolverDomain(StudyDomain, VectorDomain):
    genome = "solver"
    Options = SolverOptions
    default_stops = Stops(evaluations=2_000)
    batch, task_size = 64, 4

    def __init__(
        self, cases: list[Case], space: Space, judged: list[str], maximize: bool, max_work: int
    ) -> None:
        """`judged` names the measures: the objective, and then the features."""
        super().__init__([[0, 1]] * (1 + len(space.settings)))
        self.cases, self.space, self.judged, self.max_work = cases, space, judged, max_work
        self.objective, self.maximize = judged[0], maximize
        extent = measures.extent(self.objective, space, cases, max_work)
        self.worst = float(extent.low if maximize else extent.high)

    @classmethod
    def build(
        cls, subject: Any, features: Features, options: SolverOptions, seed: int, threads: int
    ) -> Self:
        problems = list(subject) if isinstance(subject, list | tuple) else [subject]
        if not problems or not all(isinstance(problem, Problem) for problem in problems):
            raise InputError("a solver genome needs a Problem, or a list of them.")
        specs = parse_features(measures.SolverFeature, features)
        beyond = options.outliers_beyond
        measures.check_measure("objective", options.objective, beyond is not None)
        for spec in specs:
            with located(f"feature {spec.name!r}"):
                measures.check_measure("kind", spec.measure, beyond is not None)
        judged = [options.objective, *(spec.measure for spec in specs)]
        mapped = [name for name in judged if name in SETTINGS]
        space = Space.of(problems, options.methods, options.settings, mapped)
        max_work = _work_cap(options.max_work, problems)
        cases = _cases(problems, beyond)

        maximize = options.objective == "sparsity" if options.maximize is None else options.maximize
        domain, axes = cls(cases, space, judged, maximize, max_work), []
        for spec in specs:
            with located(f"feature {spec.name!r}"):
                axes.append(measures.feature_axis(spec, len(specs), space, cases, max_work))
        domain.grid = Grid(axes)
        return domain

    def state(self) -> State:
        return {
            "cases": [case.state() for case in self.cases],
            "dials": self.space.dials,
            "rules": {key: getattr(self, key) for key in ("judged", "maximize", "max_work")},
        }

    @classmethod
    def from_state(cls, state: State, grid: Grid) -> Self:
        cases = [Case.from_state(case) for case in state["cases"]]
        domain = cls(cases, Space(state["dials"]), **state["rules"])
        domain.grid = grid
        return domain

    def operators(self) -> Mapping[str, Operator]:
        return {**super().operators(), "method": Operator(self.another_method, uses_mate=False)}

    def default_operators(self) -> Sequence[str]:
        return ["iso-line", "gaussian", *["method"] * (len(self.space.methods) > 1)]

    def another_method(self, parents: Floats, _: Floats, rng: np.random.Generator) -> Floats:
        """Carry the settings over to any other method: a small step reaches only the next."""
        count = len(self.space.methods)
        shift = rng.integers(1, max(count, 2), len(parents)) / count
        parents[:, 0] = (parents[:, 0] + shift) % 1
        return parents

    def decode(self, vectors: Floats) -> Floats:
        return np.clip(vectors, 0, 1)

    def evaluate(self, genomes: Floats) -> Evaluation:
        values, work = np.full((len(genomes), len(self.judged)), np.nan), 0
        for row, genome in zip(values, genomes, strict=True):
            call = self.space.call(genome)
            solutions, spent = self._solve(call)
            work += spent
            if solutions:
                row[:] = [self._measure(name, call, solutions) for name in self.judged]
        return values[:, 0], values[:, 1:], work

    def describe(self, genomes: Array) -> dict[str, Array]:
        """The method, and each setting: NaN where the method has none, or is left to choose it."""
        calls = [self.space.call(genome) for genome in genomes]
        return {"method": np.array([call.method for call in calls])} | {
            name: np.array([call.settings.get(name, np.nan) for call in calls], float)
            for name in self.space.settings
        }

    def table(self, genome: Array) -> dict[str, Array]:
        return self.describe(genome[None])

    def plan(self, genome: Array) -> Plan:
        """The plan after rounding, which is the one that `cost_gap` judges."""
        if len(self.cases) > 1:
            raise InputError(
                "this study has several problems, so an elite has no one plan. Solve each with "
                "the call that `qdot pick` prints."
            )
        solution = self._attempt(self.cases[0], self.space.call(genome))
        return (rounded(solution) if "rounding" in solution.settings else solution).plan

    def explain(self, genome: Array) -> str:
        method, settings = self.space.call(genome)
        keywords = "".join(f"{name}={value!r}, " for name, value in settings.items())
        call = f'qdot.solve(problem, "{method}", {keywords}max_work={self.max_work:_})'
        if "cost_gap" in self.judged and "rounding" in METHODS[method].settings:
            return f"{call}\n# Add rounding=True for the plan whose cost gives cost_gap."
        return call

    def _attempt(self, case: Case, call: Call) -> Solution:
        return attempt(case.problem, call.method, **call.settings, max_work=self.max_work)

    def _solve(self, call: Call) -> tuple[list[Solution], int]:
        """A solution of each case, or none if any solve fails. Then the work that it took."""
        solutions, work = [], 0
        for case in self.cases:
            try:
                solution = self._attempt(case, call)
            except InputError:
                # Settings that are valid one by one can clash, as beta's can.
                return [], work
            work += solution.work
            if solution.work >= self.max_work or _has_diverged(solution):
                return [], work
            solutions.append(solution)
        return solutions, work

    def _measure(self, name: str, call: Call, solutions: Sequence[Solution]) -> float:
        if name == "method":
            return self.space.methods.index(call.method)
        if name in SETTINGS:
            return float(call.settings[name])
        pairs = zip(self.cases, solutions, strict=True)
        mean = np.mean([case.measure(name, solution) for case, solution in pairs])
        # Only rounding can take a value out of its extent.
        low, high, _ = measures.extent(name, self.space, self.cases, self.max_work)
        return float(np.clip(mean, low, high))


def _has_diverged(solution: Solution) -> bool:
    """Whether the plan is NaN, or no nearer to the masses than an empty one.

    An exact method has no rounding, so its plan must meet them.
    """
    error, problem = solution.marginal_error / solution.problem.mass, solution.problem
    if "rounding" not in solution.settings:
        return not error < SLACK
    return not error < (1 if problem.surplus else measures.LARGEST_ERROR) - SLACK


def _work_cap(given: int | None, problems: Sequence[Problem]) -> int:
    # On tiny problems, the work on the sites outweighs that on the routes.
    routes = max(100, *(problem.cost.size for problem in problems))
    if given is not None and given < LEAST_WORK_PER_ROUTE * routes:
        raise InputError(
            f"max_work = {given:,} lets hardly any solve finish. Give at least "
            f"{LEAST_WORK_PER_ROUTE * routes:,}: a unit is about one multiply-add on one route."
        )
    return given or USUAL_WORK_PER_ROUTE * routes


def _cases(problems: Sequence[Problem], outliers_beyond: float | None) -> list[Case]:
    cases = []
    for number, problem in enumerate(problems, 1):
        with located(f"problem {number}"):
            cases.append(Case.of(problem, outliers_beyond))
    if outliers_beyond is not None and not any(case.outlier_share for case in cases):
        raise InputError(
            f"every site has a route cheaper than outliers_beyond = {outliers_beyond:g}, so none "
            "is an outlier. Lower it."
        )
    return cases
