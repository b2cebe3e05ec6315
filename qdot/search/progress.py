"""How far a search has come, and whether that is far enough."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qdot.arrays import Floats
from qdot.search.archive import Archive
from qdot.search.domain import Proof


@dataclass
class Tally:
    """Counts for a whole search, or for one operator."""

    evaluations: int = 0
    work: int = 0
    failed: int = 0  # raised, or gave NaN
    outside: int = 0  # fell outside the features' ranges
    accepted: int = 0  # entered the archive


class Progress(NamedTuple):
    """One row of a run's history. What a domain cannot say is NaN."""

    evaluations: int
    seconds: float
    work: int
    filled: int
    best: float
    mean: float
    qd_score: float
    gap: float


def measure(
    archive: Archive, proof: Proof | None, worst: float | None, tally: Tally, seconds: float
) -> Progress:
    objective = archive.members.objective
    if archive.depth > 1:
        objective = objective[archive.elite_rows()]
    best = mean = gap = np.nan
    if len(objective):
        best, mean = objective.min() if archive.sign > 0 else objective.max(), objective.mean()
        gap = np.nan if proof is None else _elite_gaps(archive, proof).mean()
    score = np.nan if worst is None else (archive.sign * (worst - objective)).clip(0).sum()
    figures = float(best), float(mean), float(score), float(gap)
    return Progress(tally.evaluations, seconds, tally.work, archive.filled, *figures)


def certified_gaps(objective: Floats, bounds: Floats) -> Floats:
    """The fraction of each objective that its bound leaves room to save."""
    room = np.maximum(objective - bounds, 0)
    # An objective of 0 has no size of its own, so the bound's stands in.
    size = np.where(objective == 0, np.abs(bounds), np.abs(objective))
    return np.asarray(np.divide(room, size, out=np.zeros_like(room), where=room > 0))


def settled_gap(archive: Archive, proof: Proof) -> float:
    """The mean certified gap, with 100% for each empty cell that is still being worked on."""
    cells = archive.filled + proof.unsettled
    return float(_elite_gaps(archive, proof).sum() + proof.unsettled) / cells if cells else np.inf


def coverage(archive: Archive, proof: Proof | None) -> float:
    """The fraction of the cells that are filled, among those not proven out of reach."""
    reachable = archive.grid.cells if proof is None else np.count_nonzero(proof.bounds < np.inf)
    return archive.filled / max(int(reachable), 1)


def _elite_gaps(archive: Archive, proof: Proof) -> Floats:
    members, rows = archive.members, archive.elite_rows()
    return certified_gaps(members.objective[rows], proof.bounds[members.cell[rows]])
