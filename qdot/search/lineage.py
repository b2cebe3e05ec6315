"""Where the elites came from, in bounded memory."""

import numpy as np

from qdot.arrays import Ints
from qdot.search.candidates import Candidates

GENERATIONS = 100


class Lineage:
    """Past and present members of an archive, without their genomes, in the order of their ids.

    Only the parents of living members, and their line of first parents for GENERATIONS, last.
    """

    def __init__(self, records: Candidates) -> None:
        self._parts = [records]
        self._rows = self._rows_after_pruning = records.rows

    def record(self, candidates: Candidates, rows: Ints, living: Ints) -> None:
        """Note the candidates in `rows`. `living` holds the ids of the archive's members."""
        if len(rows):
            self._parts.append(
                candidates._replace(genomes=np.empty((candidates.rows, 0))).take(rows)
            )
            self._rows += len(rows)
        if self._rows > 2 * self._rows_after_pruning + 4 * len(living) + 1000:
            self._parts = [self.ancestors(living)]
            self._rows = self._rows_after_pruning = self._parts[0].rows

    def ancestors(self, living: Ints) -> Candidates:
        """The records of the living and of their forebears."""
        records = Candidates.join(self._parts)
        keep = np.zeros(records.rows, bool)
        rows = first = find(records, np.sort(living))
        for _ in range(GENERATIONS + 1):
            keep[rows] = True
            rows = find(records, np.unique(records.parents[rows, 0]))
            rows = rows[~keep[rows]]
        keep[find(records, records.parents[first, 1])] = True
        return records.take(keep)


def find(records: Candidates, ids: Ints) -> Ints:
    """The rows of those `ids` that are on record."""
    rows = np.searchsorted(records.ids, ids)
    within = rows < records.rows
    return np.asarray(rows[within][records.ids[rows[within]] == ids[within]])


def ancestry(records: Candidates, elite: int) -> Candidates:
    """An elite's line of first parents, oldest first, as far back as it is on record."""
    line: list[int] = []
    rows = find(records, np.array([elite]))
    while len(rows):
        line.append(rows[0])
        rows = find(records, records.parents[rows, 0])
    return records.take(np.array(line[::-1], np.int64))
