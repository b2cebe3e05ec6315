"""Numbers without names: a .npy file, or a table with no header."""

import logging
from collections.abc import Iterator
from functools import partial
from itertools import dropwhile
from pathlib import Path

import numpy as np

from qdot.arrays import Array, Floats
from qdot.errors import InputError
from qdot.files.cells import TOTAL, Row, is_blank
from qdot.files.numbers import is_number
from qdot.files.tables import Table, is_note

log = logging.getLogger("qdot")


def open_npy(path: Path) -> Array:
    """A matrix mapped from the disk, so that its shape is known before any of it is read."""
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, OSError, OverflowError, SyntaxError, TypeError) as error:
        raise InputError(
            f"{path} is not a whole .npy file of numbers ({error}). Write it with numpy.save."
        ) from None
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(
            f"{path} holds {array.dtype} in the shape {array.shape}. Save real numbers, in rows "
            "and columns."
        )
    return array


class Grid:
    """The block of numbers in a table, without the titles above and the margins beside it."""

    def __init__(self, table: Table) -> None:
        self.table = table
        widest = max(len(row.filled()) for row in table.head)
        self.head = list(dropwhile(lambda row: _is_title(row, widest), table.head))
        if not self.head:
            raise InputError(f"{table.title} holds no numbers. Check that the right file is named.")
        if self.head[0] is not table.head[0]:
            log.info(f"{table.title}: skipped the titles above row {self.head[0].number}.")
        filled = [row.filled() for row in self.head]
        self.columns = range(min(row[0] for row in filled), max(row[-1] for row in filled) + 1)

    def rows(self) -> Iterator[Row]:
        for row in self.table.rows(self.head[0].number - 1):
            if TOTAL.fullmatch(row.label()):
                log.warning(f"{self.table.title}, row {row.number}: skipped a total.")
            elif not is_note(row):
                yield row

    def values(self, columns: range, blank: float | None) -> Iterator[tuple[int, Floats]]:
        """Each row's number and its values in `columns`, outside which it must be empty."""
        numbers = self.table.numbers(columns, self.head[0].number - 1)
        for row in self.rows():
            outside = row.cells[: columns.start] + row.cells[columns.stop :]
            is_short = self.table.separator and len(row.cells) < columns.stop
            if is_short or not all(map(is_blank, outside)):
                raise InputError(
                    f"{self.table.title}, row {row.number}: the row has "
                    f"{row.filled()[-1] + 1 - columns.start} values, where {len(columns)} are "
                    "needed. Make the rows equally long."
                )
            cells = row.pick(columns)
            yield row.number, numbers.parse(cells, partial(self._place, row, columns), blank)

    def _place(self, row: Row, columns: range, k: int) -> str:
        return self.table.place(row.number, columns[k])


def _is_title(row: Row, widest: int) -> bool:
    filled = row.filled()
    # Beside a number, text is more likely a bad value than a title, unless the row is very short.
    has_number = any(is_number(row.cells[column]) for column in filled[:4])
    is_narrow = len(filled) == 1 or len(filled) < min(widest / 2 if has_number else widest, 4)
    is_comment = row.label().split()[:1] == ["#"]
    # Skipping these headings would turn the row numbers under the empty corner into values.
    is_header = len(filled) > 1 and filled == list(range(1, widest))
    return is_comment or (is_narrow and not is_header and not is_number(row.cells[filled[0]]))
