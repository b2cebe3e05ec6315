"""Tell the total rows of a table from its sources or targets."""

import logging
from math import fsum

import numpy as np

from qdot.arrays import Floats
from qdot.errors import InputError, listing
from qdot.files.cells import MENTIONS_TOTAL, TOTAL, Row, is_blank, text_of
from qdot.files.headers import Header
from qdot.files.numbers import Numbers, is_number

log = logging.getLogger("qdot")


def without_totals(
    header: Header, numbers: Numbers, rows: list[Row], name_columns: list[int], mass_column: int
) -> tuple[list[Row], Floats]:
    """The rows that are sites, and their masses.

    A site may be called Total, so a total must also add up: to the rows since the last total, or
    to all the others.
    """

    def label(row: Row) -> str:
        return (text_of(row.at(name_columns[0])) if name_columns else "") or row.label()

    def skip(row: Row) -> None:
        log.warning(f"{header.table.title}, row {row.number}: skipped the total {label(row)!r}.")

    def is_empty_total(row: Row) -> bool:
        return bool(TOTAL.fullmatch(label(row))) and not is_number(row.at(mass_column))

    for row in filter(is_empty_total, rows):
        skip(row)
    rows = [row for row in rows if not is_empty_total(row)]
    mass = header.finite_values(numbers, rows, mass_column)
    keep, start, doubtful = np.ones(len(rows), bool), 0, []
    for k, row in enumerate(rows):
        is_called_total = TOTAL.fullmatch(label(row))
        is_unnamed = name_columns and all(is_blank(row.at(column)) for column in name_columns)
        if not (is_called_total or is_unnamed or MENTIONS_TOTAL.search(label(row))):
            continue
        parts = [mass[start:k], mass[:k][keep[:k]]] if k else [mass[1:]]
        # Two neighbours with the same mass are common.
        is_last = k == len(rows) - 1
        fewest = 1 if is_called_total and (is_last or label(row).lower().startswith("sub")) else 2
        if any(len(part) >= fewest and _adds_up(part, mass[k]) for part in parts):
            keep[k], start = False, k + 1
            skip(row)
        elif is_called_total and is_last and k:
            raise InputError(
                f"{header.place(row.number, mass_column)}: the row {label(row)!r} has "
                f"{mass[k]:.12g}, but the rows above add up to {fsum(parts[-1]):.12g}. Correct or "
                "delete it if it is a total, and rename it if it is not."
            )
        elif not is_unnamed:
            doubtful.append(f"{label(row)!r} in row {row.number}")
    if doubtful:
        log.warning(
            f"{header.table.title}: kept {listing(doubtful, 3)}, as the mass is not the sum of "
            "other rows. Delete any that is a total."
        )
    return [row for row, kept in zip(rows, keep, strict=True) if kept], mass[keep]


def _adds_up(parts: Floats, total: float) -> bool:
    # A spreadsheet saves each number as it is shown, so the rounding errors add up too.
    return bool(abs(parts.sum() - total) <= 2e-3 * abs(total))
