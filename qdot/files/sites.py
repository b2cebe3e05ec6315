"""Read a table of sources or targets."""

import logging
import re
from collections import defaultdict
from itertools import combinations, islice
from pathlib import Path

import numpy as np

from qdot.arrays import Floats
from qdot.errors import InputError, listing, located
from qdot.files.cells import Row, folded, is_blank, text_of, unguarded
from qdot.files.headers import Header, is_units
from qdot.files.numbers import is_number, readings
from qdot.files.references import File, Reference
from qdot.files.tables import open_table
from qdot.files.totals import without_totals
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


class SitesTable:
    """The table of one `side`, "source" or "target". Its rows can be counted before it is read."""

    def __init__(self, reference: Reference, folder: Path, side: str) -> None:
        file = SitesFile.of(reference)
        self._table, self._side = open_table(file, folder), side
        masses = ("mass",), _MASSES[side], ("supply", "demand")
        names = [file.name] if isinstance(file.name, str) else file.name or []
        self._header = header = Header.find(
            self._table,
            [file.mass] if file.mass else [heading for group in masses for heading in group],
            names or ["name"],
            *([getattr(file, key) or usual[0], *usual] for key, usual in _POSITIONS.items()),
        )
        mass = header.column("mass", file.mass, *masses)
        if mass is None:
            raise header.lacks("mass")
        self._mass, self._positions = mass, _position_columns(header, file, mass)
        self._numeric = [mass, *self._positions.values()]
        self._names = _name_columns(header, names, side, self._numeric)

    def count(self) -> int:
        count = sum(1 for _ in islice(self._table.rows(self._header.row.number), MAX_SITES + 1))
        with located(self._table.title):
            check_sites(count, "rows")
        return count

    def read(self) -> Sites:
        header, title = self._header, self._table.title
        rows = list(self._table.body(header.row))
        if rows and self._names and is_units(rows[0], self._names):
            log.info(f"{title}, row {rows.pop(0).number}: skipped a row of units.")
        numbers = self._table.numbers(self._numeric, header.row.number)
        rows, mass = without_totals(header, numbers, rows, self._names, self._mass)
        if not rows:
            raise InputError(
                f"{title} has no rows under its header. Add one for each {self._side}."
            )

        def coordinates(*keys: str) -> Floats | None:
            columns = [self._positions[key] for key in keys if key in self._positions]
            values = [header.finite_values(numbers, rows, column) for column in columns]
            return np.column_stack(values) if values else None

        for k in np.flatnonzero(mass < 0)[:1]:
            raise InputError(
                f"{header.place(rows[k].number, self._mass)}: the mass {mass[k]:g} is negative. "
                "Make it at least 0, or delete the row."
            )
        self._warn_of_borrowed_point(rows, mass)
        names = _names(header, rows, self._names, self._numeric) if self._names else None
        points, lat_lon = coordinates("x", "y", "z"), coordinates("lat", "lon")
        with located(title):
            return Sites(mass, names=names, points=points, lat_lon=lat_lon)

    def _warn_of_borrowed_point(self, rows: list[Row], mass: Floats) -> None:
        """Positions are often pasted with decimal points into a table that has decimal commas."""
        if self._table.separator != ";" or self._table.file.decimal:
            return
        found = [readings(row.at(self._mass)) for row in rows]
        if all(len(values) == 2 for values in found):
            for row, value, values in zip(rows, mass, found, strict=True):
                if value != values[","]:
                    log.warning(
                        f"{self._header.place(row.number, self._mass)}: read as {value:.12g}, "
                        f"since the positions have decimal points. If it means {values[',']:.12g}, "
                        "write all the numbers in one way."
                    )
                    return


def _position_columns(header: Header, file: SitesFile, mass_column: int) -> dict[str, int]:
    found = {
        key: column
        for key, usual in _POSITIONS.items()
        if (column := header.column(key, getattr(file, key), usual)) not in (None, mass_column)
        and column is not None
    }
    for key, column in list(found.items()):
        if getattr(file, key) is None and all(is_blank(row.at(column)) for row in header.sample()):
            log.warning(f"{header.place(header.row.number, column)}: skipped, as it is empty.")
            del found[key]
    for key, needed in ("y", "x"), ("z", "y"), ("lat", "lon"), ("lon", "lat"):
        if key in found and needed not in found:
            if getattr(file, key) is not None:
                raise header.lacks(needed)
            place = header.place(header.row.number, found.pop(key))
            log.warning(f"{place}: skipped, as there is no {needed} column.")
    return found


def _name_columns(header: Header, stated: list[str], side: str, numeric: list[int]) -> list[int]:
    named = [header.column("name", heading) for heading in stated]
    named = named or [header.column("name", None, ["name"], [side], ["id"])]
    if None not in named:
        return [column for column in named if column is not None]
    # Failing these, a heading such as Plant name will do, then a column of text, then of codes.
    sample = header.sample()[:5]
    spare = [c for c in range(len(header.row.cells)) if c not in numeric]
    filled = [c for c in spare if sample and not is_blank(sample[0].at(c))]
    text = [c for c in filled if not is_number(sample[0].at(c))]
    called = [c for c in filled if "name" in re.split(r"[\W_]", folded(header.row.at(c)))]
    columns = (called or text or [c for c in filled if c < min(numeric)])[:1]
    for column in columns:
        log.info(f"{header.place(header.row.number, column)}: took this column for the names.")
    return columns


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
