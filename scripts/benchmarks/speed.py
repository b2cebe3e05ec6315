"""Measure qdot against its peers, and rewrite the measured sections' tables in results/speed.md."""

import argparse
import platform
import re
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import psutil
from pages import rewrite, table
from timing import Row

from qdot.execution.threads import usable_cores

# Each is a module beside this one, with a function `measure(data) -> list[Row]`.
SECTIONS = "maps", "pivots", "engine", "exact", "sinkhorn", "growth", "startup", "instructions"
COLUMNS = "work", "peer", "target", "figure", "detail"
HERE = Path(__file__).resolve().parent
PAGE = HERE.parents[1] / "results" / "speed.md"


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)"
    )
    parser.add_argument(
        "--data", type=Path, metavar="FOLDER", help="the folder with dotmark/ and fixed-charge/"
    )
    arguments = parser.parse_intermixed_args()
    for name in sorted(set(arguments.sections) - set(SECTIONS)):
        parser.error(f"there is no section {name!r}. Choose from {', '.join(SECTIONS)}.")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"--data: {arguments.data} is not a folder.")
    for name in SECTIONS:
        if name in (arguments.sections or SECTIONS):
            run(name, arguments.data and arguments.data.resolve())


def run(name: str, data: Path | None) -> None:
    print(f"Measuring {name}...", flush=True)
    if rows := import_module(name).measure(data):
        print(text := filled_columns(rows), flush=True)
        opening, end = f"scripts/benchmark {name}", f"end of {name}"
        page = PAGE.read_text("utf-8") if PAGE.exists() else "# Speed\n"
        if f"<!-- {opening} -->" not in page:
            page += f"\n## {name.capitalize()}\n\n<!-- {opening} -->\n<!-- {end} -->\n"
            PAGE.write_text(page, "utf-8")
        rewrite(PAGE, opening, f"{text}\n{machine()}", end)


def filled_columns(rows: list[Row]) -> str:
    columns = [column for column in COLUMNS if any(row.get(column) for row in rows)]
    cells = ([row.get(column, "").replace("|", r"\|") for column in columns] for row in rows)
    return table(columns, cells)


def machine() -> str:
    """Stated under each table, since the sections may be measured at different times."""
    facts = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", facts.read_text()) if facts.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    memory = psutil.virtual_memory().total / 2**30
    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "POT", "ribs"))
    return (
        f"Measured on {usable_cores()} cores ({processor}) with {memory:.0f} GiB; "
        f"Python {platform.python_version()}, {packages}."
    )


if __name__ == "__main__":
    main()
