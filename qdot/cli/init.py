"""`qdot init`: a small study to start from."""

from importlib.resources import files
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from qdot.errors import InputError, listing


def init(folder: Annotated[Path, typer.Argument(help="Where to put it.")]) -> None:
    """Write a small study to start from."""
    starter = {file.name: file for file in (files("qdot.cli") / "starter").iterdir()}
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the study.")
    if taken := sorted(name for name in starter if (folder / name).exists()):
        raise InputError(f"{folder} already has {listing(taken)}. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, file in starter.items():
        (folder / name).write_bytes(file.read_bytes())
    print(f"Wrote {listing(sorted(starter))} in {folder}. Run it with:\n")
    print(f"  qdot run {quote(str(folder / 'study.toml'))} --out {quote(str(folder / 'run'))}")
