"""`qdot export`, `pick` and `plot`: what to do with a finished run."""

from pathlib import Path
from typing import Annotated

import typer

from qdot.errors import InputError

Folder = Annotated[Path, typer.Argument(help="A run folder.", metavar="RUN")]
Limits = list[str] | None


def export(
    folder: Folder,
    out: Annotated[
        Path,
        typer.Option("--out", "-o", help="A .csv, .tsv or .xlsx file, or a swarm's .gif or .png."),
    ],
    cell: Annotated[list[int] | None, typer.Option(help="A cell of elites.csv.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Every elite.")] = False,
    steps: Annotated[bool, typer.Option("--steps", help="A moves genome's steps.")] = False,
) -> None:
    """Write elites as a table. For plans: cell, source, target, mass."""
    if bool(cell) == every:
        raise InputError("give either --cell with a cell from elites.csv, or --all.")
    _spare_the_run(folder, out)
    from qdot.run import load

    load(folder).export(out, cell or None, steps=steps)
    print(f"Wrote {out}.")


def pick(
    folder: Folder,
    at_most: Annotated[Limits, typer.Option(metavar="NAME=VALUE", help="An upper limit.")] = None,
    at_least: Annotated[Limits, typer.Option(metavar="NAME=VALUE", help="A lower limit.")] = None,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="Export it here too.")] = None,
) -> None:
    """Print the best elite that meets every limit."""
    tops = {name: min(values) for name, values in _limits("--at-most", at_most).items()}
    floors = {name: max(values) for name, values in _limits("--at-least", at_least).items()}
    if out:
        _spare_the_run(folder, out)
    from qdot.run import load

    run = load(folder)
    chosen = run.pick(tops, floors)
    print(run.describe(chosen))
    if out:
        run.export(out, chosen)
        print(f"\nWrote {out}.")


def plot(
    folder: Folder,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="A .png, .svg or .pdf file. Default: in the run folder."),
    ] = None,
    lineage: Annotated[bool, typer.Option("--lineage", help="Draw parents and ancestry.")] = False,
    cell: Annotated[int | None, typer.Option(help="Whose ancestry. Default: the best.")] = None,
) -> None:
    """Draw the map."""
    if cell is not None and not lineage:
        raise InputError("--cell chooses whose ancestry to draw. Add --lineage.")
    from qdot.files.run_folder import LINEAGE_PICTURE, PICTURE
    from qdot.run import load

    out = out or folder / (LINEAGE_PICTURE if lineage else PICTURE)
    load(folder).plot(out, lineage=lineage if cell is None else cell)
    print(f"Wrote {out}.")


def _spare_the_run(folder: Path, out: Path) -> None:
    from qdot.files.run_folder import FILES

    if out.name in FILES and out.resolve().parent == folder.resolve():
        raise InputError(f"{out} is one of the run's own files. Choose another name.")


def _limits(flag: str, given: Limits) -> dict[str, list[float]]:
    limits: dict[str, list[float]] = {}
    for text in given or ():
        name, _, value = text.rpartition("=")
        try:
            number = float(value)
        except ValueError:
            name = ""
        if not name.strip() or number != number:
            raise InputError(
                f"{flag} {text}: write a feature, =, and a plain number, such as co2=1200.5."
            )
        limits.setdefault(name.strip(), []).append(number)
    return limits
