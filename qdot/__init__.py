"""Quality-diversity for optimal transport: a certified map of the best plan for every trade-off."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qdot.asking import Scheduler as Scheduler
    from qdot.comparing import compare as compare
    from qdot.comparing import compare_runs as compare_runs
    from qdot.comparing.comparison import Comparison as Comparison
    from qdot.errors import ConvergenceWarning as ConvergenceWarning
    from qdot.errors import InputError as InputError
    from qdot.run import Run as Run
    from qdot.run import load as load
    from qdot.running import illuminate as illuminate
    from qdot.running import resume as resume
    from qdot.search.domain import Domain as Domain
    from qdot.search.domain import Operator as Operator
    from qdot.search.vectors import VectorDomain as VectorDomain
    from qdot.solvers import solve as solve
    from qdot.solvers.chain import solve_chain as solve_chain
    from qdot.solvers.chain.costs import GridCost as GridCost
    from qdot.solvers.chain.dynamics import control_cost as control_cost
    from qdot.solvers.chain.solution import ChainSolution as ChainSolution
    from qdot.solvers.outliers import detect_outliers as detect_outliers
    from qdot.solvers.outliers import robust_sort as robust_sort
    from qdot.solvers.solution import Solution as Solution
    from qdot.transport.plan import Plan as Plan
    from qdot.transport.problem import Problem as Problem
    from qdot.transport.sites import Sites as Sites

__version__ = "0.1.0"

# Imported on first use, so that `qdot --help` does not wait for numba.
_HOMES = {
    "ChainSolution": "qdot.solvers.chain.solution",
    "Comparison": "qdot.comparing.comparison",
    "ConvergenceWarning": "qdot.errors",
    "Domain": "qdot.search.domain",
    "GridCost": "qdot.solvers.chain.costs",
    "InputError": "qdot.errors",
    "Operator": "qdot.search.domain",
    "Plan": "qdot.transport.plan",
    "Problem": "qdot.transport.problem",
    "Run": "qdot.run",
    "Scheduler": "qdot.asking",
    "Sites": "qdot.transport.sites",
    "Solution": "qdot.solvers.solution",
    "VectorDomain": "qdot.search.vectors",
    "compare": "qdot.comparing",
    "compare_runs": "qdot.comparing",
    "control_cost": "qdot.solvers.chain.dynamics",
    "detect_outliers": "qdot.solvers.outliers",
    "illuminate": "qdot.running",
    "load": "qdot.run",
    "resume": "qdot.running",
    "robust_sort": "qdot.solvers.outliers",
    "solve": "qdot.solvers",
    "solve_chain": "qdot.solvers.chain",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'qdot' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(_HOMES)
