"""Matrices with names down the side and across the top."""

import logging
from math import inf

import numpy as np

from qdot.arrays import Floats
from qdot.errors import InputError, listing
from qdot.files.cells import Row, text_of
from qdot.files.names import Names, lookalike
from qdot.files.numbers import is_number
from qdot.files.tables import Table, column_letters

log = logging.getLogger("qdot")


def read_wide(table: Table, header: Row, down: Names, across: Names) -> Floats:
    """The (down, across) matrix under `header`. Rows and columns with other names are skipped."""
    below = [row for row in table.head if row.number > header.number]
    if _lacks_corner(table, header, below, across):
        header = Row(header.number, ["", *header.cells])
    side = _side_column(header, below, down, across)
    if across.find(header.at(side)) is not None and not down.among(r.at(side) for r in below):
        raise InputError(
            f"{table.title}, row {header.number}: the {across.side}s stand across the top, but no "
            f"column names the {down.side}s. Add one, with names such as {down.names[0]!r}."
        )
    top = _Matches(table, across, "column")
    for column in header.filled():
        if column != side:
            top.add(header, column, column)
    columns = top.complete(f"row {header.number}")
    numbers = table.numbers(columns, header.number)
    left = _Matches(table, down, "row")
    values, width = np.empty((len(down), len(across))), max(columns) + 1
    for row in table.body(header):
        index = left.add(row, side, row.number)
        if index is None:
            continue
        if len(row.cells) < width and table.separator:
            raise InputError(
                f"{table.place(row.number, len(row.cells), header)}: the row ends before this "
                "column. Complete it, with inf for a forbidden route."
            )

        def place(k: int, number: int = row.number) -> str:
            return table.place(number, columns[k], header)

        values[index] = numbers.parse(row.pick(columns), place, inf)
    left.complete(f"column {column_letters(side)}")
    return values


def _lacks_corner(table: Table, header: Row, below: list[Row], across: Names) -> bool:
    """R writes no cell above the row names."""
    return (
        table.separator is not None
        and len(across.among(header.cells[1:])) < len(across.among(header.cells))
        and all(row.filled()[-1] <= len(header.cells) == len(row.cells) - 1 for row in below)
        and any(row.filled()[-1] == len(header.cells) for row in below)
    )


def _side_column(header: Row, below: list[Row], down: Names, across: Names) -> int:
    """The column of row names. Values can look like names, so headed columns come last."""
    width = max(len(row.cells) for row in [header, *below])
    headed = [across.find(header.at(column)) for column in range(width)]
    spare = [c for c, index in enumerate(headed) if index is None][:20]
    is_corner = headed[0] is not None and headed[0] in headed[1:]
    return max(
        [0] * is_corner + spare or [0],
        key=lambda column: len(down.among(row.at(column) for row in below)),
    )


class _Matches:
    """Where each name of one side stands, along the rows or the columns."""

    def __init__(self, table: Table, names: Names, line: str) -> None:
        self._table, self._names, self._line = table, names, line
        self._lines: dict[int, int] = {}
        self._strangers: dict[str, str] = {}

    def add(self, row: Row, column: int, line: int) -> int | None:
        """Note the name in this cell, and return its site's index."""
        name, index = text_of(row.at(column)), self._names.find(row.at(column))
        if index is None:
            if len(self._strangers) < 20_000 and (name or any(map(is_number, row.cells))):
                place = f"row {row.number}, column {column_letters(column)}"
                self._strangers.setdefault(name or row.label(), place)
        elif (first := self._lines.setdefault(index, line)) != line:
            raise InputError(
                f"{self._table.place(row.number, column)}: the {self._names.side} {name!r} repeats "
                f"that of {self._line} {first if self._line == 'row' else column_letters(first)}. "
                f"Keep one {self._line} for each {self._names.side}."
            )
        return index

    def complete(self, where: str) -> list[int]:
        """Each site's row or column. `where` is the place of the names."""
        side, title = self._names.side, self._table.title
        missing = [name for k, name in enumerate(self._names.names) if k not in self._lines]
        if missing:
            cure = f"Add a {self._line} for each {side}, with empty cells for forbidden routes."
            if like := lookalike(missing[0], self._strangers):
                cure = f"There is {like[0]!r} in {self._strangers[like[0]]}. {like[1]}"
            raise InputError(
                f"{title}, {where}: there is no {self._line} for the {side}"
                f"{'s' * (len(missing) > 1)} {listing(list(map(repr, missing)), 3)}. {cure}"
            )
        if self._strangers:
            skipped = listing(list(map(repr, self._strangers)), 5)
            log.warning(f"{title}: skipped each {self._line} that names no {side}: {skipped}.")
        return [self._lines[index] for index in range(len(self._names))]
