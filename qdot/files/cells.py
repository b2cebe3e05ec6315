"""What one cell of a table can hold: a number, a name, a heading or a label."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

# Text files hold only text. A workbook also holds numbers.
Cell = str | float


class Row(NamedTuple):
    """A row that is not empty, numbered as a spreadsheet would show it."""

    number: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def pick(self, columns: Sequence[int]) -> list[Cell]:
        try:
            return [self.cells[column] for column in columns]
        except IndexError:
            return list(map(self.at, columns))

    def filled(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if not is_blank(cell)]

    def label(self) -> str:
        """The text of the first filled cell."""
        return next(filter(None, map(text_of, self.cells)), "")


class Padded(float):
    """A workbook's number that is shown with extra zeros, such as 007, and may be a name."""

    __slots__ = ("shown",)
    shown: str


_INVISIBLE = "\0\ufeff\u200b\u200e\u200f"
# What autocorrection puts in place of quotes and hyphens.
_TYPED = str.maketrans("\u2018\u2019\u201c\u201d\u2010\u2013\u2014", "''\"\"---")
_TOTAL = (
    "(?:grand |sub-? ?)?(?:totals?|totale|totaal|totalt|sum|summe|summa|suma|somme|gesamt"
    "|gesamtsumme|gesamtergebnis|insgesamt|total général|razem|celkem|toplam"
    "|итого|\u0432\u0441\u0435\u0433\u043e|合计|总计|合計|総計|합계)"
)
TOTAL = re.compile(rf"{_TOTAL} ?:?", re.IGNORECASE)
MENTIONS_TOTAL = re.compile(rf"\b{_TOTAL}\b|^all\b", re.IGNORECASE)
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_SIGNED_NUMBER = re.compile(r"[+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


def text_of(cell: Cell) -> str:
    """The cell as a person sees it, without the spaces around it."""
    if isinstance(cell, Padded):
        return cell.shown
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return unicodedata.normalize("NFC", cell.strip().strip(_INVISIBLE).strip())


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def folded(cell: Cell) -> str:
    """The text with letter case, spacing, curly quotes and a guarding apostrophe evened out."""
    text = unicodedata.normalize("NFKC", unguarded(text_of(cell)))
    return " ".join(text.translate(_TYPED).casefold().split())


def guarded(text: str) -> str:
    """Text for a CSV file, with an apostrophe in front if a spreadsheet would run it.

    Text that looks guarded already gets one more, so that `unguarded` restores any text.
    """
    is_formula = _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text)
    return "'" + text if is_formula else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and guarded(text[1:]) == text else text
