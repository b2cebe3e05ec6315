"""The rows of the sheets of an xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from qdot.errors import InputError
from qdot.files.cells import Cell, Padded, Row, is_blank
from qdot.limits import MAX_UNPACKED_BYTES, check_file_size

_ZEROS = re.compile(r"(0+)(?:\.(0+))?")
_ESCAPE = re.compile(r"_x(00[01][0-9A-F]|005F|FFF[EF])_")


def sheet_names(path: Path) -> dict[str, bool]:
    """Each sheet's name, and whether it is visible."""
    with _opened(path) as book:
        return {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}


def sheet_rows(path: Path, name: str) -> Iterator[Row]:
    from openpyxl.cell.read_only import EMPTY_CELL

    with ExitStack() as stack:
        formulas, seen = None, 0
        for number, row in enumerate(_cells(stack.enter_context(_opened(path)), name), 1):
            cells = [_content(cell) for cell in row]
            # A formula that was never calculated looks empty, which would forbid its route.
            if any(c.value is None and c.data_type == "n" and c is not EMPTY_CELL for c in row):
                formulas = formulas or _cells(stack.enter_context(_opened(path, False)), name)
                written = next(islice(formulas, number - seen - 1, None))
                seen = number
                for column, cell in enumerate(written):
                    if (
                        cell.data_type == "f"
                        and cells[column] == ""
                        and row[column].data_type == "n"
                    ):
                        cells[column] = cell.value if isinstance(cell.value, str) else "="
            if not all(map(is_blank, cells)):
                yield Row(number, cells)


def _cells(book: Any, name: str) -> Iterator[Any]:
    # Some programs record a sheet's extent wrongly, which would cut it short.
    book[name].reset_dimensions()
    yield from book[name].iter_rows()


def _content(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), value)
    if isinstance(value, bool):
        return str(value).upper()
    if not isinstance(value, int | float):
        return str(value).removesuffix(" 00:00:00")
    zeros = _ZEROS.fullmatch(cell.number_format)
    if zeros and round(value, places := len(zeros[2] or "")) == value:
        padded = Padded(value)
        padded.shown = f"{value:0{len(zeros[0])}.{places}f}"
        return padded
    # A long identifier has more digits than a float keeps.
    return str(value) if isinstance(value, int) and abs(value) > 2**53 else float(value)


@contextmanager
def _opened(path: Path, values: bool = True) -> Iterator[Any]:
    from openpyxl import load_workbook

    try:
        with path.open("rb") as file:
            unpacked = sum(part.file_size for part in zipfile.ZipFile(file).infolist())
            check_file_size(f"{path}, unpacked,", unpacked, MAX_UNPACKED_BYTES)
            # It warns of styles and extensions that it drops, which hold no values.
            warnings.filterwarnings("ignore", module=r"openpyxl\.")
            yield load_workbook(file, read_only=True, data_only=values, keep_links=False)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in any of its zip and XML layers.
        raise InputError(
            f"{path} is not a readable xlsx workbook ({error}). Open it in a spreadsheet program "
            "and save it as xlsx or CSV."
        ) from None
