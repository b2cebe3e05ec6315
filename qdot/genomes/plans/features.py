"""The features of a plan as the user states them, and the matrix behind each."""

import inspect
import traceback
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from qdot.arrays import Floats, State
from qdot.errors import InputError, listing
from qdot.genomes.code import Code
from qdot.genomes.features import FeatureSpec
from qdot.genomes.plans.rules import KINDS
from qdot.solvers.network import Network
from qdot.transport.plan import Plan
from qdot.transport.problem import Problem

# The kinds that take each key, and whether they need it.
KEYS = {
    "matrix": (("total", "share", "worst", "routes", "inequality"), False),
    "above": (("share",), True),
    "baseline": (("change",), False),
    "function": (("python",), True),
}


Kind = Literal["total", "share", "worst", "routes", "change", "inequality", "entropy", "python"]


class PlanFeature(FeatureSpec):
    kind: Kind
    matrix: Any = None
    above: float | None = None
    baseline: Any = None
    function: Any = None

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        for key, (kinds, needed) in KEYS.items():
            given = getattr(self, key) is not None
            if given and self.kind not in kinds:
                raise ValueError(f"{key} goes with {listing(kinds)}, not {self.kind}. Remove it.")
            if needed and not given and self.kind in kinds:
                raise ValueError(f"a {self.kind} feature needs the key {key!r}. Add it.")
        return self


class Measure(NamedTuple):
    """A feature in the form that is stored with a run."""

    kind: str
    matrix: Floats | str | None = None  # a metric's name, or None for the kind's default
    above: float | None = None
    baseline: Plan | None = None
    code: Code | None = None

    @classmethod
    def of(cls, spec: PlanFeature, problem: Problem, usual_baseline: Plan) -> "Measure":
        matrix, baseline, code = spec.matrix, None, None
        if matrix is not None and not isinstance(matrix, str):
            matrix = problem.matrix(matrix)
        if spec.kind == "change":
            given = spec.baseline
            baseline = usual_baseline if given is None else checked_plan(given, problem)
        if spec.kind == "python" and not callable((code := Code.of(spec.function)).load()):
            raise InputError('function must be a function of a plan, or "file.py:name" in a study.')
        measure = cls(spec.kind, matrix, spec.above, baseline, code)
        measure.check(problem)
        measure.check_function(usual_baseline, problem)
        return measure

    @property
    def number(self) -> int:
        return KINDS.index(self.kind)

    @property
    def counts_routes(self) -> bool:
        return self.kind == "routes" and self.matrix is None

    def values(self, problem: Problem) -> Floats:
        if self.baseline is not None:
            return self.baseline.toarray()
        if self.counts_routes or self.kind in ("entropy", "python"):
            return np.broadcast_to(1.0, problem.shape)
        if self.matrix is None:
            return problem.cost
        return problem.matrix(self.matrix) if isinstance(self.matrix, str) else self.matrix

    def check(self, problem: Problem) -> None:
        values = self.values(problem)
        matters = np.isfinite(problem.cost) & np.outer(problem.a > 0, problem.b > 0)
        for source, target in np.argwhere(matters & np.isinf(values))[:1]:
            raise InputError(
                f"the matrix has no entry {problem.route_name(source, target)}, which is an open "
                "route. Give it one, or forbid the route in the cost."
            )
        for source, target in np.argwhere(matters & (values < 0))[: self.kind == "inequality"]:
            raise InputError(
                f"the matrix is {values[source, target]} {problem.route_name(source, target)}, "
                "and a Gini coefficient needs values of at least 0. Name another matrix."
            )

    def check_function(self, plan: Plan, problem: Problem) -> None:
        """Try a python feature, so that a mistake in it stops the run before the search."""
        if self.code is None:
            return
        try:
            value = self.function(problem)(plan)
        except Exception as error:
            line = traceback.extract_tb(error.__traceback__)[-1]
            raise InputError(
                f"{self.code.name} fails on the first plan: {type(error).__name__}: {error} "
                f"({line.filename}, line {line.lineno})."
            ) from error
        if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
            raise InputError(f"{self.code.name} must return one number, not {value!r:.60}.")

    def function(self, problem: Problem) -> Callable[[Plan], Any]:
        """The user's function, which is given the problem too if it needs a second argument."""
        assert self.code is not None
        function: Callable[..., Any] = self.code.load()
        try:
            inspect.signature(function).bind(None)
        except TypeError:
            return lambda plan: function(plan, problem)
        except ValueError:  # a built-in function may have no signature
            pass
        return function

    def weights(self, problem: Problem, network: Network) -> Floats:
        """One weight a route of the network. Mass that stays at its source adds nothing."""
        values = self.values(problem)
        values = values if self.above is None else (values > self.above).astype(np.float64)
        values = np.where(np.isfinite(problem.cost) & np.isfinite(values), values, 0.0)
        return network.restrict(values, {"worst": -np.inf, "change": np.inf}.get(self.kind, 0.0))

    def state(self) -> State:
        baseline = self.baseline and [
            self.baseline.source,
            self.baseline.target,
            self.baseline.mass,
        ]
        return self._asdict() | {"baseline": baseline, "code": self.code and self.code.state()}

    @classmethod
    def from_state(cls, state: Mapping[str, Any], problem: Problem) -> "Measure":
        stored, code = state["baseline"], state["code"] and Code(**state["code"])
        baseline = stored and Plan(stored[0], stored[1], stored[2], problem.shape)
        return cls(state["kind"], state["matrix"], state["above"], baseline, code)


def checked_plan(given: Any, problem: Problem) -> Plan:
    """A user's baseline: a Plan, a Solution or a matrix. It need not be feasible."""
    given = getattr(given, "plan", given)
    if isinstance(given, str):
        raise InputError("baseline must be a Plan or a matrix. Only a study file can name a file.")
    matrix = problem.matrix(given, "baseline")
    for source, target in np.argwhere(~(np.isfinite(matrix) & (matrix >= 0)))[:1]:
        raise InputError(
            f"baseline is {matrix[source, target]} {problem.route_name(source, target)}. "
            "A flow must be finite and at least 0."
        )
    if not matrix.any():
        raise InputError("baseline moves no mass. Give the plan that is in use today.")
    source, target = np.nonzero(matrix)
    return Plan(source, target, matrix[source, target], problem.shape)
