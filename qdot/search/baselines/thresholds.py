"""The archive that pyribs' emitters consult.

pyribs' own GridArchive would do, but it finds cells in its own way, and only pickle can restore it.
"""

import numpy as np
from ribs.archives import ArchiveBase

from qdot.arrays import Array, Floats, Ints, State
from qdot.limits import check_memory

REJECTED, IMPROVED, NEW = 0, 1, 2


class Thresholds(ArchiveBase):  # type: ignore[misc]
    """For each cell, the merit that a newcomer must exceed, and the last point that did.

    A threshold moves by `learning_rate` of the way to each merit that exceeds it. Without a
    learning rate it is the best merit so far. As in pyribs, high is good.
    """

    def __init__(
        self, cells: int, length: int, learning_rate: float | None, rng: np.random.Generator
    ) -> None:
        super().__init__(solution_dim=length, objective_dim=(), measure_dim=1)
        check_memory(8 * cells * length, f"{cells:,} vectors", "Lower `cells`.")
        self.learning_rate, self.rng = learning_rate, rng
        self.floor = -np.inf  # the threshold of an empty cell
        self.thresholds, self.points = np.zeros(cells), np.zeros((cells, length))
        self.occupied = np.zeros(cells, bool)

    @property
    def dtypes(self) -> dict[str, np.dtype[np.float64]]:
        return dict.fromkeys(("solution", "objective", "measures"), np.dtype(np.float64))

    @property
    def empty(self) -> bool:
        return not self.occupied.any()

    def sample_elites(self, n: int) -> dict[str, Array]:
        return {"solution": self.points[self.rng.choice(np.flatnonzero(self.occupied), n)]}

    def offer(self, points: Floats, merit: Floats, cells: Ints) -> tuple[Ints, Floats]:
        """Judge a batch against the thresholds before it: each row's status and improvement."""
        occupied = self.occupied[cells]
        before = np.where(occupied, self.thresholds[cells], self.floor)
        status = np.where(merit > before, np.where(occupied, IMPROVED, NEW), REJECTED)
        rows = np.flatnonzero(status)
        rows = rows[np.argsort(-merit[rows], kind="stable")]
        changed, first, group, counts = np.unique(cells[rows], True, True, True)
        best = rows[first]
        if self.learning_rate is None:
            self.thresholds[changed] = merit[best]
        else:
            mean = np.bincount(group, merit[rows]) / counts
            remains = (1 - self.learning_rate) ** counts
            self.thresholds[changed] = remains * before[best] + (1 - remains) * mean
        self.points[changed], self.occupied[changed] = points[best], True
        return status, merit - np.where(np.isfinite(before), before, 0)

    def state(self) -> State:
        cells = np.flatnonzero(self.occupied)
        kept = {"thresholds": self.thresholds[cells], "points": self.points[cells]}
        return {"floor": self.floor, "cells": cells} | kept

    def restore(self, state: State) -> None:
        cells, self.floor = state["cells"], state["floor"]
        self.thresholds[cells], self.points[cells] = state["thresholds"], state["points"]
        self.occupied[cells] = True
