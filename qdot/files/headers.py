"""Find a table's header, and its columns by their headings."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from qdot.arrays import Floats
from qdot.errors import InputError, listing, unknown
from qdot.files.cells import Row, folded, text_of
from qdot.files.numbers import Numbers, is_number
from qdot.files.tables import Table, column_letters

_UNIT = re.compile(r" ?[(\[].*[)\]]$")


class Header:
    """The row of headings. Their letter case, spacing and units in brackets do not matter."""

    def __init__(self, table: Table, row: Row) -> None:
        self.table, self.row = table, row
        self.headings = {column: text_of(row.cells[column]) for column in row.filled()}

    @classmethod
    def find(cls, table: Table, *wanted: Iterable[str]) -> "Header":
        """The row with a heading from the most groups in `wanted`. Titles are narrower."""
        groups = [{folded(heading) for heading in group} for group in wanted]

        def likeness(row: Row) -> tuple[int, int]:
            headings = {form for cell in row.cells for form in _forms(folded(cell))}
            words = sum(not is_number(row.cells[column]) for column in row.filled()[:100])
            return sum(bool(group & headings) for group in groups), words

        return cls(table, max(table.head, key=likeness))

    def matching(self, headings: Iterable[str]) -> list[int]:
        """The columns with one of these headings, or failing that, with one and a unit."""
        wanted = {folded(heading) for heading in headings}
        forms = {column: _forms(folded(text)) for column, text in self.headings.items()}
        exact = [column for column, (whole, _) in forms.items() if whole in wanted]
        return exact or [column for column, (_, bare) in forms.items() if bare in wanted]

    def column(self, key: str, stated: str | None, *usual: Sequence[str]) -> int | None:
        """The column for `key`: the one stated, or that of the first `usual` group to have one."""
        for headings in usual if stated is None else [[stated]]:
            if columns := self.matching(headings):
                return self.only(key, columns)
        if stated is not None:
            fault = unknown("column", stated, self.headings.values())
            raise InputError(f"{self.table.title}, row {self.row.number}: {fault}")
        return None

    def only(self, key: str, columns: Sequence[int]) -> int:
        """The one column in `columns`, or an error that asks which to use for `key`."""
        if len(columns) == 1:
            return columns[0]
        if not columns:
            raise self.lacks(key)
        headings = [self.headings.get(column, "") for column in columns]
        named = [f"{column_letters(c)} ({h})" for c, h in zip(columns, headings, strict=True)]
        cure = f"Name one in the study: {self.table.file.spelled(**{key: headings[0]})}."
        if len(set(map(folded, headings))) < len(headings):
            cure = "Give them different headings."
        raise InputError(
            f"{self.table.title}, row {self.row.number}: the columns {listing(named)} could each "
            f"be the {key}. {cure}"
        )

    def lacks(self, key: str) -> InputError:
        found = listing([repr(heading[:40]) for heading in self.headings.values()])
        return InputError(
            f"{self.table.title}, row {self.row.number}: there is no {key} column among {found}. "
            f"Give a column the heading {key!r}, or name one in the study: "
            f"{self.table.file.spelled(**{key: '...'})}."
        )

    def place(self, row: int, column: int) -> str:
        return self.table.place(row, column, self.row)

    def finite_values(self, numbers: Numbers, rows: list[Row], column: int) -> Floats:
        def place(k: int) -> str:
            return self.place(rows[k].number, column)

        values = numbers.parse([row.at(column) for row in rows], place)
        for k in np.flatnonzero(np.isinf(values))[:1]:
            raise InputError(f"{place(k)}: {values[k]} is not finite. Give a finite number.")
        return values

    def sample(self) -> list[Row]:
        """The first rows under the header."""
        return [row for row in self.table.head if row.number > self.row.number]


def is_units(row: Row, names: Iterable[int]) -> bool:
    """Whether the row under a header gives units: it has neither a number nor a name."""
    labels = (folded(row.at(column)) for column in names)
    unnamed = all(label in ("", "-", "unit", "units") or _UNIT.match(label) for label in labels)
    return unnamed and not any(map(is_number, row.cells))


def _forms(heading: str) -> tuple[str, str]:
    return heading, _UNIT.sub("", heading).rstrip(".:")
