"""A crowd that has to cross a floor of square tiles."""

from dataclasses import dataclass, field

import numpy as np

from qdot.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Scenario:
    """Arrays have the floor's shape, (rows, columns), with the top row first.

    The crowd ends either as the density `goal`, or anywhere on `exits`. The other is all zero.
    """

    blocked: Bools  # (steps, rows, columns): walls and obstacles
    start: Floats
    goal: Floats
    exits: Bools
    extent: Floats  # ((left, right), (bottom, top))
    epsilon: float
    cap: float | None = None
    dynamics: tuple[Floats, Floats] | None = None  # A and B; without them, agents walk
    regions: dict[str, Bools] = field(default_factory=dict)

    @property
    def steps(self) -> int:
        return len(self.blocked)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.start.shape

    @property
    def mass(self) -> float:
        return float(self.start.sum())

    @property
    def room_at_end(self) -> Floats:
        """The most mass on each tile that counts as having arrived."""
        return np.where(self.exits, np.inf, self.goal)

    @property
    def allowance(self) -> Floats:
        """What a tile may hold under any cap: those who have not left or have arrived."""
        return np.maximum(self.start, self.room_at_end)

    def name_tile(self, tile: int) -> str:
        row, column = divmod(tile, self.shape[1])
        return f"(row {row + 1}, column {column + 1})"


def tile_centres(extent: Floats, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The x of each column and the y of each row, which broadcast to the floor's shape."""
    (left, right), (bottom, top) = extent
    down, across = ((np.arange(size) + 0.5) / size for size in shape)
    return (left + (right - left) * across)[None, :], (top - (top - bottom) * down)[:, None]
