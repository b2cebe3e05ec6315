"""Long tables, with one row a route: source, target, value."""

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from qdot.arrays import Floats, Ints
from qdot.errors import InputError
from qdot.files.cells import MENTIONS_TOTAL, TOTAL, Cell, Row, is_blank, text_of
from qdot.files.headers import Header, is_units
from qdot.files.names import Names, lookalike
from qdot.files.references import File

log = logging.getLogger("qdot")

SOURCE_HEADINGS = ("source",), ("from", "origin")
TARGET_HEADINGS = ("target",), ("to", "destination")
_BATCH_ROWS = 4096


class RoutesFile(File):
    """The headings of the columns, where they are not the usual ones."""

    source: str | None = None
    target: str | None = None


class Columns(NamedTuple):
    source: int
    target: int
    value: int


class Routes(NamedTuple):
    """Part of a long table. `row` holds each route's row number."""

    row: Ints
    source: Ints
    target: Ints
    value: Floats


def find_ends(header: Header, file: RoutesFile) -> tuple[int | None, int | None]:
    """The columns of the sources and of the targets."""
    return (
        header.column("source", file.source, *SOURCE_HEADINGS),
        header.column("target", file.target, *TARGET_HEADINGS),
    )


def end_headings(file: RoutesFile) -> list[list[str]]:
    """The headings that may stand over the sources, and over the targets."""
    return [
        [stated] if stated else [heading for group in usual for heading in group]
        for stated, usual in ((file.source, SOURCE_HEADINGS), (file.target, TARGET_HEADINGS))
    ]


def starts_like(cell: Cell, usual: Iterable[Iterable[str]]) -> bool:
    """Whether the first word is one of the usual headings, as in source_id or OriginName."""
    word = re.match("[A-Z]?[a-z]+|[A-Z]*", text_of(cell))
    return word is not None and any(word[0].lower() in group for group in usual)


def read_routes(
    header: Header,
    rows: Iterable[Row],
    columns: Columns,
    sources: Names,
    targets: Names,
    blank: float | None,
) -> Iterator[Routes]:
    """The routes in `rows`, a batch at a time. An unknown or repeated route is an error."""
    numbers = header.table.numbers([columns.value], header.row.number)
    first_row = np.zeros(len(sources) * len(targets), np.int32)
    named = _named_rows(header, rows, columns, sources, targets)
    while batch := list(islice(named, _BATCH_ROWS)):
        *indices, cells = zip(*batch, strict=True)
        row, source, target = np.array(indices)

        def place(k: int, row: Ints = row) -> str:
            return header.place(row[k], columns.value)

        route = source * len(targets) + target
        _, first = np.unique(route, return_index=True)
        first = first[first_row[route[first]] == 0]
        first_row[route[first]] = row[first]
        for k in np.flatnonzero(first_row[route] != row)[:1]:
            raise InputError(
                f"{place(k)}: the route from {sources.names[source[k]]!r} to "
                f"{targets.names[target[k]]!r} repeats that of row {first_row[route[k]]}. "
                "Keep one row a route."
            )
        yield Routes(row, source, target, numbers.parse(cells, place, blank))


def _named_rows(
    header: Header, rows: Iterable[Row], columns: Columns, sources: Names, targets: Names
) -> Iterator[tuple[int, int, int, Cell]]:
    for count, row in enumerate(rows):
        source, target = sources.find(row.at(columns.source)), targets.find(row.at(columns.target))
        if source is not None and target is not None:
            if columns.value >= len(row.cells) and header.table.separator:
                raise InputError(
                    f"{header.place(row.number, columns.value)}: the row ends before this "
                    "column. Complete it."
                )
            yield row.number, source, target, row.at(columns.value)
        elif _is_total(row, columns, source, target):
            log.warning(f"{header.table.title}, row {row.number}: skipped a total.")
        elif count or not is_units(row, columns[:2]):
            names, column = (
                (sources, columns.source) if source is None else (targets, columns.target)
            )
            raise InputError(f"{header.place(row.number, column)}: {_unknown(row, column, names)}")


def _is_total(row: Row, columns: Columns, source: int | None, target: int | None) -> bool:
    """Whether the row says Total in place of a name."""
    ends = (source, row.at(columns.source)), (target, row.at(columns.target))
    strange = [text_of(cell) for index, cell in ends if index is None and not is_blank(cell)]
    if source is None and target is None:
        return all(map(MENTIONS_TOTAL.search, strange or [row.label()]))
    return bool(strange) and bool(TOTAL.fullmatch(strange[0]))


def _unknown(row: Row, column: int, names: Names) -> str:
    name = text_of(row.at(column))
    if not name:
        return f"the {names.side} is empty. Name it in every row."
    if like := lookalike(name, names.names):
        return f"there is no {names.side} {name!r}, but there is {like[0]!r}. {like[1]}"
    return f"there is no {names.side} {name!r}. Add it to the {names.side}s, or delete the row."
