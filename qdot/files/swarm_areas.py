"""Parts of a floor, as a [swarm] table names them: by a mark, a file or a shape."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeInt, model_validator

from qdot.arrays import Bools, Floats
from qdot.errors import InputError, listing
from qdot.files.images import _open_image
from qdot.files.references import File
from qdot.files.swarm_floor import Floor
from qdot.search.settings import Positive
from qdot.specs import Spec
from qdot.transport.scenario import tile_centres

EVERYWHERE = "everywhere"


def _pair(given: Any) -> Any:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError(f"give a pair in brackets, [..., ...], not {given!r}.")
    return given


Pair = BeforeValidator(_pair)
Point = Annotated[tuple[float, float], Pair]


class Shape(Spec):
    shape: Literal["ellipse", "rectangle", "gaussian"]
    centre: Point
    radii: Annotated[tuple[Positive, Positive], Pair]  # half the sides; a Gaussian's deviations
    angle: float = 0  # in degrees, anticlockwise

    def weights(self, x: Floats, y: Floats) -> Floats:
        across, up, angle = x - self.centre[0], y - self.centre[1], np.radians(self.angle)
        u = (across * np.cos(angle) + up * np.sin(angle)) / self.radii[0]
        v = (up * np.cos(angle) - across * np.sin(angle)) / self.radii[1]
        if self.shape == "gaussian":
            return np.asarray(np.exp(-(u**2 + v**2) / 2))
        reach = np.hypot(u, v) if self.shape == "ellipse" else np.maximum(abs(u), abs(v))
        # A tile whose centre is on the edge is inside, whatever the rounding.
        return np.asarray(reach <= 1 + 1e-9, np.float64)


class Obstacle(Spec):
    """An area that is closed `during` some steps, in which a shape may move and turn."""

    area: Any
    during: Annotated[tuple[NonNegativeInt, NonNegativeInt], Pair] | None = None
    via: list[Point] = Field(default=[])
    to: Point | None = None
    turn: float = 0

    @model_validator(mode="after")
    def _only_shapes_move(self) -> Self:
        if (self.to or self.via or self.turn) and not _is_shape(self.area):
            raise ValueError("only a shape can move or turn. Make area a shape.")
        if self.via and self.to is None:
            raise ValueError("via needs to, the point at which the obstacle ends. Add it.")
        return self


@dataclass(frozen=True)
class Areas:
    """Reads the areas of one floor."""

    floor: Floor
    extent: Floats
    folder: Path

    def weights(self, area: Any) -> Floats:
        """A weight of at least 0 for each tile, walls included. The largest is 1."""
        if isinstance(area, list) and area:
            weights = np.sum([self.weights(part) for part in area], axis=0)
        elif _is_shape(area):
            weights = self._draw(Shape(**area))
        elif isinstance(area, dict) or (isinstance(area, str) and "." in area):
            weights = self._read_file(File.of(area))
        elif isinstance(area, str | int):
            weights = self._marked(str(area).strip()).astype(np.float64)
        else:
            raise InputError(f'{area!r} is no area. Give a mark such as "S", a file or a shape.')
        if not weights.any():
            (left, right), (bottom, top) = self.extent
            raise InputError(
                f"it covers no tile. On the floor, x runs from {left:g} to {right:g} and y from "
                f"{bottom:g} to {top:g}; in a file, the bright pixels count."
            )
        return np.asarray(weights / weights.max())

    def tiles(self, area: Any) -> Bools:
        if isinstance(area, list) and area:
            return np.asarray(np.any([self.tiles(part) for part in area], axis=0))
        return self.weights(area) >= 0.5

    def covered(self, obstacle: Obstacle, steps: int) -> Bools:
        """The tiles under an obstacle, of shape (steps, rows, columns)."""
        first, last = obstacle.during or (0, steps - 1)
        if not first <= last < steps:
            raise InputError(
                f"during is {[first, last]}. Give [first, last] among the steps 0 to {steps - 1}."
            )
        covered = np.zeros((steps, *self.floor.walls.shape), bool)
        if obstacle.to is None and not obstacle.turn:
            covered[first : last + 1] = self.tiles(obstacle.area)
            return covered
        shape = Shape(**obstacle.area)
        stops = np.array([shape.centre, *obstacle.via, obstacle.to or shape.centre])
        for step, part in enumerate(np.linspace(0, 1, last - first + 1), first):
            centre = [np.interp(part, np.linspace(0, 1, len(stops)), along) for along in stops.T]
            moved = shape.replace(centre=centre, angle=shape.angle + part * obstacle.turn)
            covered[step] = self._draw(moved) >= 0.5
        if not covered.any():
            raise InputError(f"it covers no tile of the extent {self.extent.tolist()}. Move it.")
        return covered

    def _draw(self, shape: Shape) -> Floats:
        return shape.weights(*tile_centres(self.extent, self.floor.walls.shape))

    def _marked(self, name: str) -> Bools:
        marks = self.floor.marks
        if name.lower() == EVERYWHERE:
            return np.ones_like(self.floor.walls)
        if (spelled := name if len(name) == 1 else name.lower()) in marks:
            return marks[spelled]
        known = f"Its marks are {listing(list(map(repr, marks)), 24)}" if marks else "It has none"
        raise InputError(
            f'the floor has no mark {name!r}. {known}. Give a mark, "{EVERYWHERE}", a shape, or a '
            "file with its suffix."
        )

    def _read_file(self, file: File) -> Floats:
        """An image or a table of numbers. One that is finer than the floor is averaged."""
        from PIL import Image

        image, (rows, columns) = _open_image(file, self.folder), self.floor.walls.shape
        pixels = image.load()
        if not (np.isfinite(pixels) & (pixels >= 0)).all():
            raise InputError(f"{image.title} must hold finite numbers of at least 0. Correct it.")
        height, width = pixels.shape
        if pixels.shape == (rows, columns):
            return pixels
        if height < 2 * rows or abs(width / height * rows / columns - 1) > 0.05:
            raise InputError(
                f"{image.title} has {height} rows and {width} columns, and the floor {rows} and "
                f"{columns}. Give it the floor's size, or a multiple of that."
            )
        scaled = Image.fromarray((pixels / (pixels.max() or 1)).astype(np.float32))
        return np.array(scaled.resize((columns, rows), Image.Resampling.BOX), np.float64)


def _is_shape(area: object) -> bool:
    return isinstance(area, dict) and "file" not in area
