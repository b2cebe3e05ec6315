"""The rows of a CSV or TSV file."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from qdot.errors import InputError
from qdot.files.cells import Row
from qdot.files.numbers import is_number
from qdot.files.references import File
from qdot.files.text import find_encoding
from qdot.limits import MAX_LINE_LENGTH

# On equal evidence the earlier wins, since commas also stand inside numbers.
_SEPARATORS = "\t;|,"
_END = "\uffff"  # A last line, for a quote that is still open to swallow.
_DECLARATION = re.compile(r'"?sep=(.)"?[,;]*\s*', re.IGNORECASE)


class Delimited:
    """A text file whose encoding and separator are found from its content."""

    def __init__(self, path: Path, file: File) -> None:
        self.path = path
        self._encoding = find_encoding(
            path,
            file.encoding,
            lambda page: f"Save it as UTF-8, or write {file.spelled(encoding=page)} in the study.",
        )
        lines = [line[:10_000] for line in islice(self._lines(), 60)]
        declared = _DECLARATION.fullmatch(lines[0]) if lines else None
        self.separator = declared[1] if declared else _find_separator(lines)

    def rows(self) -> Iterator[Row]:
        number = 0
        taken: list[str] = []

        def lines() -> Iterator[str]:
            for line in chain(self._lines(), [_END]):
                taken.append(line)
                yield line

        reader = partial(csv.reader, delimiter=self.separator, skipinitialspace=True)
        records: Iterator[list[Any]] = reader(lines())
        with suppress(csv.Error):
            for cells in records:
                # An unclosed quote swallows later lines. Strict parsing shows it, but would also
                # refuse harmless slips within one line.
                if len(taken) > 1:
                    next(reader(taken, strict=True))
                taken.clear()
                if cells == [_END]:
                    return
                number += 1
                if any(map(str.strip, cells)) and not (number == 1 and cells[0] == "sep="):
                    yield Row(number, cells)
        raise InputError(
            f"{self.path}, row {number + 1}: a cell runs on without end. Close or remove its "
            "opening quote."
        )

    def _lines(self) -> Iterator[str]:
        with self.path.open(encoding=self._encoding, newline="") as file:
            while line := file.readline(MAX_LINE_LENGTH):
                if len(line) == MAX_LINE_LENGTH:
                    raise InputError(
                        f"{self.path} has a line that reaches the limit of {MAX_LINE_LENGTH:,} "
                        "characters. Check that it is a table, with one row a line."
                    )
                yield line


def _find_separator(lines: list[str]) -> str:
    """The separator that sets numbers apart in most rows, and then gives the evenest rows."""

    def evidence(separator: str) -> tuple[int, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        rows = [row for row in rows if len(row) > 1]
        widths = Counter(map(len, rows))
        return sum(any(map(is_number, row)) for row in rows), max(widths.values(), default=0)

    best = max(_SEPARATORS, key=evidence)
    if evidence(best)[0]:
        return best
    # numpy.savetxt separates by spaces.
    words = [line.split()[:20] for line in lines if not line.startswith("#")]
    if any(row[1:] for row in words) and all(is_number(word) for row in words for word in row):
        return " "
    return best if evidence(best)[1] else ","
