"""`qdot run`: from a study file to a run folder."""

from pathlib import Path
from typing import Annotated

import typer


def run(
    study: Annotated[Path, typer.Argument(help="A study file.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="The folder to write the run to.")],
    seed: Annotated[int | None, typer.Option(help="Fixes every random choice.")] = None,
    evaluations: Annotated[int | None, typer.Option(help="Stop after this many.")] = None,
    seconds: Annotated[float | None, typer.Option(help="Stop after searching this long.")] = None,
    algorithm: Annotated[str | None, typer.Option(help="In place of the study's.")] = None,
    workers: Annotated[int | None, typer.Option(help="Threads. Default: one a core.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier run.")] = False,
) -> None:
    """Search a study, and write its map to a run folder."""
    from qdot.running import illuminate

    flags = {"seed": seed, "evaluations": evaluations, "seconds": seconds, "algorithm": algorithm}
    stated = {key: value for key, value in flags.items() if value is not None}
    result = illuminate(study, None, out=out, force=force, workers=workers, progress=True, **stated)
    print(result)
    print(f"\nWrote {out}: the picture is map.png, and the table elites.csv.")
