"""Save a table as spreadsheet programs do, with no qdot code."""

import csv
import io

import openpyxl


def save_text(path, rows, separator=",", encoding="utf-8", line_end="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_end).writerows(rows)
    path.write_bytes(text.getvalue().encode(encoding))
    return path.name


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(path)
    return path.name


def save_in_any_way(folder, rows, rng):
    """Save rows of text and floats in a random format, number style and layout."""
    rows = [list(row) for row in rows]
    if rng.random() < 0.5:
        rows.insert(rng.integers(1, len(rows) + 1), [])
    if rng.random() < 0.3:
        rows = [["", *row] for row in rows]
    if rng.random() < 0.5:
        rows = [["Plan for 2027, draft; not final"], [], *rows]
    if rng.random() < 0.2:
        return save_workbook(folder / "table.xlsx", Notes=[["Made up"]], Data=rows)
    marks = [("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ","), ("'", ".")]
    thousands, decimal = marks[rng.integers(len(marks))]
    style = str.maketrans({",": thousands, ".": decimal})
    return save_text(
        folder / "table.csv",
        [[f"{c:,.2f}".translate(style) if isinstance(c, float) else c for c in r] for r in rows],
        str(rng.choice([",", ";", "\t"])),
        str(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])),
        str(rng.choice(["\n", "\r\n", "\r"])),
    )
