"""Read one value a route from a file, in whichever layout it has."""

import logging
from itertools import takewhile
from math import inf
from pathlib import Path

import numpy as np

from qdot.arrays import Floats
from qdot.errors import InputError, listing
from qdot.files.cells import Cell, Row, is_blank
from qdot.files.grids import Grid, open_npy
from qdot.files.headers import Header
from qdot.files.names import Names
from qdot.files.numbers import is_number
from qdot.files.references import Reference
from qdot.files.routes import (
    SOURCE_HEADINGS,
    TARGET_HEADINGS,
    Columns,
    RoutesFile,
    end_headings,
    find_ends,
    read_routes,
    starts_like,
)
from qdot.files.tables import Table, open_table
from qdot.files.wide import read_wide
from qdot.transport.problem import Problem
from qdot.transport.sites import Sites

log = logging.getLogger("qdot")


class MatrixFile(RoutesFile):
    value: str | None = None


def read_matrix(
    reference: Reference, folder: Path, problem: Problem, heading: str = "value"
) -> Floats:
    """A (sources, targets) matrix, matched by name. Empty and absent entries are inf.

    Of a long table's columns of numbers, the one with this `heading` is taken.
    """
    return read_matrix_between(reference, folder, problem.sources, problem.targets, heading)


def read_matrix_between(
    reference: Reference, folder: Path, sources: Sites, targets: Sites, heading: str
) -> Floats:
    file = MatrixFile.of(reference)
    path = file.path(folder)
    if path.suffix.lower() == ".npy":
        array = open_npy(path)
        _check_shape(str(path), array.shape, (len(sources), len(targets)))
        values = np.array(array, np.float64, order="C")
    else:
        table = open_table(file, folder)
        down = Names("source", sources.names, table.separator is not None)
        across = Names("target", targets.names, table.separator is not None)
        values = _read_table(table, file, down, across, heading)
    if not values.min() > -inf:
        source, target = np.argwhere(~(values > -inf))[0]
        raise InputError(
            f"{path}: the value from {sources.names[source]!r} to {targets.names[target]!r} is "
            f"{values[source, target]}. Give a number, or inf for a forbidden route."
        )
    return values


def _read_table(
    table: Table, file: MatrixFile, sources: Names, targets: Names, heading: str
) -> Floats:
    header = Header.find(table, *end_headings(file))
    source, target = find_ends(header, file)
    top, across = _names_on_top(table, sources, targets)
    is_whole = top is not None and len(across.among(top.cells)) == len(across)
    # Where both sides have the same two names, a long table's row also names every target.
    if top and len(across) == 2 and any(is_number(c) and across.find(c) is None for c in top.cells):
        is_whole = False
    # "From" and "To" may also stand above a matrix's names.
    if top and is_whole and source is not None and is_blank(top.at(source)):
        source = target = None
    if (source is None or target is None) and not is_whole:
        header, source, target = _long_by_content(table, sources, targets) or (
            header,
            source,
            target,
        )
    if source is not None and target is not None:
        columns = Columns(source, target, _value_column(header, file, heading, source, target))
        return _read_long(header, columns, sources, targets)
    is_half_long = source != target and not is_whole and top != header.row
    if is_half_long or file.source or file.target or file.value:
        raise header.lacks("source" if source is None else "target")
    if top is None:
        return _read_headerless(table, sources, targets)
    if across is targets:
        _warn_of_turned_corner(table, top, sources, targets)
        return read_wide(table, top, sources, targets)
    log.info(f"{table.title}: the sources stand across the top, so the matrix was transposed.")
    return np.ascontiguousarray(read_wide(table, top, targets, sources).T)


def _names_on_top(table: Table, sources: Names, targets: Names) -> tuple[Row | None, Names]:
    """The header of a matrix with names, if it has one, and the side that it names."""
    best: tuple[Row | None, Names] = None, targets
    most, rows_of_numbers = 0.0, 0
    for row in table.head:
        numbers = sum(map(is_number, row.cells))
        # The values of a matrix can equal names such as 1 and 2, but a header is one cell wider.
        is_bare = numbers == len(row.filled()) and (
            len(row.cells) == len(targets) or (numbers <= len(targets) and not is_blank(row.at(0)))
        )
        named = {across: _named(row, across) for across in (targets, sources)}
        if not set(named[targets]) <= set(named[sources]):
            del named[sources]
        for across, cells in named.items():
            if all(map(is_number, cells)):
                is_header = not (is_bare or rows_of_numbers) and 2 * len(cells) >= numbers
            else:
                is_header = len(cells) > 1 or not numbers  # A row of values has one name.
            if is_header and (share := len(across.among(cells)) / len(across)) > most:
                best, most = (row, across), share
        rows_of_numbers += numbers > 1
        if most == 1 or rows_of_numbers > 4:
            break
    return best


def _warn_of_turned_corner(table: Table, top: Row, sources: Names, targets: Names) -> None:
    """Where both sides have the same names, only the corner can show which way a matrix runs."""
    corner = top.label()
    is_turned = targets.find(corner) is None and starts_like(corner, TARGET_HEADINGS)
    if is_turned and len(sources.among(top.cells)) == len(sources):
        log.warning(
            f"{table.place(top.number, top.filled()[0])}: the corner says {corner!r}, but the "
            "rows were read as the sources. Transpose the matrix if they are the targets."
        )


def _named(row: Row, names: Names) -> list[Cell]:
    return [cell for cell in row.cells if names.find(cell) is not None]


def _long_by_content(
    table: Table, sources: Names, targets: Names
) -> tuple[Header, int, int] | None:
    """The header and the name columns of a long table with unusual headings, or with none."""
    sample = [row for row in table.head if any(map(is_number, row.cells[:20]))][-10:-1]
    sample = sample or table.head[-1:]

    def columns_of(names: Names) -> list[int]:
        width = min(len(sample[0].cells), 20)
        return [c for c in range(width) if all(names.find(row.at(c)) is not None for row in sample)]

    pairs = [(s, t) for s in columns_of(sources) for t in columns_of(targets) if s != t]
    if not pairs:
        return None
    source, target = pairs[0]
    above = list(
        takewhile(
            lambda row: (
                sources.find(row.at(source)) is None and targets.find(row.at(target)) is None
            ),
            table.head,
        )
    )
    is_headed = bool(above) and not any(is_blank(above[-1].at(c)) for c in pairs[0])
    is_headed = is_headed and not any(map(is_number, above[-1].cells))
    # With no headings, names that are numbers could as well be the values of a matrix.
    if not is_headed and (above or any(is_number(sample[0].at(c)) for c in pairs[0])):
        return None
    header = Header(table, above[-1] if is_headed else Row(0, [""] * len(table.head[0].cells)))
    headed = [
        (s, t)
        for s, t in pairs
        if starts_like(header.row.at(s), SOURCE_HEADINGS)
        and starts_like(header.row.at(t), TARGET_HEADINGS)
    ]
    if len(pairs := headed or pairs) > 1:
        spelled = table.file.spelled(
            source=header.headings.get(source), target=header.headings.get(target)
        )
        raise InputError(
            f"{table.title}: the names do not show which column holds the sources and which the "
            "targets. Give the columns the headings 'source' and 'target'"
            + (f", or name them in the study, as in {spelled}." if is_headed else ".")
        )
    return header, *pairs[0]


def _value_column(header: Header, file: MatrixFile, heading: str, *ends: int) -> int:
    column = header.column("value", file.value, [heading], ["value"])
    if column is not None:
        return column
    spare = [column for column in range(len(header.row.cells)) if column not in ends]
    numeric = [c for c in spare if any(is_number(row.at(c)) for row in header.sample())]
    # pandas leaves its row numbers without a heading.
    return header.only("value", [c for c in numeric if c in header.headings] or numeric)


def _read_long(header: Header, columns: Columns, sources: Names, targets: Names) -> Floats:
    table = header.table
    values = np.full((len(sources), len(targets)), inf)
    for routes in read_routes(header, table.body(header.row), columns, sources, targets, inf):
        values[routes.source, routes.target] = routes.value
    is_open = values < inf
    if not is_open.any():
        raise InputError(f"{table.title} has no route with a value. Add a row for each route.")
    if forbidden := values.size - np.count_nonzero(is_open):
        log.warning(
            f"{table.title}: {forbidden:,} of {values.size:,} routes have no value there, and are "
            "forbidden."
        )
    for names, axis in (sources, 1), (targets, 0):
        if absent := [repr(names.names[k]) for k in np.flatnonzero(~is_open.any(axis=axis))]:
            log.warning(f"{table.title}: there is no route for the {names.side} {listing(absent)}.")
    return values


def _read_headerless(table: Table, sources: Names, targets: Names) -> Floats:
    grid, shape = Grid(table), (len(sources), len(targets))
    first = grid.head[0]
    if not any(is_number(first.cells[column]) for column in first.filled()):
        raise InputError(
            f"{table.title}, row {first.number}: {first.label()!r} and the cells beside it name no "
            f"target, such as {targets.names[0]!r}. Put the targets across the top and the sources "
            "down the side, or use the columns source, target and value."
        )
    # Empty columns at the edge are forbidden routes if the matrix needs them, and else a margin.
    spare = shape[1] - len(grid.columns)
    width = max(len(row.cells) for row in grid.head) if table.separator else shape[1]
    if spare < 0 or (spare and (width != shape[1] or grid.columns.stop > width)):
        _check_shape(table.title, (sum(1 for _ in grid.rows()), len(grid.columns)), shape)
    values, count = np.empty(shape), 0
    for count, (_, row) in enumerate(grid.values(range(width) if spare else grid.columns, inf), 1):
        if count > shape[0]:
            _check_shape(table.title, (sum(1 for _ in grid.rows()), shape[1]), shape)
        values[count - 1] = row
    _check_shape(table.title, (count, shape[1]), shape)
    # Names that are numbers, with one row and one column missing, would look the same.
    side = [row.at(0) for row in grid.head[1:]]
    is_named = len(targets.among(first.cells)) == shape[1] - 1 > 0
    if is_named and is_blank(first.at(0)) and len(sources.among(side)) == len(side) > 0:
        raise InputError(
            f"{table.place(first.number, 0)}: the first row and column could be values, or names "
            "with one source and one target missing. Add the missing names, or write inf in this "
            "cell if the matrix has no names."
        )
    log.info(f"{table.title} was read without names, in the order of the sources and targets.")
    return values


def _check_shape(title: str, shape: tuple[int, ...], needed: tuple[int, int]) -> None:
    if shape != needed:
        cure = "Give one row a source and one column a target, with all their names or with none."
        cure = "Transpose it." if shape == needed[::-1] else cure
        raise InputError(
            f"{title} has {shape[0]:,} rows and {shape[1]:,} columns, and there are {needed[0]:,} "
            f"sources and {needed[1]:,} targets. {cure}"
        )
