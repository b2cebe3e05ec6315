"""`qdot explore`: a run as one HTML page."""

from pathlib import Path
from typing import Annotated

import typer

from qdot.cli.elites import Folder


def explore(
    folder: Folder,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="An .html file. Default: RUN/explore.html.")
    ] = None,
) -> None:
    """Write a page for exploring the map in a browser, offline."""
    from qdot.files.run_folder import PAGE
    from qdot.run import load

    out = out or folder / PAGE
    load(folder).explore(out)
    print(f"Wrote {out} ({out.stat().st_size / 1e6:.1f} MB). Open it in a browser.")
