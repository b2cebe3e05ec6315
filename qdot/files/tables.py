"""A grid of cells from a text file or a workbook, read a row at a time."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import dropwhile, islice
from pathlib import Path

from qdot.errors import InputError, listing, unknown
from qdot.files.cells import Row, folded, is_blank, text_of
from qdot.files.delimited import Delimited
from qdot.files.numbers import Numbers, is_number
from qdot.files.references import File
from qdot.files.workbooks import sheet_names, sheet_rows

HEAD_ROWS = 50
_NOTE = re.compile(r"```|[#*]+ |(?:sources?|notes?) ?: ", re.IGNORECASE)
_SPLIT_NUMBER = re.compile(r"(?:^|,)-?\d+,\d+(?:\.\d+)?(?:,|$)")


class Table:
    """`title` names the file and sheet in messages. A workbook has no `separator`."""

    def __init__(
        self, file: File, title: str, rows: Callable[[], Iterator[Row]], separator: str | None
    ) -> None:
        self.file, self.title, self._rows, self.separator = file, title, rows, separator

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, among which the header must be."""
        return list(islice(self._rows(), HEAD_ROWS))

    def rows(self, after: int = 0) -> Iterator[Row]:
        return dropwhile(lambda row: row.number <= after, self._rows())

    def body(self, header: Row) -> Iterator[Row]:
        """The rows under a header, without footnotes."""
        width = len(header.cells)
        below = [row for row in self.head if row.number > header.number]
        ends_in_separator = all(len(row.cells) > width for row in below)
        for row in self.rows(header.number):
            if len(row.cells) > width and self.separator:
                self._check_overhang(row, width, ends_in_separator)
            if not is_note(row):
                yield row

    def numbers(self, columns: Sequence[int], after: int = 0) -> Numbers:
        """A parser for these columns, below row `after`."""
        return Numbers(self.file, self.separator, (row.pick(columns) for row in self.rows(after)))

    def place(self, row: int, column: int, header: Row | None = None) -> str:
        heading = text_of(header.at(column)) if header else ""
        place = f"{self.title}, row {row}, column {column_letters(column)}"
        return f"{place} ({heading})" if heading else place

    def _check_overhang(self, row: Row, width: int, ends_in_separator: bool) -> None:
        """Refuse a row whose cells have moved right, as an unquoted 1,234 makes them."""
        may_have_moved = (
            self.separator == ","
            and not ends_in_separator
            and _SPLIT_NUMBER.search(",".join(map(text_of, row.cells)))
        )
        if may_have_moved or not (all(map(is_blank, row.cells[width:])) or is_note(row)):
            raise InputError(
                f"{self.place(row.number, width)}: the row has {len(row.cells)} cells, but the "
                f"header has {width}. Put quotes around a name or number that contains "
                f"{self.separator!r}, or give each column a heading."
            )


def open_table(file: File, folder: Path) -> Table:
    """The table in a file, whose content tells its format."""
    path = file.path(folder)
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(
            f"{path} is an old xls workbook, or has a password. Save it as plain xlsx or CSV."
        )
    if start == b"PK\3\4":
        table = _choose_sheet(file, path)
    elif file.sheet is not None:
        raise InputError(f"{path} is not an xlsx workbook, so it has no sheets. Drop `sheet`.")
    else:
        text = Delimited(path, file)
        table = Table(file, str(path), text.rows, text.separator)
    if not table.head:
        raise InputError(f"{table.title} is empty. Save or export it again.")
    return table


def is_note(row: Row) -> bool:
    """Whether the row is a footnote or a comment, alone in the first column."""
    first = row.cells[0]
    return isinstance(first, str) and bool(_NOTE.match(first)) and row.filled() == [0]


def column_letters(column: int) -> str:
    before, last = divmod(column, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def _choose_sheet(file: File, path: Path) -> Table:
    visible = sheet_names(path)
    sheets = {
        name: Table(file, f"{path}, sheet {name!r}", partial(sheet_rows, path, name), None)
        for name in visible
    }
    if file.sheet is not None:
        for name in sheets:
            if folded(name) == folded(file.sheet):
                return sheets[name]
        raise InputError(f"{path}: {unknown('sheet', file.sheet, sheets)}")
    names = [name for name in sheets if visible[name]] or list(sheets)
    if not names:
        raise InputError(f"{path} has no sheet of cells. Save or export it again.")
    if len(names) > 1:
        names = [name for name in names if _has_numbers(sheets[name])] or names
    if len(names) > 1:
        raise InputError(
            f"{path} has the sheets {listing([repr(name) for name in names])}. Name one in the "
            f"study: {file.spelled(sheet=names[0])}."
        )
    return sheets[names[0]]


def _has_numbers(table: Table) -> bool:
    return any(is_number(cell) for row in table.head for cell in row.cells)
