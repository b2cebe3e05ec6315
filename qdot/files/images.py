"""Read a pair of grey images from PNG, .npy or tables of numbers."""

import logging
import struct
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qdot.arrays import Floats
from qdot.errors import InputError, located
from qdot.files.grids import Grid, open_npy
from qdot.files.numbers import is_number
from qdot.files.references import File, Reference
from qdot.files.tables import open_table
from qdot.limits import MAX_SITES, check_routes, check_sites
from qdot.transport.sites import Sites

log = logging.getLogger("qdot")

_PNG_START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"


class _Image(NamedTuple):
    """An image whose size is known, and whose pixels are not yet loaded."""

    title: str
    size: int
    load: Callable[[], Floats]


def read_images(references: Sequence[Reference], folder: Path) -> list[Sites]:
    """The two images as sources and targets. Bright pixels hold the mass."""
    images = [_open_image(File.of(reference), folder) for reference in references]
    with located(" and ".join(image.title for image in images)):
        check_routes(*(image.size for image in images))
    sides = []
    for image in images:
        pixels = image.load()
        with located(image.title):
            sides.append(Sites.from_image(pixels))
    return sides


def _open_image(file: File, folder: Path) -> _Image:
    path = file.path(folder)
    with path.open("rb") as stream:
        start = stream.read(24)
    if start.startswith(_PNG_START) and len(start) == 24:
        width, height = struct.unpack(">II", start[16:])
        image = _Image(str(path), width * height, partial(_load_png, path))
    elif path.suffix.lower() == ".npy":
        array = open_npy(path)
        image = _Image(str(path), array.size, lambda: np.array(array, np.float64))
    elif path.suffix.lower() in (".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".webp"):
        raise InputError(f"{path} is not a PNG image. Open it and save it as PNG.")
    else:
        grid = Grid(open_table(file, folder))
        height = sum(1 for _ in islice(grid.rows(), MAX_SITES // len(grid.columns) + 1))
        image = _Image(grid.table.title, height * len(grid.columns), partial(_load_grid, grid))
    with located(image.title):
        check_sites(image.size, "pixels")
    return image


def _load_grid(grid: Grid) -> Floats:
    rows, first = [], grid.head[0]
    if not any(map(is_number, first.cells)) or first.filled()[0] == grid.columns.start + 1:
        raise InputError(
            f"{grid.table.title}, row {first.number}: the row is a header, or lacks a pixel. Give "
            "a number for each pixel, with no headings and no row numbers."
        )
    for number, row in grid.values(grid.columns, None):
        for k in np.flatnonzero(~(np.isfinite(row) & (row >= 0)))[:1]:
            raise InputError(
                f"{grid.table.place(number, grid.columns[k])}: the pixel is {row[k]:g}. Make it "
                "finite and at least 0."
            )
        rows.append(row)
    width = len(grid.columns)
    if width > 2 and len(rows) > 1 and any((rows[0] == np.arange(width) + k).all() for k in (0, 1)):
        doubt = (
            f"{grid.table.title}, row {grid.head[0].number}: this row could be pixels or the "
            "numbers of the columns. Delete it if it is a header, or else save the image as .npy."
        )
        # Most images are square.
        if len(rows) == width + 1:
            raise InputError(doubt)
        log.warning(f"{doubt} It was read as pixels.")
    return np.array(rows)


def _load_png(path: Path) -> Floats:
    from PIL import Image

    try:
        with Image.open(path, formats=["PNG"]) as image:
            if image.mode.startswith("I"):  # Sixteen bits of grey, which converting would clip.
                return np.array(image, np.float64)
            colours = np.array(image.convert("RGBA"), np.float64)
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f"{path} is a damaged PNG image ({error}). Save it again.") from None
    # The luma of ITU-R BT.601, in whole weights so that a grey keeps its exact value.
    return np.asarray(colours[..., :3] @ (299, 587, 114) / 1000 * (colours[..., 3] / 255))
