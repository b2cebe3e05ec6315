"""`qdot run` and `qdot resume`: from a study file to a finished run folder."""

from pathlib import Path
from typing import Annotated

import typer

from qdot.cli.elites import Folder
from qdot.cli.options import CHECKPOINT_SECONDS, CheckpointEvery, Ray, Timeout, Workers


def run(
    study: Annotated[Path, typer.Argument(help="A study file.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="The folder to write the run to.")],
    seed: Annotated[int | None, typer.Option(help="Fixes every random choice.")] = None,
    evaluations: Annotated[int | None, typer.Option(help="Stop after this many.")] = None,
    seconds: Annotated[float | None, typer.Option(help="Stop after searching this long.")] = None,
    algorithm: Annotated[str | None, typer.Option(help="In place of the study's.")] = None,
    workers: Workers = None,
    ray: Ray = None,
    timeout: Timeout = None,
    checkpoint_every: CheckpointEvery = CHECKPOINT_SECONDS,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier run.")] = False,
) -> None:
    """Search a study, and write its map to a run folder."""
    from qdot import running

    flags = {"seed": seed, "evaluations": evaluations, "seconds": seconds, "algorithm": algorithm}
    result = running.illuminate(
        study,
        None,
        out=out,
        force=force,
        workers=workers,
        ray=ray,
        timeout=timeout,
        checkpoint_every=checkpoint_every,
        progress=True,
        **{key: value for key, value in flags.items() if value is not None},
    )
    print(f"{result}\n\nWrote {out}: the picture is map.png, and the table elites.csv.")
    if result.summary["filled"]:
        print("`qdot explore` shows it in a browser, and `qdot pick` chooses from it.")


def resume(
    folder: Folder,
    evaluations: Annotated[int | None, typer.Option(help="A new total to stop at.")] = None,
    seconds: Annotated[float | None, typer.Option(help="A new total of search time.")] = None,
    workers: Workers = None,
    ray: Ray = None,
    timeout: Timeout = None,
    checkpoint_every: CheckpointEvery = CHECKPOINT_SECONDS,
) -> None:
    """Continue a run from its checkpoint, or extend it. This runs the study's Python code."""
    from qdot import running

    result = running.resume(
        folder,
        evaluations=evaluations,
        seconds=seconds,
        workers=workers,
        ray=ray,
        timeout=timeout,
        checkpoint_every=checkpoint_every,
        progress=True,
    )
    print(f"{result}\n\nThe run in {folder} is finished. A larger --evaluations extends it.")
