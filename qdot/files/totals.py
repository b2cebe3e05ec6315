"""Tell the total rows of a table from its sources or targets."""

import logging
import re
from math import fsum

import numpy as np

from qdot.arrays import Floats
from qdot.errors import InputError, listing
from qdot.files.cells import MENTIONS_TOTAL, TOTAL, Row, is_blank, text_of
from qdot.files.headers import Header
from qdot.files.numbers import Numbers, is_number

log = logging.getLogger("qdot")

_AVERAGE = re.compile(r"(?:average|avg\.?|mean) ?:?", re.IGNORECASE)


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

    rows = _without_closing_notes(rows)
    for row in filter(is_empty_total, rows):
        skip(row)
    rows = [row for row in rows if not is_empty_total(row)]
    mass = header.finite_values(numbers, rows, mass_column)
    keep, start, doubtful = np.ones(len(rows), bool), 0, []
    has_closing_total = bool(rows) and bool(MENTIONS_TOTAL.search(label(rows[-1])))
    for k, row in enumerate(rows):
        if _AVERAGE.fullmatch(label(row)):
            above = mass[:k][keep[:k]]
            if len(above) > 1 and _adds_up(above, mass[k] * len(above)):
                keep[k], start = False, k + 1
                skip(row)
            else:
                doubtful.append(f"{label(row)!r} in row {row.number}")
            continue
        is_called_total = TOTAL.fullmatch(label(row))
        is_unnamed = name_columns and all(is_blank(row.at(column)) for column in name_columns)
        if not (is_called_total or is_unnamed or MENTIONS_TOTAL.search(label(row))):
            continue
        parts = [mass[start:k], mass[:k][keep[:k]]] if k else [mass[1:]]
        # Two neighbours with the same mass are common.
        is_last = k == len(rows) - 1
        fewest = 1 if is_called_total and (is_last or label(row).lower().startswith("sub")) else 2
        # A shop called Total Wine may add up by chance. Subtotals go on to the end of a table.
        is_in_place = is_called_total or is_unnamed or has_closing_total or k == 0
        if is_in_place and any(len(part) >= fewest and _adds_up(part, mass[k]) for part in parts):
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
            f"{header.table.title}: kept {listing(doubtful, 3)}. Delete any that only sums up "
            "other rows."
        )
    return [row for row, kept in zip(rows, keep, strict=True) if kept], mass[keep]


def _without_closing_notes(rows: list[Row]) -> list[Row]:
    """Drop lone text under a closing total. Elsewhere it could be a name that lacks its mass."""
    end = len(rows)
    while end and len(rows[end - 1].filled()) == 1 and not is_number(rows[end - 1].label()):
        end -= 1
    return rows[:end] if end and TOTAL.fullmatch(rows[end - 1].label()) else rows


def _adds_up(parts: Floats, total: float) -> bool:
    # A spreadsheet saves each number as it is shown, so the rounding errors add up too.
    return bool(abs(parts.sum() - total) <= 2e-3 * abs(total))
