"""Read a plan in the form that `qdot export` writes: cell, source, target, mass."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from qdot.errors import InputError
from qdot.files.cells import MENTIONS_TOTAL, Row, text_of
from qdot.files.headers import Header
from qdot.files.names import Names
from qdot.files.numbers import is_number, readings
from qdot.files.references import Reference
from qdot.files.routes import Columns, RoutesFile, end_headings, find_ends, read_routes
from qdot.files.tables import open_table
from qdot.transport.plan import Plan
from qdot.transport.problem import Problem

_MASS_HEADINGS = ("mass",), ("flow", "amount", "quantity", "value", "weight")


class PlanFile(RoutesFile):
    """`cell` chooses one plan from a file that holds several."""

    mass: str | None = None
    cell: int | str | None = None


def read_plan(reference: Reference, folder: Path, problem: Problem) -> Plan:
    """The plan in a file, matched by name. It may not be feasible."""
    file = PlanFile.of(reference)
    table = open_table(file, folder)
    header = Header.find(table, *end_headings(file), [file.mass or "mass"])
    source, target = find_ends(header, file)
    mass = header.column("mass", file.mass, *_MASS_HEADINGS)
    if source is None or target is None or mass is None:
        raise header.lacks("source" if source is None else "target" if target is None else "mass")
    sources = Names("source", problem.sources.names, table.separator is not None)
    targets = Names("target", problem.targets.names, table.separator is not None)
    rows = _rows_of_one_cell(header, file)
    batches = list(read_routes(header, rows, Columns(source, target, mass), sources, targets, None))
    if not batches:
        chosen = "" if file.cell is None else f" for cell {file.cell}"
        raise InputError(f"{table.title} has no routes{chosen}. Export the plan again.")
    row, start, end, flow = map(np.concatenate, zip(*batches, strict=True))
    for k in np.flatnonzero(~(np.isfinite(flow) & (flow >= 0)))[:1]:
        raise InputError(
            f"{header.place(row[k], mass)}: the mass is {flow[k]:g}. Make it finite and at least 0."
        )
    return Plan(start, end, flow, problem.shape)


def _rows_of_one_cell(header: Header, file: PlanFile) -> Iterator[Row]:
    rows = header.table.body(header.row)
    column = header.column("cell", None if file.cell is None else "cell", ["cell"])
    if column is None:
        yield from rows
        return
    wanted = None if file.cell is None else _cell_named(str(file.cell))
    for row in rows:
        cell = _cell_named(text_of(row.at(column)))
        if isinstance(cell, str) and not any(map(is_number, row.cells)):
            cell = None
        wanted = cell if wanted is None else wanted
        # A row with no cell is a total, units or a mistake, which the names will show.
        if cell is None or cell == wanted:
            yield row
        elif file.cell is None:
            raise InputError(
                f"{header.place(row.number, column)}: the file holds the plans of several cells, "
                f"{wanted} and {cell} among them. Export one, or choose one in the study: "
                f"{file.spelled(cell=wanted)}."
            )


def _cell_named(text: str) -> int | str | None:
    """A cell's number, also as a spreadsheet formats it (12.0, 1,024), or the user's own label."""
    if text.isdecimal():
        return int(text)
    label = text if text and not MENTIONS_TOTAL.search(text) else None
    return next((int(value) for value in readings(text).values() if value.is_integer()), label)
