"""How a method declares itself: its settings, and the parts of a problem it cannot honour."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from numbers import Real
from typing import Any

import numpy as np

from qdot.errors import InputError, unknown
from qdot.solvers.solution import Solution
from qdot.transport.problem import Problem

Unit = Callable[[Problem, Mapping[str, Any]], float]


@dataclass(frozen=True)
class Setting:
    """One keyword of `solve`, which is also a flag of `qdot solve`.

    A number is valid from `low` to `high`, ends included. `tuning` is the part of that range worth
    searching, on a log scale if `log`; it is None for a setting that is not for tuning. Where there
    is a `unit`, `default` and `tuning` are multiples of what it measures on the problem.
    """

    name: str
    type: type
    default: Any
    help: str
    low: float = 0
    high: float = math.inf
    tuning: tuple[float, float] | None = None
    log: bool = False
    unit: Unit | None = None

    def default_for(self, problem: Problem, others: Mapping[str, Any]) -> Any:
        return self.default * self.unit(problem, others) if self.unit else self.default

    def tuning_range(self, problem: Problem) -> tuple[float, float] | None:
        """The values worth searching on this problem, in the user's units."""
        if self.tuning is None or self.unit is None:
            return self.tuning
        unit = self.unit(problem, {})
        return self.tuning[0] * unit, self.tuning[1] * unit

    def checked(self, value: Any, problem: Problem) -> Any:
        """The value as this setting's own type, or an InputError."""
        if self.type is Solution:
            return _checked_start(value, problem)
        is_switch = isinstance(value, bool | np.bool_)
        if self.type is bool:
            if not is_switch:
                raise InputError(f"{self.name} must be True or False, not {value!r}.")
            return bool(value)
        if (
            is_switch
            or not isinstance(value, Real)
            or not self.low <= float(value) <= self.high
            or not math.isfinite(value)
            or (self.type is int and value % 1)
        ):
            raise InputError(f"{self.name} must be {self.valid}, not {value!r}.")
        return self.type(value)

    @property
    def valid(self) -> str:
        """The valid numbers, in words."""
        kind = "a whole number" if self.type is int else "a number"
        if self.high < math.inf:
            return f"{kind} from {self.low:g} to {self.high:g}"
        return f"{kind} above 0" if 0 < self.low < 1e-99 else f"{kind} of at least {self.low:g}"


def _checked_start(start: Any, problem: Problem) -> Solution:
    if not isinstance(start, Solution):
        raise InputError(f"warm_start must be an earlier Solution, not {type(start).__name__}.")
    if start.plan.shape != problem.shape:
        raise InputError(
            f"warm_start solves a problem of shape {start.plan.shape}, not {problem.shape}. "
            "Give one with the same sources and targets."
        )
    if start.potentials is None:
        raise InputError(
            f"warm_start needs potentials, and the method {start.method!r} gave none. "
            "Start from another method's solution."
        )
    return start


def _has_unequal_masses(problem: Problem) -> bool:
    masses = np.concatenate([problem.a[problem.a > 0], problem.b[problem.b > 0]])
    return bool(np.ptp(masses) > 1e-10 * masses.max())


# What a method may be unable to honour: how to spot it, and what to do instead.
DEMANDS: dict[str, tuple[Callable[[Problem], bool], str]] = {
    "fixed_cost": (
        lambda problem: problem.fixed_cost is not None,
        "No solver does: search with qdot.illuminate or qdot run.",
    ),
    "whole_units": (
        lambda problem: problem.whole_units,
        "Use the method 'exact', or drop whole_units.",
    ),
    "forbidden routes": (
        lambda problem: bool(np.isinf(problem.cost[np.ix_(problem.a > 0, problem.b > 0)]).any()),
        "Use the method 'exact' or 'sinkhorn'.",
    ),
    "unequal masses": (
        _has_unequal_masses,
        "It pairs sources with targets one to one. Use the method 'exact'.",
    ),
}


@dataclass(frozen=True)
class Method:
    """A way to solve. `home` is "module:function", imported on first use as it needs numba."""

    name: str
    home: str
    summary: str
    declared: tuple[Setting, ...]
    refuses: tuple[str, ...] = ("fixed_cost", "whole_units")
    advice: str = "Raise iterations or max_work, or loosen tolerance."

    @cached_property
    def settings(self) -> dict[str, Setting]:
        return {setting.name: setting for setting in self.declared}

    @cached_property
    def function(self) -> Callable[..., Solution]:
        module, name = self.home.split(":")
        function: Callable[..., Solution] = getattr(import_module(f"qdot.solvers.{module}"), name)
        return function

    def refusal(self, problem: Problem) -> str | None:
        """Why this method cannot solve the problem, or None if it can."""
        for demand in self.refuses:
            is_made, cure = DEMANDS[demand]
            if is_made(problem):
                return f"the method {self.name!r} cannot honour {demand}. {cure}"
        return None

    def resolve(self, problem: Problem, given: Mapping[str, Any]) -> dict[str, Any]:
        """Every setting's value: checked where given, and else, or for None, the default."""
        for name in given:
            if name not in self.settings:
                fault = unknown("setting", name, self.settings)
                raise InputError(f"the method {self.name!r}: {fault}")
        values: dict[str, Any] = {}
        for name, setting in self.settings.items():
            if given.get(name) is None:
                values[name] = setting.default_for(problem, values)
            else:
                values[name] = setting.checked(given[name], problem)
        return values
