"""Read a table of sources or targets."""

import logging
from collections import defaultdict
from itertools import combinations, islice
from math import fsum
from pathlib import Path

import numpy as np

from qdot.arrays import Floats
from qdot.errors import InputError, listing, located
from qdot.files.cells import MENTIONS_TOTAL, TOTAL, Row, is_blank, text_of, unguarded
from qdot.files.headers import Header, is_units
from qdot.files.numbers import Numbers, is_number
from qdot.files.references import File, Reference
from qdot.files.tables import open_table
from qdot.limits import MAX_SITES, check_sites
from qdot.transport.sites import Sites

log = logging.getLogger("qdot")

_MASSES = {
    "source": ("supply", "capacity", "weight", "population"),
    "target": ("demand", "capacity", "weight", "population"),
}
_POSITIONS = {
    "x": ("x",),
    "y": ("y",),
    "z": ("z",),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "lng", "long"),
}


class SitesFile(File):
    """The headings of the columns, where they are not the usual ones."""

    name: str | list[str] | None = None
    mass: str | None = None
    x: str | None = None
    y: str | None = None
    z: str | None = None
    lat: str | None = None
    lon: str | None = None


def read_sites(reference: Reference, folder: Path, side: str) -> Sites:
    """The sites of one `side`, "source" or "target"."""
    file = SitesFile.of(reference)
    table = open_table(file, folder)
    masses = ("mass",), _MASSES[side], ("supply", "demand")
    stated_names = [file.name] if isinstance(file.name, str) else file.name or []
    header = Header.find(
        table,
        [file.mass] if file.mass else [heading for group in masses for heading in group],
        stated_names or ["name"],
        *([getattr(file, key) or usual[0], *usual] for key, usual in _POSITIONS.items()),
    )
    mass_column = header.column("mass", file.mass, *masses)
    if mass_column is None:
        raise header.lacks("mass")
    positions = _position_columns(header, file, mass_column)
    numeric = [mass_column, *positions.values()]
    name_columns = _name_columns(header, stated_names, side, numeric)

    rows = list(islice(table.body(header.row), MAX_SITES + 1))
    with located(table.title):
        check_sites(len(rows), "rows")
    if rows and name_columns and is_units(rows[0], name_columns):
        log.info(f"{table.title}, row {rows.pop(0).number}: skipped a row of units.")
    numbers = table.numbers(numeric, header.row.number)
    rows, mass = _without_totals(header, numbers, rows, name_columns, mass_column)
    if not rows:
        raise InputError(f"{table.title} has no rows under its header. Add a row for each {side}.")

    def coordinates(*keys: str) -> Floats | None:
        columns = [_values(header, numbers, rows, positions[k]) for k in keys if k in positions]
        return np.column_stack(columns) if columns else None

    names = _names(header, rows, name_columns, numeric) if name_columns else None
    points, lat_lon = coordinates("x", "y", "z"), coordinates("lat", "lon")
    with located(table.title):
        return Sites(mass, names=names, points=points, lat_lon=lat_lon)


def _position_columns(header: Header, file: SitesFile, mass_column: int) -> dict[str, int]:
    found = {
        key: column
        for key, usual in _POSITIONS.items()
        if (column := header.column(key, getattr(file, key), usual)) not in (None, mass_column)
        and column is not None
    }
    if "x" not in found and "y" not in found and file.z is None:
        found.pop("z", None)  # An altitude beside lat and lon.
    for key, needed in ("y", "x"), ("z", "y"), ("lat", "lon"), ("lon", "lat"):
        if key in found and needed not in found:
            raise header.lacks(needed)
    return found


def _name_columns(header: Header, stated: list[str], side: str, numeric: list[int]) -> list[int]:
    named = [header.column("name", heading) for heading in stated]
    named = named or [header.column("name", None, ["name"], [side], ["id"])]
    if None not in named:
        return [column for column in named if column is not None]
    # Failing a heading, the first column of text will do, or else a first column of codes.
    sample = header.sample()[:5]
    spare = [c for c in range(len(header.row.cells)) if c not in numeric]
    filled = [c for c in spare if sample and not is_blank(sample[0].at(c))]
    text = [c for c in filled if not is_number(sample[0].at(c))]
    columns = (text or [c for c in filled if c < min(numeric)])[:1]
    for column in columns:
        log.info(f"{header.place(header.row.number, column)}: took this column for the names.")
    return columns


def _values(header: Header, numbers: Numbers, rows: list[Row], column: int) -> Floats:
    def place(k: int) -> str:
        return header.place(rows[k].number, column)

    values = numbers.parse([row.at(column) for row in rows], place)
    for k in np.flatnonzero(np.isinf(values))[:1]:
        raise InputError(f"{place(k)}: {values[k]} is not finite. Give a finite number.")
    return values


def _without_totals(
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
    mass = _values(header, numbers, rows, mass_column)
    for k in np.flatnonzero(mass < 0)[:1]:
        raise InputError(
            f"{header.place(rows[k].number, mass_column)}: the mass {mass[k]:g} is negative. "
            "Make it at least 0, or delete the row."
        )
    keep, start = np.ones(len(rows), bool), 0
    for k, row in enumerate(rows):
        is_called_total = TOTAL.fullmatch(label(row))
        is_unnamed = name_columns and all(is_blank(row.at(column)) for column in name_columns)
        if not (is_called_total or is_unnamed or MENTIONS_TOTAL.search(label(row))):
            continue
        parts = [mass[start:k], mass[:k][keep[:k]]] if k else [mass[1:]]
        fewest = 1 if is_called_total else 2
        if any(len(part) >= fewest and _adds_up(part, mass[k]) for part in parts):
            keep[k], start = False, k + 1
            skip(row)
        elif is_called_total and k == len(rows) - 1 and k:
            raise InputError(
                f"{header.place(row.number, mass_column)}: the row {label(row)!r} has "
                f"{mass[k]:.12g}, but the rows above add up to {fsum(parts[-1]):.12g}. Correct or "
                "delete it if it is a total, and rename it if it is not."
            )
        elif is_called_total:
            log.warning(
                f"{header.table.title}, row {row.number}: kept {label(row)!r}, as its mass is not "
                "the sum of other rows. Delete the row if it is a total."
            )
    return [row for row, kept in zip(rows, keep, strict=True) if kept], mass[keep]


def _adds_up(parts: Floats, total: float) -> bool:
    # A spreadsheet saves each number as it is shown, so the rounding errors add up too.
    return bool(abs(parts.sum() - total) <= 2e-3 * total)


def _names(header: Header, rows: list[Row], columns: list[int], numeric: list[int]) -> list[str]:
    names = _joined(header, rows, columns)
    places = defaultdict(list)
    for name, row in zip(names, rows, strict=True):
        if not name:
            raise InputError(
                f"{header.place(row.number, columns[0])}: the name is empty. Give one, or delete "
                "the row."
            )
        places[name].append(row.number)
    repeated = [name for name, numbers in places.items() if len(numbers) > 1]
    if not repeated:
        return names
    first, second = places[repeated[0]][:2]
    others = f" So do {listing([repr(name) for name in repeated[1:]], 3)}." * (len(repeated) > 1)
    raise InputError(
        f"{header.place(second, columns[0])}: the name {repeated[0]!r} repeats that of row "
        f"{first}.{others} Make each name unique{_cure_by_joining(header, rows, columns, numeric)}."
    )


def _joined(header: Header, rows: list[Row], columns: list[int]) -> list[str]:
    names = [", ".join(filter(None, (text_of(row.at(c)) for c in columns))) for row in rows]
    return list(map(unguarded, names)) if header.table.separator else names


def _cure_by_joining(
    header: Header, rows: list[Row], columns: list[int], numeric: list[int]
) -> str:
    spare = [column for column in header.headings if column not in columns + numeric][:5]
    for extra in [*combinations(spare, 1), *combinations(spare, 2)]:
        joined = [*columns, *extra]
        if set(joined) <= set(header.headings) and len(set(_joined(header, rows, joined))) == len(
            rows
        ):
            spelled = header.table.file.spelled(name=[header.headings[c] for c in joined])
            return f", or join columns into one name by writing {spelled} in the study"
    return ""
