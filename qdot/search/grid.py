"""The cells of a map. A cell's id counts through the bins with the last feature fastest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qdot.arrays import Floats, Ints, State
from qdot.compiling import kernel
from qdot.errors import InputError
from qdot.limits import MAX_CELLS

MAX_FEATURES = 4
OUTSIDE = -1


@dataclass(frozen=True, eq=False)
class Axis:
    """One feature's bins. A bin holds its lower edge; the last also holds the top edge.

    With `labels`, the feature is a choice and its values count through them from 0.
    """

    name: str
    edges: Floats
    log: bool = False
    labels: tuple[str, ...] = ()

    @classmethod
    def even(cls, name: str, low: float, high: float, cells: int, log: bool = False) -> "Axis":
        check_cells([cells])
        if log and low <= 0:
            raise InputError(f"feature {name!r} is on a log scale, so its range must be above 0.")
        edges = (np.geomspace if log else np.linspace)(low, high, cells + 1)
        if not (np.diff(edges) > 0).all():
            raise InputError(
                f"feature {name!r} cannot fit {cells} cells between {low} and {high}. "
                "Widen its range."
            )
        return cls(name, edges, log)

    @classmethod
    def counts(cls, name: str, low: int, high: int, step: int = 1) -> "Axis":
        """Bins of `step` whole numbers each, from `low` up to `high` at least."""
        check_cells([cells := (high - low) // step + 1])
        return cls(name, low - 0.5 + step * np.arange(cells + 1.0))

    @classmethod
    def choices(cls, name: str, labels: Sequence[str]) -> "Axis":
        return cls(name, np.arange(len(labels) + 1.0) - 0.5, labels=tuple(labels))

    @property
    def cells(self) -> int:
        return len(self.edges) - 1


class Grid:
    """Every combination of the axes' bins."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = tuple(axes)
        self.names = [axis.name for axis in axes]
        self.shape = tuple(axis.cells for axis in axes)
        check_cells(self.shape)
        self.cells = math.prod(self.shape)
        # The same as arrays, for kernels.
        self.sides = np.array(self.shape, np.int64)
        self.edges = np.full((len(axes), max(self.shape) + 1), np.inf)
        for row, axis in zip(self.edges, axes, strict=True):
            row[: axis.cells + 1] = axis.edges

    def locate(self, features: Floats) -> Ints:
        """The cell of each row of features, or OUTSIDE."""
        cells = np.zeros(len(features), np.int64)
        _locate(self.edges, self.sides, np.array(features.T, np.float64, order="C"), cells)
        return cells

    def bins(self, cells: Ints) -> Ints:
        """The bin of each cell on each axis, with shape (cells, features)."""
        return np.column_stack(np.unravel_index(cells, self.shape))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Grid)
            and self.names == other.names
            and np.array_equal(self.edges, other.edges)
        )

    def state(self) -> list[State]:
        return [
            {"name": axis.name, "edges": axis.edges.tolist()}
            | ({"log": True} if axis.log else {})
            | ({"labels": list(axis.labels)} if axis.labels else {})
            for axis in self.axes
        ]

    @classmethod
    def from_state(cls, state: list[State]) -> "Grid":
        return cls(
            [
                Axis(a["name"], np.array(a["edges"]), a.get("log", False), (*a.get("labels", ()),))
                for a in state
            ]
        )


def check_cells(shape: Sequence[int]) -> None:
    if not 1 <= len(shape) <= MAX_FEATURES:
        raise InputError(f"a map takes 1 to {MAX_FEATURES} features, not {len(shape)}.")
    if (cells := math.prod(shape)) > MAX_CELLS:
        raise InputError(
            f"the map would have {cells:,} cells, and the limit is {MAX_CELLS:,}. Lower `cells`."
        )


@kernel(inline="always")
def cell_of(edges: Floats, sides: Ints, features: Floats) -> int:
    cell = 0
    for axis in range(len(sides)):
        value, low, high = features[axis], 0, sides[axis]
        first, last = edges[axis, 0], edges[axis, high]
        if not first <= value <= last:
            return OUTSIDE
        # On an even axis the guess is right but for rounding. The edges have the last word.
        guess = min(int((value - first) / (last - first) * high), high - 1)
        if edges[axis, guess] <= value < edges[axis, guess + 1]:
            low, high = guess, guess + 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if edges[axis, middle] <= value else (low, middle)
        cell = cell * sides[axis] + low
    return cell


@kernel
def _locate(edges: Floats, sides: Ints, features: Floats, cells: Ints) -> None:
    """`cell_of` for a whole batch, with one row of `features` an axis. `cells` starts at 0."""
    for axis in range(len(sides)):
        side = sides[axis]
        first, last = edges[axis, 0], edges[axis, side]
        scale = side / (last - first)
        for row in range(len(cells)):
            value = features[axis, row]
            if cells[row] == OUTSIDE or not first <= value <= last:
                cells[row] = OUTSIDE
                continue
            guess = (value - first) * scale
            low = int(guess) if guess < side else side - 1
            if value < edges[axis, low] or (edges[axis, low + 1] <= value and low < side - 1):
                low, high = 0, side
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (middle, high) if edges[axis, middle] <= value else (low, middle)
            cells[row] = cells[row] * side + low
