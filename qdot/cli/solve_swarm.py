"""`qdot solve` on a study with a [swarm] table: the crowd's flow without tolls."""

import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from qdot.analysis.summary import aligned
from qdot.analysis.swarm_plots import FLOW_FORMATS, save_flow
from qdot.arrays import State
from qdot.errors import ConvergenceWarning, InputError, located
from qdot.files.swarm_table import read_swarm
from qdot.files.writing import TABLE_FORMATS, check_format, write_table
from qdot.genomes.swarm.features import DEFAULT_SHARE
from qdot.genomes.swarm.flow import Flow, Solver
from qdot.search.settings import Count, Positive
from qdot.specs import Spec


class _Flags(Spec):
    epsilon: Positive | None = None
    tolerance: Positive | None = None
    iterations: Count | None = None


def solve_swarm(
    study: Path, document: State, outputs: list[Path | None], flags: dict[str, Any]
) -> None:
    """Print the flow's figures, and write it to `outputs`, or else to a strip and an animation."""
    paths = [path for path in outputs if path]
    for path in paths:
        check_format(path, (*FLOW_FORMATS, *TABLE_FORMATS))
    stated = {name: value for name, value in flags.items() if value is not None}
    for name in sorted(stated.keys() - _Flags.model_fields.keys()):
        raise InputError(
            f"--{name.replace('_', '-')} does not apply to a swarm, which takes --epsilon, "
            "--tolerance and --iterations. Drop it."
        )
    limits = _Flags(**stated).given()
    with located(study):
        scenario = read_swarm(document, study.parent)
    scenario = replace(scenario, epsilon=limits.pop("epsilon", scenario.epsilon))
    started = time.perf_counter()
    with located(f"{study}: [swarm]"):
        flow = Solver(scenario).unsteered(**limits)
    print(_report(flow, time.perf_counter() - started))
    if not flow.solution.converged:
        warnings.warn(
            "the solve stopped short of its tolerance. Raise --iterations, --epsilon or the cap.",
            ConvergenceWarning,
            stacklevel=1,
        )
    for path in paths or [Path(f"{study.stem}-frames{suffix}") for suffix in (".png", ".gif")]:
        if path.suffix.lower() in TABLE_FORMATS:
            write_table(path, flow.table())
        else:
            save_flow(flow, path)
        print(f"Wrote {path}.")


def _report(flow: Flow, seconds: float) -> str:
    solution = flow.solution
    return aligned(
        {
            "cost": f"{flow.cost:.12g}",
            "converged": "yes" if solution.converged else "no",
            "marginal error": f"{solution.marginal_error:.3g}",
            "peak": f"{flow.peak():.6g}",
            "arrival": f"{DEFAULT_SHARE:.0%} by step {flow.arrival(DEFAULT_SHARE):.4g}",
            "spread": f"{flow.spread():.6g}",
            "iterations": f"{solution.iterations:,}",
            "work": f"{solution.work:,}",
            "time": f"{seconds:.3g} s, with loading or compiling the solver",
        }
    )
