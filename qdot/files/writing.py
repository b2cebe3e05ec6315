"""Write tables as CSV, TSV or xlsx. The same table always gives the same bytes."""

import os
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from math import isfinite
from pathlib import Path
from typing import IO, Any
from xml.sax.saxutils import escape

import numpy as np

from qdot.arrays import Array
from qdot.errors import InputError
from qdot.files.cells import guarded

Columns = Mapping[str, Sequence[Any] | Array]

TABLE_FORMATS = ".csv", ".tsv", ".xlsx"

_BATCH_ROWS = 65_536
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
_SCHEMAS = "http://schemas.openxmlformats.org"
_SHEET_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_LINK = (
    f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships"><Relationship Id="rId1" '
    f'Type="{_SCHEMAS}/officeDocument/2006/relationships/{{}}" Target="{{}}"/></Relationships>'
)
_WORKBOOK_PARTS = {
    "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
    '<Default Extension="rels" '
    'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    '<Default Extension="xml" ContentType="application/xml"/>'
    f'<Override PartName="/xl/workbook.xml" ContentType="{_SHEET_TYPE}.sheet.main+xml"/>'
    f'<Override PartName="/xl/worksheets/sheet1.xml" ContentType="{_SHEET_TYPE}.worksheet+xml"/>'
    "</Types>",
    "_rels/.rels": _LINK.format("officeDocument", "xl/workbook.xml"),
    "xl/workbook.xml": f'<workbook xmlns="{_SCHEMAS}/spreadsheetml/2006/main" '
    f'xmlns:r="{_SCHEMAS}/officeDocument/2006/relationships">'
    '<sheets><sheet name="Sheet1" sheetId="1" r:id="rId1"/></sheets></workbook>',
    "xl/_rels/workbook.xml.rels": _LINK.format("worksheet", "worksheets/sheet1.xml"),
}
_NOT_XML = re.compile(r"[\0-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def check_format(path: Path | None, suffixes: Sequence[str]) -> None:
    """Call before the work, so that a slip in a name does not waste it."""
    if path and path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}.")


def write_table(path: Path, columns: Columns) -> None:
    """Write the format that the suffix names. The file appears whole, or not at all."""
    path = Path(path)
    writers: dict[str, Callable[[IO[bytes], Columns], None]] = {
        ".csv": partial(_write_text, separator=","),
        ".tsv": partial(_write_text, separator="\t"),
        ".xlsx": _write_workbook,
    }
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: the name must end in .csv, .tsv or .xlsx.")
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                writers[path.suffix.lower()](file, columns)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Close it in other programs, or choose "
            "another place."
        ) from None


def csv_text(columns: Columns) -> str:
    return "".join(_text_chunks(columns, ","))


def csv_field(text: str) -> str:
    text = guarded(text)
    # Semicolons too, or a spreadsheet that splits on them could find a formula after one.
    if re.search(r'[,;"\t\r\n]|^ ', text):
        return '"' + text.replace('"', '""') + '"'
    return text


def _write_text(file: IO[bytes], columns: Columns, separator: str) -> None:
    file.writelines(chunk.encode() for chunk in _text_chunks(columns, separator))


def _text_chunks(columns: Columns, separator: str) -> Iterator[str]:
    for rows in _batches(columns, cache(csv_field), repr):
        yield "\n".join(map(separator.join, rows)) + "\n"


def _write_workbook(file: IO[bytes], columns: Columns) -> None:
    """openpyxl would round floats to 16 digits and stamp the time, so the XML is written here."""
    height = max(map(len, columns.values()), default=0)
    if height >= _SHEET_ROWS or len(columns) > _SHEET_COLUMNS:
        raise InputError(
            f"the table has {height:,} rows and {len(columns):,} columns, and an xlsx sheet holds "
            f"{_SHEET_ROWS - 1:,} and {_SHEET_COLUMNS:,}. Write a .csv file."
        )

    @cache
    def text_cell(text: str) -> str:
        safe = escape(_NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text))
        return (
            f'<c t="inlineStr"><is><t xml:space="preserve">{safe}</t></is></c>' if text else "<c/>"
        )

    def number_cell(number: float) -> str:
        return f"<c><v>{number!r}</v></c>" if isfinite(number) else text_cell(repr(number))

    # Opening a part by name dates it 1980, where writestr would use the clock.
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as book:
        for name, content in _WORKBOOK_PARTS.items():
            with book.open(name, "w") as part:
                part.write(content.encode())
        with book.open("xl/worksheets/sheet1.xml", "w") as part:
            part.write(
                f'<worksheet xmlns="{_SCHEMAS}/spreadsheetml/2006/main"><sheetData>'.encode()
            )
            for rows in _batches(columns, text_cell, number_cell):
                part.write("".join(f"<row>{''.join(row)}</row>" for row in rows).encode())
            part.write(b"</sheetData></worksheet>")


def _batches(
    columns: Columns, text: Callable[[str], str], number: Callable[[float], str]
) -> Iterator[Iterator[tuple[str, ...]]]:
    """The header and then the rows, in batches, with each value formatted as text or number."""

    def format_one(value: object) -> str:
        if type(value) is str:
            return text(value)
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, int | float) and not isinstance(value, bool):
            return number(value)
        return text("" if value is None else str(value))

    def format_all(values: Sequence[Any] | Array) -> Iterator[str]:
        if isinstance(values, np.ndarray):
            return map(number if values.dtype.kind in "iuf" else format_one, values.tolist())
        return map(format_one, values)

    yield iter([tuple(map(text, columns))])
    for start in range(0, max(map(len, columns.values()), default=0), _BATCH_ROWS):
        batch = (format_all(values[start : start + _BATCH_ROWS]) for values in columns.values())
        yield zip(*batch, strict=True)
