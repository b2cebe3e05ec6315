"""Which members of an archive become parents. Each choice takes time in the batch, not the grid."""

import numpy as np

from qdot.arrays import Array, Ints
from qdot.search.archive import EMPTY, Archive

TOURNAMENT = 4
MATE_ATTEMPTS = 8


def select_pairs(
    archive: Archive, count: int, bias: str, radius: int | None, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Parents and their mates."""
    if bias == "uniform" and radius is None:
        both = select_parents(archive, 2 * count, bias, rng)
        return both[:count], both[count:]
    parents = select_parents(archive, count, bias, rng)
    return parents, select_mates(archive, parents, radius, rng)


def select_parents(archive: Archive, count: int, bias: str, rng: np.random.Generator) -> Ints:
    """Rows of the archive's members: drawn evenly, or the winners of small tournaments."""
    if bias == "uniform":
        return rng.integers(archive.size, size=count)
    rivals = rng.integers(archive.size, size=(count, TOURNAMENT))
    if bias == "frontier":
        merit: Array = _empty_neighbours(archive, rivals)
    else:
        loss = archive.sign * archive.members.objective[rivals]
        merit = loss if bias == "worst" else -loss
    return np.asarray(rivals[np.arange(count), merit.argmax(axis=1)])


def select_mates(
    archive: Archive, parents: Ints, radius: int | None, rng: np.random.Generator
) -> Ints:
    """A mate for each parent: from anywhere, or within `radius` cells, or failing that itself."""
    if radius is None:
        return rng.integers(archive.size, size=len(parents))
    homes, mates = _niche_bins(archive, parents), parents.copy()
    low, high = np.maximum(homes - radius, 0), np.minimum(homes + radius + 1, archive.shape)
    for _ in range(MATE_ATTEMPTS):
        single = np.flatnonzero(mates == parents)
        visited = np.ravel_multi_index((*rng.integers(low[single], high[single]).T,), archive.shape)
        found = archive.slots[visited, 0]
        mates[single[found != EMPTY]] = found[found != EMPTY]
    return mates


def _niche_bins(archive: Archive, rows: Ints) -> Ints:
    return archive.grid.bins(archive.members.cell[rows]) >> archive.coarseness


def _empty_neighbours(archive: Archive, rows: Ints) -> Ints:
    homes, steps = _niche_bins(archive, rows.ravel()), np.eye(len(archive.shape), dtype=np.int64)
    count = np.zeros(rows.size, np.int64)
    for step in (*steps, *-steps):
        # Off the grid, clipping leads back home, which is not empty.
        beside = np.ravel_multi_index((*(homes + step).T,), archive.shape, mode="clip")
        count += archive.slots[beside, 0] == EMPTY
    return count.reshape(rows.shape)
