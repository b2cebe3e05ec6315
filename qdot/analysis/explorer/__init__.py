"""One HTML page that shows a run, offline.

Python works out what is shown and packs it. The scripts in this folder only draw it.
"""

import logging
from base64 import b64encode
from collections.abc import Mapping
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from string import Template

from qdot.analysis.explorer.details import pack_details
from qdot.analysis.explorer.overview import pack_overview, shown_rows
from qdot.analysis.explorer.pack import Pack
from qdot.analysis.summary import summary_lines
from qdot.arrays import Array, Floats, State
from qdot.errors import InputError
from qdot.files.state import replacing
from qdot.genomes.base import StudyDomain
from qdot.search.candidates import Candidates

log = logging.getLogger("qdot")

# Browsers import no modules from a local file, so these are joined into one, in this order.
SCRIPTS = (
    "text",
    "drawing",
    "run",
    "state",
    "map",
    "controls",
    "plans",
    "plan-pictures",
    "swarms",
    "details",
    "main",
)


def write_page(
    path: Path,
    domain: StudyDomain,
    summary: State,
    elites: Candidates,
    columns: Mapping[str, Array],
    bounds: Floats | None,
) -> None:
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"{path}: give the name of a file that ends in .html.")
    rows, step = shown_rows(domain, elites)
    elites, pack = elites.take(rows), Pack()
    columns = {name: values[rows] for name, values in columns.items()}
    outline = pack_overview(pack, domain, elites, columns, bounds, step)
    outline["details"] = pack_details(pack, domain, elites)
    outline["summary"] = list(summary_lines(domain, summary).items())
    outline["notes"] = _notes(outline["details"], elites.rows, step)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(_page(*pack.close(outline)).encode())
    for note in outline["notes"]:
        log.info(note)


def _notes(details: State, elites: int, step: int) -> list[str]:
    """What the page leaves out."""
    notes = []
    if step > 1:
        notes.append(
            f"The page shows the best elite of each block of {step} cells a side, {elites:,} in "
            "all. The run's table of elites has them all."
        )
    if (held := len(details["items"])) < elites:
        what = {"plan": "plans", "swarm": "frames", "text": "details"}[details["kind"]]
        which = ": the best, and others spread over the map" * (held > 1)
        notes.append(
            f"To stay small, the page holds the {what} of {held:,} of {elites:,} elites{which}. "
            "`qdot export` writes any elite."
        )
    return notes


def _page(data: str, outline_start: int) -> str:
    """The user's text is all inside `data`, where no browser can take it for markup."""
    folder = files(__name__)
    script = "\n".join((folder / "scripts" / f"{name}.js").read_text("utf-8") for name in SCRIPTS)
    return Template((folder / "page.html").read_text("utf-8")).substitute(
        style=(folder / "style.css").read_text("utf-8"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        data=data,
        outline_start=outline_start,
    )
