"""`qdot solve`: one plan for a study's problem, by any method."""

import inspect
import time
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import qdot.solvers
from qdot.errors import InputError, listing, located, unknown
from qdot.solvers.methods import METHODS
from qdot.solvers.settings import Setting
from qdot.solvers.solution import Solution
from qdot.transport.problem import Problem

PLOTS = ("matrix", "lines", "convergence")
PICTURE_FORMATS = (".png", ".svg", ".pdf")


def solve(
    study: Annotated[Path, typer.Argument(help="A study file. Its [problem] or [swarm] is read.")],
    method: Annotated[str, typer.Option(help=f"One of {listing(list(METHODS), 99)}.")] = "exact",
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="Write the plan: source, target, mass.")
    ] = None,
    picture: Annotated[Path | None, typer.Option(help="Draw to this .png, .svg or .pdf.")] = None,
    plot: Annotated[str, typer.Option(help=f"What to draw: {', '.join(PLOTS)}.")] = "matrix",
    **flags: Any,
) -> None:
    """Find one plan, and print its cost and how well it converged. For a swarm, draw its flow."""
    from qdot.files.toml import read_toml
    from qdot.files.writing import TABLE_FORMATS, check_format

    if "swarm" in (document := read_toml(study)):
        from qdot.cli.solve_swarm import solve_swarm

        chosen = {"method": method != "exact" or None, "plot": plot != "matrix" or None}
        solve_swarm(study, document, [out, picture], flags | chosen)
        return
    check_format(out, TABLE_FORMATS)
    check_format(picture, PICTURE_FORMATS)
    if plot not in PLOTS:
        raise InputError(unknown("plot", plot, PLOTS))
    problem = _read_problem(study, document)
    settings = {name: value for name, value in flags.items() if value is not None}
    started = time.perf_counter()
    solution = qdot.solvers.solve(problem, method, **settings)
    _report(solution, time.perf_counter() - started)
    if out:
        _write_plan(solution, out)
    if picture:
        figure = solution.plot(plot)
        picture.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(picture, dpi=120)


def _read_problem(study: Path, document: dict[str, Any]) -> Problem:
    from qdot.files.problem_table import read_problem

    table = document.get("problem")
    if not isinstance(table, dict):
        raise InputError(f"{study} has no [problem] table. Add one that names the data.")
    with located(f"{study}, [problem]"):
        return read_problem(table, study.parent)


def _report(solution: Solution, seconds: float) -> None:
    used = (f"{name}={value!r}" for name, value in solution.settings.items() if value is not None)
    lines = {
        "method": " ".join([solution.method, *used]),
        "cost": f"{solution.cost:.12g}",
        "converged": "yes" if solution.converged else "no",
        "marginal error": f"{solution.marginal_error:.3g}",
        "routes in use": f"{len(solution.plan):,}",
        "iterations": f"{solution.iterations:,}",
        "work": f"{solution.work:,}",
        "time": f"{seconds:.3g} s, with loading or compiling the solver",
    }
    for name, value in lines.items():
        print(f"{name:16}{value}")


def _write_plan(solution: Solution, path: Path) -> None:
    from qdot.files.writing import write_table

    problem, plan = solution.problem, solution.plan
    sources = np.array(problem.sources.names, object)[plan.source]
    targets = np.array(problem.targets.names, object)[plan.target]
    write_table(path, {"source": sources, "target": targets, "mass": plan.mass})


def _flags() -> list[inspect.Parameter]:
    """One option for each setting of any method, which says which methods take it."""
    settings: dict[str, Setting] = {}
    for method in METHODS.values():
        settings |= {name: s for name, s in method.settings.items() if s.type is not Solution}
    flags = []
    for name, setting in settings.items():
        takers = [method.name for method in METHODS.values() if name in method.settings]
        others = [other for other in METHODS if other not in takers]
        scope = listing(takers) if len(takers) <= len(others) else f"all but {listing(others)}"
        option = typer.Option(help=f"{setting.help} For {scope if others else 'all'}.")
        annotation = Annotated[setting.type | None, option]  # type: ignore[name-defined]
        kind = inspect.Parameter.KEYWORD_ONLY
        flags.append(inspect.Parameter(name, kind, default=None, annotation=annotation))
    return flags


# typer reads a command's options from its signature.
*_fixed, _ = inspect.signature(solve).parameters.values()
solve.__signature__ = inspect.Signature([*_fixed, *_flags()])  # type: ignore[attr-defined]
