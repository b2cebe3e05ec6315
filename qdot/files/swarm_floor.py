"""Read a floor plan: characters in a text or a spreadsheet, or the pixels of a PNG."""

import logging
import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qdot.arrays import Array, Bools
from qdot.errors import InputError, located
from qdot.files.cells import text_of
from qdot.files.references import File, Reference
from qdot.files.swarm_pictures import is_picture, read_floor_picture
from qdot.files.tables import open_table
from qdot.files.text import find_encoding
from qdot.limits import MAX_SITES, check_file_size, check_sites

log = logging.getLogger("qdot")

WALLS = "#+-|" + "".join(map(chr, range(0x2500, 0x25A1)))  # with lines and blocks
OPEN = " ._·"
# What else people draw walls with, though each could as well be a mark.
_LIKELY_WALLS = "10XxWw*@"
_INVISIBLE = re.compile("[\0\x1a\ufeff\u200b\u200e\u200f]")
_ONLY_TILES = "Write one character a tile, and keep notes above or below the drawing."
_CELLS = re.compile(r"[,;]|\S\t+\S")

Lines = list[tuple[int, str]]  # with their numbers in the file


class Floor(NamedTuple):
    walls: Bools
    marks: dict[str, Bools]  # the open tiles that bear each letter or colour


class FloorFile(File):
    walls: str | None = None  # the characters that are walls


def read_floor(reference: Reference, folder: Path, size: tuple[int, int] | None) -> Floor:
    """The floor in a file, or in `reference` itself if that has several lines."""
    if isinstance(reference, str) and "\n" in reference:
        floor = _floor(_tiles(_lines(reference, "floor")), None)
    else:
        file = FloorFile.of(reference)
        path = file.path(folder)
        if is_picture(path):
            if file.walls is not None:
                raise InputError(f"in {path} the walls are the dark pixels. Drop `walls`.")
            return Floor(*read_floor_picture(path, size))
        floor = _read_characters(file, folder)
    if size not in (None, floor.walls.shape):
        raise InputError(
            f"it has {list(floor.walls.shape)} rows and columns, but size differs. Drop size."
        )
    return floor


def _read_characters(file: FloorFile, folder: Path) -> Floor:
    path, lines = file.path(folder), Lines()
    check_file_size(path, path.stat().st_size, 16 * MAX_SITES)
    if path.suffix.lower() != ".xlsx":
        encoding = find_encoding(path, file.encoding, lambda _: "Save the file as UTF-8.")
        with located(path):
            lines = _lines(path.read_text(encoding), path)
    if 2 * sum(bool(_CELLS.search(line)) for _, line in lines) >= len(lines):
        tiles = _table_tiles(file, folder)
    else:
        with located(path):
            tiles = _tiles(lines)
    with located(path):
        return _floor(tiles, file.walls)


def _lines(text: str, title: object) -> Lines:
    """The lines of the drawing, without the titles and notes around it."""
    # Word processors turn three dots into one character, and spaces into unbreakable ones.
    plain = _INVISIBLE.sub("", unicodedata.normalize("NFKC", text))
    lines = [(number, line) for number, line in enumerate(plain.split("\n"), 1) if line.strip()]
    for end in 0, -1:
        while lines and _is_words(lines[end][1]):
            log.info(f"{title}: skipped the words in line {lines.pop(end)[0]}.")
    if not lines:
        raise InputError("it holds no floor plan. Draw walls as # and open floor as dots.")
    return lines


def _is_words(text: str) -> bool:
    if text.lstrip().startswith(("```", "sep=")):
        return True
    if len(text.strip()) - len(text.strip().lstrip(WALLS)) > 3:  # a row with a note beside it
        return False
    is_mostly_letters = 2 * sum(map(str.isalnum, text)) > len(text.replace(" ", ""))
    return is_mostly_letters and any(len(set(word)) > 3 for word in re.findall(r"\w+", text))


def _tiles(lines: Lines) -> Array:
    numbers, texts = zip(*lines, strict=True)
    rows = textwrap.dedent("\n".join(text.rstrip() for text in texts)).split("\n")
    for number, row in zip(numbers, rows, strict=True):
        if re.search("[\t,;]", row):
            raise InputError(
                f"line {number} has a tab, comma or semicolon, and other lines have none. Write "
                "one character a tile."
            )
        for word in re.findall(r"\w+", row.replace("_", " ")):
            if len(set(word)) > 2 and word[1:].islower():  # capitals may be marks side by side
                raise InputError(f"line {number} holds {word!r}. {_ONLY_TILES}")
    if not any(row[1::2].strip() for row in rows):  # a space between any two tiles
        rows = [row[::2] for row in rows]
    # Where spaces are floor, editors drop those at the end of a line, so short rows are no slip.
    if not any("." in row for row in rows) and any(" " in row for row in rows):
        _check_no_gap(numbers, np.diff(numbers).min(initial=2), "line")  # it may be double-spaced
        width = max(map(len, rows))
    else:
        width = Counter(map(len, rows)).most_common(1)[0][0]
        for number, row in zip(numbers, rows, strict=True):
            if len(row) != width:
                raise InputError(
                    f"line {number} has {len(row)} tiles, and most have {width}. Make the rows "
                    "equally long."
                )
    check_sites(len(rows) * width, "tiles")
    return np.array([list(row.ljust(width)) for row in rows])


def _check_no_gap(numbers: Sequence[int], spacing: int, what: str) -> None:
    """A blank among the rows could be a slip, or a row of open floor."""
    for k in np.flatnonzero(np.diff(numbers) > spacing)[:1]:
        raise InputError(
            f"{what} {numbers[k] + 1} is blank. Delete it, or write all open floor as dots."
        )


def _table_tiles(file: FloorFile, folder: Path) -> Array:
    """The block of cells that hold one character each. Empty ones within it are open floor."""
    table, found = open_table(file, folder), dict[tuple[int, int], str]()
    for row in table.rows():
        texts = {column: text_of(row.cells[column]) for column in row.filled()}
        singles = [text for text in texts.values() if len(text) == 1]
        # A title has no tile, and a line of a legend has one.
        if len(singles) < 2 and any(map(_is_words, texts.values())):
            log.info(f"{table.title}: skipped the words in row {row.number}.")
            continue
        if not found and "".join(singles).startswith(("012", "123")):
            raise InputError(
                f"{table.title}, row {row.number} seems to number the columns. Delete the numbers "
                "of rows and columns, or mark tiles with letters."
            )
        for column, text in texts.items():
            if len(text) > 1:
                raise InputError(f"{table.place(row.number, column)} holds {text!r}. {_ONLY_TILES}")
            found[row.number, column] = text or " "
        check_sites(len(found), "tiles")
    if not found:
        raise InputError(f"{table.title} holds no floor plan. Type # into each cell that is wall.")
    places = np.array(list(found))
    numbers, places[:, 0] = np.unique(places[:, 0], return_inverse=True)
    if "." not in found.values():
        _check_no_gap(numbers.tolist(), 1, f"{table.title}, row")
    places -= places.min(axis=0)
    check_sites(int(np.prod(places.max(axis=0) + 1)), "tiles")
    tiles = np.full(places.max(axis=0) + 1, " ")
    tiles[tuple(places.T)] = list(found.values())
    return tiles


def _floor(tiles: Array, stated: str | None) -> Floor:
    wall_characters = WALLS if stated is None else stated
    walls, used = np.isin(tiles, list(wall_characters)), np.unique(tiles).tolist()
    if stated is None and not walls.any():
        for likely in (character for character in _LIKELY_WALLS if character in used):
            raise InputError(
                f"it has no #, and {likely!r} could be a wall or not. Say which characters are "
                f'walls: floor = {{file = "...", walls = "{likely}"}}, or walls = "" for none.'
            )
    marks = [character for character in used if character not in wall_characters + OPEN]
    for mark in marks:
        if not mark.isalnum() and (stated is None or mark == "#"):
            row, column = np.argwhere(tiles == mark)[0] + 1
            raise InputError(
                f"row {row}, column {column} is {mark!r}. Draw walls as #, open floor as dots and "
                'marks as letters, or list every wall: floor = {file = "...", walls = "#*"}.'
            )
    return Floor(walls, {mark: tiles == mark for mark in marks})
