"""A problem with its exact answer, and how a solution of it measures up."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qdot.arrays import Bools, Floats, State
from qdot.errors import InputError, located
from qdot.solvers.exact import exact
from qdot.solvers.rounding import rounded
from qdot.solvers.scales import LEAST_COST, cost_scale
from qdot.solvers.solution import Solution
from qdot.transport.problem import Problem, usable_supply

# A route with less than this share of the mass counts as unused.
DUST = 1e-9


@dataclass(frozen=True)
class Yardstick:
    """A problem's optimum, against which any plan is measured once it is rounded."""

    problem: Problem
    optimum: float
    unit: float  # of the gap: the optimum's size, unless that is about 0
    widest_gap: float

    @classmethod
    def of(cls, problem: Problem) -> Self:
        optimum = exact(problem).cost
        dearest = exact(problem, cost=np.where(problem.cost < np.inf, -problem.cost, np.inf)).cost
        unit = max(abs(optimum), LEAST_COST * cost_scale(problem) * problem.mass)
        return cls(problem, optimum, unit, (dearest - optimum) / unit)

    def gap(self, solution: Solution) -> float:
        return (rounded(replace(solution, problem=self.problem)).cost - self.optimum) / self.unit

    def state(self) -> State:
        problem = self.problem
        arrays = {"a": problem.sources.mass, "b": problem.b, "cost": problem.cost}
        switches = {"surplus": problem.surplus, "whole_units": problem.whole_units}
        return vars(self) | {"problem": arrays | switches}

    @classmethod
    def from_state(cls, state: State) -> Self:
        figures = {key: value for key, value in state.items() if key != "problem"}
        return cls(Problem(**state["problem"]), **figures)


@dataclass(frozen=True)
class Case:
    """`inliers` has the same sites as `whole`, but its outliers have no mass."""

    whole: Yardstick
    inliers: Yardstick | None = None

    @classmethod
    def of(cls, problem: Problem, outliers_beyond: float | None) -> Self:
        whole = Yardstick.of(problem)
        if outliers_beyond is None:
            return cls(whole)
        with located(f"without the outliers beyond {outliers_beyond:g}"):
            return cls(whole, Yardstick.of(_without_outliers(problem, outliers_beyond)))

    @property
    def problem(self) -> Problem:
        return self.whole.problem

    @property
    def outlier_share(self) -> float:
        """The most of its mass that a feasible plan can carry to or from outliers."""
        sources, targets = self._outliers()
        held = self.problem.a[sources].sum() + self.problem.b[targets].sum()
        return float(held / self.problem.mass)

    def measure(self, name: str, solution: Solution) -> float:
        match name:
            case "work":
                return solution.work
            case "marginal_error":
                return solution.marginal_error / float(usable_supply(self.problem).sum())
            case "sparsity":
                return float((solution.plan.toarray() < DUST * self.problem.mass).mean())
            case "outlier_mass":
                plan, (sources, targets) = solution.plan.toarray(), self._outliers()
                return float(plan[sources[:, None] | targets].sum() / plan.sum())
            case "inlier_gap":
                return (self.inliers or self.whole).gap(solution)
            case _:
                return self.whole.gap(solution)

    def state(self) -> State:
        return {name: stick.state() for name, stick in vars(self).items() if stick}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(**{name: Yardstick.from_state(stick) for name, stick in state.items()})

    def _outliers(self) -> tuple[Bools, Bools]:
        kept = (self.inliers or self.whole).problem
        return np.equal(kept.a, 0), np.equal(kept.b, 0)


def _without_outliers(problem: Problem, distance: float) -> Problem:
    """Sites with no route cheaper than `distance` lose their mass to the others of their side."""
    near = (problem.cost < distance) & np.outer(problem.a > 0, problem.b > 0)
    if not near.any():
        raise InputError("no site is left. Raise outliers_beyond.")

    def shared_out(mass: Floats, routes: Bools) -> Floats:
        kept = routes.any(axis=1)
        return np.where(kept, mass * (mass.sum() / mass[kept].sum()), 0)

    a, b = shared_out(problem.a, near), shared_out(problem.b, near.T)
    return Problem(a, b, problem.cost, surplus=problem.surplus)
