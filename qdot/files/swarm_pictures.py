"""Read a floor plan from a PNG: dark pixels are walls, and coloured ones are marks."""

import logging
import warnings
from pathlib import Path

import numpy as np

from qdot.arrays import Array, Bools
from qdot.errors import InputError
from qdot.limits import MAX_SITES

log = logging.getLogger("qdot")

MAX_PIXELS = 8_192 * 8_192
# Where each colour's hues end, in degrees.
HUES = ((20, "red"), (70, "yellow"), (170, "green"), (260, "blue"), (330, "purple"), (361, "red"))
DARK, LEAST_CHROMA = 128, 48  # of 255
_PICTURE_SUFFIXES = ".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".webp", ".svg"


def is_picture(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) == b"\x89PNG" or path.suffix.lower() in _PICTURE_SUFFIXES


def read_floor_picture(path: Path, size: tuple[int, int] | None) -> tuple[Bools, dict[str, Bools]]:
    """The walls and the marks: one tile a pixel, or `size` rows and columns of tiles."""
    hue, saturation, value = _load_hsv(path)
    if size is None and value.size > MAX_SITES:
        raise InputError(
            f"{path} has {value.size:,} pixels, too many to be a tile each. Add size = [rows, "
            "columns]."
        )
    if size is None:
        _warn_if_enlarged(path, value)
    rows, columns = size or value.shape
    if rows > value.shape[0] or columns > value.shape[1]:
        raise InputError(f"{path} has only {list(value.shape)} rows and columns. Lower size.")
    down, across = _middles(value.shape[0], rows), _middles(value.shape[1], columns)
    dark, middles = value < DARK, np.ix_(down, across)
    walls = _thin_walls(dark[down], across) | _thin_walls(dark[:, across].T, down).T | dark[middles]
    chroma = saturation[middles] * (value[middles] / 255)
    ends, names = zip(*HUES, strict=True)
    colours = np.array(names)[np.searchsorted(ends, hue[middles] * (360 / 255), "right")]
    colours[walls | (chroma < LEAST_CHROMA)] = ""
    return walls, {name: colours == name for name in np.unique(colours).tolist() if name}


def _load_hsv(path: Path) -> list[Array]:
    """The picture as a viewer shows it: upright, and on white paper."""
    from PIL import Image, ImageOps, UnidentifiedImageError

    too_large = InputError(f"{path} has more than {MAX_PIXELS:,} pixels. Scale it down.")
    try:
        with (
            warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning),
            Image.open(path, formats=["PNG"]) as file,
        ):
            if file.width * file.height > MAX_PIXELS:
                raise too_large
            image = ImageOps.exif_transpose(file) or file
            if image.mode.startswith("I"):  # Sixteen bits of grey, which converting would clip.
                image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
            paper = Image.new("RGBA", image.size, "white")
            paper.alpha_composite(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise too_large from None
    except UnidentifiedImageError:
        raise InputError(f"{path} is not a PNG image. Open it and save it as PNG.") from None
    except (OSError, SyntaxError) as error:
        raise InputError(f"{path} is a damaged PNG image ({error}). Save it again.") from None
    return [np.asarray(band) for band in paper.convert("RGB").convert("HSV").split()]


def _middles(pixels: int, tiles: int) -> Array:
    return (2 * np.arange(tiles) + 1) * pixels // (2 * tiles)


def _thin_walls(dark: Bools, middles: Array) -> Bools:
    """The tiles to close so that nobody steps over a wall that runs between two tiles' middles."""
    walls = np.zeros((len(dark), len(middles)), bool)
    for tile in range(len(middles) - 1):
        between = dark[:, middles[tile] : middles[tile + 1] + 1]
        crossed = between.any(axis=1) & ~between[:, 0] & ~between[:, -1]
        nearer_first = between[:, : (between.shape[1] + 1) // 2].any(axis=1)
        walls[:, tile] |= crossed & nearer_first
        walls[:, tile + 1] |= crossed & ~nearer_first
    return walls


def _warn_if_enlarged(path: Path, value: Array) -> None:
    changes = [np.flatnonzero(np.diff(side, axis=0).any(axis=1)) + 1 for side in (value, value.T)]
    block = int(np.gcd.reduce([*value.shape, *changes[0], *changes[1]]))
    if block >= 4 and all(map(len, changes)):
        log.warning(
            f"{path} is drawn in squares of {block} pixels, and each pixel is read as a tile. For "
            f"one tile a square, add size = {[side // block for side in value.shape]}."
        )
