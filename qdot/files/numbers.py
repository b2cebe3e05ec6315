"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5, $12."""

import logging
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from math import inf
from typing import cast

import numpy as np

from qdot.arrays import Floats
from qdot.errors import InputError
from qdot.files.cells import Cell, text_of
from qdot.files.references import File

log = logging.getLogger("qdot")

_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\uff0d": "-", "\uff0e": ".", "\uff0c": ",", "\u2019": "'"}
    | dict.fromkeys("\xa0\u2009\u202f", " ")
)
_CURRENCY = re.compile(r"^([+-]?)[$€£¥₹] ?| ?[$€£¥₹]$")
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|∞)", re.IGNORECASE)
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)"
        rf"(?:\d*|(?!0)\d{{1,3}}([{other} '])\d{{3}}(?:\1\d{{3}})*"
        rf"|(?!0)\d\d?(?:[{other}]\d\d)+[{other}]\d{{3}})"  # The Indian 12,34,567.
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_SHOWS_NO_MARK = re.compile(r"(?:-?(?:[1-9][0-9]{0,2}[.,][0-9]{3}|[0-9]*+|inf)\0)*+")
_MARK_NAMES = {".": "point", ",": "comma"}


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that makes a number of it."""
    if isinstance(cell, float):
        return dict.fromkeys(_FORMS, cell)
    text = _CURRENCY.sub(r"\1", text_of(cell).translate(_PLAIN))
    if infinity := _INFINITY.fullmatch(text):
        return dict.fromkeys(_FORMS, -inf if infinity[1] == "-" else inf)
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def is_number(cell: Cell) -> bool:
    return bool(readings(cell))


class Numbers:
    """Parses the numbers of one table, which all have the same decimal mark.

    The study may state the mark. If not, the first cell in `rows` that can be read in only one
    way settles it. `separator` is the one between a text file's cells.
    """

    def __init__(self, file: File, separator: str | None, rows: Iterable[list[Cell]]) -> None:
        self._file, self._separator, self._rows = file, separator, rows
        self._has_warned = False

    def parse(
        self, cells: Sequence[Cell], place: Callable[[int], str], blank: float | None = None
    ) -> Floats:
        """The cells' values. Empty cells take `blank`, or are errors. `place` locates cell k."""
        if self._separator is not None:
            with suppress(ValueError):
                return self._parse_plain(cast(Sequence[str], cells), blank)
        return np.array([self._parse_one(cell, place, k, blank) for k, cell in enumerate(cells)])

    @cached_property
    def _mark(self) -> tuple[str | None, str]:
        """The decimal mark, and what shows it."""
        if self._file.decimal:
            return self._file.decimal, "the study sets"
        for row in self._rows:
            texts = [cell for cell in row if isinstance(cell, str)]
            if _SHOWS_NO_MARK.fullmatch("\0".join([*texts, ""])):
                continue
            for text in texts:
                if len(found := readings(text)) == 1:
                    return next(iter(found)), f"{text_of(text)!r} in the same table has"
        return None, ""

    def _parse_plain(self, cells: Sequence[str], blank: float | None) -> Floats:
        """The fast way, for the usual spellings. Others raise ValueError."""
        joined = "\0".join(cells)
        if "_" in joined:
            raise ValueError
        if "," in joined or ("." in joined and not self._has_decimal_points()):
            mark = self._mark[0]
            if mark is None:
                raise ValueError
            thousands = "," if mark == "." else "."
            if thousands in joined and not all(map(_FORMS[mark].fullmatch, filter(None, cells))):
                raise ValueError
            cells = [cell.replace(thousands, "").replace(",", ".") for cell in cells]
        if blank is not None and "" in cells:
            cells = [cell or repr(blank) for cell in cells]
        values = np.fromiter(map(float, cells), np.float64, len(cells))
        if np.isnan(values).any():
            raise ValueError
        return values

    def _has_decimal_points(self) -> bool:
        # Where the comma is the decimal mark, spreadsheets do not separate cells by it.
        is_assumed = self._separator in (",", " ") or self._has_warned
        return self._mark[0] == "." or (self._mark[0] is None and is_assumed)

    def _parse_one(
        self, cell: Cell, place: Callable[[int], str], k: int, blank: float | None
    ) -> float:
        if isinstance(cell, float):
            return cell
        text, found = text_of(cell), readings(cell)
        if not text and blank is not None:
            return blank
        if not found:
            raise InputError(f"{place(k)}: {_why_no_number(text, blank)}")
        if len(found) == 2 and found["."] == found[","]:
            return found["."]
        mark, witness = self._mark
        if mark in found:
            return found[mark]
        if mark is not None:
            raise InputError(
                f"{place(k)}: {text!r} is not a number with a decimal {_MARK_NAMES[mark]}, which "
                f"{witness}. Write all the numbers in one way."
            )
        point, comma = (self._file.spelled(decimal=mark) for mark in ".,")
        if "," in text or self._separator == ";":
            raise InputError(
                f"{place(k)}: {text!r} is ambiguous. In the study, write {point} if it means "
                f"{text_of(found['.'])}, or {comma} if it means {text_of(found[','])}."
            )
        if not self._has_decimal_points():
            self._has_warned = True
            log.warning(
                f"{place(k)}: {text!r} was read with a decimal point. If it means "
                f"{text_of(found[','])}, write {comma} in the study."
            )
        return found["."]


def _why_no_number(text: str, blank: float | None) -> str:
    if not text:
        return "the cell is empty. Give a number, or delete the row if it is only a note."
    if text.startswith("="):
        return (
            f"the formula {text[:60]!r} has no stored value. Open the file in a spreadsheet "
            "program and save it again."
        )
    if is_number(text.strip("()-")):
        return f"{text!r} is not a number. Write a negative number as -{text.strip('()-')}."
    cure = ", or leave the cell empty to forbid the route" if blank == inf else ""
    return f"{text[:60]!r} is not a number. Give a plain number, without words or units{cure}."
