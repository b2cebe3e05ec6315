"""How good a map is, by the measures of Mouret and Clune (2015) and the QD score."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from qdot.arrays import Floats, Ints


class Map(NamedTuple):
    """The filled cells of a grid, and the objective of each one's elite."""

    cells: Ints
    objective: Floats


class Metrics(NamedTuple):
    global_performance: float
    reliability: float
    precision: float
    coverage: float
    qd_score: float


@dataclass(frozen=True)
class Reference:
    """What maps are measured against. Inside, lower is better, as in the archive."""

    sign: float
    loss: Floats  # the least known in each cell, or inf
    worst: float  # the objective that scores nothing
    plain: bool  # whether objectives are compared by their ratio, and not from `worst`

    @classmethod
    def of(cls, maps: Sequence[Map], cells: int, maximize: bool, worst: float | None) -> Self:
        """The best of `maps` in each cell. Without a `worst`, one is taken from them."""
        sign, loss = -1.0 if maximize else 1.0, np.full(cells, np.inf)
        for filled, objective in maps:
            loss[filled] = np.minimum(loss[filled], sign * objective)
        seen = np.concatenate([objective for _, objective in maps])
        if worst is None and len(seen):
            worst = min(seen.min(), 0) if maximize else seen.max()
        worst = float(worst or 0)
        return cls(sign, loss, worst, plain=bool(worst > 0 and (seen > 0).all()))

    def measure(self, found: Map) -> Metrics:
        if not len(found.cells):
            return Metrics(0.0, 0.0, 0.0, 0.0, 0.0)
        loss, fillable = self.sign * found.objective, int(np.isfinite(self.loss).sum())
        ratios = self._ratios(loss, self.loss[found.cells])
        overall = self._ratios(loss.min(keepdims=True), self.loss.min(keepdims=True))
        return Metrics(
            global_performance=float(overall[0]),
            reliability=float(ratios.sum() / fillable),
            precision=float(ratios.mean()),
            coverage=len(loss) / fillable,
            qd_score=float(self._margins(loss).sum()),
        )

    def _ratios(self, loss: Floats, least: Floats) -> Floats:
        """1 for the best that is known, falling towards 0."""
        if self.plain:
            return least / loss if self.sign > 0 else loss / least
        possible, as_good = self._margins(least), (loss <= least).astype(float)
        return np.asarray(np.divide(self._margins(loss), possible, out=as_good, where=possible > 0))

    def _margins(self, loss: Floats) -> Floats:
        return np.maximum(self.sign * self.worst - loss, 0)
