"""`qdot compare`: several algorithms on one study, or runs that are already saved."""

from pathlib import Path
from typing import Annotated, Any

import typer

from qdot.cli.options import Ray, Timeout, Workers
from qdot.errors import InputError

ALGORITHMS_HELP = (
    "With commas between them. Each may carry a name and settings: "
    "map-elites,random,wide=ea:population=1000:operators=gaussian+polynomial"
)


def compare(
    paths: Annotated[
        list[Path], typer.Argument(metavar="STUDY|RUN...", help="A study file, or folders of runs.")
    ],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="The folder for the runs and the report.")
    ] = None,
    algorithms: Annotated[str | None, typer.Option(metavar="A,B", help=ALGORITHMS_HELP)] = None,
    replicates: Annotated[
        int | None, typer.Option(help="Runs of each algorithm. Default: 20.")
    ] = None,
    evaluations: Annotated[int | None, typer.Option(help="The budget of every run.")] = None,
    seed: Annotated[int | None, typer.Option(help="Fixes the seeds of all runs.")] = None,
    truth: Annotated[
        bool, typer.Option("--truth", help="Measure against each cell's LP optimum.")
    ] = False,
    workers: Workers = None,
    ray: Ray = None,
    timeout: Timeout = None,
    force: Annotated[bool, typer.Option("--force", help="Replace what is in the folder.")] = False,
) -> None:
    """Compare algorithms on a study, or saved runs. Run it again to carry on after a break."""
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist. Name a study file, or folders of runs.")
    flags: dict[str, Any] = {"replicates": replicates, "evaluations": evaluations, "seed": seed}
    flags |= {"algorithms": algorithms, "workers": workers, "ray": ray, "timeout": timeout}
    stated = {key: value for key, value in flags.items() if value is not None}
    if all(path.is_dir() for path in paths):
        for key in stated:
            raise InputError(f"--{key} is for a study file, and {paths[0]} is a folder of runs.")
        from qdot.comparing import compare_runs

        print(compare_runs(paths, truth=truth, out=out, force=force))
    elif len(paths) > 1:
        raise InputError("name either one study file, or folders of runs.")
    elif algorithms is None or out is None:
        raise InputError("a study needs --algorithms, such as map-elites,random, and --out FOLDER.")
    else:
        from qdot import comparing

        print(
            comparing.compare(paths[0], truth=truth, out=out, force=force, progress=True, **stated)
        )
    if out is not None:
        print(
            f"\nWrote {out}: metrics.csv, medians.csv, tests.csv, boxes.png, curves.png, maps.png."
        )
